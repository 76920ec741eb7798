"""From the errors on experiments left out to scores of supports and of regulators."""

from collections.abc import Mapping, Sequence

import numpy as np

from kode_pipeline.checks.invariance.held_out import HeldOut
from kode_pipeline.inference.regression.supports import Support

# No experiment counts as fitted more closely than this share of the mean over all.
_LEAST_SHARE = 0.25


def noninvariance(held_out: HeldOut, supports: Sequence[Support]) -> np.ndarray:
    """(support,) how far the errors on experiments left out exceed those of their own fits."""
    return held_out.squares(supports) @ (1 / held_out.own_variance()) / held_out.rows.sum() - 1


def importance(
    held_out: HeldOut, pairs: Mapping[int, tuple[Support, Support]], regulators: int
) -> np.ndarray:
    """(regulator,) from a support with and one without each. Those that have none come last."""
    squares = held_out.squares([support for pair in pairs.values() for support in pair])
    found = steadiness(squares[::2], squares[1::2], held_out.rows)
    result = np.full(regulators, found.min(initial=0))
    result[list(pairs)] = found
    return result


def steadiness(with_it: np.ndarray, without: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(regulator,) how surely each helps to predict a new experiment, as a t statistic.

    The arguments are sums of squares (regulator, experiment). An experiment's gain is a difference
    of log likelihoods, and is taken to vary by at least 1. So a large gain in a few experiments
    counts for less than a small one in all.
    """
    least = np.minimum(with_it.sum(axis=1), without.sum(axis=1))[:, None]
    floor = _LEAST_SHARE * least * rows / rows.sum() + np.finfo(float).tiny
    gain = rows / 2 * (np.log(without + floor) - np.log(with_it + floor))
    return gain.mean(axis=1) / np.sqrt((gain.var(axis=1, ddof=1) + 1) / len(rows))
