"""What was read, what was found and what to distrust, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.checks.validation import stability
from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import names
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.results import COLLINEAR, POOR, Results
from kode_pipeline.report.wording import MOST_NAMES, count, some

# An equation should rest on this many steps from one sample to the next, in all and for each
# of its components.
_FEWEST_STEPS, _STEPS_PER_COMPONENT = 30, 8
_EXACT = 0.99999
_DOUBTFUL = 0.8
_DENSE, _FEWEST_FOR_DENSE = 0.7, 9


class Caution(NamedTuple):
    """A reason for distrust."""

    title: str
    text: str


_NO_RATES = Caution(
    "Rates cannot be known",
    "The data hold only steady states. They tell the network and where the system settles, but "
    "not how fast: the equations' unit of time is arbitrary.",
)


def what_was_read(results: Results) -> list[str]:
    """Sentences on the size of the data."""
    data = results.data
    variables, inputs = (list(map(visible, names(data, key))) for key in ("variable", "input"))
    timed, doses = ~results.steady, interventions.doses(data)
    sentences = [
        f"{count(len(variables), 'variable')}: {some(variables)}.",
        f"{count(len(inputs), 'input')}: {some(inputs)}." if inputs else "",
    ]
    if timed.any():
        experiments = len(pd.unique(data["experiment"].values[timed]))
        span = f"{results.time[timed].min():.8g} to {results.time[timed].max():.8g}"
        sentences.append(
            f"{count(timed.sum(), 'sample')} in {count(experiments, 'experiment')}, "
            f"with “{results.time_title}” from {span}."
        )
    if results.steady.any():
        sentences.append(f"{count(results.steady.sum(), 'sample')} at steady state.")
    knocked = results.knocked
    for words, marks in {
        "Knocked out": knocked,
        "Perturbed": results.overridden & ~knocked,
    }.items():
        if marks.any():
            sentences.append(f"{words} in some: {some(results.titles[marks.any(axis=0)])}.")
    if len(doses):
        targets = some(map(visible, doses["target"].unique()))
        sentences.append(f"{count(len(doses), 'dose')} into {targets}.")
    censored, total = int(np.isfinite(results.limits).sum()), data["value"].size
    if missing := total - censored - int(np.isfinite(results.values).sum()):
        sentences.append(f"Not measured: {missing:,} of {total:,} values.")
    if censored:
        sentences.append(f"Below a detection limit: {censored:,} of {total:,} values.")
    if results.transform != "none":
        scale = {"log": "log(x)", "log1p": "log(1\xa0+\xa0x)"}[results.transform]
        sentences.append(f"The variables are modelled as {scale}.")
    return [each for each in sentences if each]


def what_was_found(results: Results) -> str:
    """A sentence or two, which the best edges follow."""
    total, selected = results.candidates, len(results.selected)
    if not total:
        return "No edge is possible: no variable has a candidate regulator other than itself."
    if results.field.written:
        given = int(results.selected["given"].sum())
        text = f"Your equations give {count(given, 'edge')}."
        text += f" The data add {selected - given:,}." * (selected > given)
        return " ".join(filter(None, (text, *_trust(results))))
    rule = "by the solver’s weights"
    if results.has_probabilities:
        rule = f"with a probability above {results.model.attrs['threshold']:g}"
    if not selected:
        return f"No edge was selected {rule}, out of {count(total, 'candidate')}. The best are:"
    verb = "was" if selected == 1 else "were"
    text = f"{count(selected, 'edge')} {verb} selected {rule}, out of {count(total, 'candidate')}."
    if below := int((results.selected["probability"] <= results.model.attrs["threshold"]).sum()):
        text += f" That includes {below:,} less probable, each the best of a group."
    text = " ".join(filter(None, (text, *_trust(results))))
    by_regulator = results.selected["regulator"].value_counts(sort=False)
    hubs = by_regulator[by_regulator >= max(4, 2 * selected / len(results.labels))]
    if len(hubs):
        hubs = hubs.sort_values(ascending=False, kind="stable").head(3)
        busiest = some(f"{name} ({edges})" for name, edges in hubs.items())
        text += f" Regulators with the most targets: {busiest}."
    return text


def _trust(results: Results) -> tuple[str, str]:
    found, tried = results.selected.query("not given"), pd.Series(results.survives).dropna()
    return stability.expected_false(found["probability"]), stability.survivors(tried)


def cautions(results: Results, run: Replay | None) -> list[Caution]:
    """The reasons for distrust that these results show, the weightiest first."""
    return [
        *(() if results.field.written else _few_samples(results)),
        *(_poor_fits(results) if run else [_NO_RATES]),
        *(_failed_runs(results, run) if run else ()),
        *_collinear(results),
        *_doubtful_edges(results),
        *_strays(results),
        *_gaps(results),
    ]


def _worst(results: Results, badness: np.ndarray, bad: np.ndarray) -> str:
    """The names of the bad targets, worst first."""
    order = np.argsort(-badness, kind="stable")
    if bad.all() and len(bad) > MOST_NAMES:
        return f"all {len(bad):,} variables"
    return some(results.titles[order[bad[order]]])


def _measured(results: Results, values: np.ndarray) -> pd.DataFrame:
    """(experiment, variable) the number of times at which each was measured."""
    known = pd.DataFrame(np.isfinite(values))
    by_time = known.groupby([results.data["experiment"].values, results.time], sort=False).any()
    return by_time.groupby(level=0, sort=False).sum()


def _few_samples(results: Results) -> Iterator[Caution]:
    times = _measured(results, np.where(results.steady[:, None], np.nan, results.free_values))
    steps = (times - 1).clip(lower=0).sum().to_numpy()
    steps = steps + np.isfinite(results.free_values[results.steady]).sum(axis=0)
    components = np.bincount(results.components["target"], minlength=len(steps))
    candidates = results.model["score"].notnull().values.sum(axis=1)
    wanted = np.maximum(
        np.maximum(_STEPS_PER_COMPONENT * components, 2 * candidates), _FEWEST_STEPS
    )
    if (few := steps < wanted).any():
        low, high = steps[few].min(), steps[few].max()
        number = count(low, "step") if low == high else f"{low:,} to {high:,} steps"
        if results.steady.all():
            number = number.replace("step", "steady state")
        else:
            number += " from one sample to the next"
            number += ", steady states included," if results.steady.any() else ""
        yield Caution(
            "Few samples",
            f"Only {number} for {_worst(results, -steps, few)}. "
            "True edges can be missed, and the shapes of effects are rough.",
        )


def _poor_fits(results: Results) -> Iterator[Caution]:
    explained = results.explained_by_fit
    if (poor := explained < POOR).any():
        yield Caution(
            "Poor fits",
            "The fit explains less than half of the variance of "
            f"{_worst(results, -explained, poor)}. The rest is noise, or a driver is missing.",
        )
    if (exact := explained > _EXACT).any():
        yield Caution(
            "No noise found",
            f"The fit passes through every sample of {_worst(results, explained, exact)}. Unless "
            "the data are exact, that band is too narrow.",
        )


def _failed_runs(results: Results, run: Replay) -> Iterator[Caution]:
    if (held := run.runaway.sum(axis=0)).any():
        tried = len(run.runaway)
        where = f" in {run.runaway.any(axis=1).sum()} of {tried} experiments" if tried > 1 else ""
        yield Caution(
            "The simulation runs away",
            "Left to run from the first state, the equations take "
            f"{_worst(results, held, held > 0)} far beyond the data{where}, until a bound stops "
            "them. Do not use them for long forecasts.",
        )
    explained = run.explained(results)
    if (poor := run.missed(results)).any():
        yield Caution(
            "Not reproduced",
            "Left to run without seeing the data again, the equations miss the course of "
            f"{_worst(results, -explained, poor)}. An unmeasured variable or input may be at work.",
        )


def _collinear(results: Results) -> Iterator[Caution]:
    found = results.components[results.components["collinearity"] > COLLINEAR]
    if len(found):
        found = found.sort_values("collinearity", ascending=False, kind="stable")
        worded = (
            " × ".join(results.labels[k] for k in pair if k != NONE)
            + f" on {results.labels[target]}"
            for target, *pair in found[["target", "regulator", "partner"]].to_numpy()
        )
        yield Caution(
            "Interchangeable effects",
            "These effects can be traded against others, so their shapes and signs are uncertain: "
            f"{some(worded, 3, '; ')}.",
        )


def _doubtful_edges(results: Results) -> Iterator[Caution]:
    probability = results.selected.query("not given")["probability"]
    if results.candidates >= _FEWEST_FOR_DENSE and len(probability) > _DENSE * results.candidates:
        yield Caution(
            "Dense network",
            "Most candidates were selected. That also happens when the equations lack the right "
            "form and other variables make up for it.",
        )
    if doubtful := int((probability < _DOUBTFUL).sum()):
        yield Caution(
            "Doubtful edges",
            f"{doubtful:,} of {count(len(probability), 'selected edge')} "
            f"{'has' if doubtful == 1 else 'have'} a probability below {_DOUBTFUL}.",
        )


def _strays(results: Results) -> Iterator[Caution]:
    if (strays := results.stray.sum(axis=0)).any():
        yield Caution(
            "Stray values",
            f"The fit discounted {count(strays.sum(), 'value')} of "
            f"{_worst(results, strays, strays > 0)}. The charts mark them with a cross.",
        )


def _gaps(results: Results) -> Iterator[Caution]:
    measured = _measured(results, np.fmax(results.values, results.limits)).to_numpy() > 0
    absent = (~measured).sum(axis=0)
    if absent.any() and not results.field.written:
        yield Caution(
            "Unmeasured variables",
            f"Some experiments never measured {_worst(results, absent, absent > 0)}. There their "
            "effects count as error, and the simulation starts them at their mean.",
        )
    if aside := results.record.set_aside:
        reasons = (visible(f"{name}: {reason}") for name, reason in aside.items())
        yield Caution("Set aside, and so not in the model", f"{some(reasons, separator='; ')}.")
