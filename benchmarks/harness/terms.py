"""Formulas as sums of terms, so that printed equations can be compared with true ones.

This reader shares nothing with the package's own, whose results it judges.
"""

import ast
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment


@dataclass(frozen=True)
class Term:
    """coefficient · Π xᵖ / Π (Kⁿ + xⁿ)"""

    coefficient: float
    powers: Mapping[str, float] = field(default_factory=dict)
    """p for each variable."""
    below: tuple[tuple[str, float, float], ...] = ()
    """(variable, K, n) for each denominator."""

    def __mul__(self, other: "Term") -> "Term":
        powers = Counter(self.powers)
        powers.update(other.powers)
        below = tuple(sorted(self.below + other.below))
        return Term(self.coefficient * other.coefficient, dict(powers), below)

    def __pow__(self, exponent: float) -> "Term":
        if self.below:
            raise ValueError("A power of a fraction is no term.")
        powers = {name: power * exponent for name, power in self.powers.items()}
        return Term(self.coefficient**exponent, powers)

    def __call__(self, values: Mapping[str, np.ndarray]) -> np.ndarray | float:
        result: np.ndarray | float = self.coefficient
        for name, power in self.powers.items():
            result = result * values[name] ** power
        for name, half, exponent in self.below:
            result = result / (half**exponent + values[name] ** exponent)
        return result

    def as_read(self) -> tuple[list[tuple[str, str]], np.ndarray]:
        """Its factors, as (kind, variable), and its constants, as a scientist would read them.

        A denominator belongs to an activation xⁿ/(Kⁿ + xⁿ), or else to a repression Kⁿ/(Kⁿ + xⁿ).
        The constants are K and n of each, and then the coefficient of the whole product.
        """
        powers, coefficient = Counter(self.powers), self.coefficient
        factors, constants = [], []
        for name, half, exponent in self.below:
            if activates := powers[name] >= exponent - 1e-9:
                powers[name] -= exponent
            else:
                coefficient /= half**exponent
            factors.append(("activation" if activates else "repression", name))
            constants += [half, exponent]
        factors += [(f"^{p:.6g}", name) for name, p in sorted(powers.items()) if abs(p) > 1e-9]
        return factors, np.array([*constants, coefficient])


def expand(formula: str, constants: Mapping[str, float] | None = None) -> list[Term]:
    """Multiply out a formula of `+ - * / ^`. Any name but `constants` is a variable.

    Raises ValueError if it is no sum of `Term`s.
    """
    known = constants or {}

    def terms(node: ast.expr) -> list[Term]:
        match node:
            case ast.Constant(float() | int() as value):
                return [Term(float(value))]
            case ast.Name(name):
                return [Term(known[name]) if name in known else Term(1.0, {name: 1.0})]
            case ast.UnaryOp(ast.USub(), operand):
                return [Term(-1.0) * each for each in terms(operand)]
            case ast.BinOp(left, ast.Add(), right):
                return terms(left) + terms(right)
            case ast.BinOp(left, ast.Sub(), right):
                return terms(left) + terms(ast.UnaryOp(ast.USub(), right))
            case ast.BinOp(left, ast.Mult(), right):
                return [one * other for one, other in product(terms(left), terms(right))]
            case ast.BinOp(left, ast.Div(), right):
                return [each * _reciprocal(terms(right)) for each in terms(left)]
            case ast.BinOp(left, ast.Pow(), right):
                (base,), (exponent,) = terms(left), terms(right)
                if not exponent.powers:
                    return [base**exponent.coefficient]
        raise ValueError(f"{ast.unparse(node)} is no sum of terms.")

    return _collected(terms(ast.parse(formula.strip().replace("^", "**"), mode="eval").body))


def worst_error(found: Sequence[Term], true: Sequence[Term]) -> float:
    """The largest relative error of a constant; infinite unless the terms are the true ones."""
    if len(found) != len(true):
        return np.inf
    errors = np.full((len(found), len(true)), np.inf)
    for row, column in np.ndindex(errors.shape):
        (factors, constants), (right, exact) = found[row].as_read(), true[column].as_read()
        if factors == right:
            errors[row, column] = np.abs(constants / exact - 1).max()
    return float(errors[linear_sum_assignment(np.minimum(errors, 1e9))].max(initial=0))


def _reciprocal(terms: list[Term]) -> Term:
    """Of one term, or of a + b·xⁿ."""
    if len(terms) == 1:
        return terms[0] ** -1
    constant, varying = sorted(terms, key=lambda term: len(term.powers))
    ((name, exponent),) = varying.powers.items()
    ratio = constant.coefficient / varying.coefficient
    if constant.powers or constant.below or varying.below or ratio <= 0:
        raise ValueError("A denominator must be a + b*x^n.")
    return Term(1 / varying.coefficient, below=((name, ratio ** (1 / exponent), exponent),))


def _collected(terms: list[Term]) -> list[Term]:
    """With like terms added up."""
    sums: dict[tuple, Term] = {}
    for term in terms:
        key = (*sorted(term.powers.items()), term.below)
        earlier = sums[key].coefficient if key in sums else 0.0
        sums[key] = replace(term, coefficient=earlier + term.coefficient)
    return [term for term in sums.values() if term.coefficient]
