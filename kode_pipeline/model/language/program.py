"""Formulas and their derivatives, evaluated on arrays.

A formula becomes a list of steps, each one numpy function of earlier results. Like parts are
computed once, and no code is generated.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from kode_pipeline.model.language.formulas import NAME, NEGATIVE, NUMBER, Formula

_TINY = 1e-300


def _root(base: Any, exponent: Any) -> Any:
    """A power that need not be whole. An amount that strays below zero counts as zero."""
    return np.maximum(base, _TINY) ** exponent


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "/": np.divide,
    NEGATIVE: operator.neg,
    "root": _root,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
    "above": lambda left, right: 1.0 * (left > right),
}


class Program:
    """Some formulas as functions of `arguments`, with derivatives by the first `varied` of those.

    `definitions` give further names a meaning; each may use those before it.
    """

    def __init__(
        self,
        formulas: Sequence[Formula],
        arguments: Sequence[str],
        definitions: Mapping[str, Formula] | None = None,
        varied: int = 0,
    ) -> None:
        self._count, self._varied = len(arguments), varied
        self._steps: list[tuple[str, tuple[int, ...]]] = [(NAME, ())] * self._count
        self._numbers: dict[int, float] = {}
        self._seen: dict[object, int] = {}
        self._named = {name: at for at, name in enumerate(arguments)}
        for name, formula in (definitions or {}).items():
            self._named[name] = self._add(formula)
        self._results = [self._add(each) for each in formulas]
        gradients = self._gradients()
        slopes = [
            (row, column, step)
            for row, result in enumerate(self._results)
            for column, step in gradients[result].items()
        ]
        self._slopes = [each for each in slopes if self._numbers.get(each[2]) != 0]
        self.depends = np.zeros((len(formulas), varied), bool)
        """(formula, varied argument) where the derivative is not always zero."""
        for row, column, _ in self._slopes:
            self.depends[row, column] = True
        self._for_values = self._needed(self._results)
        self._for_slopes = self._needed([*self._results, *(each[2] for each in self._slopes)])

    def __call__(self, arguments: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
        """(formula, *shape), from arguments that broadcast to the shape."""
        return self._gathered(self._run(arguments, self._for_values), shape)

    def with_slopes(
        self, arguments: Sequence[Any], shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the derivatives (formula, varied argument, *shape)."""
        results = self._run(arguments, self._for_slopes)
        slopes = np.zeros((*self.depends.shape, *shape))
        for row, column, step in self._slopes:
            slopes[row, column] = results[step]
        return self._gathered(results, shape), slopes

    def _gathered(self, results: dict[int, Any], shape: tuple[int, ...]) -> np.ndarray:
        values = np.empty((len(self._results), *shape))
        for row, step in enumerate(self._results):
            values[row] = results[step]
        return values

    def _run(self, arguments: Sequence[Any], steps: Sequence[int]) -> dict[int, Any]:
        results = dict(enumerate(arguments)) | self._numbers
        with np.errstate(all="ignore"):
            for step in steps:
                op, operands = self._steps[step]
                results[step] = _OPERATIONS[op](*[results[each] for each in operands])
        return results

    def _needed(self, results: Sequence[int]) -> list[int]:
        needed = set(results)
        for step in reversed(range(len(self._steps))):
            if step in needed:
                needed.update(self._steps[step][1])
        return sorted(step for step in needed if self._steps[step][1])

    def _add(self, formula: Formula) -> int:
        if formula.op == NAME:
            return self._named[formula.name]
        if formula.op == NUMBER:
            return self._number(formula.value)
        operands = [self._add(each) for each in formula.args]
        if formula.op == "+":
            return reduce(lambda left, right: self._step("+", left, right), operands)
        if formula.op == "sqrt":
            return self._step("root", operands[0], self._number(0.5))
        if formula.op == "^":
            return self._power(*operands)
        return self._step(formula.op, *operands)

    def _power(self, base: int, exponent: int) -> int:
        """Whole powers are products, which are faster and hold for a base of either sign."""
        whole = self._numbers.get(exponent, 0.5)
        if not whole.is_integer():
            return self._step("root", base, exponent)
        result = self._number(1)
        for bit in f"{abs(int(whole)):b}":
            result = self._step("*", result, result)
            result = self._step("*", result, base) if bit == "1" else result
        return result if whole >= 0 else self._step("/", self._number(1), result)

    def _number(self, value: float) -> int:
        if (key := float(value)) not in self._seen:
            self._seen[key] = len(self._steps)
            self._numbers[len(self._steps)] = key
            self._steps.append((NUMBER, ()))
        return self._seen[key]

    def _step(self, op: str, *operands: int) -> int:
        known = [self._numbers.get(each) for each in operands]
        if None not in known:
            with np.errstate(all="ignore"):
                return self._number(_OPERATIONS[op](*known))
        neutral = {"+": 0, "*": 1}.get(op)
        if neutral is not None and neutral in known:
            return operands[1 - known.index(neutral)]
        if op == "*" and 0 in known:
            return self._number(0)
        key = op, tuple(sorted(operands)) if neutral is not None else operands
        if key not in self._seen:
            self._seen[key] = len(self._steps)
            self._steps.append(key)
        return self._seen[key]

    def _gradients(self) -> list[dict[int, int]]:
        """By the chain rule: for each step, those that give its derivatives by the arguments."""
        gradients: list[dict[int, int]] = []
        for step, (_, operands) in enumerate(self._steps[:]):
            own = {step: self._number(1)} if step < self._varied else {}
            for side, operand in enumerate(operands):
                for argument, inner in gradients[operand].items():
                    part = self._step("*", self._partial(step, side), inner)
                    own[argument] = self._step("+", own.get(argument, self._number(0)), part)
            gradients.append(own)
        return gradients

    def _partial(self, result: int, side: int) -> int:
        """The derivative of a step by one of its operands."""
        (op, operands), step, one = self._steps[result], self._step, self._number(1)
        own, other = operands[side], operands[-1 - side]
        match op, side:
            case "+", _:
                return one
            case "*", _:
                return other
            case "/", 0:
                return step("/", one, other)
            case "/", _:
                return step(NEGATIVE, step("/", result, own))
            case "root", 0:
                lower = step("root", own, step("+", other, self._number(-1)))
                return step("*", step("*", other, step("above", own, self._number(_TINY))), lower)
            case "root", _:
                return step("*", result, step("log", step("max", other, self._number(_TINY))))
            case "exp", _:
                return result
            case "log", _:
                return step("/", one, own)
            case "log1p", _:
                return step("/", one, step("+", one, own))
            case "sin", _:
                return step("cos", own)
            case "cos", _:
                return step(NEGATIVE, step("sin", own))
            case "tanh", _:
                return step("+", one, step(NEGATIVE, step("*", result, result)))
            case "abs", _:
                return step("sign", own)
            case "min" | "max", _:
                first = step("above", *(operands if op == "max" else operands[::-1]))
                return step("+", one, step(NEGATIVE, first)) if side else first
        return self._number(-1)


def value_of(formula: Formula) -> float:
    """Of a formula without names."""
    return float(Program([formula], [])([], ())[0])
