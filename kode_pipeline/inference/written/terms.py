"""The terms that a bare `?` may stand for, and their prior."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from kode_pipeline.model import laws
from kode_pipeline.model.forms import FORMS
from kode_pipeline.model.language import formulas
from kode_pipeline.model.language.formulas import Formula, apply, number, symbol, total

PLAIN = "x"
# By the names of `model.forms`: whether a law falls, and whether its exponent is fitted or 1.
_LAWS = {
    "saturation": (False, False),
    "inhibition": (True, False),
    "activation": (False, True),
    "repression": (True, True),
}
_POWERS = {1: PLAIN, 2: "square", 3: "cube"}
# Terms have their mean odds in these forms, up to so many regulators; beyond, they share them.
_FORMS, _FEW_REGULATORS = ("rate-laws", "mass-action", "polynomial"), 3
# Laws are tried with K at these quantiles of their regulator, and this exponent, and then fitted.
_QUANTILES, FIRST_EXPONENT = (0.15, 0.5, 0.85), 2.5
_NEAR_ONE = 1.4


class Factor(NamedTuple):
    """A shape of one regulator."""

    regulator: int
    shape: str = PLAIN


class Term(NamedTuple):
    """A product of factors, in one equation."""

    target: int
    factors: tuple[Factor, ...]

    @property
    def laws(self) -> list[int]:
        """The places of the factors that have constants."""
        return [at for at, each in enumerate(self.factors) if each.shape != PLAIN]

    @property
    def powers(self) -> Counter[int]:
        """Of the regulators in the other factors."""
        return Counter(each.regulator for each in self.factors if each.shape == PLAIN)

    @property
    def variants(self) -> int:
        """With how many values of K it is tried."""
        return len(_QUANTILES) if len(self.laws) == 1 else 1

    @property
    def odds(self) -> float:
        """Those of its family."""
        shapes = [self.factors[at].shape for at in self.laws]
        return _odds(" ".join(sorted(shapes + [_POWERS[n] for n in self.powers.values()])))

    def constants(self, stem: str) -> list[tuple[str, int, int]]:
        """For the coefficient `stem`, each law's constants: name, factor, and 0 (K) or 1 (n)."""
        return [
            (letter + stem[1:] + "ab"[count] * (len(self.laws) > 1), at, place)
            for count, at in enumerate(self.laws)
            for place, letter in enumerate("Kn"[: 1 + _LAWS[self.factors[at].shape][1]])
        ]

    def formula(self, regulators: Sequence[str], stem: str) -> Formula:
        """With the coefficient `stem`."""
        parts = [_power(symbol(regulators[x]), number(n)) for x, n in self.powers.items()]
        named = {(at, place): symbol(name) for name, at, place in self.constants(stem)}
        for at in self.laws:
            (x, shape), exponent = self.factors[at], named.get((at, 1), number(1))
            half, own = (_power(each, exponent) for each in (named[at, 0], symbol(regulators[x])))
            parts.append(apply("/", half if _LAWS[shape][0] else own, total([half, own])))
        return formulas.product(symbol(stem), *parts)


class Candidate(NamedTuple):
    """A term with values for its laws' constants."""

    term: Term
    constants: tuple[tuple[float, float], ...]
    """K and n for each factor."""

    def relatives(self) -> list["Candidate"]:
        """Without one factor, or with a law's exponent set free, or fixed at 1 if near that."""
        found, (target, own) = [], self.term
        for at in range(len(own)) if self.term.laws and len(own) > 1 else ():
            term = Term(target, own[:at] + own[at + 1 :])
            found.append(Candidate(term, self.constants[:at] + self.constants[at + 1 :]))
        for at in (k for k in self.term.laws if self.constants[k][1] < _NEAR_ONE):
            (x, shape), half = self.term.factors[at], self.constants[at][0]
            other = next(
                k for k, law in _LAWS.items() if law == (_LAWS[shape][0], not _LAWS[shape][1])
            )
            factors, constants = list(self.term.factors), list(self.constants)
            factors[at], constants[at] = (
                Factor(x, other),
                (half, _NEAR_ONE if _LAWS[other][1] else 1.0),
            )
            found.append(Candidate(Term(self.term.target, tuple(factors)), tuple(constants)))
        return [each for each in found if each.term.odds]


