"""The intervals stage: a confidence band for each variable's trajectory."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from kode_pipeline.checks.bands.cutoff import normal_cutoff
from kode_pipeline.checks.bands.equation import Band, Equation
from kode_pipeline.checks.bands.post_selection import Refits, naive_band
from kode_pipeline.checks.bands.trajectory import trajectory_band
from kode_pipeline.checks.columns import stray
from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import (
    FORMAT_VERSION,
    modelled_values,
    to_model_scale,
    to_user_scale,
)
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.errors import InputError
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.regression.supports import all_supports, as_support, sampled_family
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.stored import feature_maps
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.posterior import noise_sd, stored_noise
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import measurements

_POINT = ("sample", "variable")


def intervals(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset | None,
    model: xr.Dataset,
    settings: IntervalsSettings,
    seed: int = 0,
    targets: Sequence[int] | None = None,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """The band that `settings.band` names, for all variables or those of one shard.

    fit, lower, upper (sample, variable)   in the user's units; NaN in an experiment that never
                                           measured the variable, and 0 where it is knocked out
    cutoff (sample, variable)              standard errors to each side; c₀ in the paper's band
    noise_sd (variable)                    σ on the modelling scale
    family, family_size (variable)         the supports that the cutoff allows for: `all`,
                                           `sampled`, or only the `selected` one

    A fit of written equations has no `estimates`.
    """
    problems = Problems(data, smoothed, gram, seed)
    chosen = list(range(len(problems)) if targets is None else targets)
    values, maps = (
        np.where(stray(model, data), np.nan, measurements(data, smoothed)[0]),
        feature_maps(gram),
    )
    if estimates is None and settings.band != "trajectory":
        raise InputError(
            f"The band {settings.band!r} allows for a selection of terms, and written equations "
            "have none. Set intervals.band to 'trajectory'."
        )

    def band_of(target: int) -> Band:
        if estimates is None:
            return _written_band(data, model, problems.timeline, target, settings.level)
        noise = stored_noise(model)[:, target] if settings.band == "trajectory" else None
        equation = equation_of(problems, values, smoothed, model, target, noise)
        if not len(equation.series.start):
            sd = equation.series.noise_sd
            error = sd / np.sqrt(np.where(equation.count > 0, equation.count, np.nan))
            return Band(equation.values, error, normal_cutoff(settings.level), sd)
        if settings.band == "trajectory":
            return trajectory_band(equation, maps[target], settings.level)
        if settings.band == "naive":
            return naive_band(Refits(equation), settings.level)
        rng = np.random.default_rng([seed, target])
        visited = supports_of(estimates, target)
        return _paper_band(equation, problems[target].components, visited, settings, rng)

    bands = map_targets(band_of, chosen, n_jobs)
    unknown = np.isnan(smoothed["fit"].values[:, chosen]) & (estimates is not None)

    def at_samples(field: str) -> np.ndarray:
        at_knots = [np.broadcast_to(getattr(band, field), band.fit.shape) for band in bands]
        return np.where(unknown, np.nan, np.transpose(at_knots)[problems.timeline.knot_of_sample])

    transform = data.attrs["transform"]
    fit, error, cutoff = map(at_samples, ("fit", "standard_error", "cutoff"))
    curves = to_user_scale(fit + np.multiply.outer([0, -1, 1], cutoff * error), transform)
    curves[:, interventions.knockouts(data)[:, chosen]] = 0
    return xr.Dataset(
        {
            **{name: (_POINT, curves[k]) for k, name in enumerate(("fit", "lower", "upper"))},
            "cutoff": (_POINT, cutoff),
            "noise_sd": ("variable", [band.noise_sd for band in bands]),
            "family": ("variable", [band.family for band in bands]),
            "family_size": ("variable", [band.family_size for band in bands]),
        },
        coords={
            "time": ("sample", data["time"].values),
            "experiment": ("sample", data["experiment"].values),
            "variable": data["variable"].values[chosen],
        },
        attrs={"format_version": FORMAT_VERSION, "band": settings.band, "level": settings.level},
    )


def equation_of(
    problems: Problems,
    values: np.ndarray,
    smoothed: xr.Dataset,
    model: xr.Dataset,
    target: int,
    noise: np.ndarray | None = None,
) -> Equation:
    """One target's equation from the model, with its measurements `values` (sample, variable).

    `noise` (3,) has the variance of a measurement as a polynomial in its level, if that counts.
    """
    timeline, series = problems.timeline, problems.series(target)
    mean, count = timeline.average(values[:, target])
    path = smoothed["fit"].values[timeline.first_sample, target]
    path = np.nan_to_num(path, nan=mean[count > 0].sum() / max(np.count_nonzero(count), 1))
    variance = np.ones(len(path))
    if noise is not None and noise[1:].any() and count.any():
        variance = noise_sd(noise, path) ** 2
        variance /= variance[count > 0].mean()
    members = model["member"].values[target]
    real = members[:, 0] != NONE
    others = {k: problems.series(k) for k in np.unique(members) if 0 <= k < len(problems)}
    return Equation(
        target,
        series,
        path,
        np.where(count > 0, mean, path),
        count,
        np.nansum(
            (values[:, target] - mean[timeline.knot_of_sample]) ** 2
            / variance[timeline.knot_of_sample]
        ),
        problems.refit_features,
        members[real].astype(int),
        model["weight"].values[target][real],
        model["coefficient"].values[target][real],
        Noise(*model["noise"].values[target]),
        float(model["noise_sd"].values[target]),
        {k: each for k, each in others.items() if k != target and len(each.knot)},
        variance,
    )


def _written_band(
    data: xr.Dataset, model: xr.Dataset, timeline: Timeline, variable: int, level: float
) -> Band:
    """The fit of written equations has its own paths, with the spread that its constants allow."""
    own = model[["fitted", "fitted_sd"]].sel(measured=data["variable"].values[variable])
    fit = to_model_scale(own["fitted"].values, data.attrs["transform"])
    residual = np.where(stray(model, data), np.nan, modelled_values(data))[:, variable] - fit
    knots, sd = timeline.first_sample, float(np.sqrt(np.nanmean(residual**2)))
    return Band(fit[knots], own["fitted_sd"].values[knots], normal_cutoff(level), sd)


def _paper_band(
    equation: Equation,
    components: np.ndarray,
    visited: list[np.ndarray],
    settings: IntervalsSettings,
    rng: np.random.Generator,
) -> Band:
    refits = Refits(equation)
    if len(components) <= settings.enumerate_up_to:
        name, family = "all", all_supports(components, len(components))
    else:
        known = [refits.selected, *map(as_support, visited)]
        name, family = "sampled", sampled_family(known, components, settings.family_size, rng)
    cutoff = refits.cutoff(family, settings.level, settings.draws, rng)
    band = naive_band(refits, settings.level)
    return band._replace(cutoff=cutoff, family=name, family_size=len(family))
