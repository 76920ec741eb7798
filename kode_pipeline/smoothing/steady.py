"""Steady states from their samples, which have no neighbours in time to be averaged with.

Most interventions leave most variables where they usually rest. A regulator's noise in all those
samples would outweigh the few in which it moves, and hide its effect. So each value is shrunk
towards the usual one, unless it stands out: its shift has a mixture of normal priors, from none to
very wide, whose shares are learned for each variable (empirical Bayes).
"""

import numpy as np
from scipy.special import softmax

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_WIDTHS = 6
_ROUNDS = 25


def steady_states(
    mean: np.ndarray, count: np.ndarray, exempt: np.ndarray, noise_sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shrunk states (state, variable), NaN where unmeasured, and the noise sd (variable,).

    `mean` is that of `count` samples. `exempt` marks values that are known to have been moved.
    Where `noise_sd` is NaN it is taken from the half of the states that moved least.
    """
    result, noise_sd = np.where(count > 0, mean, np.nan), noise_sd.copy()
    for k, free in enumerate(((count > 0) & ~exempt).T):
        if not free.any():
            continue
        distance = np.abs(mean[free, k] - np.median(mean[free, k])) * np.sqrt(count[free, k])
        bound = np.median(distance) / _MEDIAN_OF_ABSOLUTE_NORMAL
        noise_sd[k] = np.fmin(noise_sd[k], bound)
        result[free, k] = shrunk(mean[free, k], count[free, k], noise_sd[k])
    return result, noise_sd


def shrunk(mean: np.ndarray, count: np.ndarray, noise_sd: float) -> np.ndarray:
    """(state,) the posterior means of one variable, from the `mean` of `count` samples each."""
    usual, noise = np.median(mean), (noise_sd**2 / count)[:, None]
    widest = np.abs(mean - usual).max()
    if not 0 < noise_sd < 1e6 * widest:
        return mean
    prior = np.r_[0, np.geomspace(noise_sd, max(widest, 2 * noise_sd), _WIDTHS)] ** 2
    total, share = prior + noise, np.full(len(prior), 1 / len(prior))
    for _ in range(_ROUNDS):
        misfit = (mean - usual)[:, None] ** 2 / total
        belongs = softmax(np.log(share) - (np.log(total) + misfit) / 2, axis=1)
        share = (belongs.sum(axis=0) + 1 / len(prior)) / (len(mean) + 1)
        usual = np.average(mean, weights=(belongs / total).sum(axis=1))
    return usual + (mean - usual) * (belongs * prior / total).sum(axis=1)
