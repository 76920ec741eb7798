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


def pace(variable: str) -> str:
    """The name for a variable's rate of change over its size."""
    return f"pace of {variable}"


class Dimensions:
    """Equations Σ power · log(quantity) + log(number) = 0, over the names of a binding."""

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
        self._place = {name: at for at, name in enumerate(self.quantities)}
        self._rows: list[np.ndarray] = []
        for name, formula in zip(binding.variables, binding.rates, strict=True):
            self._alike(self._of(name) + self._of(pace(name)), formula)
        for name, formula in (scheme.definitions | binding.starts).items():
            self._alike(self._of(name), formula)
        self._matrix = np.reshape(self._rows, (-1, len(self.quantities) + 1))

    def sizes(self, known: Mapping[str, float]) -> dict[str, float]:
        """Of every quantity, by least squares. What nothing decides has the size 1."""
        fixed = {name: abs(value) for name, value in self._scheme.fixed.items() if value}
        logs = {name: np.log(size) for name, size in {**fixed, **known}.items()}
        solution, _ = self._solve(logs, self._matrix[:, -1])
        return dict(zip(self.quantities, np.exp(np.clip(solution, -300, 300)), strict=True))

    def units(self, time: str) -> dict[str, str]:
        """Of the constants for which they follow. `amount` is the unit of the measurements."""
        binding, no_numbers = self._binding, 0 * self._matrix[:, -1]
        paces, measured = [pace(x) for x in binding.variables], binding.measured
        still = dict.fromkeys([*binding.variables, *binding.inputs, *measured], 0.0)
        of_time, timed = self._solve(still | dict.fromkeys(paces, -1.0) | {TIME: 1}, no_numbers)
        amounts = dict.fromkeys(measured, 1.0) | dict.fromkeys([*paces, TIME], 0.0)
        of_amount, counted = self._solve(amounts, no_numbers)
        units = {}
        for name in binding.constants:
            at = self._place[name]
            powers = np.array([of_amount[at], of_time[at]])
            if timed[at] and counted[at] and np.allclose(powers, powers.round(), atol=1e-6):
                units[name] = _unit(dict(zip(("amount", time), powers.round(), strict=True)))
        return units

    def _solve(
        self, known: Mapping[str, float], offset: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every quantity's logarithm, and whether the equations fix it without contradiction."""
        solution = np.array([known.get(name, np.nan) for name in self.quantities])
        free, matrix = np.isnan(solution), self._matrix[:, :-1]
        solution[free] = 0
        solution[free] = np.linalg.lstsq(matrix[:, free], -offset - matrix @ solution)[0]
        sure = ~matrix[np.abs(matrix @ solution + offset) > 1e-6].any(axis=0)
        if free.any() and len(matrix):
            sure[free] &= ~(np.abs(null_space(matrix[:, free])) > 1e-6).any(axis=1)
        return solution, sure

    def _of(self, name: str = "") -> np.ndarray:
        form = np.zeros(len(self.quantities) + 1)
        form[self._place[name] if name else -1] = bool(name)
        return form

    def _alike(self, form: np.ndarray, formula: Formula) -> None:
        for term in terms(formula):
            self._rows.append(self._form(term) - form)

    def _form(self, formula: Formula) -> np.ndarray:
        """The logarithm of a formula's size, as a row of the equations."""
        op, args, one = formula.op, formula.args, self._of()
        if op == NUMBER:
            return np.r_[one[1:], np.log(abs(formula.value) or 1)]
        if op in (NAME, UNKNOWN):
            return self._of(formula.name)
        if op in (NEGATIVE, "abs", "sqrt"):
            return self._form(args[0]) / (1 + (op == "sqrt"))
        if op in ("*", "/"):
            return self._form(args[0]) + (1 if op == "*" else -1) * self._form(args[1])
        if op in ("+", "min", "max"):
            forms = [self._form(term) for each in args for term in terms(each)] or [one]
            self._rows += [form - forms[0] for form in forms[1:]]
            return np.mean(forms, axis=0)
        if op != "^":
            self._alike(one, args[0])
            return one
        if not (names := names_in(args[1])):
            return np.nan_to_num(value_of(args[1]), posinf=1, neginf=-1) * self._form(args[0])
        if args[1].name in self._scheme.fixed:
            return self._scheme.fixed[args[1].name] * self._form(args[0])
        self.exponents.update(names)
        self._alike(np.r_[one[1:], np.log(_EXPONENT)], args[1])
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
