"""Going downhill: Newton's method for the states, and Levenberg-Marquardt for the constants."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written import radau
from kode_pipeline.inference.written.cells import Noise
from kode_pipeline.inference.written.linear import Linearised, Solved, Unsolvable
from kode_pipeline.inference.written.problem import Point, Problem

_LONGEST_STEP = 1.5
"""Of a constant's coordinate."""
_FLAT = 10.0
"""A curvature of the cost below which the data say little."""
_MOST_VALUES = 3e6
"""Of the stages' derivatives: a mesh that needs more is not refined further."""


class Goal(NamedTuple):
    """What a descent minimises beside the misfit, and how precisely."""

    gain: float = 0.01
    """It stops when it expects to lower the cost by less than this."""
    steps: int = 60
    strength: float = 1.0
    """Of the constants' prior."""
    anchor: np.ndarray | float = 0.0
    hold: np.ndarray | float = 0.0
    """(entry,) the precision with which u is held at the `anchor`."""

    def penalty(self, problem: Problem, u: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its value, and half its gradient and its curvature."""
        cost, precision = problem.constants.prior(u, self.strength)
        pull = self.hold * (u - self.anchor)
        return cost + pull @ (u - self.anchor), precision * u + pull, precision + self.hold

    def cost(self, fit: Solved) -> float:
        """The whole of it."""
        return fit.cost + self.penalty(fit.problem, fit.point.u)[0]


def accuracy(problem: Problem, noise: Noise) -> float:
    """The relative error of the states that is negligible beside the noise."""
    observation = np.sqrt(noise.variance).min(axis=0) / problem.cells.spread
    process = min(noise.process[noise.process > 0], default=0)
    return float(np.clip(max(observation.min() / 1000, process / 50), 1e-8, 1e-3))


def settle(
    problem: Problem, point: Point, noise: Noise, tries: int = 12, ceiling: float = np.inf
) -> Solved:
    """Find the best states for the point's constants. Give up if the cost passes the `ceiling`."""
    # What Newton's method leaves is about the square of its last step.
    tolerance, share, before = np.sqrt(accuracy(problem, noise)), 1.0, np.zeros(point.states.shape)
    with np.errstate(all="ignore"):
        for _ in range(tries):
            fit = Solved(Linearised(problem, point, tolerance), noise)
            change = fit.response.change[..., 0]
            pending = np.abs(change / fit.linear.scale).max()
            if pending < 2 * tolerance:
                return fit
            if fit.cost > ceiling:
                break
            reach = np.abs(change / (fit.linear.scale + problem.size)).max()
            # Where the residuals are large, whole steps swing from side to side.
            swing = np.sum(change * before / fit.linear.scale**2)
            share /= 2 if swing < -np.sum((before / fit.linear.scale) ** 2) / 2 else 1
            point, before = fit.linear.moved(point.u, share * change / max(1, reach / 2)), change
    raise Unsolvable


def descend(fit: Solved, goal: Goal) -> Solved:
    """To the nearest minimum, or for as many steps as the goal allows."""
    problem, damping, curved = fit.problem, 0.0, ~fit.problem.constants.linear
    for _ in range(goal.steps if len(fit.point.u) else 0):
        u, cost = fit.point.u, goal.cost(fit)
        _, gradient, precision = goal.penalty(problem, u)
        curvature, vectors = np.linalg.eigh(fit.information + np.diag(precision))
        curvature = np.maximum(curvature, max(curvature[-1] * 1e-15, 1e-9))
        slope = vectors.T @ (fit.gradient + gradient)
        du = -vectors @ (slope / (curvature + damping))
        # Damping shortens a long step where the cost is flat. What is left is shortened evenly.
        while (excess := np.abs(du * curved).max() / _LONGEST_STEP) > 1 and damping < _FLAT:
            damping = 2 * damping + curvature[0] / 2
            du = -vectors @ (slope / (curvature + damping))
        du /= max(excess, 1)
        promised = -(vectors.T @ du) @ (2 * slope + curvature * (vectors.T @ du))
        if min(np.sum(slope**2 / curvature), 30 * promised) < goal.gain:
            break
        try:
            moved = fit.linear.moved(u + du, fit.change(du))
            trial = settle(problem, moved, fit.noise, 5, 2 * cost + 10)
            gained = (cost - goal.cost(trial)) / promised
        except Unsolvable:
            gained = -1.0
        if gained > 0:
            fit = trial
        if gained < 0.25:
            damping = 3 * damping + _along(du, vectors, curvature)
        elif gained > 0.6:
            damping /= 5
    return fit


def _along(du: np.ndarray, vectors: np.ndarray, curvature: np.ndarray) -> float:
    """The curvature in the direction of a step: a geometric mean, as the flattest ones err."""
    share = (vectors.T @ du) ** 2 / (du @ du)
    return float(np.exp(share @ np.log(curvature)))


def refined(fit: Solved) -> Solved:
    """On a mesh so fine that two half steps end where a whole one does."""
    problem, tolerance = fit.problem, accuracy(fit.problem, fit.noise)
    for _ in range(8):
        point = fit.point
        with np.errstate(all="ignore"):
            error = np.nan_to_num(_step_errors(fit, tolerance) / tolerance, nan=1e9)
        pieces = np.clip(np.ceil(error ** (1 / radau.ORDER)), 1, 4).astype(int)
        pieces[(error < 2) | point.mesh.resting | point.mesh.opens] = 1
        if (pieces == 1).all() or pieces.sum() * (3 * len(problem.size)) ** 2 > _MOST_VALUES:
            break
        finer = Point(point.u, *radau.divided(point.mesh, point.states, point.stages, pieces))
        fit = settle(problem, finer, fit.noise)
    return fit


def _step_errors(fit: Solved, tolerance: float) -> np.ndarray:
    """(node,) relative to the states; NaN where a half step fails."""
    point, linear = fit.point, fit.linear
    twos = np.full(len(point.states), 2)
    halves, _, stages = radau.divided(point.mesh, point.states, point.stages, twos)
    end, solved = radau.beginnings(point.mesh, point.states), twos > 0
    constants, within = linear.values[point.mesh.experiment], np.sqrt(tolerance) / 3 * linear.scale
    for half in (0, 1):
        own = np.arange(half, len(stages), 2)
        steps = radau.step(fit.problem.rates, halves.take(own), end, stages[own], constants, within)
        end, solved = steps.stages[:, 2], solved & steps.solved
    return np.where(solved, np.abs((end - point.stages[:, 2]) / linear.scale).max(axis=1), np.nan)
