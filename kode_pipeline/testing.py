"""Checks for the tests of a plugin. Each takes a built kernel or solver.

A check returns nothing, or raises `AssertionError` with the fault. `check_kernel` and
`check_solver` run all that apply.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import expm

from kode_pipeline.errors import KodeWarning, PluginError
from kode_pipeline.inference.regression.problem import Problem, Solution, Solver
from kode_pipeline.inference.solvers.guard import GuardedSolver
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.plugins import kernel_guard, registry
from kode_pipeline.plugins.interfaces import Kernel
from kode_pipeline.settings import Settings
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import smooth

__all__ = [
    "check_kernel",
    "check_kernel_determinism",
    "check_kernel_shapes",
    "check_positive_semidefinite",
    "check_recovery",
    "check_solver",
    "check_solver_determinism",
    "check_solver_on_noise",
    "check_solver_shapes",
    "check_symmetry",
    "planted_problems",
]

_NAMES = "abcdefghij"
_RATES = np.array(
    [
        [0, -1, 0, 0, 0],
        [1, 0, 0, 0, 0],
        [0, 0, 0, -1.6, 0],
        [0, 0, 1.6, 0, 0],
        [1, 0, -1.6, 0, 0],
    ]
)
"""(target, regulator) two oscillators, and a variable that both of them drive."""


def check_kernel(kernel: Kernel) -> None:
    """Run every check of a kernel."""
    check_kernel_shapes(kernel)
    check_kernel_determinism(kernel)
    check_symmetry(kernel)
    check_positive_semidefinite(kernel)
    check_recovery(kernel=kernel)


def check_solver(solver: Solver) -> None:
    """Run every check of a solver.

    One that keeps a regulator or two whatever the data only draws a warning, as it may be meant
    for ranking alone.
    """
    check_solver_shapes(solver)
    check_solver_determinism(solver)
    check_recovery(solver=solver)
    try:
        check_solver_on_noise(solver)
    except AssertionError as fault:
        check_solver_on_noise(solver, most=0.25)
        warnings.warn(str(fault), KodeWarning, stacklevel=2)


def check_kernel_shapes(kernel: Kernel) -> None:
    """It gives a finite matrix (len(x), len(y)), for single points too."""
    with _as_assertion():
        guarded = _wrapped(kernel)
        x = _points(guarded)
        for rows, columns in ((1, 1), (1, 7), (7, 1), (5, 9), (len(x), len(x))):
            guarded(x[:rows], x[-columns:])
            if isinstance(guarded, kernel_guard.GuardedTerms):
                guarded.expand(x[:rows])


def check_kernel_determinism(kernel: Kernel) -> None:
    """An entry depends on its two points alone: not on the others, and not on chance."""
    with _as_assertion():
        guarded = _wrapped(kernel)
        kernel_guard.check_pointwise(guarded, _points(guarded))


def check_symmetry(kernel: Kernel) -> None:
    """k(x, y) = k(y, x)."""
    with _as_assertion():
        guarded = _wrapped(kernel)
        kernel_guard.check_symmetric(guarded, _points(guarded))


def check_positive_semidefinite(kernel: Kernel) -> None:
    """Its matrix on 200 points has no negative eigenvalue beyond rounding."""
    with _as_assertion():
        guarded = _wrapped(kernel)
        kernel_guard.check_positive_semidefinite(guarded, _points(guarded))


def check_solver_shapes(solver: Solver) -> None:
    """It gives a valid `Solution`, also for one experiment and for a few rows of one."""
    problem = planted_problems()[-1]
    series = problem.series
    for count in (len(series.knot), 15, 4):
        part = replace(
            series, knot=series.knot[:count], value=series.value[:count], count=series.count[:count]
        )
        _solve(solver, replace(problem, series=part))


def check_solver_determinism(solver: Solver) -> None:
    """It gives the same answer again, although it has solved another target in between."""
    problems = planted_problems()
    first, _, second = (_solve(solver, problems[target]) for target in (-1, 0, -1))
    for name in ("weights", "scores", "noise", "log_odds", "prior_log_odds"):
        before, after = (np.array(getattr(each, name), dtype=float) for each in (first, second))
        if not np.array_equal(before, after, equal_nan=True):
            raise AssertionError(
                f"The solver gave other {name} the second time. Seed chance with problem.seed, "
                "and let no target depend on an earlier one."
            )


def check_solver_on_noise(solver: Solver, most: float = 0.05) -> None:
    """Of ten variables that do not interact, it links at most this share of the pairs."""
    problems, found = _unrelated(), 0
    for problem in (problems[target] for target in range(len(problems))):
        solution = _solve(solver, problem)
        if solution.log_odds is None:
            selected = problem.components[solution.weights > 0].ravel()
        else:
            selected = np.flatnonzero(solution.log_odds > 0)
        found += len(set(selected) - {problem.target, NONE})
    if found > most * (pairs := len(problems) * (len(problems) - 1)):
        raise AssertionError(
            f"The solver selected {found} of {pairs} edges between variables that do not interact. "
            "It should select almost nothing from noise."
        )


def check_recovery(*, kernel: Kernel | None = None, solver: Solver | None = None) -> None:
    """In a small, clean, linear network each true regulator is selected and outranks the others.

    The default kernel or solver stands in for the one that is not given.
    """
    if solver is None:
        solver = registry.create("solver", Settings().estimate.solver, {})
    for problem in planted_problems(kernel):
        solution, target = _solve(solver, problem), _NAMES[problem.target]
        holds = (problem.components[:, :, None] == np.arange(len(_RATES))).any(axis=1)
        scores = np.where(holds, solution.scores[:, None], -np.inf).max(axis=0)
        scores[problem.target] = -np.inf
        is_parent = _RATES[problem.target] != 0
        for parent in np.flatnonzero(is_parent):
            edge = f"The planted edge {_NAMES[parent]} → {target}"
            if not solution.weights[holds[:, parent]].any():
                raise AssertionError(f"{edge} was not selected.")
            if scores[parent] <= scores[~is_parent].max():
                raise AssertionError(f"{edge} scores no higher than an edge that does not exist.")


def planted_problems(kernel: Kernel | None = None) -> list[Problem]:
    """A problem for each of five variables: a ⇄ b, c ⇄ d, and a → e ← c, in eight experiments."""
    stage = _planted()
    problems = [stage[target] for target in range(len(stage))]
    if kernel is None:
        return problems
    features = stage.features
    value, slope = np.zeros((2, *features.value.shape))
    with _as_assertion():
        guarded = kernel_guard.guard(kernel, "The kernel")
        for k, x in enumerate(problem.series.state for problem in problems):
            span = (x.min(), x.max())
            fitted = FeatureMap.fit(guarded, x, stage.timeline.node_share, span, features.rank)
            count = min(len(fitted.offset), value.shape[1])
            value[k, :count], slope[k, :count] = fitted(x).T[:count], fitted.slope(x).T[:count]
    features = replace(features, value=value, slope=slope)
    return [replace(problem, features=features) for problem in problems]


@cache
def _planted() -> Problems:
    rng, times = np.random.default_rng(0), np.linspace(0, 4, 15)
    flow = np.array([expm(time * _RATES) for time in times])
    # The shift keeps all values positive, so that terms such as log(x) have a value.
    values = 10 + np.concatenate([flow @ start for start in rng.uniform(-1, 1, (8, len(_RATES)))])
    return _problems(values + rng.normal(0, 0.02, values.shape), times)


@cache
def _unrelated() -> Problems:
    """Five variables that each relax at their own rate, and five that are noise alone."""
    rng, times = np.random.default_rng(0), np.linspace(0, 4, 15)
    starts = rng.uniform(-1, 1, (5, 1, 10)) * (np.arange(10) < 5)
    values = 10 + (starts * np.exp(-np.outer(times, rng.uniform(0.3, 1.5, 10)))).reshape(-1, 10)
    return _problems(values + rng.normal(0, 0.05, values.shape), times)


def _problems(values: np.ndarray, times: np.ndarray) -> Problems:
    """From experiments that lie one below the other in `values` (sample, variable)."""
    table = pd.DataFrame(values, columns=list(_NAMES[: values.shape[1]]))
    table["experiment"], place = np.divmod(np.arange(len(values)), len(times))
    table["time"] = times[place]
    settings = Settings()
    data = prepare(table, settings.data)
    smoothed = smooth(data, settings.smooth, 0)
    return Problems(data, smoothed, gram(data, smoothed, settings.gram))


def _wrapped(kernel: Kernel) -> kernel_guard.GuardedKernel:
    return kernel_guard.wrap(kernel, "The kernel")


def _points(kernel: kernel_guard.GuardedKernel) -> np.ndarray:
    """With both ends, except for known terms: those are never asked for a scaled value."""
    inner = np.random.default_rng(0).uniform(size=198)
    return np.r_[0.01, inner, 0.99] if hasattr(kernel, "expand") else np.r_[0, inner, 1]


def _solve(solver: Solver, problem: Problem) -> Solution:
    with _as_assertion():
        return GuardedSolver(solver, "The solver")(problem)


@contextmanager
def _as_assertion() -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        raise AssertionError(str(error)) from error.__cause__
