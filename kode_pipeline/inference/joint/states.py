"""The states integrated out of the linearised model.

Near the present states, a change d of them has two kinds of error:

    step i:     error[i] + A[i] d[i+1] - B[i] d[i]  ~  N(0, Q[i])       process noise
    point i:    miss[i] - d[i]                      ~  N(0, R[i])       observation noise

Write G d for the steps' part. Without d, the vector z = error + G miss is N(0, C) with
C = Q + G R Gᵀ. That is block tridiagonal, so it is factored by one pass through the steps.
All arrays begin with the axes (segment, step or point, variable).
"""

from typing import NamedTuple

import numpy as np


class Precision(NamedTuple):
    """The parts of W = C⁻¹ that the sampler and the variances need."""

    by_variable: np.ndarray
    """(variable, segment, step, step) the blocks of W within each equation."""
    at_points: np.ndarray
    """(segment, point, variable) the diagonal of Gᵀ W G."""


class StepCovariance:
    """C = L S Lᵀ, where S is block diagonal and L has the blocks F[i]ᵀ below a unit diagonal."""

    def __init__(self, after: np.ndarray, before: np.ndarray, q: np.ndarray, r: np.ndarray) -> None:
        """`after` and `before` are A and B (segment, step, variable, variable)."""
        self._after, self._before, self.q, self.r = after, before, q, r
        weighted = after * r[:, 1:, None]
        diagonal = weighted @ after.mT + (before * r[:, :-1, None]) @ before.mT
        np.einsum("sijj->sij", diagonal)[:] += q
        # Raised a little, so that no block is singular in floating point.
        np.einsum("sijj->sij", diagonal)[:] *= 1 + 1e-11
        beside = -weighted[:, :-1] @ before[:, 1:].mT
        self._inverse, self._factor = np.empty_like(diagonal), np.empty_like(beside)
        for i in range(beside.shape[1]):
            inverse = self._inverse[:, i] = _symmetric_inverse(diagonal[:, i])
            factor = self._factor[:, i] = inverse @ beside[:, i]
            diagonal[:, i + 1] -= beside[:, i].mT @ factor
        self._inverse[:, -1] = _symmetric_inverse(diagonal[:, -1])

    def steps_of(self, change: np.ndarray) -> np.ndarray:
        """G d"""
        return (self._after @ change[:, 1:, :, None] - self._before @ change[:, :-1, :, None])[
            ..., 0
        ]

    def points_of(self, dual: np.ndarray) -> np.ndarray:
        """Gᵀ λ"""
        result = np.zeros(self.r.shape)
        result[:, 1:] += (dual[..., None, :] @ self._after)[..., 0, :]
        result[:, :-1] -= (dual[..., None, :] @ self._before)[..., 0, :]
        return result

    def innovations(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L⁻¹ Z and S⁻¹ L⁻¹ Z, whose product is ZᵀWZ, for Z (segment, step, variable, k)."""
        result = columns.copy()
        for i in range(self._factor.shape[1]):
            result[:, i + 1] -= self._factor[:, i].mT @ result[:, i]
        return result, self._inverse @ result

    def finish(self, scaled: np.ndarray) -> np.ndarray:
        """W z (segment, step, variable), from S⁻¹ L⁻¹ z."""
        result = scaled[..., None].copy()
        for i in reversed(range(self._factor.shape[1])):
            result[:, i] -= self._factor[:, i] @ result[:, i + 1]
        return result[..., 0]

    def solve(self, z: np.ndarray) -> np.ndarray:
        """W z"""
        return self.finish(self.innovations(z[..., None])[1][..., 0])

    def log_normaliser(self) -> float:
        """-½ log det C, and the log |det A| by which implicit steps change volumes."""
        of_steps = np.linalg.slogdet(self._after)[1]
        return np.linalg.slogdet(self._inverse)[1].sum() / 2 + of_steps[of_steps > -20].sum()

    def precision(self) -> Precision:
        """By W[i, k] = -F[i] W[i+1, k] for k > i, holding one row of blocks at a time."""
        segments, steps, count = self.q.shape
        own = np.zeros((count, segments, steps, steps))
        diagonal, beside = self._inverse.copy(), np.empty_like(self._factor)
        row, against = np.empty((segments, count, steps * count)), -self._factor
        blocks = np.einsum("sjkj->jsk", row.reshape(segments, count, steps, count))
        for i in reversed(range(steps)):
            later = (i + 1) * count
            if i < steps - 1:
                row[..., later:] = against[:, i] @ row[..., later:]
                beside[:, i] = row[..., later : later + count]
                diagonal[:, i] += beside[:, i] @ against[:, i].mT
            row[..., later - count : later] = diagonal[:, i]
            own[:, :, i, i:] = own[:, :, i:, i] = blocks[..., i:]
        after, before, at_points = self._after, self._before, np.zeros(self.r.shape)
        at_points[:, 1:] += (after * (diagonal @ after)).sum(axis=2)
        at_points[:, :-1] += (before * (diagonal @ before)).sum(axis=2)
        at_points[:, 1:-1] -= 2 * (after[:, :-1] * (beside @ before[:, 1:])).sum(axis=2)
        return Precision(own, at_points)


def _symmetric_inverse(blocks: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(blocks)
    return (inverse + inverse.mT) / 2
