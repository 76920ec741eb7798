"""Steady states from their samples, which have no neighbours in time to be averaged with.

Most interventions leave most variables where they usually rest. A regulator's noise in all those
samples would outweigh the few in which it moves, and hide its effect. So each value is shrunk
towards the usual one, unless it stands out: its shift has a mixture of normal priors, from none to
very wide, whose shares are learned for each variable (empirical Bayes).
"""

import numpy as np
from scipy.special import softmax

from kode_pipeline.data.timeline import Timeline

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
# The priors of a shift: so many, of which the narrowest has this many times the noise's sd.
_WIDTHS, _NARROWEST = 6, 3.0
_MOST_OUTLIERS = 0.05
_ROUNDS = 25


def steady_states(
    mean: np.ndarray, count: np.ndarray, exempt: np.ndarray, noise_sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shrunk states (state, variable), NaN where unmeasured, and the noise sd (variable,).

    `mean` is that of `count` samples. `exempt` marks values that are known to have been moved.
    The scatter about the median bounds `noise_sd`. Where that is NaN, the scatter may as well be
    signal, and counts as noise only if the variable has a few far outliers.
    """
    result, found = np.where(count > 0, mean, np.nan), noise_sd.copy()
    for k, free in enumerate(((count > 0) & ~exempt).T):
        if not free.any():
            continue
        distance = np.abs(mean[:, k] - np.median(mean[free, k])) * np.sqrt(count[:, k])
        found[k] = np.fmin(noise_sd[k], np.median(distance[free]) / _MEDIAN_OF_ABSOLUTE_NORMAL)
        outliers = ((distance > _NARROWEST * found[k]) | exempt[:, k]).mean()
        if np.isfinite(noise_sd[k]) or 0 < outliers < _MOST_OUTLIERS:
            result[free, k] = shrunk(mean[free, k], count[free, k], found[k])
    return result, found


def shrunk(mean: np.ndarray, count: np.ndarray, noise_sd: float) -> np.ndarray:
    """(state,) the posterior means of one variable, from the `mean` of `count` samples each."""
    usual, noise = np.median(mean), (noise_sd**2 / count)[:, None]
    widest = np.abs(mean - usual).max()
    if noise_sd <= 1e-9 * widest:
        return mean
    narrowest = _NARROWEST * noise_sd
    prior = np.r_[0, np.geomspace(narrowest, max(widest, 2 * narrowest), _WIDTHS)] ** 2
    total, share = prior + noise, np.full(len(prior), 1 / len(prior))
    for _ in range(_ROUNDS):
        misfit = (mean - usual)[:, None] ** 2 / total
        belongs = softmax(np.log(share) - (np.log(total) + misfit) / 2, axis=1)
        share = (belongs.sum(axis=0) + 1 / len(prior)) / (len(mean) + 1)
        usual = np.average(mean, weights=(belongs / total).sum(axis=1))
    return usual + (mean - usual) * (belongs * prior / total).sum(axis=1)


def replicate_sd(timeline: Timeline, values: np.ndarray) -> np.ndarray:
    """(variable,) from `values` (sample, variable); NaN with too few replicates."""
    mean, count = timeline.average(values)
    squares = np.nansum((values - mean[timeline.knot_of_sample]) ** 2, axis=0)
    freedom = np.maximum(count - 1, 0).sum(axis=0)
    return np.sqrt(squares / np.where(freedom > 1, freedom, np.nan))
