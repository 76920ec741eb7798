"""What a text of written equations says, and that text again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

from kode_pipeline.model.language.formulas import (
    NEGATIVE,
    UNKNOWN,
    Formula,
    apply,
    formula_text,
    names_in,
    number,
    number_text,
    product,
    quoted,
    substitute,
    terms,
    total,
    walk,
)
from kode_pipeline.model.language.tokens import Place

START = "(0)"
"""After a variable's name, it names the constant that is its start."""


class Reaction(NamedTuple):
    """The amounts that one turn takes and makes, and the turns per unit of time."""

    reactants: dict[str, float]
    products: dict[str, float]
    rate: Formula

    def change(self, name: str) -> float:
        """Of one species in a turn."""
        return self.products.get(name, 0) - self.reactants.get(name, 0)


@dataclass(frozen=True)
class Scheme:
    """Equations and reactions, which add up where a variable has both."""

    equations: dict[str, Formula] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    open: list[str] = field(default_factory=list)
    """The variables whose equations have a bare `?`."""
    definitions: dict[str, Formula] = field(default_factory=dict)
    """Each uses only those before it."""
    starts: dict[str, Formula] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    guesses: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    per_experiment: list[str] = field(default_factory=list)
    places: dict[str, Place] = field(default_factory=dict, compare=False, repr=False)
    """Where each name first stands."""

    @cached_property
    def rates(self) -> dict[str, Formula]:
        """Each variable's whole rate of change, but for a bare `?`."""
        parts = {name: [formula] for name, formula in self.equations.items()}
        for reaction in self.reactions:
            for name in reaction.reactants | reaction.products:
                change, own = reaction.change(name), parts.setdefault(name, [])
                term = product(number(abs(change)), reaction.rate)
                own += [term if change > 0 else apply(NEGATIVE, term)] if change else []
        return {name: total(each) for name, each in parts.items()}

    @property
    def formulas(self) -> list[Formula]:
        """All that are written."""
        rates = (each.rate for each in self.reactions)
        return [*self.equations.values(), *rates, *self.definitions.values(), *self.starts.values()]

    @property
    def unknowns(self) -> list[Formula]:
        """Each `?(x, y)`."""
        found = (node for each in self.formulas for node in walk(each) if node.op == UNKNOWN)
        return list(dict.fromkeys(found))

    @property
    def meanings(self) -> dict[str, Formula]:
        """The fixed values and the definitions, as a `Program` takes them."""
        return {name: number(value) for name, value in self.fixed.items()} | self.definitions

    def range_of(self, constant: str) -> tuple[float, float]:
        """A constant is positive, unless its range or its guess says otherwise."""
        lowest = -math.inf if self.guesses.get(constant, 0) < 0 else 0.0
        return self.ranges.get(constant, (lowest, math.inf))

    def reads(self, *formulas: Formula) -> list[str]:
        """The names in some formulas, and in the definitions that those use."""
        found = dict.fromkeys(names_in(*formulas))
        for name, formula in reversed(self.definitions.items()):
            found |= dict.fromkeys(names_in(formula) if name in found else ())
        return list(found)

    def defining(self, more: Mapping[str, Formula]) -> "Scheme":
        """With further definitions, and all of them in order. A circle raises `CycleError`."""
        own = self.definitions | dict(more)
        uses = {name: [x for x in names_in(formula) if x in own] for name, formula in own.items()}
        return replace(
            self, definitions={x: own[x] for x in TopologicalSorter(uses).static_order()}
        )

    def substituted(self, meanings: Mapping[str, Formula]) -> "Scheme":
        """With formulas in place of some constants or unknown functions."""

        def each(formulas: dict[str, Formula]) -> dict[str, Formula]:
            return {name: substitute(formula, meanings) for name, formula in formulas.items()}

        def without(values: dict) -> dict:
            return {name: value for name, value in values.items() if name not in meanings}

        return replace(
            self,
            equations=each(self.equations),
            reactions=[own._replace(rate=substitute(own.rate, meanings)) for own in self.reactions],
            definitions=each(self.definitions),
            starts=each(self.starts),
            fixed=without(self.fixed),
            guesses=without(self.guesses),
            ranges=without(self.ranges),
            per_experiment=[name for name in self.per_experiment if name not in meanings],
        )


def to_text(scheme: Scheme, digits: int | None = None, named: bool = True) -> str:
    """Text that reads back as the same scheme, with guesses of so many figures.

    Unless `named`, it is for the eye: an equation for each variable, with numbers in place of the
    constants that have one value, and f(x) for each unknown function.
    """
    if not named:
        values = scheme.guesses | scheme.fixed
        shown = scheme.substituted(
            {name: number(x) for name, x in values.items() if name not in scheme.per_experiment}
        )
        lines = [_equation(name, rate, False, digits, "f") for name, rate in shown.rates.items()]
        lines += _named_formulas(shown, digits, "f") + _per_experiment(shown)
        return "\n".join(lines)
    lines = [_equation(x, rate, x in scheme.open) for x, rate in scheme.equations.items()]
    lines += [
        f"{_side(each.reactants)} -> {_side(each.products)}; {formula_text(each.rate)}".lstrip()
        for each in scheme.reactions
    ]
    lines += _named_formulas(scheme)
    lines += [f"{_constant(name)} = {number_text(x)}" for name, x in scheme.fixed.items()]
    for name, guess in scheme.guesses.items():
        low, high = scheme.range_of(name)
        rounded = low <= float(number_text(guess, digits)) <= high
        lines.append(f"{_constant(name)} ~ {number_text(guess, digits if rounded else None)}")
    lines += [
        f"{_constant(name)} in [{number_text(low)}, {number_text(high)}]"
        for name, (low, high) in scheme.ranges.items()
    ]
    return "\n".join(lines + _per_experiment(scheme))


def _equation(
    name: str, rate: Formula, is_open: bool, digits: int | None = None, unknown: str = "?"
) -> str:
    parts = [formula_text(rate, digits, unknown)] if terms(rate) or not is_open else []
    return f"d {quoted(name)}/dt = {' + '.join(parts + ['?'] * is_open)}"


def _named_formulas(scheme: Scheme, digits: int | None = None, unknown: str = "?") -> list[str]:
    return [
        f"{quoted(name)}{sign} {formula_text(formula, digits, unknown)}"
        for sign, formulas in ((" :=", scheme.definitions), (f"{START} =", scheme.starts))
        for name, formula in formulas.items()
    ]


def _per_experiment(scheme: Scheme) -> list[str]:
    listed = ", ".join(map(_constant, scheme.per_experiment))
    return [f"{listed} per experiment"] if listed else []


def _constant(name: str) -> str:
    return quoted(name.removesuffix(START)) + START * name.endswith(START)


def _side(amounts: dict[str, float]) -> str:
    return " + ".join(
        quoted(name) if amount == 1 else f"{number_text(amount)} {quoted(name)}"
        for name, amount in amounts.items()
    )
