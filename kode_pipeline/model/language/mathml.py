"""The formulas of an SBML model as trees."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import islice
from typing import Any

import libsbml

from kode_pipeline.errors import InputError
from kode_pipeline.model.language.formulas import (
    NEGATIVE,
    TIME,
    Formula,
    apply,
    number,
    product,
    symbol,
    total,
    walk,
)
from kode_pipeline.model.language.grammar import MOST_NESTING
from kode_pipeline.model.language.tokens import MOST_CHARACTERS

_SAME = {
    libsbml.AST_DIVIDE: "/",
    libsbml.AST_POWER: "^",
    libsbml.AST_FUNCTION_POWER: "^",
    libsbml.AST_FUNCTION_MIN: "min",
    libsbml.AST_FUNCTION_MAX: "max",
    libsbml.AST_FUNCTION_EXP: "exp",
    libsbml.AST_FUNCTION_LN: "log",
    libsbml.AST_FUNCTION_SIN: "sin",
    libsbml.AST_FUNCTION_COS: "cos",
    libsbml.AST_FUNCTION_TANH: "tanh",
    libsbml.AST_FUNCTION_ABS: "abs",
}
_TOO_LONG = "formulas that are too long or too deeply nested"
_BINARY = "/", "^", "min", "max"
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_NAME_TIME: symbol(TIME),
}


def refusal(what: str) -> InputError:
    """The fault that a model has more than reactions and rules."""
    return InputError(
        f"The SBML model has {what}, which cannot be fitted. Remove that, or write the equations "
        "as text, with doses and switches in the data."
    )


class Translator:
    """Calls of the model's own functions are written out."""

    def __init__(self, model: Any) -> None:
        self._model, self._nodes = model, 0

    def __call__(self, node: Any, meanings: Mapping[str, Formula], depth: int = 0) -> Formula:
        """`meanings` has a formula for each identifier."""
        self._nodes += 1
        if depth > MOST_NESTING or self._nodes > MOST_CHARACTERS:
            raise refusal(_TOO_LONG)
        if node is None:
            raise refusal("a rule or a function without a formula")
        kind = node.getType()
        if node.isNumber():
            return number(node.getValue())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME:
            if node.getName() not in meanings:
                raise refusal(f"a formula with {node.getName()!r}, no species and no parameter")
            return meanings[node.getName()]
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            raise refusal("the function 'piecewise'")
        args = [self(each, meanings, depth + 1) for each in _operands(node)]
        called = kind == libsbml.AST_FUNCTION and self._model.getFunctionDefinition(node.getName())
        if called and called.getNumArguments() == len(args):
            own = {called.getArgument(at).getName(): each for at, each in enumerate(args)}
            body = self(called.getBody(), own, depth + 1)
            self._nodes += sum(1 for _ in islice(walk(body), MOST_CHARACTERS))
            if self._nodes > MOST_CHARACTERS:
                raise refusal(_TOO_LONG)
            return body
        if (result := _operation(kind, args)) is None:
            raise refusal(f"the function {node.getName() or node.getOperatorName()!r}")
        return result


def _operation(kind: int, args: list[Formula]) -> Formula | None:
    op = _SAME.get(kind, "")
    match kind, args:
        case libsbml.AST_PLUS, _:
            return total(args)
        case libsbml.AST_TIMES, _ if len(args) <= MOST_NESTING:
            return product(*args)
        case libsbml.AST_MINUS, [*first, last] if len(first) < 2:
            return total([*first, apply(NEGATIVE, last)])
        case libsbml.AST_FUNCTION_ROOT, [degree, base]:
            return apply("^", base, apply("/", number(1), degree))
        case libsbml.AST_FUNCTION_LOG, [base, value]:
            return apply("/", apply("log", value), apply("log", base))
        case _, [_, _, *_] if op in _BINARY and len(args) <= MOST_NESTING:
            return reduce(lambda left, right: apply(op, left, right), args)
        case _, [only] if op and op not in _BINARY:
            return apply(op, only)
    return None


def _operands(node: Any) -> list[Any]:
    """libsbml holds a long sum or product as a deep tree of pairs."""
    is_chain, found, waiting = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES), [], [node]
    while waiting:
        each = waiting.pop()
        if each is node or (is_chain and each.getType() == node.getType()):
            waiting += [each.getChild(at) for at in reversed(range(each.getNumChildren()))]
        else:
            found.append(each)
    return found
