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
    learned: np.ndarray
    """(target, regulator) the edges whose common rate is learned."""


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
    rng: np.random.Generator,
) -> np.ndarray:
    """Redraw `slots` (target, slot) in place, and return each edge's mean conditional probability.

    The likelihood is raised to the power `temper`.
    """
    count, width = slots.shape
    supports, choice = _Supports(models, slots), _Choice(prior, temper, models.ridge)
    found = np.zeros(prior.edge.shape)
    for slot in range(width):
        was, slots[:, slot] = slots[:, slot].copy(), EMPTY
        present = choice.uses[slots].any(axis=1)
        odds = choice.odds(*supports.additions(), slots, present)
        total = odds.cumsum(axis=1, dtype=float)
        drawn = (total < rng.random((count, 1)) * total[:, -1:]).sum(axis=1)
        supports.fill(slot, np.where(drawn < len(prior.uses), drawn, EMPTY), was)
        found += np.where(present, 1, odds @ choice.uses / total[:, -1:])
    return found / width


class _Supports:
    """The rows of A for the terms in `slots`, which it shares with its caller."""

    def __init__(self, models: LinearModels, slots: np.ndarray) -> None:
        self._models, self._slots = models, slots
        self._targets, self._identity = np.arange(len(slots))[:, None], np.eye(slots.shape[1])
        self._rows = np.zeros((*slots.shape, models.side.shape[1]))
        for slot, terms in enumerate(slots.T):
            self.fill(slot, terms, np.full(len(slots), EMPTY))

    def fill(self, slot: int, terms: np.ndarray, known: np.ndarray) -> None:
        """Put `terms` (target,) into a slot whose rows are those of the terms `known`."""
        self._slots[:, slot] = terms
        if len(changed := np.flatnonzero((terms != known) & (terms != EMPTY))):
            self._rows[changed, slot] = self._models.rows(changed, terms[changed])

    def additions(self) -> tuple[np.ndarray, np.ndarray]:
        """`gain` and `left` (target, term)."""
        models, rows, slots = self._models, self._rows, self._slots
        filled = slots != EMPTY
        both = filled[:, :, None] & filled[:, None]
        block = np.where(both, rows[self._targets, :, slots], self._identity)
        carried = (np.linalg.inv(block) * both) @ rows
        left = models.diagonal - np.einsum("jsm,jsm->jm", rows, carried)
        gain = models.side - (models.side[self._targets, slots][:, None] @ carried)[:, 0]
        return gain, np.maximum(left, models.ridge, out=left)


class _Choice:
    """The odds of each term for an empty slot, in single precision, which is twice as quick."""

    def __init__(self, prior: TermPrior, temper: float, ridge: np.ndarray) -> None:
        self._temper, self._targets = temper, np.arange(len(ridge))[:, None]
        self.uses = np.pad(prior.uses, [(0, 1), (0, 0)]).astype(np.float32)
        """(term then none, regulator)"""
        self._edge, self._regulators = prior.edge.astype(np.float32), self.uses[:-1].T.copy()
        either = prior.positive + prior.negative
        with np.errstate(divide="ignore", invalid="ignore"):
            self._fixed = (np.log(either) + temper / 2 * np.log(ridge)).astype(np.float32)
            self._lean = np.nan_to_num(2 * prior.positive / either - 1).astype(np.float32)

    def odds(
        self, gain: np.ndarray, left: np.ndarray, slots: np.ndarray, present: np.ndarray
    ) -> np.ndarray:
        """(target, term then none), where `present` (target, regulator) are paid for already."""
        left = left.astype(np.float32)
        z = gain.astype(np.float32) * np.sqrt(self._temper / left)
        square, result = z * z, np.empty((len(z), z.shape[1] + 1), np.float32)
        price = (self._edge * ~present) @ self._regulators
        result[:, :-1] = (square - self._temper * np.log(left)) / 2 + self._fixed + price
        result[self._targets, slots] = -np.inf
        # Any of the empty slots could take a new term, so each gives it only a share of its odds.
        result[:, -1] = np.log((slots == EMPTY).sum(axis=1))
        result -= result.max(axis=1, keepdims=True)
        np.exp(result, out=result)
        # The coefficient's likely sign weighs the two priors; z/√(1 + z²) stands in for 2Φ(z) - 1.
        result[:, :-1] *= 1 + self._lean * z / np.sqrt(1 + square)
        return result
