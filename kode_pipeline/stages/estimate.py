"""The estimate stage: a solver weighs the components of each target."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.kernels.components import NONE
from kode_pipeline.parallel import map_targets
from kode_pipeline.plugins import registry
from kode_pipeline.regression.problem import Problem, Solution
from kode_pipeline.regression.rows import Noise
from kode_pipeline.settings.fitting import EstimateSettings
from kode_pipeline.solvers.guard import create_solver
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.shards import stack

_DIMENSIONS = {
    "score": ("regulator",),
    "log_odds": ("regulator",),
    "prior_log_odds": ("regulator",),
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
) -> xr.Dataset:
    """Solve all targets, or those of one shard.

    score (target, regulator)             the best score of a component with that regulator
    log_odds, prior_log_odds (same)       NaN if the solver gives no probabilities
    noise (target, noise_parameter)       the fields of `Noise`
    member (target, support, slot, side)  good supports, padded with -1; the first is the choice
    support_log_posterior (target, support)
    weight (target, slot)                 θ of the first support's components
    """
    problems = Problems(data, smoothed, gram, seed)
    solver = create_solver(settings.solver, settings.solver_options)
    chosen = list(range(len(problems)) if targets is None else targets)

    def solve(target: int) -> dict[str, np.ndarray]:
        problem = problems[target]
        return _summary(problem, solver(problem))

    results = map_targets(solve, chosen, n_jobs)
    return xr.Dataset(
        {
            name: (("target", *dimensions), stack([result[name] for result in results]))
            for name, dimensions in _DIMENSIONS.items()
        },
        coords={
            "target": data["variable"].values[chosen],
            "regulator": gram["regulator"].values,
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


def _summary(problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    """Reduce a solution to arrays whose size does not grow with the number of pairs."""
    n_regulators = len(problem.is_input)
    # The spare last place collects the -1 of the main effects.
    score = np.full(n_regulators + 1, np.nan)
    for side in problem.components.T:
        np.fmax.at(score, side, solution.scores)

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
