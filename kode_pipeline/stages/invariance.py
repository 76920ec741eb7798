"""The invariance stage (KODE-CKX): which supports and regulators hold across experiments."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, modelled_values, names
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.errors import listing
from kode_pipeline.invariance.candidates import exhaustive_candidates, quick_candidates
from kode_pipeline.invariance.noninvariance import FreeFit, Scorer
from kode_pipeline.invariance.ranking import rank_regulators
from kode_pipeline.kernels.components import NONE, NodeFeatures
from kode_pipeline.kernels.stored import feature_maps
from kode_pipeline.parallel import map_targets
from kode_pipeline.regression.problem import Problem
from kode_pipeline.regression.rows import Noise, Regression
from kode_pipeline.regression.supports import Support, as_members, as_support
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.solvers.guard import create_solver
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.shards import stack


def scatter(timeline, measured):
    deviation = measured - timeline.average(measured)[0][timeline.knot_of_sample]
    return np.bincount(timeline.knot_of_sample, np.nan_to_num(deviation) ** 2)

_FEWEST_EXPERIMENTS = 2
_FEWEST_ROWS_FOR_SOLVER = 3
_MOST_BEST = 20
_DIMENSIONS = {
    "importance": ("regulator",),
    "frequency": ("regulator",),
    "support": ("rank",),
    "score": ("rank",),
    "member": ("rank", "slot", "side"),
}

Result = dict[str, np.ndarray]
Proposer = Callable[[Problem, Regression, list[Support]], list[Support]]


def invariance(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    model: xr.Dataset,
    settings: InvarianceSettings,
    seed: int = 0,
    targets: Sequence[int] | None = None,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """Score all targets, or those of one shard.

    importance (target, regulator)      higher is more invariant; NaN for the target itself
    frequency (target, regulator)       the share of the best supports that have the regulator
    support, score (target, rank)       the candidates as text, best first, and their
                                        noninvariance scores; padded with "" and NaN
    member (target, rank, slot, side)   their components as regulator numbers, padded with -1
    experiments (target)                those that measured the target at two or more times

    A target with too few experiments has only NaN, and the attribute `note` then says why.
    """
    problems = Problems(data, smoothed, gram, seed)
    chosen = list(range(len(problems)) if targets is None else targets)
    timeline, values, regulators = (
        problems.timeline,
        modelled_values(data),
        names(gram, "regulator"),
    )
    experiments = _usable_experiments(timeline, values)
    at_knots = _knot_features(problems, data, smoothed, gram)
    propose = _proposer(data, smoothed, gram, estimates, settings, problems)

    def result_of(target: int) -> Result:
        if experiments[target] < _FEWEST_EXPERIMENTS:
            return _no_result(len(regulators))
        problem = problems[target]
        regression = problem.regression(Noise(*model["noise"].values[target]))
        members = model["member"].values[target]
        visited = [members[members[:, 0] != NONE], *supports_of(estimates, target)]
        supports = propose(problem, regression, list(dict.fromkeys(map(as_support, visited))))
        free = _free_fit(timeline, values, smoothed, target)
        scores = Scorer(regression, free, problem.features, at_knots)(supports)
        return _ranked(problem, supports, scores, regulators, settings.best)

    results = map_targets(result_of, chosen, n_jobs)
    attrs = {"format_version": FORMAT_VERSION, "candidates": settings.candidates}
    return xr.Dataset(
        {
            name: (("target", *dimensions), stack([result[name] for result in results]))
            for name, dimensions in _DIMENSIONS.items()
        }
        | {"experiments": (("target",), experiments[chosen])},
        coords={"target": data["variable"].values[chosen], "regulator": gram["regulator"].values},
        attrs=attrs | _note(data, experiments),
    )


def _usable_experiments(timeline: Timeline, values: np.ndarray) -> np.ndarray:
    """(variable,) how many experiments measured it at two or more times."""
    starts = np.flatnonzero(np.diff(timeline.experiment, prepend=-1))
    times = np.add.reduceat((timeline.average(values)[1] > 0).astype(int), starts)
    return (times >= 2).sum(axis=0)


def _note(data: xr.Dataset, experiments: np.ndarray) -> dict[str, str]:
    """The same in every shard, as joining keeps only the first one's attributes."""
    lacking = data["variable"].values[experiments < _FEWEST_EXPERIMENTS]
    if not len(lacking):
        return {}
    need = f"Invariance needs at least {_FEWEST_EXPERIMENTS} experiments to compare"
    if len(set(data["experiment"].values)) == 1:
        return {"note": f"{need}, and the data have only one."}
    return {"note": f"{need}, and fewer have a time course of {listing(lacking)}."}


