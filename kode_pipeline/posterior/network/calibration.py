"""The one step that is learned from benchmarks: from the chains' frequencies to probabilities.

No form is exactly right, so the chains are too sure of themselves, and the more so the worse their
equations fit. An edge's log odds are those of its prior plus a weighted sum of `features`.
`benchmarks/calibration.py` fits the weights, and tests them with each family left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from kode_pipeline.inference.joint.noise import ROUGH

WEIGHTS = {"offset": 0.24, "chains": 0.54, "search": 0.14, "share": 0.37}
# The chains cannot resolve probabilities nearer to 0 and 1 than this.
_RESOLVED = 0.002


class Evidence(NamedTuple):
    """What the fits say of some edges. The arrays have one shape."""

    prior: np.ndarray
    """The log odds that the chains started from."""
    frequency: np.ndarray
    """The probability by the chains."""
    search: np.ndarray
    """The log Bayes factor by the search."""
    share: np.ndarray
    """The regulator's part of the sizes of its target's slopes."""
    misfit: float
    """The median equation's error, as a share of its speed."""


def features(evidence: Evidence) -> dict[str, np.ndarray]:
    """By the names of the `WEIGHTS`."""
    chains = resolved_log_odds(evidence.frequency) - evidence.prior
    return {
        "offset": np.ones(chains.shape),
        "chains": chains / (1 + (evidence.misfit / ROUGH) ** 2),
        "search": compressed(np.nan_to_num(evidence.search)),
        "share": np.log(evidence.share + 0.01) + 2,
    }


def calibrated(evidence: Evidence) -> np.ndarray:
    """The log odds."""
    return evidence.prior + sum(WEIGHTS[name] * each for name, each in features(evidence).items())


def compressed(log_odds: np.ndarray) -> np.ndarray:
    """2 log(1 + |L|/2) with the sign of L. Stronger evidence is about the model's form."""
    return np.sign(log_odds) * 2 * np.log1p(np.abs(log_odds) / 2)


def resolved_log_odds(probability: np.ndarray) -> np.ndarray:
    """Of a probability that was estimated from a few draws."""
    return logit(np.clip(probability, _RESOLVED, 1 - _RESOLVED))
