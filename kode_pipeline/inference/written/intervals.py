"""How well the data fix each constant: by the likelihood's curvature, or else by its profile."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from kode_pipeline.inference.written.descent import Goal, descend, refined
from kode_pipeline.inference.written.linear import Solved, Unsolvable, inverse

# So little of the prior is left that it only keeps the constants finite.
LIKELIHOOD = Goal(gain=1e-3, strength=0.01)
# Up to this sd of a coordinate, the likelihood is taken to be normal in it.
_NORMAL = 0.25
# A profile that has not risen this far beyond the estimate and the constant's size never will.
_FAR = 6.0
# Profiles are limited to this number times the states' number, and to at least a few.
_PROFILE_WORK, _FEWEST_PROFILES = 25_000, 4


class Estimates(NamedTuple):
    """The maximum of the likelihood. Arrays are (entry,), in the constants' coordinates."""

    fit: Solved
    covariance: np.ndarray
    lower: np.ndarray
    """Of the 95% interval; -inf or inf on a side where the data set no limit."""
    upper: np.ndarray

    @property
    def identified(self) -> np.ndarray:
        """Whether the data limit it on both sides."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)


def estimates(mode: Solved) -> Estimates:
    """From the posterior's mode."""
    fit, constants = mode, mode.problem.constants
    with suppress(Unsolvable):
        fit = refined(descend(mode, LIKELIHOOD))
    u = fit.point.u
    covariance = inverse(fit.information + np.diag(constants.prior(u, 1e-8)[1]))
    sd, quantile = np.sqrt(np.diag(covariance)), student.ppf(0.975, _freedom(mode))
    ends = np.where(sd < 1, u + np.outer([-1, 1], quantile * sd), [[-np.inf], [np.inf]])
    linear = constants.linear
    ends[:, linear] = (u + np.outer([-1, 1], quantile * sd))[:, linear]
    doubtful = np.flatnonzero((sd > _NORMAL) & ~linear)
    affordable = max(_PROFILE_WORK // fit.point.states.size, _FEWEST_PROFILES)
    own = np.array([each.own for each in constants.each], bool)[constants.of_entry]
    for entry in sorted(doubtful.tolist(), key=lambda at: (own[at], -sd[at]))[:affordable]:
        ends[:, entry] = [_end(fit, entry, side, quantile) for side in (-1, 1)]
    return Estimates(fit, covariance, *ends)


def _freedom(fit: Solved) -> float:
    """Of the estimates of the noise."""
    problem = fit.problem
    groups = len(problem.cells.experiments) if problem.separate else 1
    return max(float((fit.freedom() * problem.cells.seen).sum()) / groups, 1)


def _end(best: Solved, entry: int, side: int, quantile: float) -> float:
    """Where the root of the profile's rise reaches the `quantile`, on one side."""
    origin, least = best.point.u[entry], LIKELIHOOD.cost(best)
    unit = np.arange(len(best.point.u)) == entry
    furthest = max(side * origin, 0) + _FAR - side * origin
    inside, outside, fit = (0.0, 0.0), None, best
    distance = min(quantile * np.sqrt(best.covariance[entry, entry]), 1.0)
    for _ in range(20):
        goal = LIKELIHOOD._replace(gain=0.02, steps=15, anchor=origin + side * distance)
        trial = descend(fit, goal._replace(hold=1e6 * unit))
        reached = side * (trial.point.u[entry] - origin)
        root = np.sqrt(max(LIKELIHOOD.cost(trial) - least, 0))
        if abs(root - quantile) < 0.05:
            return origin + side * reached
        if root > quantile:
            outside = reached, root
        elif reached > furthest - 0.1 or reached < inside[0] + 1e-3:
            break
        else:
            inside, fit = (reached, root), trial
            # A descent from afar may have stopped short, and so have seemed to be outside.
            if outside and outside[0] - reached < 0.15 * outside[0] and root < quantile / 2:
                outside = None
        if outside:
            share = (quantile - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + np.clip(share, 0.2, 0.9) * (outside[0] - inside[0])
        else:
            distance = min(reached * 1.05 * quantile / max(root, 0.1), reached + 2, furthest)
    return origin + side * (distance if outside else np.inf)


def draws(mode: Solved, count: int, rng: np.random.Generator) -> np.ndarray:
    """(draw, entry) coordinates from the posterior, in pairs on opposite sides of the mode.

    Where the data fix only a combination of constants, the posterior is a curved ridge, which a
    normal draw would leave. So a few draws are brought back to it, and the rest lie near those.
    """
    u, constants = mode.point.u, mode.problem.constants
    curved = ~constants.linear
    if not (np.diag(mode.covariance)[curved] > (2 * _NORMAL) ** 2).any():
        return u + _normal(mode.covariance, count, rng)
    hold, near = curved / (_NORMAL / 2) ** 2, []
    for anchor in u + _normal(mode.covariance, max(count // 4, 1), rng):
        fit = descend(mode, Goal(gain=0.3, steps=12, anchor=anchor, hold=hold))
        precision = fit.information + np.diag(constants.prior(fit.point.u)[1] + hold)
        near.append(fit.point.u + _normal(inverse(precision), 8, rng))
    return np.stack(near, axis=1).reshape(-1, len(u))[:count]


def _normal(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    variances, vectors = np.linalg.eigh(covariance)
    half = rng.standard_normal((-(-count // 2), len(variances))) * np.sqrt(variances.clip(0))
    return (
        np.stack([half, -half], axis=1).reshape(2 * len(half), len(variances))[:count] @ vectors.T
    )


def spread_of_paths(fit: Solved, rng: np.random.Generator, count: int = 64) -> np.ndarray:
    """(sample, measured) the sd of the fitted values, from refits of the linearised model to
    errors that are drawn afresh."""
    linear, weight, entry = fit.linear, fit.misfit.weight, fit.problem.constants.entry
    defects = np.sqrt(fit.process)[..., None] * rng.standard_normal((*fit.process.shape, count))
    errors = rng.standard_normal((*weight.shape, count))
    change = fit.respond(
        defects, errors / np.sqrt(np.where(weight > 0, weight, 1))[..., None]
    ).change
    du = _normal(fit.covariance, count, rng).T[entry]
    nodes, experiment = fit.point.mesh.of_sample, fit.problem.cells.experiment
    states = change[nodes] + fit.response.change[nodes, :, 1:] @ du[experiment]
    moves = linear.by_state @ states + linear.by_constants @ du[experiment]
    return np.sqrt(np.mean(moves**2, axis=2))
