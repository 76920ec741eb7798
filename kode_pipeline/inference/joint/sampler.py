"""Gibbs sampling of each equation's terms, with their coefficients integrated out.

Given the other equations, target j has the log likelihood bᵀc - cᵀAc/2 in its coefficients c. It
has a few *slots*, each empty or holding a column with a normal prior N(μ, s²). Beside the set S
of the other slots, whose priors are added to A and b, column m has the likelihood g c - l c²/2:

    l = A_mm - A_mS A_SS⁻¹ A_Sm        g = b_m - A_mS A_SS⁻¹ b_S

Putting it into the slot multiplies the evidence by

    exp((g² s² + 2 g μ - l μ²) / (2 (1 + l s²))) / √(1 + l s²)

The same slot of all targets is redrawn at once.
"""

from typing import NamedTuple

import numpy as np

EMPTY = -1


class Options(NamedTuple):
    """What may go into a slot: each column with each of several priors for its coefficient."""

    log_odds: np.ndarray
    """(prior, target, column)"""
    mean: np.ndarray
    variance: np.ndarray
    regulators: np.ndarray
    """(target, column, regulator) 1 for the edges that a column makes."""
    edge: np.ndarray
    """(target, regulator) the log odds of each edge."""
    log_total: np.ndarray
    """(target, edges) what the log prior loses for so many edges."""


class Support(NamedTuple):
    """Each target's present columns, all (target, slot). Slots beyond those that are redrawn hold
    the derivatives of a term by its constants, and are dropped with it."""

    column: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    owner: np.ndarray
    """The slot that each belongs to."""


class Sweep(NamedTuple):
    """What a sweep found, beside the support that it changed."""

    probability: np.ndarray
    """(target, regulator) the mean of each edge's conditional probabilities."""
    prior: np.ndarray
    """(target, slot) which of its priors each column took."""
    estimate: np.ndarray
    """(target, slot) g / l: the coefficient by this equation's data alone."""
    uncertainty: np.ndarray
    """(target, slot) 1 / l"""
    coefficient: np.ndarray
    """(target, slot) the posterior mean, for all slots of the support."""


def sweep(
    gram: np.ndarray,
    side: np.ndarray,
    support: Support,
    options: Options,
    slots: int,
    rng: np.random.Generator,
    greedy: bool = False,
) -> Sweep:
    """Redraw the first `slots` of `support` in place, or if `greedy` take the best for each.

    `gram` is A (target, column, column) and `side` is b (target, column).
    """
    _, count, width = options.log_odds.shape
    targets, each = np.arange(count), np.arange(count)[:, None]
    diagonal = np.einsum("jmm->jm", gram)[:, :width]
    # The spare last place stands for an empty slot.
    uses = np.concatenate([options.regulators, np.zeros_like(options.regulators[:, :1])], axis=1)
    total, most = np.empty((count, width + 1)), options.log_total.shape[1] - 1
    probability, chosen = np.zeros(options.edge.shape), np.zeros((3, count, slots))
    for slot in rng.permutation(slots):
        was = support.column[:, slot].copy()
        in_use = (support.column != EMPTY) & (support.owner != slot)
        rows, block, sides = _system(gram, side, support, in_use)
        carried = np.linalg.inv(block) @ rows[..., :width]
        left = diagonal - np.einsum("jsm,jsm->jm", rows[..., :width], carried)
        left = np.maximum(left, 1e-10 * diagonal + 1e-12)
        gain = side[:, :width] - (sides[:, None] @ carried)[:, 0]
        weights, total[:, :-1] = _evidence(gain, left, options)

        support.column[:, slot] = EMPTY
        held = support.column[:, :slots]
        absent = ~uses[each, held].any(axis=1)
        edges = np.minimum((~absent).sum(axis=1, keepdims=True), most)
        with_new = np.minimum(edges + (options.regulators @ absent[..., None])[..., 0], most)
        total[:, :-1] += (options.regulators @ (options.edge * absent)[..., None])[..., 0]
        total[:, :-1] += (
            options.log_total[each, edges] - options.log_total[each, with_new.astype(int)]
        )
        total[each, held] = -np.inf
        # Any of the empty slots could take a new term, so each gives it only a share of its odds.
        total[:, -1] = np.log((held == EMPTY).sum(axis=1))
        odds = np.exp(total - total.max(axis=1, keepdims=True))
        odds /= odds.sum(axis=1, keepdims=True)
        probability += np.where(absent, (odds[:, None] @ uses)[:, 0], 1)

        drawn = _choose(odds, rng, greedy)
        at = targets, np.minimum(drawn, width - 1)
        prior = _choose(weights[:, *at].T, rng, greedy)
        support.column[:, slot] = np.where(drawn < width, drawn, EMPTY)
        support.mean[:, slot] = options.mean[prior, *at]
        support.variance[:, slot] = options.variance[prior, *at]
        lost = (support.owner[:, slots:] == slot) & (support.column[:, slot] != was)[:, None]
        support.column[:, slots:][lost] = EMPTY
        chosen[:, :, slot] = prior, gain[at] / left[at], 1 / left[at]
    _, block, sides = _system(gram, side, support, support.column != EMPTY)
    coefficient = np.linalg.solve(block, sides[..., None])[..., 0]
    return Sweep(probability / slots, chosen[0].astype(int), chosen[1], chosen[2], coefficient)


def _evidence(gain: np.ndarray, left: np.ndarray, options: Options) -> tuple[np.ndarray, ...]:
    """Each prior's weight (prior, target, column) in its column, and the log of each column's
    evidence times its odds. A prior is only for coefficients of its own sign."""
    mean, variance = options.mean, options.variance
    spread, centre = 1 + left * variance, gain * variance + mean
    exponent = (gain * (centre + mean) - left * mean * mean) / (2 * spread) + options.log_odds
    exponent[centre * mean < 0] = -np.inf
    top = np.maximum(exponent.max(axis=0), -1e30)
    # Single precision is enough here, and several times as quick.
    weights = np.exp(np.maximum(exponent - top, -60, dtype=np.float32))
    weights /= np.sqrt(np.minimum(spread, 1e14, dtype=np.float32))
    return weights, top + np.log(weights.sum(axis=0))


def _system(
    gram: np.ndarray, side: np.ndarray, support: Support, in_use: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of A for the slots `in_use`, and A_SS and b_S with those slots' priors."""
    each, column = np.arange(len(gram))[:, None], support.column
    rows = gram[each, column] * in_use[..., None]
    block = rows[each, :, column] * in_use[..., None]
    precision = np.where(in_use, 1 / support.variance, 1)
    diagonal = np.einsum("jss->js", block)
    diagonal += precision + 1e-11 * diagonal
    return rows, block, (side[each, column] + precision * support.mean) * in_use


def _choose(odds: np.ndarray, rng: np.random.Generator, greedy: bool) -> np.ndarray:
    """One place in each row."""
    if greedy:
        return odds.argmax(axis=1)
    total = odds.cumsum(axis=1, dtype=float)
    return (total[:, :-1] < rng.random((len(odds), 1)) * total[:, -1:]).sum(axis=1)
