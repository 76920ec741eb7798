"""The printed equations in the language of written ones, with a name for each constant."""

import ast
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from kode_pipeline.errors import InputError
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.language import Reaction, Scheme
from kode_pipeline.model.language import formulas as tree
from kode_pipeline.model.language.formulas import Formula
from kode_pipeline.model.terms import Factor, Term, amount, reaction_sides, shared, terms_of

_OPERATORS = {ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_BASES = {"log10": 10, "log2": 2}


class Constant(NamedTuple):
    """One number of the printed equations."""

    name: str
    value: float
    terms: list[Term]
    """Those that have it; none for a depot's rate of uptake."""
    field: str = "coefficient"
    """Of the first term, or else `half` or `exponent` of one of its factors."""
    factor: int = 0
    """Which factor; for the field `uptake`, which regulator."""

    def of(self, term: Term) -> float:
        """Its value in a term of the same kind as its first."""
        if self.field == "coefficient":
            return term.coefficient * np.sign(self.terms[0].coefficient)
        return getattr(term.factors[self.factor], self.field)


class Named:
    """A discovered model's `scheme`, in the user's units, and its `constants`."""

    def __init__(self, field: VectorField) -> None:
        self._field, self._names = field, field.variables + field.inputs
        self._taken, self._counts = {*self._names, tree.TIME}, Counter[str]()
        self.constants: list[Constant] = []
        parts: dict[str, list[Formula]] = {name: [] for name in field.variables}
        reactions = []
        for group in shared(terms_of(field, field.plausible.take([0]))):
            rate = self._rate(group)
            if len(group) > 1 and field.transform == "none":
                reactions.append(Reaction(*reaction_sides(group, self._names), rate))
                continue
            for term in group:
                times = 1 if term.unknown else amount(term, group[0])
                part = tree.product(tree.number(abs(times)), rate)
                parts[self._names[term.target]] += [part if times > 0 else _negative(part)]
        reacting = {name for each in reactions for name in each.reactants | each.products}
        equations = {
            name: self._in_user_units(name, own)
            for name, own in parts.items()
            if own or name not in reacting
        }
        for name in field.depots:
            k = self._names.index(name)
            uptake = self._new("k", field.uptake[k], [], "uptake", k)
            equations[name] = _negative(tree.product(uptake, tree.symbol(name)))
        starts = dict.fromkeys(field.depots, tree.number(0))
        guesses = {each.name: each.value for each in self.constants}
        self.scheme = Scheme(equations, reactions, starts=starts, guesses=guesses)

    def _new(self, stem: str, value: float, terms: list[Term], *place: str | int) -> Formula:
        self._counts[stem] += 1
        name = f"{stem}{self._counts[stem]}"
        while name in self._taken:
            name += "_"
        self.constants.append(Constant(name, float(value), terms, *place))  # type: ignore[arg-type]
        return tree.symbol(name)

    def _rate(self, group: list[Term]) -> Formula:
        first = group[0]
        if first.unknown:
            head = self._function(first, *first.unknown)
        else:
            head = self._new("k", abs(first.coefficient), group)
        return tree.product(head, *(self._factor(group, at) for at in range(len(first.factors))))

    def _function(self, term: Term, *regulators: int) -> Formula:
        arguments = tuple(tree.symbol(self._names[k]) for k in regulators)
        return Formula(tree.UNKNOWN, arguments, name=f"?{term.places[0]}{regulators}")

    def _factor(self, group: list[Term], at: int) -> Formula:
        factor: Factor = group[0].factors[at]
        meanings = {"x": self._modelled(factor.regulator)}
        if "{K}" in factor.formula:
            meanings["K"] = self._new("K", factor.half, group, "half", at)
        exponent = f"{factor.exponent:g}"
        if not float(factor.exponent).is_integer():
            exponent, meanings["n"] = "n", self._new("n", factor.exponent, group, "exponent", at)
        try:
            return tree.substitute(tree_of(factor.filled("K", exponent)), meanings)
        except InputError:  # A plugin's term need not be a formula.
            return self._function(group[0], factor.regulator)

    def _modelled(self, k: int) -> Formula:
        name, transform = tree.symbol(self._names[k]), self._field.transform
        is_plain = transform == "none" or k >= len(self._field.variables)
        return name if is_plain else tree.apply(transform, name)

    def _in_user_units(self, name: str, parts: list[Formula]) -> Formula:
        if self._field.transform == "none" or not parts:
            return tree.total(parts)
        slope = tree.total([tree.number(self._field.transform == "log1p"), tree.symbol(name)])
        return tree.product(slope, tree.total(parts))


def scheme_of(model: xr.Dataset) -> Scheme:
    """Any model's printed equations, with the constants' values as guesses."""
    field = VectorField(model)
    return field.written.scheme if field.written else Named(field).scheme


@lru_cache(maxsize=1024)
def tree_of(formula: str) -> Formula:
    """A kernel's or a law's formula. Raises `InputError` if it is none."""
    try:
        return _converted(ast.parse(" ".join(formula.split()).replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        raise InputError(f"{formula!r} is no formula.") from None


def _converted(node: ast.expr) -> Formula:
    match node:
        case ast.Name("x" | "K" | "n" as name):
            return tree.symbol(name)
        case ast.Name("pi" | "e" as name):
            return tree.number(getattr(np, name))
        case ast.Constant(int(value) | float(value)):
            return tree.number(value)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            inner = _converted(operand)
            return _negative(inner) if isinstance(sign, ast.USub) else inner
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            last = _converted(right)
            return tree.total(
                [_converted(left), last if type(sign) is ast.Add else _negative(last)]
            )
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return tree.apply(_OPERATORS[type(operator)], _converted(left), _converted(right))
        case ast.Call(ast.Name("tan"), [x], []):
            return tree.apply("/", *(tree.apply(name, _converted(x)) for name in ("sin", "cos")))
        case ast.Call(ast.Name(name), [x], []) if name in _BASES:
            logs = (tree.apply("log", each) for each in (_converted(x), tree.number(_BASES[name])))
            return tree.apply("/", *logs)
        case ast.Call(ast.Name(name), arguments, []) if name in tree.FUNCTIONS:
            return tree.apply(name, *map(_converted, arguments))
    raise ValueError(ast.dump(node))


def _negative(formula: Formula) -> Formula:
    return tree.apply(tree.NEGATIVE, formula)
