"""One opinion on each edge from two fits that err in different places."""

import numpy as np
from scipy.special import expit, logit

# Log odds beyond about this grow only logarithmically: such evidence is about the model's form.
_TRUST = 2.0
# The chains cannot resolve probabilities nearer to 0 and 1 than these.
_RESOLVED = (1e-4, 0.999)
# A logistic regression on the two fits' log odds, and on the log of the edge's share of its
# target's slopes. docs/method.md says what it was fitted to.
_JOINT, _SEARCH, _SHARE, _OFFSET = 0.45, 0.4, 0.78, 1.8
# In one experiment any smooth curve is a function of any other, so there the joint fit's doubt
# about an edge counts against it.
_DOUBT = -4.5
_LEAST_SHARE = 0.01
# Log odds for an edge whose reverse exists, and for one that a path through a third variable
# would explain.
_RECIPROCAL, _SHORTCUT, _NETWORK_OFFSET = 0.75, -1.6, 0.5
# In a system of `_MANY` variables the joint fit has half the say where its errors are as large as
# the change over a gap, or, in a series that is sampled densely, as this share of the sd.
_LEAST_CHANGE, _MANY = 0.22, 10


def compressed(log_odds: np.ndarray) -> np.ndarray:
    """sign(L) · c log(1 + |L|/c)"""
    return np.sign(log_odds) * _TRUST * np.log1p(np.abs(log_odds) / _TRUST)


def resolved_log_odds(probability: np.ndarray) -> np.ndarray:
    """Of a probability that was estimated from a few draws."""
    return logit(np.clip(probability, *_RESOLVED))


def relative_error(
    observation: np.ndarray, process: np.ndarray | float, change: np.ndarray
) -> np.ndarray:
    """A variable's two noises against its typical change over a gap; all are in its sds.

    Process noise counts double, as it also says that the equations' form is wrong.
    """
    return np.hypot(observation, 2 * process) / np.maximum(change, _LEAST_CHANGE)


def joint_weight(errors: np.ndarray) -> float:
    """The joint fit's say, from each variable's `relative_error`.

    In noisy data the states bend to whatever equations are tried, the more so the more
    regulators there are to choose from.
    """
    choice = np.sqrt(min((len(errors) - 1) / (_MANY - 1), 1))
    return float(1 / (1 + (np.median(errors) * choice) ** 6))


def pooled(
    search: np.ndarray, probability: np.ndarray, share: np.ndarray, experiments: int
) -> np.ndarray:
    """Log odds from the search's log odds and the joint fit's `probability` and `share`."""
    joint = compressed(resolved_log_odds(probability))
    size = np.log(share + _LEAST_SHARE)
    doubt = _DOUBT * (1 - probability) / experiments
    return _JOINT * joint + _SEARCH * compressed(search) + _SHARE * size + doubt + _OFFSET


def in_context(log_odds: np.ndarray) -> np.ndarray:
    """Log odds (target, regulator) once the rest of the network is known. NaN is no candidate."""
    count = len(log_odds)
    edges = np.nan_to_num(expit(log_odds))
    result = log_odds + _SHORTCUT * np.minimum(edges[:, :count] @ edges, 1) + _NETWORK_OFFSET
    result[:, :count] += _RECIPROCAL * edges[:, :count].T
    return result
