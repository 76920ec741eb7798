"""Written equations with some terms added, and the terms that might be added next."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from kode_pipeline.inference.written.constants import Constant
from kode_pipeline.inference.written.linear import Solved, inverse
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.inference.written.radau import arguments
from kode_pipeline.inference.written.subsets import Chosen, Subsets
from kode_pipeline.inference.written.terms import FIRST_EXPONENT, Candidate, Library, Term
from kode_pipeline.model.language import Scheme
from kode_pipeline.model.language.formulas import terms, total

# The prior sd of the logarithms of a law's K and n, and that of a term against its equation's rate.
_LAW_SD, _TERM_SD = (1.5, 0.6), 2.0
_SHORTLIST, _LIKELY = 40, 5
# A term's odds are so much lower in an equation of which the user has written a part.
_BESIDE_WRITTEN = 0.3


class Extension:
    """A problem whose open equations may gain terms. Regulators are its variables and inputs."""

    def __init__(self, problem: Problem, log_odds: np.ndarray) -> None:
        """`log_odds` (variable, regulator) is added to the prior of a term for each of its edges."""
        self.problem, self.edge_log_odds, binding = problem, log_odds, problem.binding
        self.regulators = [*binding.variables, *binding.inputs]
        self.targets = [at for at, x in enumerate(binding.variables) if x in binding.scheme.open]
        self._stems: dict[Term, str] = {}
        taken = {*binding.scheme.places, *self.regulators, *binding.constants}
        self._numbers = (
            n
            for n in count(1)
            if not any(f"{x}{n}{y}" in taken for x in "cKn" for y in ("", "a", "b"))
        )
        self.likely = {
            j: [
                j,
                *(
                    k
                    for k, x in enumerate(self.regulators)
                    if x in binding.scheme.reads(binding.rates[j])
                ),
            ]
            for j in self.targets
        }
        """For each target, the regulators whose products are tried, the likeliest first."""

    def along(self, fit: Solved) -> np.ndarray:
        """(regulator, node and stage) the regulators' values."""
        point = fit.point
        values = arguments(point.mesh, point.stages, np.zeros((len(point.states), 0)))[:-1]
        return np.reshape(values, (len(values), -1))

    def survey(self, fit: Solved) -> None:
        """Set the candidates and their units by a first fit."""
        self._values = values = self.along(fit)
        amounts = values.min(axis=1) >= -values.max(axis=1) / 10
        usable = np.isfinite(self.edge_log_odds) & (np.ptp(values, axis=1) > 0)
        self.library, self._factors = Library(values, amounts, usable), {}

    def unit(self, candidate: Candidate) -> float:
        """The prior sd of a term's coefficient."""
        size = np.sqrt(np.mean(candidate.values(self._values, self._factors) ** 2))
        name = self.problem.binding.variables[candidate.term.target]
        return _TERM_SD * self.problem.speed(name) / (size or 1)

    def log_odds(self, term: Term) -> float:
        """Of the term, before the data."""
        edges = list({each.regulator for each in term.factors})
        is_written = bool(terms(self.problem.binding.rates[term.target]))
        usual = self.library.log_odds(term) + is_written * np.log(_BESIDE_WRITTEN)
        return usual + self.edge_log_odds[term.target, edges].sum()

    def stem(self, term: Term) -> str:
        """The name of a term's coefficient."""
        if term not in self._stems:
            self._stems[term] = f"c{next(self._numbers)}"
        return self._stems[term]

    def renumbered(self, first: Sequence[Term]) -> "Extension":
        """A copy whose constants are numbered from these terms on."""
        other = copy(self)
        order = dict.fromkeys([*first, *self._stems])
        other._stems = dict(zip(order, self._stems.values(), strict=True))
        return other

    def values_of(self, candidate: Candidate, coefficient: float) -> dict[str, float]:
        """A term's constants by name."""
        stem = self.stem(candidate.term)
        laws = candidate.term.constants(stem)
        return {stem: coefficient} | {name: candidate.constants[a][b] for name, a, b in laws}

    def scheme(self, terms: Sequence[Term], scheme: Scheme | None = None) -> Scheme:
        """The written scheme, or another, with the terms in place of `?`."""
        scheme = scheme or self.problem.binding.scheme
        equations, ranges = dict(scheme.equations), dict(scheme.ranges)
        for term in terms:
            name = self.regulators[term.target]
            formula = term.formula(self.regulators, self.stem(term))
            equations[name] = total([equations[name], formula])
            ranges[self.stem(term)] = -np.inf, np.inf
        return replace(scheme, equations=equations, ranges=ranges, open=[])

    def with_terms(self, terms: Sequence[Term]) -> Problem:
        """The problem of fitting the written constants and these terms."""
        new = []
        for term in terms:
            usual = self.library.usual(term)
            new.append(Constant(self.stem(term), self.unit(usual), -np.inf, np.inf, sd=1.0))
            for name, side, place in term.constants(self.stem(term)):
                size = (usual.constants[side][0], FIRST_EXPONENT)[place]
                new.append(Constant(name, size, sd=_LAW_SD[place]))
        return self.problem.with_scheme(self.scheme(terms), new)

    def fitted(self, fit: Solved, term: Term) -> tuple[Candidate, float]:
        """One of a fit's terms with its constants, and its coefficient."""
        value = dict(zip(fit.problem.constants.names, fit.linear.values[0], strict=True))
        constants = [list(each) for each in self.library.usual(term).constants]
        for name, side, place in term.constants(self.stem(term)):
            constants[side][place] = float(value[name])
        return Candidate(term, tuple((a, b) for a, b in constants)), float(value[self.stem(term)])


