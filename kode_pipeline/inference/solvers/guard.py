"""A solver's answers are checked before anything is built on them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kode_pipeline.errors import PluginError
from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.faults import failed


class GuardedSolver:
    """A solver whose faults become a `PluginError` that begins with `label`."""

    def __init__(self, solver: Any, label: str) -> None:
        self.solver, self.label = solver, label

    def __call__(self, problem: Problem) -> Solution:
        try:
            solution = self.solver(problem)
        except Exception as error:
            raise failed(self.label, error) from error
        try:
            return _checked(solution, problem)
        except _Fault as fault:
            raise PluginError(f"{self.label} returned {fault}.") from None


def create_solver(name: str, options: Mapping[str, Any]) -> GuardedSolver:
    """The installed solver of this name. Its faults are a `PluginError` that names it."""
    solver = registry.create("solver", name, options)
    return GuardedSolver(solver, registry.find("solver", name).label)


class _Fault(Exception):
    """What was returned, as the end of a sentence."""


def _checked(solution: Any, problem: Problem) -> Solution:
    """The solution, with arrays of floats."""
    if not isinstance(solution, Solution):
        raise _Fault(f"a {type(solution).__name__} in place of a Solution")
    count = len(problem.components)
    weights = _vector("weights", solution.weights, count, "component")
    _refuse("weights", weights, ~np.isfinite(weights) | (weights < 0), "finite and not negative")
    scores = _vector("scores", solution.scores, count, "component")
    _refuse("scores", scores, ~(scores < np.inf), "finite or -inf")

    regulators = np.arange(len(problem.is_input))
    is_edge = np.isin(regulators, problem.components) & (regulators != problem.target)
    odds: dict[str, Any] = {}
    for name in ("log_odds", "prior_log_odds"):
        if (given := getattr(solution, name)) is not None:
            odds[name] = _vector(name, given, len(regulators), "regulator")
            _refuse(name, odds[name], is_edge & ~(odds[name] < np.inf), "finite or -inf")

    _check_noise(solution.noise)
    return replace(
        solution, weights=weights, scores=scores, supports=_supports(solution, count), **odds
    )


def _vector(name: str, given: Any, length: int, per: str) -> np.ndarray:
    try:
        vector = np.asarray(given).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise _Fault(f"{name} that are no array of real numbers") from None
    if vector.shape != (length,):
        raise _Fault(f"{name} of the shape {vector.shape} in place of ({length},), one per {per}")
    return vector


def _refuse(name: str, values: np.ndarray, is_bad: np.ndarray, rule: str) -> None:
    if is_bad.any():
        raise _Fault(f"{values[is_bad][0]:.3g} among its {name}, which must be {rule}")


def _check_noise(noise: Any) -> None:
    if not isinstance(noise, Noise):
        raise _Fault(f"a {type(noise).__name__} as its noise, in place of a Noise")
    if not np.isfinite(_vector("noise", noise, len(noise), "field")).all() or noise.drift < 0:
        raise _Fault(f"{noise}, whose fields must be finite, with a drift that is not negative")


def _supports(solution: Solution, count: int) -> list[tuple[list[int], float]]:
    try:
        supports = [(list(members), float(value)) for members, value in solution.supports]
    except (TypeError, ValueError):
        raise _Fault("supports that are not pairs of components and a log posterior") from None
    for members, value in supports:
        known = {m for m in members if isinstance(m, int | np.integer) and 0 <= m < count}
        if len(known) < len(members):
            raise _Fault(f"the support {members}, which needs distinct numbers below {count}")
        if not value < np.inf:
            raise _Fault(f"a support with the log posterior {value}")
    return supports
