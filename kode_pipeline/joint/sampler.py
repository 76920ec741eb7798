"""Gibbs sampling of each equation's terms, with their coefficients integrated out.

Given the other equations, target j has the linear model y = Ψ c + N(0, W_j⁻¹), with independent
normal coefficients of precision `ridge`. It has a few *slots*, each empty or holding one term.
With A = ΨᵀWΨ + diag(ridge) and b = ΨᵀWy, adding term m to the set S multiplies the evidence by

    √(ridge_m / left_m) · exp(gain_m² / (2 left_m))
    left_m = A_mm - A_mS A_SS⁻¹ A_Sm        gain_m = b_m - A_mS A_SS⁻¹ b_S

The same slot of all targets is redrawn at once.
"""

from typing import NamedTuple

import numpy as np

EMPTY = -1


class TermPrior(NamedTuple):
    """The prior odds of adding a term: its own, times those of each regulator that is new."""

    positive: np.ndarray
    """(target, term) the odds of having it with a positive coefficient."""
    negative: np.ndarray
    edge: np.ndarray
    """(target, regulator) log odds."""
    uses: np.ndarray
    """(term, regulator) 0 or 1."""


class LinearModels:
    """The linear models of all targets."""

    def __init__(
        self,
        columns: np.ndarray,
        precision: np.ndarray,
        pull: np.ndarray,
        fitted: np.ndarray,
        ridge: np.ndarray,
    ) -> None:
        """`columns` Ψ (segment, step, term); `precision` W_j (target, segment, step, step); `pull`
        (segment, step, target) is W times the residuals of `fitted`; `ridge` (target,)."""
        self._columns, self._precision, self.ridge = columns, precision, ridge[:, None]
        self._flat = columns.reshape(-1, columns.shape[-1])
        own = (precision @ fitted.transpose(2, 0, 1)[..., None])[..., 0]
        self.side = (pull.transpose(2, 0, 1) + own).reshape(len(own), -1) @ self._flat
        """(target, term) b"""
        self.diagonal = self.ridge + [
            np.einsum("sim,sim->m", each @ columns, columns) for each in precision
        ]
        """(target, term)"""

    def rows(self, targets: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """(len(targets), term) A's row for one term of each target."""
        chosen = self._columns[..., terms].transpose(2, 0, 1)[..., None]
        rows = (self._precision[targets] @ chosen).reshape(len(targets), -1) @ self._flat
        rows[np.arange(len(terms)), terms] += self.ridge[targets, 0]
        return rows


def sweep(
    models: LinearModels,
    slots: np.ndarray,
    prior: TermPrior,
    temper: float,
    sweeps: int,
    rng: np.random.Generator,
    sharpness: float = 1.0,
) -> np.ndarray:
    """Redraw `slots` (target, slot) in place, and return each edge's mean conditional probability.

    The likelihood is raised to the power `temper`, and each choice's odds to `sharpness`.
    """
    count, width = slots.shape
    targets, identity = np.arange(count), np.eye(width)
    rows = np.zeros((count, width, len(prior.uses)))
    for slot in range(width):
        filled = np.flatnonzero(slots[:, slot] != EMPTY)
        if len(filled):
            rows[filled, slot] = models.rows(filled, slots[filled, slot])
    uses = np.r_[prior.uses, np.zeros((1, prior.uses.shape[1]))]
    either, excess = prior.positive + prior.negative, prior.positive - prior.negative
    barred = np.where(either > 0, 0, -np.inf)
    found, chance = np.zeros(prior.edge.shape), np.empty((count, len(uses)))
    for slot in list(range(width)) * sweeps:
        was, slots[:, slot] = slots[:, slot].copy(), EMPTY
        filled = slots != EMPTY
        both = filled[:, :, None] & filled[:, None]
        block = rows[targets[:, None], :, slots]
        carried = (np.linalg.inv(np.where(both, block, identity)) * both) @ rows
        left = np.maximum(models.diagonal - np.einsum("jsm,jsm->jm", rows, carried), models.ridge)
        gain = models.side - (models.side[targets[:, None], slots][:, None] @ carried)[:, 0]
        square = temper * gain**2 / left
        present = uses[slots].any(axis=1)
        chance[:, :-1] = (
            (square + temper * np.log(models.ridge / left)) / 2
            + (prior.edge * ~present) @ prior.uses.T
            + barred
        )
        chance[targets[:, None], slots] = -np.inf
        # Any of the empty slots could take a new term, so each gives it only a share of its odds.
        chance[:, -1] = np.log(width - filled.sum(axis=1))
        chance -= chance.max(axis=1, keepdims=True)
        np.exp(chance, out=chance)
        # The coefficient's sign weighs the two priors; this stands in for the normal distribution.
        chance[:, :-1] *= either + excess * np.copysign(np.sqrt(square / (1 + square)), gain)
        if sharpness != 1:
            chance = (chance / chance.max(axis=1, keepdims=True)) ** sharpness
        total = chance.cumsum(axis=1)
        drawn = (total < rng.random((count, 1)) * total[:, -1:]).sum(axis=1)
        slots[:, slot] = drawn = np.where(drawn < len(prior.uses), drawn, EMPTY)
        found += np.where(present, 1, chance @ uses / total[:, -1:])
        if len(changed := np.flatnonzero((drawn != was) & (drawn != EMPTY))):
            rows[changed, slot] = models.rows(changed, drawn[changed])
    return found / (width * sweeps)
