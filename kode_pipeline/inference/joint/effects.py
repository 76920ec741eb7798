"""How experiments differ: factors on their rates and on their scale, as random effects."""

import numpy as np

from kode_pipeline.inference.joint.noise import mackay

KINDS = ("rate", "pace", "gain", "scale")
"""A factor for each reaction, one on all rates, one for each variable, and one on all values."""
_FIRST = (0.15, 0.05, 0.15, 0.05)
_LEAST, _MOST = 0.015, 0.45


class Effects:
    """The sd of each of the `KINDS`, and each experiment's present factors."""

    def __init__(self, groups: int, targets: int, slots: int) -> None:
        self.sd = np.zeros(len(KINDS))
        self.is_held = False
        """While the terms are wrong the sds would collapse, unless they are held up."""
        self.rate = np.zeros((groups, targets, slots))
        """What each experiment adds to each coefficient."""
        self.gain = np.zeros((groups, targets))
        """The logarithm of its factor on each variable's values."""

    def allow(self) -> None:
        """Let the experiments differ, if there are several. Kinds that do already are left."""
        if len(self.gain) > 1:
            self.sd = np.where(self.sd > 0, self.sd, _FIRST)

    def loadings(self, coefficients: np.ndarray, term: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix (filled slot then variable, effect) by which standard normal effects move the
        parameters, and each effect's kind. Equations that share a `term` share its factor."""
        count = self.gain.shape[1]
        by_term = (term[:, None] == np.unique(term)) * coefficients[:, None]
        on_rates = np.c_[by_term, coefficients]
        kind = np.repeat(np.arange(len(KINDS)), [by_term.shape[1], 1, count, 1])
        matrix = np.zeros((len(term) + count, len(kind)))
        matrix[: len(term), : on_rates.shape[1]] = on_rates
        matrix[len(term) :, on_rates.shape[1] :] = np.c_[np.eye(count), np.ones(count)]
        used = self.sd[kind] > 0
        return (matrix * self.sd[kind])[:, used], kind[used]

    def update(self, kind: np.ndarray, effects: np.ndarray, variance: np.ndarray) -> None:
        """From the posterior mean and variance (group, effect) of the standard normal effects.

        A kind that the data do not call for shrinks, and is then dropped.
        """
        groups = len(effects)
        squares = np.bincount(kind, (effects**2).sum(axis=0), len(KINDS))
        freedom = np.bincount(kind, (1 - variance).sum(axis=0), len(KINDS)) * (1 - 1 / groups)
        sd = np.minimum(self.sd * np.sqrt(mackay(squares, freedom + 2)), _MOST)
        if self.is_held:
            self.sd = np.maximum(sd, self.sd)
        else:
            self.sd = np.where(sd < _LEAST, 0, sd)
