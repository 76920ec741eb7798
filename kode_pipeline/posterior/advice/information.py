"""What an experiment would tell, judged by how the plausible equations differ along its path.

A fit sees every variable, so each target's equation is judged with its regulators' paths given.
That also keeps one equation's doubt from being counted again in all that lie downstream.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dst
from scipy.special import entr

from kode_pipeline.model.field import VectorField

# The equations' own error over a gap, in variances of the noise, is taken to be at least this.
_LEAST_DRIFT = 0.1


class Information(NamedTuple):
    """Of one experiment."""

    bits: float
    """What it tells about the equations."""
    settled: np.ndarray
    """(target, slot) the share of the doubt about each of `Doubts.regulator` that it removes."""


class Doubts(NamedTuple):
    """The edges on which the draws differ, in a few slots for each target."""

    regulator: np.ndarray
    """(target, slot)"""
    bits: np.ndarray
    """(target, slot) the entropy of the edge; 0 in a spare slot."""
    pattern: np.ndarray
    """(target, draw, slot) which draws have it: centred, times √weight, and of length 1."""

    @classmethod
    def of(
        cls, has: np.ndarray, weight: np.ndarray, probability: np.ndarray, columns: np.ndarray
    ) -> "Doubts":
        """From `has` (draw, target, column), the probabilities and each column's regulator."""
        split = has.any(axis=0) & ~has.all(axis=0)
        split &= np.arange(has.shape[1])[:, None] != columns
        regulator = np.argsort(~split, axis=1, kind="stable")[:, : split.sum(axis=1).max()]
        rows = np.arange(len(split))[:, None]
        has, chance = has[:, rows, regulator].astype(float), probability[rows, regulator]
        chance = np.where(np.isnan(chance), np.tensordot(weight, has, 1).clip(0, 1), chance)
        bits = split[rows, regulator] * (entr(chance) + entr(1 - chance)) / np.log(2)
        pattern = _spread(has, weight).transpose(1, 0, 2)
        length = np.linalg.norm(pattern, axis=1, keepdims=True)
        return cls(columns[regulator], bits, pattern / np.where(length > 0, length, 1))


def series_signals(
    field: VectorField, path: np.ndarray, times: np.ndarray, noise: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """(draw, target, gap) each draw's changes along `path` (time, regulator), in whitened units.

    A measured change has the error e_{i+1} - e_i of its two samples, and the equation's own, so
    the covariance is noise² (tridiagonal(-1, 2, -1) + drift). A sine transform makes it diagonal.
    """
    rates, gaps = field.at(path.T).transpose(1, 0, 2), np.diff(times)
    changes = np.nan_to_num((rates[..., 1:] + rates[..., :-1]) / 2 * gaps, posinf=0, neginf=0)
    # A variable that decays forgets an error, as if the equation had a larger one.
    drift = np.fmax(drift, _LEAST_DRIFT) + (field.equations.decay[0] * np.median(gaps)) ** 2
    differenced = 2 - 2 * np.cos(np.pi * np.arange(1, len(gaps) + 1) / (len(gaps) + 1))
    return dst(changes, 1, norm="ortho") / (noise[:, None] * np.sqrt(differenced + drift[:, None]))


def information(signals: np.ndarray, weight: np.ndarray, doubts: Doubts) -> Information:
    """From each draw's expected measurements (draw, target, sample), whose errors have sd 1.

    With Y a target's weighted deviations and K = Y Yᵀ, they tell ½ log det(I + K) of its equation.
    The best linear guess of an edge with the pattern z removes the share zᵀ K (K + I)⁻¹ z of its
    variance. That share is no good for ranking: it nears 1 too soon, as the draws that have a
    doubtful edge overstate its effect.
    """
    axes, sizes, _ = np.linalg.svd(_spread(signals, weight).transpose(1, 0, 2), full_matrices=False)
    along = axes.transpose(0, 2, 1) @ doubts.pattern
    settled = np.einsum("ta,tas->ts", sizes**2 / (1 + sizes**2), along**2)
    return Information(np.log2(1 + sizes**2).sum() / 2, settled)


def _spread(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(draw, ·, ·) less the weighted mean, times √weight."""
    return (values - np.tensordot(weight, values, 1)) * np.sqrt(weight)[:, None, None]
