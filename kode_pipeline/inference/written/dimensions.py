"""Dimensional analysis: the size and the unit that each constant must have.

The terms of a sum are alike, a rate is like its variable over a time, and the argument of a
function such as exp is like 1. In logarithms these are linear equations. Solved with the sizes
of the data they give the first guess, and solved with units they give the units.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import null_space

from kode_pipeline.model.language import Binding
from kode_pipeline.model.language.formulas import (
    NAME,
    NEGATIVE,
    NUMBER,
    TIME,
    UNKNOWN,
    Formula,
    names_in,
    terms,
)
from kode_pipeline.model.language.program import value_of

# What an exponent is taken to be. It is not whole, so that x^n has no unit that could be named.
_EXPONENT = 1.7
_WEAK = 1e-3


def pace(variable: str) -> str:
    """The name for a variable's rate of change over its size."""
    return f"pace of {variable}"


class Dimensions:
    """Equations Σ power · log(quantity) + log(number) = 0, over the names of a binding.

    A row has the powers, a mark if it says nothing of units, and the number's logarithm.
    """

    def __init__(self, binding: Binding) -> None:
        scheme = self._scheme = binding.scheme
        self._binding = binding
        self.quantities = [
            *binding.variables,
            *binding.constants,
            *binding.inputs,
            *scheme.meanings,
            *map(pace, binding.variables),
            *(each.name for each in scheme.unknowns),
            TIME,
        ]
        self.exponents: set[str] = set()
        """The constants that stand in an exponent."""
        self.frequencies: dict[str, float] = {}
        """The powers of the constants that multiply the time in a sine or a cosine."""
        self._place = {name: at for at, name in enumerate(self.quantities)}
        self._rows: list[np.ndarray] = []
        for name, formula in zip(binding.variables, binding.rates, strict=True):
            self._alike(self._of(name) + self._of(pace(name)), formula)
        for name, formula in (scheme.definitions | binding.starts).items():
            self._alike(self._of(name), formula)
        self._matrix = np.reshape(self._rows, (-1, len(self.quantities) + 2))

    def sizes(self, known: Mapping[str, float]) -> dict[str, float]:
        """Of every quantity, by least squares. What nothing decides has the size 1."""
        fixed = {name: abs(value) for name, value in self._scheme.fixed.items() if value}
        logs = {name: np.log(size) for name, size in {**fixed, **known}.items()}
        # Where nothing else decides, an unmeasured variable is like the measured ones.
        usual = np.mean([logs[name] for name in self._binding.measured])
        weak = [self._of(name) - self._number(np.exp(usual)) for name in self._binding.variables]
        rows = np.r_[self._matrix, _WEAK * np.array(weak)]
        solution, _ = self._solve(rows[:, :-2], logs, rows[:, -1])
        return dict(zip(self.quantities, np.exp(np.clip(solution, -300, 300)), strict=True))

    def units(self, time: str) -> dict[str, str]:
        """Of the constants for which they follow. `amount` is the unit of the measurements."""
        binding, rows = self._binding, self._matrix[self._matrix[:, -2] == 0, :-2]
        paces = [pace(name) for name in binding.variables]
        bases = (
            dict.fromkeys(binding.measured, 1.0),
            dict.fromkeys(paces, -1.0) | {TIME: 1.0},
            dict.fromkeys(binding.inputs, 1.0),
        )
        none = {name: 0.0 for base in bases for name in base}
        powers, sure = zip(
            *(self._solve(rows, none | base, 0 * rows[:, 0]) for base in bases), strict=True
        )
        units = {}
        for name in binding.constants:
            own = np.array(powers)[:, self._place[name]]
            if np.array(sure)[:, self._place[name]].all() and np.allclose(
                own, [*own[:2].round(), 0]
            ):
                units[name] = _unit(dict(zip(("amount", time), own.round(), strict=False)))
        return units

    def _solve(
        self, matrix: np.ndarray, known: Mapping[str, float], offset: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every quantity's logarithm, and whether the equations fix it without contradiction."""
        solution = np.array([known.get(name, np.nan) for name in self.quantities])
        free = np.isnan(solution)
        solution[free] = 0
        if not (free.any() and len(matrix)):
            return solution, ~free
        solution[free] = np.linalg.lstsq(matrix[:, free], -offset - matrix @ solution)[0]
        sure = ~matrix[np.abs(matrix @ solution + offset) > 1e-6].any(axis=0)
        sure[free] &= ~(np.abs(null_space(matrix[:, free])) > 1e-6).any(axis=1)
        return solution, sure

    def _of(self, name: str) -> np.ndarray:
        return 1.0 * (np.arange(len(self.quantities) + 2) == self._place[name])

    def _number(self, value: float) -> np.ndarray:
        return np.append(np.zeros(len(self.quantities) + 1), np.log(abs(value) or 1))

    def _alike(self, form: np.ndarray, formula: Formula, has_unit: bool = True) -> None:
        for term in terms(formula):
            self._rows.append(self._row(self._form(term), form, has_unit))

    @staticmethod
    def _row(left: np.ndarray, right: np.ndarray, has_unit: bool = True) -> np.ndarray:
        """A bare number takes whatever unit it needs, and so says nothing of units."""
        row = left - right
        row[-2] = has_unit and not (left[:-2].any() and right[:-2].any())
        return row

    def _form(self, formula: Formula) -> np.ndarray:
        """The logarithm of a formula's size, as a row of the equations."""
        op, args, one = formula.op, formula.args, self._number(1)
        if op == NUMBER:
            return self._number(formula.value)
        if op in (NAME, UNKNOWN):
            return self._of(formula.name)
        if op in (NEGATIVE, "abs", "sqrt"):
            return self._form(args[0]) / (1 + (op == "sqrt"))
        if op in ("*", "/"):
            return self._form(args[0]) + (1 if op == "*" else -1) * self._form(args[1])
        if op in ("+", "min", "max"):
            forms = [self._form(term) for each in args for term in terms(each)] or [one]
            self._rows += [self._row(form, forms[0]) for form in forms[1:]]
            return np.mean([form for form in forms if form[:-2].any()] or forms, axis=0)
        if op != "^":
            self._alike(one, args[0], has_unit=op == "log")
            for row in self._rows[-len(terms(args[0])) :] if op in ("sin", "cos") else ():
                powers = row[:-2] * row[self._place[TIME]]
                own = {x: powers[self._place[x]] for x in self._binding.constants}
                self.frequencies |= {name: power for name, power in own.items() if power}
            return one
        if not (names := names_in(args[1])):
            return np.nan_to_num(value_of(args[1]), posinf=1, neginf=-1) * self._form(args[0])
        if args[1].name in self._scheme.fixed:
            return self._scheme.fixed[args[1].name] * self._form(args[0])
        self.exponents.update(names)
        self._alike(self._number(_EXPONENT), args[1], has_unit=False)
        return (-_EXPONENT if args[1].op == NEGATIVE else _EXPONENT) * self._form(args[0])


def _unit(powers: Mapping[str, float]) -> str:
    above, below = (
        [
            name + f"^{abs(power):g}" * bool(abs(power) != 1)
            for name, power in powers.items()
            if side * power > 0
        ]
        for side in (1, -1)
    )
    under = f"({'·'.join(below)})" if len(below) > 1 else "".join(below)
    return ("·".join(above) or "1") + f"/{under}" * bool(below)
