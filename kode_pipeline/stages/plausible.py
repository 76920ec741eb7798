"""The end of the select stage: the plausible equations, and how far to trust their forecasts."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import softmax

from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.inference.regression import draws as posterior
from kode_pipeline.inference.regression.rows import Noise, Regression
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE, main_effects
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.forecasting import calibration, domain, polish
from kode_pipeline.posterior.forecasting.band import middle_and_spread
from kode_pipeline.posterior.forecasting.consensus import consensus
from kode_pipeline.posterior.forecasting.experiments import experiments
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns
from kode_pipeline.posterior.network.diagnostics import sizes_and_collinearity
from kode_pipeline.posterior.network.layout import EdgeLayout
from kode_pipeline.settings.fitting import SelectSettings
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.gram import regulator_values
from kode_pipeline.stages.problems import Problems

# Each regression gives this many draws; a large system, fewer, to stay within so many equations.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_EQUATIONS = 8, 2, 500
_JOINT_DRAWS = 22
# The search is surer of its supports than it should be.
_TEMPERATURE = 2.0


def with_plausible(
    model: xr.Dataset,
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    settings: SelectSettings,
    joint: Equations | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """The model with what forecasts need:

    draw_*, term_*                          the `Equations`; the first draw is the best
    component_* (component)                 the best equations' components, if not the refit's
    band_* (target)                         the `Band`
    never_negative, stays_absent (target)   what `Bounds` holds to
    arises (target)                         whether the data show a variable arise from zero
    baseline (regulator)                    the unperturbed system, in the user's units
    zero_level (target)                     where a knockout holds a variable on the log scale
    reproduced (target)                     whether free runs follow the measurements
    """
    field, noise = VectorField(model), smoothed["noise"].values
    problems = Problems(data, smoothed, gram)
    drawn = _regression_draws(model, problems, field.maps, estimates, seed, n_jobs)
    pool = Equations.join([field.equations, *drawn, *([_thinned(joint)] if joint else [])])
    from_joint = np.arange(len(pool)) > sum(map(len, drawn))
    courses = experiments(data, field, smoothed["fit"].values)
    states = regulator_values(data, smoothed, gram)
    states = np.where(np.isnan(states), np.nanmean(states, axis=0), states).T
    model = model.assign(domain.describe(data, smoothed, courses))
    runs = FreeRuns.through(data, model, field, courses, len(pool.coefficient))
    paths = runs.paths(pool)
    pool = replace(pool, weight=calibration.weights(runs, paths, from_joint))

    # Whoever asks for a solver's own estimate gets it as it is.
    # A lone variable has no edges, and so no probabilities but those of its supports.
    odds = model["probability"].values, estimates["support_log_posterior"].values
    if settings.refit == "evidence" and any(np.isfinite(each).any() for each in odds):
        states, rng = runs.bounds.seen(states), np.random.default_rng(seed)
        edges = EdgeLayout(model).pairs(model["selected"].values)
        # Left to the data alone, the best equations would stray from the others at a new start.
        anew = runs.recombined(courses, rng)
        central, _ = middle_and_spread(anew.paths(pool), pool.weight)
        best = consensus(field.using(pool), from_joint, edges, states, central.T, rng)
        thorough = FreeRuns.through(data, model, field, courses, len(best.coefficient))
        best = polish.polished(best, thorough.joined(anew, central), states)
        paths[0] = runs.paths(best)[0]
        pool = Equations.join([best, pool.take(np.arange(1, len(pool)))])
        mean = states[: len(field.variables)].mean(axis=1)
        reproduced = calibration.reproduced(thorough, thorough.paths(best)[0], noise)
        pull = polish.safe_pull(best, thorough, ~reproduced, mean)
        if pull[1].any():
            pool = polish.pulled(pool, pull, mean)
            paths = runs.paths(pool)
        model = model.assign(_components(field.using(pool.take([0])), model, states))
    else:
        reproduced = calibration.reproduced(runs, paths[0], noise)

    # Where no experiment lacks a variable, only the equations can tell whether it would arise.
    sourceless = domain.without_source(field.using(pool.take([0])), states)
    model["stays_absent"] |= model["never_negative"] & ~model["arises"] & sourceless
    band = calibration.band(runs, paths, pool.weight, noise)
    _warn_of_misses(np.array(field.variables)[~reproduced])
    return model.assign(pool.stored() | band.stored() | {"reproduced": ("target", reproduced)})


def _thinned(draws: Equations) -> Equations:
    return draws.take(np.unique(np.linspace(0, len(draws) - 1, _JOINT_DRAWS).astype(int)))


def _components(field: VectorField, model: xr.Dataset, states: np.ndarray) -> dict[str, tuple]:
    """The terms of one draw by their regulators, with the refit's θ where it has the same."""
    best, members, weights = field.equations, model["member"].values, model["weight"].values
    keys, owner = np.unique(np.c_[best.target, best.members()], axis=0, return_inverse=True)
    effects = np.zeros((len(keys), states.shape[1]))
    np.add.at(effects, owner, best.coefficient[:, None] * field.terms(states[:, None]))
    share = np.full(states.shape[1], 1 / states.shape[1])
    size, collinearity, weight = np.full((3, max(len(keys), 1)), np.nan)
    for target in np.unique(best.target):
        own = np.flatnonzero(keys[:, 0] == target)
        size[own], collinearity[own] = sizes_and_collinearity(effects[own], share)
        place, slot = np.nonzero((keys[own, None, 1:3] == members[target]).all(axis=2))
        weight[own[place]] = weights[target, slot, 0]
    # netCDF takes a dimension of length 0 for an unlimited one.
    keys = (keys if len(keys) else np.full((1, keys.shape[1]), NONE)).astype(np.int32)
    return {
        "component_target": ("component", keys[:, 0]),
        "component_member": (("component", "side"), keys[:, 1:3]),
        "component_weight": ("component", weight),
        "component_size": ("component", size),
        "component_collinearity": ("component", collinearity),
    }


