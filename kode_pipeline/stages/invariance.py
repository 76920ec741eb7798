"""The invariance stage (KODE-CKX): which supports and regulators hold across experiments."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np
import xarray as xr

from kode_pipeline.checks.invariance.candidates import POOL, comparisons, most_components, screen
from kode_pipeline.checks.invariance.held_out import HeldOut
from kode_pipeline.checks.invariance.scores import importance, noninvariance
from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.errors import listing
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.regression.supports import (
    Support,
    all_supports,
    as_members,
    as_support,
)
from kode_pipeline.inference.solvers.guard import create_solver
from kode_pipeline.model.kernels.components import NONE, main_effects
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.network.layout import EDGE, EdgeLayout
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.shards import by_target, stack

_FEWEST_EXPERIMENTS = 2
_MOST_SOLVED_ALONE = 12
_MOST_BEST = 20
_DIMENSIONS = {
    "importance": (EDGE,),
    "frequency": (EDGE,),
    "support": ("rank",),
    "score": ("rank",),
    "member": ("rank", "slot", "side"),
}

Result = dict[str, np.ndarray]


def invariance(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset | None,
    model: xr.Dataset,
    settings: InvarianceSettings,
    seed: int = 0,
    targets: Sequence[int] | None = None,
    n_jobs: int | None = 1,
    prior: xr.Dataset | None = None,
) -> xr.Dataset:
    """Score all targets, or those of one shard.

    importance (target, regulator)      a t statistic of its gain on experiments left out
    frequency (target, regulator)       the share of the best supports that have the regulator
    support, score (target, rank)       the candidates as text, best first, and their
                                        noninvariance scores; padded with "" and NaN
    member (target, rank, slot, side)   their components as regulator numbers, padded with -1
    experiments (target)                those in which the target's equation can be tested

    A target with too few experiments has only NaN, and the attribute `note` then says why.
    A fit of written equations has no `estimates`; its edges are tried with the kernel's functions.
    """
    problems, regulators = Problems(data, smoothed, gram, seed, prior), names(gram, "regulator")
    chosen = list(range(len(problems)) if targets is None else targets)
    experiments = np.array([len(set(problems.series(j).experiment)) for j in range(len(problems))])
    choices_alone = None
    if estimates is not None:
        choices_alone = _solver_for_each_experiment(data, smoothed, gram, estimates, problems)

    layout = EdgeLayout(gram)

    def result_of(target: int) -> Result:
        problem = problems[target]
        if experiments[target] < _FEWEST_EXPERIMENTS or not np.ptp(problem.series.value):
            return _no_result(len(regulators))
        if estimates is None:
            noise, selected = Noise(drift=1.0), _written_support(model, regulators, target)
            visited = [selected]
        else:
            noise, members = Noise(*model["noise"].values[target]), model["member"].values[target]
            selected = as_support(members[members[:, 0] != NONE])
            visited = [selected, *map(as_support, supports_of(estimates, target))]
        regression = problem.regression(noise)
        held_out = HeldOut(regression, problem.features, selected)
        pairs = comparisons(problem, regression, selected, held_out.residual)
        pool = partial(screen, problem, regression, visited, held_out.residual)
        if settings.candidates == "all":
            count = most_components(settings.max_size, settings.max_candidates)
            candidates = all_supports(pool(count), settings.max_size)
        elif settings.candidates == "paper" and choices_alone:
            candidates = [selected, *choices_alone(problem, pool(POOL))]
        else:
            candidates = [*visited, *chain.from_iterable(pairs.values())]

        candidates = list(dict.fromkeys(candidates))
        result = _ranked(candidates, noninvariance(held_out, candidates), regulators, settings.best)
        result["importance"] = importance(held_out, pairs, len(regulators))
        barred = [target, *np.setdiff1d(np.arange(len(regulators)), problem.components)]
        result["importance"][barred] = result["frequency"][barred] = np.nan
        return result

    results = map_targets(lambda j: layout.cut(result_of(j), _DIMENSIONS), chosen, n_jobs)
    attrs = {"format_version": FORMAT_VERSION, "candidates": settings.candidates}
    return xr.Dataset(
        by_target(results, _DIMENSIONS, layout)
        | {"experiments": (("target",), experiments[chosen])},
        coords={"target": data["variable"].values[chosen], **layout.coords},
        attrs=attrs | _note(data, experiments),
    )


def _written_support(model: xr.Dataset, regulators: list[str], target: int) -> Support:
    """A main effect of the target, and of each measured regulator that its equation has."""
    edges = model["selected"].astype(bool)
    own = edges.reindex(target=[regulators[target]], regulator=regulators, fill_value=False)
    return as_support(main_effects(np.union1d(np.flatnonzero(own), [target])))


def _note(data: xr.Dataset, experiments: np.ndarray) -> dict[str, str]:
    """The same in every shard, as joining keeps only the first one's attributes."""
    lacking = data["variable"].values[experiments < _FEWEST_EXPERIMENTS]
    if not len(lacking):
        return {}
    need = f"Invariance needs at least {_FEWEST_EXPERIMENTS} experiments to compare"
    if len(set(data["experiment"].values)) == 1:
        return {"note": f"{need}, and the data have only one."}
    return {"note": f"{need}, and fewer can test the equation of {listing(lacking)}."}


def _solver_for_each_experiment(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    problems: Problems,
) -> Callable[[Problem, np.ndarray], list[Support]]:
    """What the fit's solver chooses from some components, in each of the longest experiments."""
    options, timeline = json.loads(estimates.attrs["solver_options"]), problems.timeline
    solver = cache(partial(create_solver, estimates.attrs["solver"], options))

    @cache
    def alone(number: int) -> Problems:
        part = {
            "sample": timeline.experiment[timeline.knot_of_sample] == number,
            "node": timeline.experiment[timeline.node_knot] == number,
            "series": [number],
        }
        cut = partial(xr.Dataset.isel, indexers=part, missing_dims="ignore")
        return Problems(cut(data), cut(smoothed), cut(gram), problems.seed)

    def choices(problem: Problem, components: np.ndarray) -> list[Support]:
        rows = np.bincount(problem.series.experiment)
        longest = np.argsort(-rows, kind="stable")[:_MOST_SOLVED_ALONE]
        parts = (alone(number)[problem.target] for number in longest[rows[longest] > 1])
        return [
            as_support(components[solver()(replace(part, components=components)).weights > 0])
            for part in parts
            if part.series.can_be_fitted
        ]

    return choices


def _ranked(
    supports: list[Support], score: np.ndarray, regulators: list[str], best: int | None
) -> Result:
    # Among supports that score alike the smallest is the best.
    order = np.lexsort(np.array([list(map(len, supports)), score]))
    ranked = [supports[place] for place in order]
    # An empty support takes a slot too, as netCDF reads a dimension of length 0 as unlimited.
    members = stack([as_members(support or [(NONE, NONE)]) for support in ranked])
    leading = members[: best or min(max(len(ranked) // 2, 1), _MOST_BEST), ..., None]
    return {
        "frequency": (leading == np.arange(len(regulators))).any(axis=(1, 2)).mean(axis=0),
        "support": np.array([_text(support, regulators) for support in ranked]),
        "score": score[order],
        "member": members.astype(np.int32),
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
