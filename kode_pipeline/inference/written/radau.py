"""One implicit step from every node at once, with its derivatives.

The method is Radau IIA with three stages: of order 5, and stable however stiff the equations are.
A step of length h from x has the stages Y = x + h A f(Y), of which the last is its end.
"""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.mesh import Mesh
from kode_pipeline.model.language.program import Program

POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.vander(POINTS, increasing=True)
WEIGHTS = (_POWERS * POINTS[:, None] / [1, 2, 3]) @ np.linalg.inv(_POWERS)
ORDER = 5
_NEWTON_STEPS = 8


class Steps(NamedTuple):
    """The stages (node, stage, variable), and their derivatives on a further axis."""

    stages: np.ndarray
    by_state: np.ndarray
    """By the state at the node before."""
    by_constants: np.ndarray
    by_rates: np.ndarray
    """(node, variable, stage, variable) of the end alone, by a rate that is added at a stage."""
    solved: np.ndarray
    """(node,) whether Newton's method converged."""


def beginnings(mesh: Mesh, states: np.ndarray) -> np.ndarray:
    """(node, variable) where each step begins, after its doses."""
    given = mesh.level[:, : states.shape[1]]
    before = np.where(mesh.opens[:, None], states, np.roll(states, 1, axis=0))
    return np.where(np.isnan(given), before + mesh.jump, given)


def arguments(mesh: Mesh, stages: np.ndarray, constants: np.ndarray) -> list[np.ndarray]:
    """Those of a program at the stages, each (node, stage). `constants` is (node, constant)."""
    count, elapsed = stages.shape[2], mesh.length[:, None] * POINTS
    inputs = mesh.level.T[count:, :, None] + mesh.slope.T[count:, :, None] * elapsed
    time = mesh.begin[:, None] + elapsed
    return [*stages.transpose(2, 0, 1), *constants.T[..., None], *inputs, time]


def step(
    rates: Program,
    mesh: Mesh,
    begin: np.ndarray,
    stages: np.ndarray,
    constants: np.ndarray,
    tolerance: np.ndarray,
) -> Steps:
    """Solve for the stages from a guess, until they move by less than `tolerance` (node, variable).

    The error that is left is about the square of that.
    """
    (nodes, _, count), width = stages.shape, constants.shape[1]
    stages, free = stages.copy(), np.isnan(mesh.level[:, :count])
    inverse = np.zeros((nodes, 3 * count, 3 * count))
    forcing = np.zeros((nodes, 3, count, width))
    solved, active = np.zeros(nodes, bool), np.arange(nodes)
    for _ in range(_NEWTON_STEPS):
        own = mesh.take(active)
        values, slopes = rates.with_slopes(
            arguments(own, stages[active], constants[active]), (len(active), 3)
        )
        values, slopes = values.transpose(1, 2, 0), slopes.transpose(2, 3, 0, 1)
        if not free.all():
            values = np.where(free[active, None], values, own.slope[:, None, :count])
            slopes = np.where(free[active, None, :, None], slopes, 0)
        sound = np.isfinite(values.sum(axis=(1, 2)) + slopes.sum(axis=(1, 2, 3)))
        values[~sound], slopes[~sound] = 0, 0
        weights = own.length[:, None, None] * WEIGHTS
        jacobian = slopes[..., :count].transpose(0, 2, 1, 3)
        matrix = (-weights[:, :, None, :, None] * jacobian[:, None]).reshape(-1, *inverse.shape[1:])
        np.einsum("ijj->ij", matrix)[:] += 1
        try:
            inverse[active] = matrix = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            break
        forcing[active] = slopes[..., count:]
        defect = begin[active, None] + weights @ values - stages[active]
        change = (matrix @ defect.reshape(-1, 3 * count, 1)).reshape(defect.shape)
        stages[active] += change
        solved[active] = sound & (np.abs(change) <= tolerance[active, None]).all(axis=(1, 2))
        if not len(active := active[sound & ~solved[active]]):
            break
    weights = mesh.length[:, None, None] * WEIGHTS
    blocks = inverse.reshape(nodes, 3, count, 3, count)
    forcing = (weights @ forcing.reshape(nodes, 3, count * width)).reshape(nodes, 3 * count, width)
    return Steps(
        stages,
        (blocks[:, :, :, 0] + blocks[:, :, :, 1] + blocks[:, :, :, 2]) * free[:, None, None],
        (inverse @ forcing).reshape(nodes, 3, count, width),
        weights.mT[:, None] @ blocks[:, 2] * free[:, None, None],
        solved,
    )


def divided(
    mesh: Mesh, states: np.ndarray, stages: np.ndarray, pieces: np.ndarray
) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """A finer mesh with its states and stages, read off each old step's polynomial."""
    finer, old, place = mesh.split(pieces)
    known = np.concatenate([beginnings(mesh, states)[:, None], stages], axis=1)[old]
    at = (place[:, None] + POINTS) / pieces[old, None]
    lagrange = at[..., None] ** np.arange(4) @ np.linalg.inv(np.r_[0, POINTS][:, None] ** range(4))
    # Over a fast transient the polynomial overshoots.
    new = np.clip(lagrange @ known, known.min(axis=1)[:, None], known.max(axis=1)[:, None])
    return finer, np.where((place + 1 == pieces[old])[:, None], states[old], new[:, 2]), new
