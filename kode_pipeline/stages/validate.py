"""The validate stage: fits that did not see some of the data, and how well they do."""

import warnings

import xarray as xr

from kode_pipeline.checks import columns
from kode_pipeline.checks.validation import forecasts, splits, verdicts
from kode_pipeline.checks.validation import stability as edges
from kode_pipeline.checks.validation.stability import table as stability
from kode_pipeline.checks.validation.verdicts import table
from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.errors import InputError, KodeWarning, listing
from kode_pipeline.model.designs import designs
from kode_pipeline.settings import Settings
from kode_pipeline.settings.resolve import changed
from kode_pipeline.stages import calling

__all__ = ["stability", "summary", "table", "validate"]


def validate(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    model: xr.Dataset,
    settings: Settings,
    prior: xr.Dataset | None = None,
    n_jobs: int | None = 1,
    known: xr.Dataset | None = None,
) -> xr.Dataset:
    """Fit again without some of the data, and forecast those from their first samples.

    error, hold_error, mean_error (variable)   the root mean square error, in sds of all data, of
                                               the forecast, of holding the start, and of the mean
    first_error (variable)                     `error` on the part that every fit of these data
                                               leaves out, by which fits can be compared
    disagreement (variable)                    the spread of the model's draws from new starts
    better_than_trivial (variable)             whether the forecast's error is the least
    verdict, flagged (variable)                a word, and whether it is other than `good`
    edge_* (edge)                              the columns of `stability`, if it has rows

    The attribute `left_out` says what was; `note` says why, if nothing could be.
    """
    chosen, quick = splits.splits(data, designs(data)), settings
    if "form_weight" in model:
        # A quarter of the chains, all in the form that won, make three fits as cheap as one.
        chains, form = -(-settings.joint.chains // 4), str(model["form_weight"].idxmax().item())
        quick = changed(settings, {"joint.chains": chains, "joint.form": form})
    else:
        chosen = chosen[:1]

    def fit(split: splits.Split) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=KodeWarning):
            seen = data.isel(sample=split.fitted)
            return calling.fit(seen, quick, n_jobs, prior=prior, known=known)["select"]

    refits, attrs = [], {"left_out": "nothing"}
    if not chosen:
        attrs["note"] = "There are too few data to leave any out."
    else:
        words = splits.described(data, chosen)
        try:
            refits, attrs["left_out"] = [fit(each) for each in chosen], words
        except InputError as fault:
            attrs["note"] = f"Without {words}, the fit fails: {fault}"
    believed = data.assign(value=data["value"].where(~columns.stray(model, data)))
    states, variables = columns.states(model, smoothed), names(data, "variable")
    squares = [
        forecasts.squared_errors(believed, forecasts.starts(believed, model, states, *each), *each)
        for each in zip(chosen, refits, strict=False)
    ]
    reproduced = model.get("reproduced", xr.ones_like(model["target"], bool))
    result = verdicts.judged(
        forecasts.pooled(squares, len(variables)),
        forecasts.disagreement(believed, states, model, settings.seed),
        reproduced.astype(bool).reindex(target=variables, fill_value=True).values,
    )
    result["first_error"] = "variable", forecasts.pooled(squares[:1], len(variables))[0]
    result = result.assign(edges.compared(model, refits))
    result = result.assign_coords(variable=data["variable"].values)
    return result.assign_attrs(format_version=FORMAT_VERSION, **attrs)


def summary(validation: xr.Dataset) -> str:
    """What `kode run` says of it."""
    verdict, tried = verdicts.verdicts(validation), stability(validation)
    if "note" in validation.attrs:
        return f"{verdicts.headline(verdict)} {validation.attrs['note']}"
    lines = [
        f"{edges.expected_false(tried['probability'])} {edges.survivors(tried['survives'])}",
        f"Tested on {validation.attrs['left_out']}: {verdicts.headline(verdict)}",
        *(
            f"  {word.capitalize()}, {meaning}: {listing(own)}"
            for word, meaning in verdicts.MEANINGS.items()
            if word != "good" and len(own := validation["variable"].values[verdict == word])
        ),
    ]
    return "\n".join(lines).strip()