def _regression_draws(
    model: xr.Dataset,
    problems: Problems,
    maps: Sequence[FeatureMap],
    estimates: xr.Dataset,
    seed: int,
    n_jobs: int | None,
) -> list[Equations]:
    """Draws about the refit on the selected edges, and from the search's best supports."""
    features, gap = problems.refit_features, problems.timeline.typical_gap
    count = int(np.clip(_MOST_EQUATIONS // len(problems), _FEWEST_DRAWS, _MOST_DRAWS)) // 2 * 2
    members, weights, refit_noise = (model[name].values for name in ("member", "weight", "noise"))
    found = {name: estimates[name].values for name in ("weight", "noise", "support_log_posterior")}

    def draws(target: int) -> list[posterior.Drawn]:
        series, rng = problems.series(target), np.random.default_rng([seed, target])
        if not series.can_be_fitted:
            return 2 * [posterior.Drawn.unchanging(count, features.width)]
        real = members[target, :, 0] != NONE
        refit = [posterior.Support(members[target, real], weights[target, real])]
        supports, known = supports_of(estimates, target), found["weight"][target]
        search_noise = found["noise"][target]
        if len(series.steady) and target not in members[target]:
            # The refit found that the target's own terms only explain its steady states away.
            supports, search_noise = (
                [_without(target, each) for each in supports],
                refit_noise[target],
            )
        usual = np.nanmedian(known) if np.isfinite(known).any() else gap**-2
        log_posterior = found["support_log_posterior"][target, : len(supports)]
        # A solver need not say how probable its own choice is.
        log_posterior = np.nan_to_num(log_posterior, nan=np.fmax.reduce(log_posterior))
        searched = [
            posterior.Support(each, np.full((len(each), features.width), usual), probability)
            for each, probability in zip(
                supports, softmax(np.nan_to_num(log_posterior) / _TEMPERATURE), strict=True
            )
        ]
        return [
            posterior.draw(Regression(series, Noise(*noise)), features, forms, count, rng)
            for forms, noise in ((refit, refit_noise[target]), (searched, search_noise))
        ]

    by_source = zip(*map_targets(draws, range(len(problems)), n_jobs), strict=True)
    return [
        posterior.together(targets, maps, features.rank, source)
        for targets, source in zip(by_source, ("refit", "search"), strict=True)
    ]


def _without(target: int, support: np.ndarray) -> np.ndarray:
    """The support with main effects in place of the pairs that contain the target."""
    own = (support == target).any(axis=1)
    partners = main_effects(np.setdiff1d(support[own], [target, NONE]))
    return np.unique(np.r_[support[~own], partners], axis=0)


def _warn_of_misses(variables: np.ndarray) -> None:
    if len(variables):
        warnings.warn(
            f"Left to run freely, the equations do not reproduce {listing(variables)}. An "
            "unmeasured variable or input, such as a dose, may be at work: add it to the data if "
            "you can. Until then, distrust the edges into it and its forecasts.",
            KodeWarning,
            stacklevel=3,
        )
