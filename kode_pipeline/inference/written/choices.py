"""The terms of a fit and the best other candidates, as columns of its linearised model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.extension import Extension, regulator_values
from kode_pipeline.inference.written.linear import Solved, inverse
from kode_pipeline.inference.written.subsets import Chosen, Subsets
from kode_pipeline.inference.written.terms import Candidate, Factors, Term

_SHORTLIST = 40
# Log odds that a term may make up once its laws' constants are fitted.
_ABOUT_AS_GOOD = 25.0
# The linearised model holds only near the written constants: within about this, in logarithms.
_NEAR = 0.5


class Column(NamedTuple):
    """The residuals' response to a candidate with a coefficient of one prior sd."""

    candidate: Candidate
    log_odds: float
    rows: np.ndarray


class Choices:
    """A regression of the fit's residuals, with the written constants integrated out.

    The fit's own `terms` are the first columns, and are taken out of the residuals.
    """

    def __init__(self, extension: Extension, fit: Solved, terms: Sequence[Term]) -> None:
        self.extension, self.fit, constants = extension, fit, fit.problem.constants
        self._factors = Factors(regulator_values(fit))
        is_written = np.isin(constants.names, extension.problem.constants.names)
        self._written = is_written[constants.of_entry]
        # The prior of the written constants enters as further rows.
        prior = np.diag(np.sqrt(constants.prior(fit.point.u)[1]))[self._written]
        self._nuisance = np.r_[fit.jacobian, prior][:, self._written]
        self._basis = np.linalg.qr(self._nuisance)[0]
        self._residual = np.r_[fit.response.rows[:, 0], prior @ fit.point.u]

        fitted = dict(extension.fitted(fit, term) for term in terms)
        present = self._columns(list(fitted), shared=False)
        for candidate, _, rows in present:
            self._residual -= rows * fitted[candidate] / extension.unit(candidate)
        self.start: Chosen = tuple(range(len(present)))
        self.columns = present + [x for j in extension.targets for x in self._best(j, present)]
        relatives = {}
        for at, candidate in enumerate(fitted):
            for column in self._columns(candidate.relatives(), shared=False):
                relatives[len(self.columns)] = at
                self.columns.append(column)
        self.subsets = self._subsets(self.columns)
        self.relatives: list[Chosen] = [
            (*(k for k in self.start if k != old), new)
            for new, old in relatives.items()
            if self._may_be_better(new, old)
        ]
        """Sets with a term's relative in its place, or without a term that the fit barely needs.
        Fixed columns cannot judge them, as the laws' constants would move."""
        for at, term in enumerate(terms):
            entry = constants.entry[0, constants.names.index(extension.stem(term))]
            if fit.point.u[entry] ** 2 < _ABOUT_AS_GOOD * fit.covariance[entry, entry]:
                self.relatives.append(tuple(k for k in self.start if k != at))

    def terms_of(self, chosen: Chosen) -> tuple[Term, ...]:
        """Each once, in order."""
        return tuple(sorted({self.columns[at].candidate.term for at in chosen}))

    def values(
        self, chosen: Chosen, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, dict[str, float]]:
        """The best coordinates of the written constants with some of the columns, and the added
        terms' constants by name; or, with `rng`, a draw about those."""
        own = {self.columns[at].candidate.term: self.columns[at] for at in chosen[::-1]}.values()
        design = np.column_stack([self._nuisance, *(each.rows for each in own)])
        curved = ~self.fit.problem.constants.linear[self._written]
        hold = np.r_[curved / _NEAR**2, np.ones(len(own))]
        covariance = inverse(design.T @ design + np.diag(hold))
        change = -covariance @ (design.T @ self._residual)
        if rng and len(change):
            change = rng.multivariate_normal(change, covariance, check_valid="ignore")
        named: dict[str, float] = {}
        for (candidate, *_), value in zip(own, change[len(curved) :], strict=True):
            named |= self.extension.values_of(candidate, value * self.extension.unit(candidate))
        return self.fit.point.u[self._written] + change[: len(curved)], named

    def _may_be_better(self, new: int, old: int) -> bool:
        """Whether a term's relative is simpler and about as good, or explains more beside it."""
        before, after = (len(self.columns[at].candidate.term.constants("c")) for at in (old, new))
        rest = [k for k in self.start if k != old]
        if after < before:
            return bool(np.diff(self.subsets.gains(rest, np.array([new, old])))[0] < _ABOUT_AS_GOOD)
        return bool(self.subsets.gains(self.start, np.array([new]))[0] > self.columns[new].log_odds)

    def _best(self, target: int, present: list[Column]) -> list[Column]:
        """One equation's shortlist. Its regulators are the next to be tried in products."""
        taken = [each.candidate.term for each in present]
        candidates = self.extension.candidates(target)
        new = self._columns([each for each in candidates if each.term not in taken], shared=True)
        kept = self._subsets(present + new).shortlist(self.start, _SHORTLIST)
        best = [new[at - len(present)] for at in kept]
        self.extension.favour(target, taken + [each.candidate.term for each in best])
        return best

    def _columns(self, candidates: Sequence[Candidate], shared: bool) -> list[Column]:
        """With `shared`, a term's odds are shared among its candidates."""
        fit, extension, (nodes, variables) = self.fit, self.extension, self.fit.process.shape
        if not candidates:
            return []
        defects = np.empty((nodes, variables, len(candidates)))
        targets = np.array([each.term.target for each in candidates])
        rates = np.array([self._factors.of(each) * extension.unit(each) for each in candidates])
        for target in np.unique(targets):
            own = rates[targets == target].T.reshape(nodes, 3, -1)
            defects[..., targets == target] = fit.linear.steps.by_rates[..., target] @ own
        rows = fit.respond(defects, np.zeros((*fit.misfit.weight.shape, len(candidates)))).rows
        rows = np.pad(rows, ((0, len(self._residual) - len(rows)), (0, 0)))
        odds = (extension.log_odds(x.term) - shared * np.log(x.term.variants) for x in candidates)
        return list(map(Column, candidates, odds, rows.T))

    def _subsets(self, columns: Sequence[Column]) -> Subsets:
        matrix = np.reshape([each.rows for each in columns], (len(columns), len(self._residual)))
        matrix = matrix - matrix @ self._basis @ self._basis.T
        odds = np.array([each.log_odds for each in columns])
        targets = np.array([each.candidate.term.target for each in columns], int)
        return Subsets(matrix @ matrix.T, -matrix @ self._residual, odds, targets)