def _knot_features(
    problems: Problems, data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset
) -> NodeFeatures:
    """The features at the knots, where the derivative is constrained; 0 for an unknown state."""
    features = problems.features
    states = np.c_[smoothed["fit"].values, data["input_value"].values]
    states = states[problems.timeline.first_sample].T
    rank = max(features.rank, features.pair_rank)
    value = np.zeros((len(states), rank, states.shape[1]))
    for own, feature_map, state in zip(value, feature_maps(gram), states, strict=True):
        known = np.isfinite(state)
        own[:, known] = feature_map(state[known]).T[:rank]
    return replace(features, value=value, slope=np.empty(0))


def _free_fit(timeline: Timeline, values: np.ndarray, smoothed: xr.Dataset, target: int) -> FreeFit:
    path, slope = (
        smoothed[name].values[timeline.first_sample, target] for name in ("fit", "slope")
    )
    return FreeFit(
        np.nan_to_num(path),
        np.nan_to_num(slope),
        scatter(timeline, values[:, target]),
        smoothed["bandwidth"].values[:, target],
        smoothed["penalty"].values[:, target],
    )


def _proposer(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    settings: InvarianceSettings,
    problems: Problems,
) -> Proposer:
    """The rule that gives a target's candidates from its supports in the fit, best first."""
    if settings.candidates == "solver":
        return quick_candidates
    if settings.candidates == "all":
        return partial(exhaustive_candidates, size=settings.max_size, most=settings.max_candidates)

    options = json.loads(estimates.attrs["solver_options"])
    solver = create_solver(estimates.attrs["solver"], options)
    timeline = problems.timeline

    @cache
    def alone(number: int) -> Problems:
        part = {
            "sample": timeline.experiment[timeline.knot_of_sample] == number,
            "node": timeline.experiment[timeline.node_knot] == number,
            "series": [number],
        }
        cut = partial(xr.Dataset.isel, indexers=part, missing_dims="ignore")
        return Problems(cut(data), cut(smoothed), cut(gram), problems.seed)

    def solved_alone(problem: Problem, _: Regression, visited: list[Support]) -> list[Support]:
        rows = np.bincount(problem.series.experiment)
        parts = (alone(r)[problem.target] for r in np.flatnonzero(rows >= _FEWEST_ROWS_FOR_SOLVER))
        choices = [
            as_support(part.components[np.flatnonzero(solver(part).weights)])
            for part in parts
            if np.ptp(part.series.value) > 0
        ]
        return list(dict.fromkeys(choices)) or visited

    return solved_alone


def _ranked(
    problem: Problem,
    supports: list[Support],
    scores: np.ndarray,
    regulators: list[str],
    best: int | None,
) -> Result:
    # Among supports that score alike the smallest is the best.
    order = np.lexsort(np.array([list(map(len, supports)), scores]))
    ranked = [supports[place] for place in order]
    best = min(best or min(max(len(ranked) // 2, 1), _MOST_BEST), len(ranked))
    ranking = rank_regulators(ranked, scores[order], problem.components, len(regulators), best)
    ranking.importance[problem.target] = ranking.frequency[problem.target] = np.nan
    # An empty support takes a slot too, as netCDF reads a dimension of length 0 as unlimited.
    members = [as_members(support or [(NONE, NONE)]) for support in ranked]
    return ranking._asdict() | {
        "support": np.array([_text(support, regulators) for support in ranked]),
        "score": scores[order],
        "member": stack(members).astype(np.int32),
    }


def _text(support: Support, regulators: list[str]) -> str:
    """Such as `a + a × b`."""
    terms = (" × ".join(regulators[k] for k in each if k != NONE) for each in support)
    return " + ".join(terms) or "(no regulator)"


def _no_result(n_regulators: int) -> Result:
    return {
        "importance": np.full(n_regulators, np.nan),
        "frequency": np.full(n_regulators, np.nan),
        "support": np.array([""]),
        "score": np.array([np.nan]),
        "member": np.full((1, 1, 2), NONE, np.int32),
    }
