"""Adjusting one set of equations so that it follows the data when it runs freely.

A fit to short steps can leave small errors that pile up, or loops that are too weak or too strong.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from kode_pipeline.model.equations import Equations
from kode_pipeline.posterior.forecasting.calibration import LEAST_ERROR, doubt
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns
from kode_pipeline.posterior.forecasting.steady import time_scale

# Each round tries its Gauss-Newton step with these dampings, and must gain this for each variable.
_ROUNDS, _DAMPINGS, _LEAST_GAIN = 5, (0, 15, 150), 0.01
# Beyond this many parameters times variables, the sensitivities cost more than the rest of a fit.
_MOST_SENSITIVITIES = 10_000
# Ways to draw a variable to its mean: the share of its rate that is kept, and the pull per gap.
_PULLS = ((1, 0), (1, 0.03), (1, 0.1), (1, 0.3), (0.6, 0.1), (0.3, 0.3))


def polished(equations: Equations, runs: FreeRuns, states: np.ndarray) -> Equations:
    """The same terms with other coefficients.

    They minimise Σ_j log(mean squared error_j) + reluctance · mean (change of rate_j / rate_j)²,
    where the mean is over the data's `states` (regulator, sample). The reluctance is the `doubt`
    of the equations as given: a closer fit of the wrong form would not hold elsewhere.
    """
    if len(equations.parameters) * (count := len(runs.sd)) > _MOST_SENSITIVITIES:
        return equations
    path = runs.paths(equations)[0]
    directions, owner = _directions(equations, runs, states)
    first, place = equations, np.zeros(len(owner))
    reluctance = doubt(np.sqrt(runs.mean_squares(path).mean()))

    def loss(paths: np.ndarray, places: np.ndarray) -> np.ndarray:
        misfit = np.log(runs.mean_squares(paths) + LEAST_ERROR**2).sum(axis=-1)
        return misfit + reluctance * (places**2).sum(axis=-1)

    for _ in range(_ROUNDS if len(owner) else 0):
        filled = np.where(np.isnan(path), states.mean(axis=1), path)
        total = runs.squares(path).sum(axis=0) + len(path) * LEAST_ERROR**2
        weight = runs.seen / runs.sd / np.sqrt(total)
        design = _sensitivities(equations, runs, filled, directions, owner) * weight[..., None]
        design = np.nan_to_num(design, posinf=0, neginf=0).reshape(-1, len(owner))
        miss = np.nan_to_num(runs.measured - filled[:, :count]) * weight
        values, vectors = np.linalg.eigh(design.T @ design)
        slope = (miss.ravel() @ design - reluctance * place) @ vectors
        places = place + (slope / np.add.outer(_DAMPINGS, np.abs(values) + reluctance)) @ vectors.T
        tried = [first.with_parameters(first.parameters + directions @ each) for each in places]
        paths = runs.paths(Equations.join(tried))
        gains = loss(path, place) - loss(paths, places)
        if not gains[best := int(gains.argmax())] > _LEAST_GAIN * count:
            break
        equations, path, place = tried[best], paths[best], places[best]
    return equations


def safe_pull(
    equations: Equations, runs: FreeRuns, lost: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """(2, variable) for `pulled`: what best helps the free runs of the `lost` variables."""
    pulls = np.array(_PULLS) / [1, runs.gap]
    chosen = np.zeros(len(lost), int)
    if lost.any():
        tried = [
            pulled(equations, pulls[np.where(lost, at, 0)].T, mean) for at in range(len(pulls))
        ]
        squares = runs.mean_squares(runs.paths(Equations.join(tried)))
        # Each variable's pull also moves the others.
        chosen = lost * (squares * squares.mean(axis=1, keepdims=True)).argmin(axis=0)
    return pulls[chosen].T


def pulled(equations: Equations, pull: np.ndarray, mean: np.ndarray) -> Equations:
    """kept · F(x) - rate · (x - mean), where `pull` (2, variable) is kept and rate."""
    kept, rate = pull
    return replace(
        equations,
        intercept=kept * equations.intercept + rate * mean,
        decay=kept * equations.decay + rate,
        coefficient=kept[equations.target] * equations.coefficient,
    )


def _columns(equations: Equations, runs: FreeRuns, points: np.ndarray) -> np.ndarray:
    """(parameter, point) the derivative of its target's rate by each of `equations.parameters`."""
    own = points[: len(runs.sd)]
    return np.r_[np.ones_like(own), -own, runs.field.using(equations).terms(points[:, None])]


def _directions(
    equations: Equations, runs: FreeRuns, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(parameter, direction) changes that each move one rate by its own size, and that target.

    They are uncorrelated along the data. A parameter that is zero stays so.
    """
    count = len(runs.sd)
    columns = _columns(equations, runs, points)
    target = np.r_[np.tile(np.arange(count), 2), equations.target]
    rates = runs.field.using(equations)(points)
    speed = np.sqrt(np.mean(rates**2, axis=1) + (LEAST_ERROR * runs.sd / runs.gap) ** 2)
    norms = np.sqrt(np.mean(columns**2, axis=1))
    free = np.flatnonzero((equations.parameters != 0) & (norms > 0))
    free = free[np.argsort(target[free], kind="stable")]
    blocks = []
    for j in range(count):
        own = free[target[free] == j]
        unit = columns[own] / norms[own, None]
        values, vectors = np.linalg.eigh(unit @ unit.T / unit.shape[1])
        blocks.append(speed[j] * vectors / np.sqrt(values + 1e-3) / norms[own, None])
    directions = np.zeros((len(target), len(free)))
    directions[free] = block_diag(*blocks)
    return directions, target[free]


def _sensitivities(
    equations: Equations,
    runs: FreeRuns,
    path: np.ndarray,
    directions: np.ndarray,
    owner: np.ndarray,
) -> np.ndarray:
    """(row, variable, direction) of a path, by one implicit step of dS/dt = J S + ∂F for each row.

    That is crude, but only steers the search: each result is checked by a real run.
    """
    count, field, bounds = len(runs.sd), runs.field.using(equations), runs.bounds
    before = np.roll(path, 1, axis=0)
    before[runs.place == 0] = [each.scenario.first_state(field.uptake) for each in runs.parts]
    # A long step, as to a steady state, has forgotten its beginning.
    implicit = 1 - 0.45 / (1 + (runs.step / (4 * time_scale(field))) ** 2)
    points = bounds.seen((before + implicit[:, None] * (path - before)).T)
    nudges = 1e-4 * runs.sd * np.eye(len(points), count)
    moved = field((points[:, None] + nudges[..., None]).reshape(len(points), -1))
    changes = moved.reshape(count, count, -1) - field(points)[:, None]
    jacobian = (changes / nudges.diagonal()[:, None] * runs.step).transpose(2, 0, 1)

    x, near = path[:, :count], 1e-3 * bounds.span
    held = (x < bounds.floor + near) | (x > bounds.ceiling - near)
    given = np.concatenate([each.scenario.given(count)[1:] for each in runs.parts])
    jacobian[given] = 0
    inverse = np.linalg.inv(np.eye(count) - implicit[:, None, None] * np.nan_to_num(jacobian))
    inverse *= np.where(held, 0.1, 1)[..., None] * ~given[:, None]
    carry = inverse @ (np.eye(count) + (1 - implicit)[:, None, None] * jacobian)
    push = _columns(equations, runs, points).T @ directions * runs.step[:, None]
    result = inverse[..., owner] * push[:, None]
    for place in range(1, runs.place.max() + 1):
        rows = np.flatnonzero(runs.place == place)
        result[rows] += carry[rows] @ result[rows - 1]
    return result
