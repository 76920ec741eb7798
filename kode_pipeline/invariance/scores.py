"""From the errors on experiments left out to scores of supports and of regulators."""

import numpy as np

# No experiment counts as fitted more closely than this share of the mean over all.
_LEAST_SHARE = 0.25


def noninvariance(squares: np.ndarray, rows: np.ndarray, own_variance: np.ndarray) -> np.ndarray:
    """(support,) how far errors (support, experiment) exceed those of each one's own fit."""
    return (squares / own_variance).sum(axis=1) / rows.sum() - 1


def importance(with_it: np.ndarray, without: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(regulator,) how surely each helps to predict a new experiment, as a t statistic.

    The arguments are sums of squares (regulator, experiment). An experiment's gain is a difference
    of log likelihoods, and is taken to vary by at least 1. So a large gain in a few experiments
    counts for less than a small one in all.
    """
    least = np.minimum(with_it.sum(axis=1), without.sum(axis=1))[:, None]
    floor = _LEAST_SHARE * least * rows / rows.sum() + np.finfo(float).tiny
    gain = rows / 2 * (np.log(without + floor) - np.log(with_it + floor))
    return gain.mean(axis=1) / np.sqrt((gain.var(axis=1, ddof=1) + 1) / len(rows))
