"""Written equations with some terms added."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import count

import numpy as np

from kode_pipeline.inference.written.constants import Constant
from kode_pipeline.inference.written.linear import Solved
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.inference.written.radau import arguments
from kode_pipeline.inference.written.terms import FIRST_EXPONENT, Candidate, Factors, Library, Term
from kode_pipeline.model.language import Scheme
from kode_pipeline.model.language.formulas import terms, total

# The prior sds of the logarithms of a law's K and n, and of a term against its equation's rate.
_LAW_SD, _TERM_SD = (1.5, 0.6), 2.0
# A term's odds are so much lower in an equation of which the user has written a part.
_BESIDE_WRITTEN = 0.3
# All products are tried among so many regulators.
_LIKELY = 5


class Extension:
    """A problem whose open equations may gain terms. Regulators are its variables and inputs."""

    def __init__(self, problem: Problem, first: Solved, log_odds: np.ndarray) -> None:
        """The terms take their units from a `first` fit. A prior adds `log_odds` (variable,
        regulator) to a term for each of its edges."""
        self.problem, self._edge_log_odds, binding = problem, log_odds, problem.binding
        self.regulators = [*binding.variables, *binding.inputs]
        self.targets = [at for at, x in enumerate(binding.variables) if x in binding.scheme.open]
        self._factors = Factors(regulator_values(first))
        self._library = Library(self._factors.values, np.isfinite(log_odds))
        self._stems: dict[Term, str] = {}
        taken = {name.rstrip("ab") for name in (*binding.scheme.places, *self.regulators)}
        taken |= set(binding.constants)
        self._numbers = (n for n in count(1) if taken.isdisjoint(f"{x}{n}" for x in "cKn"))
        self._likely = {j: [j, *np.flatnonzero(binding.edges[j]).tolist()] for j in self.targets}

    def candidates(self, target: int) -> Iterator[Candidate]:
        """For one equation."""
        likely = dict.fromkeys([*self._likely[target], *range(len(self.regulators))])
        return self._library.candidates(target, list(likely)[:_LIKELY])

    def favour(self, target: int, best: Sequence[Term]) -> None:
        """Try products of these terms' regulators next."""
        own = [each.regulator for term in best if term.target == target for each in term.factors]
        self._likely[target] = [target, *own]

    def unit(self, candidate: Candidate) -> float:
        """The prior sd of a term's coefficient."""
        size = np.sqrt(np.mean(self._factors.of(candidate) ** 2))
        return _TERM_SD * self.problem.speed(self.regulators[candidate.term.target]) / (size or 1)

    def log_odds(self, term: Term) -> float:
        """Of the term, before the data."""
        edges = list({each.regulator for each in term.factors})
        is_written = bool(terms(self.problem.binding.rates[term.target]))
        usual = self._library.log_odds(term) + is_written * np.log(_BESIDE_WRITTEN)
        return usual + self._edge_log_odds[term.target, edges].sum()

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
            usual = self._library.usual(term)
            new.append(Constant(self.stem(term), self.unit(usual), -np.inf, np.inf, sd=1.0))
            for name, side, place in term.constants(self.stem(term)):
                size = (usual.constants[side][0], FIRST_EXPONENT)[place]
                new.append(Constant(name, size, sd=_LAW_SD[place]))
        return self.problem.with_scheme(self.scheme(terms), new)

    def fitted(self, fit: Solved, term: Term) -> tuple[Candidate, float]:
        """One of a fit's terms with its constants, and its coefficient."""
        value = dict(zip(fit.problem.constants.names, fit.linear.values[0], strict=True))
        constants = [list(each) for each in self._library.usual(term).constants]
        for name, side, place in term.constants(self.stem(term)):
            constants[side][place] = float(value[name])
        return Candidate(term, tuple((a, b) for a, b in constants)), float(value[self.stem(term)])


def regulator_values(fit: Solved) -> np.ndarray:
    """(regulator, node and stage) along a fit."""
    point = fit.point
    values = arguments(point.mesh, point.stages, np.zeros((len(point.states), 0)))[:-1]
    return np.reshape(values, (len(values), -1))
