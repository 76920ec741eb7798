"""The estimate stage: a solver weighs the components of each target."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.inference.regression.problem import CERTAIN, Problem, Solution
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.guard import create_solver
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.parallel import map_targets
from kode_pipeline.plugins import registry
from kode_pipeline.posterior.network.layout import EDGE, EdgeLayout
from kode_pipeline.settings.fitting import EstimateSettings
from kode_pipeline.stages.problems import Problems, without_rests
from kode_pipeline.stages.shards import by_target, stack

_DIMENSIONS = {
    "score": (EDGE,),
    "log_odds": (EDGE,),
    "prior_log_odds": (EDGE,),
    "noise": ("noise_parameter",),
    "member": ("support", "slot", "side"),
    "support_log_posterior": ("support",),
    "weight": ("slot",),
}


def estimate(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    settings: EstimateSettings,
    seed: int = 0,
    targets: Sequence[int] | None = None,
    n_jobs: int | None = 1,
    prior: xr.Dataset | None = None,
) -> xr.Dataset:
    """Solve all targets, or those of one shard.

    score (target, regulator)             the best score of a component with that regulator
    log_odds, prior_log_odds (same)       NaN if the solver gives no probabilities
    noise (target, noise_parameter)       the fields of `Noise`
    member (target, support, slot, side)  good supports, padded with -1; the first is the choice
    support_log_posterior (target, support)
    weight (target, slot)                 θ of the first support's components

    `prior` has `probability` (target, regulator). Log odds stay finite even where it is 0 or 1.
    """
    problems = Problems(*without_rests(data, smoothed, gram), seed, prior)
    solver = create_solver(settings.solver, settings.solver_options)
    chosen = list(range(len(problems)) if targets is None else targets)

    layout = EdgeLayout(gram)

    def solve(target: int) -> dict[str, np.ndarray]:
        problem = problems[target]
        solvable = problem.series.can_be_fitted and len(problem.components)
        solution = solver(problem) if solvable else _uninformed(problem)
        return layout.cut(_summary(problem, _with_prior(problem, solution)), _DIMENSIONS)

    _warn_of_missing_rows(problems, data, chosen)
    results = map_targets(solve, chosen, n_jobs)
    return xr.Dataset(
        by_target(results, _DIMENSIONS, layout),
        coords={
            "target": data["variable"].values[chosen],
            **layout.coords,
            "noise_parameter": list(Noise._fields),
        },
        attrs={
            "format_version": FORMAT_VERSION,
            "solver": settings.solver,
            "solver_options": json.dumps(settings.solver_options, sort_keys=True),
            "plugins": json.dumps([registry.describe(registry.find("solver", settings.solver))]),
        },
    )


def supports_of(estimates: xr.Dataset, target: int) -> list[np.ndarray]:
    """One target's supports, each (component, 2). The solver's choice comes first."""
    members = estimates["member"].values[target]
    real = ~np.isnan(estimates["support_log_posterior"].values[target])
    real[0] = True
    return [support[support[:, 0] != NONE].astype(int) for support in members[real]]


def _warn_of_missing_rows(problems: Problems, data: xr.Dataset, targets: list[int]) -> None:
    if interventions.is_plain(data):
        return
    series = {data["variable"].values[k]: problems.series(k) for k in targets}
    unseen = [name for name, each in series.items() if not each.can_be_fitted]
    at_rest = [name for name, each in series.items() if each.can_be_fitted and each.fixed_decay]
    if unseen:
        text = (
            f"The data say nothing of what drives {listing(unseen)}. Too few measurements are "
            "left, or all are equal, once those under its own knockout or perturbation are set "
            "aside. The model holds such a variable constant."
        )
        warnings.warn(text, KodeWarning, stacklevel=3)
    if at_rest:
        who = f"For {listing(at_rest)} the" if len(problems.timeline.gap) else "The"
        text = (
            f"{who} data hold only steady states, so rates cannot be known. The equations say "
            "where the variables settle, but not how fast. Add a time course to learn that."
        )
        warnings.warn(text, KodeWarning, stacklevel=3)


def _uninformed(problem: Problem) -> Solution:
    """For a target without rows or candidates: the odds of a sparse network."""
    odds = np.full(len(problem.is_input), -np.log(len(problem.is_input) + 1))
    count = len(problem.components)
    return Solution(np.zeros(count), np.full(count, odds[0]), Noise(), odds, odds)


def _with_prior(problem: Problem, solution: Solution) -> Solution:
    """Put the user's prior in place of the solver's own, and add what it requires."""
    given = problem.prior_log_odds
    if np.isnan(given).all():
        return solution
    weights, (first, second) = solution.weights.copy(), problem.components.T
    missing = np.setdiff1d(np.flatnonzero(given >= CERTAIN), problem.components[weights > 0])
    usual = weights.max(initial=0) or problem.series.timeline.typical_gap**-2
    weights[np.isin(first, missing) & (second == NONE)] = usual
    if solution.log_odds is None or solution.prior_log_odds is None:
        return replace(solution, weights=weights)
    prior = np.where(np.isnan(given), solution.prior_log_odds, given)
    log_odds = solution.log_odds + (prior - solution.prior_log_odds)
    log_odds = np.where(given <= -CERTAIN, given, log_odds)
    return replace(solution, weights=weights, log_odds=log_odds, prior_log_odds=prior)


def _summary(problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    """Reduce a solution to arrays whose size does not grow with the number of pairs."""
    n_regulators = len(problem.is_input)
    # The spare last place collects the -1 of the main effects.
    score = np.full(n_regulators + 1, np.nan)
    for side in problem.components.T:
        np.fmax.at(score, side, solution.scores)
    score[:-1][problem.prior_log_odds <= -CERTAIN] = -CERTAIN

    choice = tuple(np.flatnonzero(solution.weights).tolist())
    posterior = {choice: np.nan} | {tuple(sorted(s)): value for s, value in solution.supports}
    # One spare slot keeps the dimension from being empty, which netCDF takes for unlimited.
    spare = np.full((1, 2), NONE)
    members = [np.r_[problem.components[list(support)], spare] for support in posterior]
    unknown = np.full(n_regulators, np.nan)
    return {
        "score": score[:-1],
        "log_odds": unknown if solution.log_odds is None else solution.log_odds,
        "prior_log_odds": unknown if solution.prior_log_odds is None else solution.prior_log_odds,
        "noise": np.array(solution.noise, dtype=float),
        "member": stack(members).astype(np.int32),
        "support_log_posterior": np.array(list(posterior.values()), dtype=float),
        "weight": np.pad(
            np.asarray(solution.weights, dtype=float)[list(choice)],
            (0, max(map(len, members)) - len(choice)),
            constant_values=np.nan,
        ),
    }
