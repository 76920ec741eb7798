"""Equations as a reader sees them: like terms added up, and shared ones found as reactions."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import formulas
from kode_pipeline.model.laws import LAWS, POWER

# A reaction takes or makes at most so many of one species.
_MOST_AMOUNT = 4


class Factor(NamedTuple):
    """A formula in x, which stands for the regulator. `{K}` and `{n}` are a law's constants."""

    regulator: int
    formula: str
    half: float = 0.0
    exponent: float = 0.0

    def filled(self, half: str, exponent: str) -> str:
        """The formula with texts for its constants, and without powers of 1."""
        formula = self.formula.replace("^{n}", "") if exponent == "1" else self.formula
        return formula.replace("{K}", half).replace("{n}", exponent).replace("- -", "+ ")


class Term(NamedTuple):
    """coefficient · Π factors, or f(unknown) · Π factors with a function that has no formula."""

    target: int
    factors: tuple[Factor, ...]
    unknown: tuple[int, ...]
    coefficient: float
    """NaN with a function."""
    places: tuple[int, ...]
    """The `Equations.parameters` that it is made of."""

    @property
    def kind(self) -> tuple:
        """Equal for terms that differ only in their constants."""
        return self.target, tuple(each[:2] for each in self.factors), self.unknown


def terms_of(field: VectorField, equations: Equations) -> list[list[Term]]:
    """Each target's terms in one draw: the constant, even if 0, then the simplest first."""
    count, result = equations.decay.size, []
    sides = equations.regulator.tolist(), equations.shape.tolist(), equations.constant.tolist()
    values = equations.parameters * np.repeat([1, -1, 1], [count, count, len(equations.draw)])
    for target, own in enumerate(equations.by_target()):
        places: dict[tuple, list[int]] = defaultdict(list)
        places[(), ()], places[(Factor(target, "x"),), ()] = [target], [count + target]
        for term in own.tolist():
            places[_factors(field, *(each[term] for each in sides))].append(2 * count + term)
        terms = [
            Term(target, factors, unknown, np.nan if unknown else float(sum(values[at])), tuple(at))
            for (factors, unknown), at in places.items()
        ]
        present = (each for each in terms if each.coefficient or not each.factors)
        result.append(sorted(present, key=lambda t: np.inf if t.unknown else len(t.factors)))
    return result


def shared(terms: list[list[Term]]) -> list[list[Term]]:
    """All terms but zeros in groups that have one constant, the smallest term first.

    Those of a group have the same factors, and coefficients that are whole multiples of the first.
    """
    groups: list[list[Term]] = []
    alike: dict[tuple, list[list[Term]]] = defaultdict(list)
    real = [term for own in terms for term in own if term.coefficient]
    for term in sorted(real, key=lambda each: np.nan_to_num(abs(each.coefficient))):
        others = alike[term.factors] if term.factors and not term.unknown else []
        group = next((each for each in others if amount(term, each[0])), None)
        if group is None:
            others.append(group := [])
            groups.append(group)
        group.append(term)
    order = {term.places: at for at, term in enumerate(real)}
    return sorted(groups, key=lambda group: min(order[each.places] for each in group))


def amount(term: Term, first: Term) -> int:
    """The term's coefficient over the size of the first one's, or 0 if that is not whole."""
    ratio = term.coefficient / abs(first.coefficient)
    whole = round(np.clip(ratio, -_MOST_AMOUNT, _MOST_AMOUNT))
    return whole if abs(ratio - whole) < 1e-10 else 0


def reaction_sides(
    group: list[Term], names: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """What a group's reaction takes and makes. A product that it needs stands on both sides, as
    in S + I -> 2 I."""
    change = {each.target: amount(each, group[0]) for each in sorted(group)}
    needed = {each.regulator for each in group[0].factors if each.formula == "x"}
    taken = {k: max(-change[k], k in needed) for k in change}
    made = {k: taken[k] + change[k] for k in change}
    left, right = ({names[k]: float(n) for k, n in side.items() if n} for side in (taken, made))
    return left, right


def _factors(
    field: VectorField, regulators: list[int], shapes: list[int], constants: list[list[float]]
) -> tuple[tuple[Factor, ...], tuple[int, ...]]:
    """A term's factors that have a formula, and the regulators of the others."""
    known, unknown, powers = [], set(), defaultdict[int, float](float)
    for k, shape, (half, exponent) in zip(regulators, shapes, constants, strict=True):
        if k == NONE:
            continue
        if shape == POWER:
            powers[k] += exponent
        elif shape < 0 and (shown := LAWS[shape].shown):
            known.append(Factor(k, shown, half, exponent))
        elif shape < 0:
            unknown.add(k)
        elif terms := formulas(field.maps[k]):
            known.append(Factor(k, terms[shape]))
        else:
            return (), tuple(sorted(set(regulators) - {NONE}))
    plain = [Factor(k, "x" if n == 1 else f"x^{n:g}") for k, n in powers.items()]
    return tuple(sorted(plain + known, key=lambda each: each.regulator)), tuple(sorted(unknown))
