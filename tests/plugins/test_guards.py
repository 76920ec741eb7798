"""Bad matrices and bad solutions are caught and laid at the plugin's door."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from kode_pipeline import PluginError
from kode_pipeline.inference.solvers.guard import GuardedSolver
from kode_pipeline.model.kernels.terms import Linear
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.interfaces import KnownTerms
from kode_pipeline.plugins.kernel_guard import guard
from kode_pipeline.solvers import Noise, Solution

X = np.array([0.2, 0.505])


def gaussian(x, y):
    return np.exp(-(np.subtract.outer(x, y) ** 2))


class Unnamed(Linear):
    terms = None


class Miscounted(Linear):
    terms = ("x", "x^2")


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (None, "cannot be called"),
        (lambda x, y: None, "must give real numbers"),
        (lambda x, y: gaussian(x, y) + 0j, "must give real numbers"),
        (lambda x, y: gaussian(y, x), "gave the shape"),
        (lambda x, y: np.exp(-((x - y) ** 2)), "failed: ValueError"),
        (lambda x, y: gaussian(x, y) + np.where(y == 1, np.nan, 0), "gave nan at x="),
        (lambda x, y: gaussian(x, y / 2), "is not symmetric"),
        (lambda x, y: np.abs(np.subtract.outer(x, y)), "is not positive semi-definite"),
        (lambda x, y: gaussian(x / x.max(), y / y.max()), "two different values"),
        (lambda x, y: np.ones((len(x), len(y))), "is constant"),
        (Unnamed(), "needs `terms`"),
        (Miscounted(), "gave the shape (24, 1) in place of (24, 2)"),
    ],
)
def test_a_bad_kernel_is_refused_when_it_is_built(kernel, words):
    with pytest.raises(PluginError, match=r"^The culprit .*" + re.escape(words)):
        guard(kernel, "The culprit")


def test_a_fault_between_the_probes_is_caught_when_it_occurs():
    kernel = guard(lambda x, y: gaussian(np.where(x == X[1], np.nan, x), y), "The culprit")
    with pytest.raises(PluginError, match=r"The culprit gave nan at x=0.505"):
        kernel(X, X)
    # A simulation that has diverged is not the kernel's fault.
    assert np.isnan(kernel(np.array([np.nan]), X)).all()


def test_single_precision_and_work_in_place_do_no_harm():
    def careless(x, y):
        x *= 2
        return gaussian(x, 2 * y).astype(np.float32)

    points = X.copy()
    assert guard(careless, "It")(points, points).dtype == float
    assert (points == X).all()


@pytest.mark.parametrize(
    ("name", "known"), [("linear", True), ("basis", True), ("gaussian", False)]
)
def test_the_guard_has_terms_only_if_the_kernel_has(name, known):
    kernel = registry.create("kernel", name, {})
    assert isinstance(kernel, KnownTerms) == hasattr(kernel, "expand") == known


PROBLEM = SimpleNamespace(
    target=0, components=np.array([[0, -1], [1, -1], [0, 1]]), is_input=np.zeros(3, bool)
)
GOOD = Solution([0, 1, 0], [-np.inf, 2, 1], log_odds=[np.nan, 3, np.nan], supports=[((1,), -2)])


def test_a_good_solution_passes_as_arrays():
    solution = GuardedSolver(lambda _: GOOD, "It")(PROBLEM)
    assert solution.weights.dtype == solution.log_odds.dtype == float
    assert solution.supports == [([1], -2)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"weights": [1, 1]}, "weights of the shape (2,) in place of (3,)"),
        ({"weights": [1, -1, 0]}, "-1 among its weights"),
        ({"weights": [1, np.nan, 0]}, "nan among its weights"),
        ({"weights": [1, np.inf, 0]}, "inf among its weights"),
        ({"weights": None}, "weights that are no array of real numbers"),
        ({"scores": np.ones((3, 1))}, "scores of the shape (3, 1)"),
        ({"scores": [0, np.nan, 0]}, "nan among its scores"),
        ({"log_odds": [0, np.nan, 0]}, "nan among its log_odds"),
        ({"prior_log_odds": [0]}, "one per regulator"),
        ({"noise": 0.1}, "in place of a Noise"),
        ({"noise": Noise(drift=-1)}, "a drift that is not negative"),
        ({"supports": [[0, 1, 2]]}, "supports that are not pairs"),
        ({"supports": [([3], 0.0)]}, "distinct numbers below 3"),
        ({"supports": [([1, 1], 0.0)]}, "distinct numbers below 3"),
        ({"supports": [([1], np.nan)]}, "the log posterior nan"),
    ],
)
def test_a_bad_solution_is_refused(changes, words):
    with pytest.raises(PluginError, match=r"^The culprit returned .*" + re.escape(words)):
        GuardedSolver(lambda _: replace(GOOD, **changes), "The culprit")(PROBLEM)


def test_a_solver_that_raises_or_returns_something_else_is_named():
    with pytest.raises(PluginError, match="The culprit returned a tuple in place of a Solution"):
        GuardedSolver(lambda _: ([], []), "The culprit")(PROBLEM)
    with pytest.raises(PluginError, match=r"ZeroDivisionError.*test_guards\.py, line") as fault:
        GuardedSolver(lambda _: 1 / 0, "The culprit")(PROBLEM)
    assert isinstance(fault.value.__cause__, ZeroDivisionError)


def test_lack_of_memory_is_no_fault_of_the_plugin():
    def hungry(problem):
        raise MemoryError

    with pytest.raises(MemoryError):
        GuardedSolver(hungry, "It")(PROBLEM)