class Factors:
    """The regulators' `values` (regulator, point), and each factor of them that is asked for."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self._known = values, dict[tuple, np.ndarray]()

    def of(self, candidate: Candidate) -> np.ndarray:
        """(point,) the product of a candidate's factors."""
        result = np.ones(self.values.shape[1])
        for key in zip(candidate.term.factors, candidate.constants, strict=True):
            (x, shape), constants = key
            if shape != PLAIN and key not in self._known:
                law = laws.LAWS[laws.REPRESSION if _LAWS[shape][0] else laws.ACTIVATION]
                self._known[key] = law.value(self.values[x], *np.array(constants))
            result = result * self._known.get(key, self.values[x])
        return result


class Library:
    """The terms over some regulators. Only amounts, which are not negative, stand in laws."""

    def __init__(self, values: np.ndarray, allowed: np.ndarray) -> None:
        """`values` (regulator, point) lie along the data; `allowed` is (target, regulator)."""
        self.amounts = values.min(axis=1) >= -values.max(axis=1) / 10
        self.usable = allowed & (np.ptp(values, axis=1) > 0)
        self.halves = np.quantile(np.abs(values), _QUANTILES, axis=1).T
        self.halves = np.maximum(self.halves, np.abs(values).max(axis=1)[:, None] / 50 + 1e-300)

    def candidates(self, target: int, likely: Sequence[int]) -> Iterator[Candidate]:
        """Any regulator alone or with the target, and all products among the `likely` ones."""
        every = np.flatnonzero(self.usable[target]).tolist()
        likely = sorted(set(likely) & set(every))
        pairs = {*product(likely, likely), *product(every, {target} & set(every))}
        plain = [(), *((x,) for x in every), *sorted({tuple(sorted(pair)) for pair in pairs})]
        plain += combinations_with_replacement(likely, 3)
        found = [tuple(map(Factor, each)) for each in plain]
        found += [(Factor(x, shape),) for x in every for shape in _LAWS]
        found += [(Factor(y), Factor(x, s)) for x, y in sorted(pairs) if x != y for s in _LAWS]
        found += [
            (Factor(x, first), Factor(y, second))
            for x, y in combinations(likely, 2)
            for first, second in product(_LAWS, repeat=2)
        ]
        for term in (Term(target, factors) for factors in found):
            if term.odds and all(self.amounts[term.factors[at].regulator] for at in term.laws):
                for at in range(term.variants) if term.variants > 1 else [len(_QUANTILES) // 2]:
                    yield Candidate(term, tuple(self._first(each, at) for each in term.factors))

    def log_odds(self, term: Term) -> float:
        """Of a term, whatever its constants."""
        crowding = max(self.usable[term.target].sum() / _FEW_REGULATORS, 1)
        others = {each.regulator for each in term.factors} - {term.target}
        return float(np.log(term.odds) - len(others) * np.log(crowding))

    def usual(self, term: Term) -> Candidate:
        """With the middle K."""
        return Candidate(term, tuple(self._first(x, len(_QUANTILES) // 2) for x in term.factors))

    def _first(self, factor: Factor, at: int) -> tuple[float, float]:
        if factor.shape == PLAIN:
            return 0.0, 0.0
        exponent = FIRST_EXPONENT if _LAWS[factor.shape][1] else 1.0
        return float(self.halves[factor.regulator, at]), exponent


@cache
def _odds(family: str) -> float:
    forms = [FORMS[name] for name in _FORMS]
    return sum(x.families.get(family, 0) if family else x.constant for x in forms) / len(forms)


def _power(base: Formula, exponent: Formula) -> Formula:
    return base if exponent == number(1) else apply("^", base, exponent)
