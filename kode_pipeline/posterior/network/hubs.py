"""Letting targets inform each other: a regulator that drives many is likely to drive one more."""

import numpy as np
from scipy.special import betainc, expit, logsumexp

_SHAPES = np.array([0.03, 0.1, 0.3, 1, 3, 10, 30])
_RATE_EDGES = np.r_[0, expit(np.linspace(-12, 4, 48)), 1]


def with_hubs(log_odds: np.ndarray, prior_log_odds: np.ndarray, weight: float = 1) -> np.ndarray:
    """New log odds (target, regulator), where NaN marks what is no candidate.

    Each regulator has its own rate of edges, drawn from a Beta distribution with the old prior's
    mean. Its first shape parameter is averaged over by evidence: small means strong hubs. Each
    target counts as `weight` of an independent witness.
    """
    candidate = np.isfinite(log_odds)
    if not candidate.any():
        return log_odds
    factor = np.where(candidate, log_odds - prior_log_odds, 0)
    mean = float(expit(prior_log_odds[candidate]).mean())
    rate, log_mass = _rate_prior(mean)
    # Each edge's likelihood 1 - rate + rate·BF, scaled so that a huge Bayes factor is harmless.
    absent, present = expit(-factor), expit(factor)
    likelihood = np.array([np.log(absent * (1 - r) + present * r).sum(axis=0) for r in rate])
    joint = log_mass[:, :, None] + weight * likelihood
    evidence = logsumexp(joint, axis=1, keepdims=True)
    shape_weight = evidence.sum(axis=2, keepdims=True)
    posterior = np.exp(joint - evidence + shape_weight - logsumexp(shape_weight)).sum(axis=0)
    # Dividing an edge's own likelihood out leaves the rate that the other targets suggest.
    on, off = np.zeros((2, *factor.shape))
    for r, mass in zip(rate, posterior, strict=True):
        others = mass / (absent * (1 - r) + present * r) ** weight
        on += r * others
        off += (1 - r) * others
    return np.where(candidate, factor + np.log(on / off), np.nan)


def _rate_prior(mean: float) -> tuple[np.ndarray, np.ndarray]:
    """A grid of rates, and each shape's log probability on it (shape, rate)."""
    first = _SHAPES[:, None]
    mass = np.diff(betainc(first, first * (1 - mean) / mean, _RATE_EDGES), axis=1)
    return (_RATE_EDGES[1:] + _RATE_EDGES[:-1]) / 2, np.log(np.maximum(mass, 1e-300))
