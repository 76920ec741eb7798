"""The terms that a bare `?` may stand for, and their prior."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from kode_pipeline.model import laws
from kode_pipeline.model.language import formulas
from kode_pipeline.model.language.formulas import Formula, apply, number, symbol, total

PLAIN, SATURATING, ACTIVATING, REPRESSING = range(4)
"""A factor is x, x/(K + x), or one of Hill's functions, whose n is fitted too."""

# The number of terms that an equation is expected to lack, by the factors that are plain and not.
_EXPECTED = {
    (0, 0): 0.1,
    (1, 0): 0.3,
    (2, 0): 0.2,
    (3, 0): 0.05,
    (0, 1): 0.2,
    (1, 1): 0.1,
    (0, 2): 0.02,
}
# Laws are tried with K at these quantiles of their regulator, and this exponent, and then fitted.
_QUANTILES, FIRST_EXPONENT = (0.15, 0.5, 0.85), 3.0


class Factor(NamedTuple):
    """A shape of one regulator."""

    regulator: int
    shape: int = PLAIN


class Term(NamedTuple):
    """A product of factors, in one equation."""

    target: int
    factors: tuple[Factor, ...]

    @property
    def kind(self) -> tuple[int, int]:
        """How many factors are plain, and how many are laws."""
        plain = sum(each.shape == PLAIN for each in self.factors)
        return plain, len(self.factors) - plain

    def formula(
        self, regulators: Sequence[str], stem: str
    ) -> tuple[Formula, list[tuple[str, int, int]]]:
        """With the coefficient `stem`; and each further constant's name, factor and place in (K, n)."""
        parts, constants = [symbol(stem)], []
        for x, count in Counter(
            each.regulator for each in self.factors if each.shape == PLAIN
        ).items():
            parts.append(_power(symbol(regulators[x]), number(count)))
        for side, (x, shape) in enumerate(self.factors):
            if shape != PLAIN:
                tail = stem[1:] + "abc"[side] * (self.kind[1] > 1)
                constants += [(f"K{tail}", side, 0), (f"n{tail}", side, 1)][
                    : 1 + (shape != SATURATING)
                ]
                exponent = number(1) if shape == SATURATING else symbol(f"n{tail}")
                half, own = (_power(symbol(name), exponent) for name in (f"K{tail}", regulators[x]))
                parts.append(apply("/", half if shape == REPRESSING else own, total([half, own])))
        return formulas.product(*parts), constants


class Candidate(NamedTuple):
    """A term with values for its laws' constants."""

    term: Term
    constants: tuple[tuple[float, float], ...]
    """K and n for each factor."""

    def values(self, regulators: np.ndarray, known: dict) -> np.ndarray:
        """At `regulators` (regulator, point). `known` keeps the factors for the next call."""
        result = np.ones(regulators.shape[1])
        for key in zip(self.term.factors, self.constants, strict=True):
            if key not in known:
                (x, shape), constants = key
                law = laws.LAWS[laws.REPRESSION if shape == REPRESSING else laws.ACTIVATION]
                known[key] = (
                    regulators[x] if shape == PLAIN else law.value(regulators[x], *constants)
                )
            result = result * known[key]
        return result


class Library:
    """The terms over some regulators, of which the `amounts` may stand in laws."""

    def __init__(self, values: np.ndarray, amounts: np.ndarray, usable: np.ndarray) -> None:
        """`values` (regulator, point) lie along the data; `usable` is (target, regulator)."""
        self.amounts, self.usable = amounts, usable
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
        shapes = SATURATING, ACTIVATING, REPRESSING
        found += [(Factor(x, shape),) for x in every for shape in shapes]
        found += [(Factor(y), Factor(x, s)) for x, y in sorted(pairs) if x != y for s in shapes]
        found += [
            (Factor(x, first), Factor(y, second))
            for x, y in combinations(likely, 2)
            for first, second in product(shapes[1:], repeat=2)
        ]
        for factors in found:
            if all(self.amounts[x] or shape == PLAIN for x, shape in factors):
                term = Term(target, factors)
                for at in self._grid(term):
                    yield Candidate(term, tuple(self._first(each, at) for each in factors))

    def log_odds(self, term: Term) -> float:
        """Of a term, whatever its constants: its kind's expected number, shared evenly."""
        count, (plain, shaped) = self.usable[term.target].sum(), term.kind
        ways = np.prod([(count + k) / (k + 1) for k in range(plain)]) * (3 * count) ** shaped
        return float(np.log(_EXPECTED[term.kind] / max(ways, 1)))

    def usual(self, term: Term) -> Candidate:
        """With the middle K."""
        return Candidate(term, tuple(self._first(x, len(_QUANTILES) // 2) for x in term.factors))

    def variants(self, term: Term) -> int:
        """How many candidates share the term's odds."""
        return len(self._grid(term))

    def _grid(self, term: Term) -> Sequence[int]:
        return range(len(_QUANTILES)) if term.kind[1] == 1 else [len(_QUANTILES) // 2]

    def _first(self, factor: Factor, at: int) -> tuple[float, float]:
        if factor.shape == PLAIN:
            return 0.0, 0.0
        exponent = 1.0 if factor.shape == SATURATING else FIRST_EXPONENT
        return float(self.halves[factor.regulator, at]), exponent


def _power(base: Formula, exponent: Formula) -> Formula:
    return base if exponent == number(1) else apply("^", base, exponent)
