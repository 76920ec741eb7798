"""Each check for plugin authors can fail, alone and as part of the whole."""

from itertools import count

import numpy as np
import pytest

from kode_pipeline import KodeWarning, testing
from kode_pipeline.inference.solvers.cosso import Cosso
from kode_pipeline.solvers import Solution

RNG, CALLS = np.random.default_rng(0), count()


def gaussian(x, y):
    return np.exp(-(np.subtract.outer(x, y) ** 2))


@pytest.mark.parametrize(
    ("check", "kernel", "words"),
    [
        (testing.check_kernel_shapes, lambda x, y: gaussian(x, y).squeeze(), "shape"),
        (testing.check_kernel_determinism, lambda x, y: gaussian(x, y) * RNG.uniform(), "chance"),
        (testing.check_symmetry, lambda x, y: gaussian(x, y / 2), "not symmetric"),
        (testing.check_positive_semidefinite, lambda x, y: gaussian(x, y) > 0.9, "eigenvalue"),
        (
            lambda kernel: testing.check_recovery(kernel=kernel),
            lambda x, y: np.cos(500 * np.subtract.outer(x, y)),
            "The planted edge",
        ),
    ],
)
def test_a_kernel_can_fail(check, kernel, words):
    check(gaussian)
    for each in (check, testing.check_kernel):
        with pytest.raises(AssertionError, match=words):
            each(kernel)


def correlating(problem):
    regression = problem.regression()
    scores = np.abs(problem.correlate(regression, regression.response)).sum(axis=1)
    return Solution(np.ones(len(scores)), scores)


def needs_many_rows(problem):
    problem.series.start[10]
    return correlating(problem)


def constant(problem, weight=1.0):
    return Solution(np.full(len(problem.components), weight), np.ones(len(problem.components)))


def keeping(count, pairs=True):
    """The paper's ranking, with a fixed number of components whatever the data."""

    def solve(problem):
        scores = Cosso()(problem).scores * (pairs | (problem.components[:, 1] < 0))
        return Solution(1.0 * (np.argsort(np.argsort(-scores)) < count), scores)

    return solve


def test_a_solver_that_only_ranks_passes_with_a_warning():
    with pytest.warns(KodeWarning, match="almost nothing from noise"):
        testing.check_solver(keeping(2, pairs=False))


def recovery(solver):
    testing.check_recovery(solver=solver)


@pytest.mark.parametrize(
    ("check", "solver", "words"),
    [
        (testing.check_solver_shapes, lambda problem: Solution([1], [1]), "shape"),
        (testing.check_solver_shapes, needs_many_rows, "IndexError"),
        (testing.check_solver_determinism, lambda p: constant(p, next(CALLS)), "other weights"),
        (recovery, lambda problem: constant(problem, 0), "b → a was not selected"),
        (recovery, constant, "b → a scores no higher"),
        (testing.check_solver_on_noise, keeping(55), "90 of 90 edges"),
    ],
)
def test_a_solver_can_fail(check, solver, words):
    for each in (check, testing.check_solver):
        with pytest.raises(AssertionError, match=words):
            each(solver)