@dataclass
class Choices:
    """The terms of a fit and the best other candidates, as columns of its linearised model."""

    extension: Extension
    fit: Solved
    terms: Sequence[Term]

    def __post_init__(self) -> None:
        extension, fit, constants = self.extension, self.fit, self.fit.problem.constants
        self._along, self._factors = extension.along(fit), {}
        self._written = np.isin(constants.names, extension.problem.constants.names)[
            constants.of_entry
        ]
        precision = constants.prior(fit.point.u)[1]
        # The prior of the written constants, as further rows.
        self._root = np.diag(np.sqrt(precision))[self._written]
        self._nuisance = np.r_[fit.jacobian, self._root][:, self._written]
        present = [extension.fitted(fit, term) for term in self.terms]
        self.candidates = [candidate for candidate, _ in present]
        self.start: Chosen = tuple(range(len(present)))
        columns = [self._columns(self.candidates)]
        self._residual = np.r_[fit.response.rows[:, 0], self._root @ fit.point.u]
        self._residual -= columns[0] @ [value / extension.unit(each) for each, value in present]
        odds = [extension.log_odds(term) for term in self.terms]
        for target in extension.targets:
            likely = list(dict.fromkeys(extension.likely[target]))[:_LIKELY]
            others = (
                range(len(extension.regulators)) if len(extension.regulators) <= _LIKELY else likely
            )
            new = [
                x for x in extension.library.candidates(target, others) if x.term not in self.terms
            ]
            own = [
                extension.log_odds(x.term) - np.log(extension.library.variants(x.term)) for x in new
            ]
            block = self._columns(new)
            both = self._subsets(
                np.c_[columns[0], block],
                odds[: len(present)] + own,
                self.candidates[: len(present)] + new,
            )
            kept = _shortlist(both, self.start) - len(present)
            self.candidates += [new[at] for at in kept]
            odds, columns = odds + [own[at] for at in kept], [*columns, block[:, kept]]
            best = [each.regulator for at in kept[:10] for each in new[at].term.factors]
            mine = [
                x.regulator for term in self.terms if term.target == target for x in term.factors
            ]
            extension.likely[target] = [target, *mine, *likely[:3], *best]
        self.relatives: list[Chosen] = []
        """Sets that differ by a law's exponent, which fixed columns cannot judge."""
        for at, (candidate, _) in enumerate(present):
            for other in candidate.relatives():
                self.relatives.append((*(k for k in self.start if k != at), len(self.candidates)))
                self.candidates.append(other)
                odds.append(extension.log_odds(other.term))
                columns.append(self._columns([other]))
        self._matrix = np.concatenate(columns, axis=1)
        self.subsets = self._subsets(self._matrix, odds, self.candidates)

    def terms_of(self, chosen: Chosen) -> tuple[Term, ...]:
        """Each once, in order."""
        return tuple(sorted({self.candidates[at].term for at in chosen}))

    def values(
        self, chosen: Chosen, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, Mapping[str, float]]:
        """The best coordinates of the written constants with some of the columns, and the added
        terms' constants by name; or, with `rng`, a draw about those."""
        own = list({self.candidates[at].term: at for at in reversed(chosen)}.values())
        design = np.c_[self._nuisance, self._matrix[:, own]]
        entries = self._nuisance.shape[1]
        # The linearised model holds only near the present constants.
        hold = np.r_[4.0 * ~self.fit.problem.constants.linear[self._written], np.ones(len(own))]
        covariance = inverse(design.T @ design + np.diag(hold))
        change = -covariance @ (design.T @ self._residual)
        if rng and len(change):
            change = rng.multivariate_normal(
                change, covariance, method="eigh", check_valid="ignore"
            )
        named: dict[str, float] = {}
        for at, value in zip(own, change[entries:], strict=True):
            candidate = self.candidates[at]
            named |= self.extension.values_of(candidate, value * self.extension.unit(candidate))
        return self.fit.point.u[self._written] + change[:entries], named

    def _columns(self, candidates: Sequence[Candidate]) -> np.ndarray:
        """(row, candidate) the residuals' response to each, with a coefficient of one prior sd."""
        fit, (nodes, variables) = self.fit, self.fit.process.shape
        if not candidates:
            return np.zeros((len(self._nuisance), 0))
        defects = np.empty((nodes, variables, len(candidates)))
        targets = np.array([each.term.target for each in candidates])
        rates = np.array(
            [x.values(self._along, self._factors) * self.extension.unit(x) for x in candidates]
        )
        for target in np.unique(targets):
            own = rates[targets == target].T.reshape(nodes, 3, -1)
            defects[..., targets == target] = fit.linear.steps.by_rates[..., target] @ own
        rows = fit.respond(defects, np.zeros((*fit.misfit.weight.shape, len(candidates)))).rows
        return np.pad(rows, ((0, len(self._root)), (0, 0)))

    @cached_property
    def _basis(self) -> np.ndarray:
        return np.linalg.qr(self._nuisance)[0]

    def _subsets(
        self, columns: np.ndarray, odds: Sequence[float], candidates: Sequence[Candidate]
    ) -> Subsets:
        """With the written constants integrated out."""
        columns = columns - self._basis @ (self._basis.T @ columns)
        targets = np.array([each.term.target for each in candidates], int)
        return Subsets(columns.T @ columns, -columns.T @ self._residual, np.array(odds), targets)


def _shortlist(subsets: Subsets, present: Chosen) -> np.ndarray:
    """The other columns that do best beside the present ones, in place of one, or after the best."""
    others = np.arange(len(present), len(subsets.reach))
    own = [k for k in present if subsets.target[k] == subsets.target[-1]]
    rests = [[k for k in present if k != out] for out in (-1, *own)]
    gains = [subsets.gains(rest, others) for rest in rests]
    for rest in (list(present), [k for k in present if k not in own]):
        for _ in range(4):
            gains.append(subsets.gains(rest, others))
            rest.append(int(others[gains[-1].argmax()]))
    ranked = others[np.argsort(-np.array(gains), axis=1)].T.ravel()
    return np.array(list(dict.fromkeys(ranked.tolist()))[:_SHORTLIST])
