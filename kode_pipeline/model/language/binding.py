"""A scheme beside a data set: what each of its names stands for."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError, listing
from kode_pipeline.model.language.formulas import (
    NEGATIVE,
    TIME,
    Formula,
    apply,
    names_in,
    number,
    product,
    quoted,
    symbol,
    walk,
)
from kode_pipeline.model.language.program import Program
from kode_pipeline.model.language.scheme import START, Scheme
from kode_pipeline.model.language.spelling import check_declarations, check_spelling

MOST_VARIABLES, MOST_CONSTANTS = 50, 300


@dataclass(frozen=True)
class Binding:
    """A scheme with an equation for every variable and depot of the data."""

    scheme: Scheme
    measured: list[str]
    """The data's columns, each a variable or a definition."""
    inputs: list[str]
    order: tuple[str, ...] = ()
    """Of the constants, if it is not that of reading."""

    @cached_property
    def variables(self) -> list[str]:
        """The measured ones in the data's order, then the others."""
        rates = self.scheme.rates
        return [x for x in self.measured if x in rates] + [
            x for x in rates if x not in self.measured
        ]

    @cached_property
    def starts(self) -> dict[str, Formula]:
        """Those that are written, or that are constants. The others follow the measurements."""
        scheme = self.scheme
        declared = {*scheme.guesses, *scheme.ranges}
        fitted = [x for x in self.variables if x not in self.measured or x + START in declared]
        return {name: symbol(name + START) for name in fitted} | scheme.starts

    @cached_property
    def constants(self) -> list[str]:
        """Those to fit, in the order of reading, and then the starts."""
        if self.order:
            return list(self.order)
        scheme = self.scheme
        others = {*self.variables, *self.inputs, *scheme.meanings, TIME}
        found = [x for x in names_in(*scheme.formulas, *self.starts.values()) if x not in others]
        order = {name: place.offset for name, place in scheme.places.items()}
        return sorted(found, key=lambda x: (x.endswith(START), order.get(x, math.inf)))

    def is_per_experiment(self, constant: str) -> bool:
        """Whether it has a value in each experiment."""
        return constant in self.scheme.per_experiment or constant.endswith(START)

    def program(self, formulas: Sequence[Formula], slopes: bool = False) -> Program:
        """With the arguments: variables, constants, inputs, time. Slopes are by the first two."""
        varied = [*self.variables, *self.constants]
        arguments = [*varied, *self.inputs, TIME]
        return Program(formulas, arguments, self.scheme.meanings, len(varied) * slopes)

    @property
    def rates(self) -> list[Formula]:
        """Of the `variables`."""
        return [self.scheme.rates[name] for name in self.variables]

    @cached_property
    def edges(self) -> np.ndarray:
        """(variable, variable then input) whether a rate is written with it."""
        regulators = [*self.variables, *self.inputs]
        return np.array([np.isin(regulators, self.scheme.reads(rate)) for rate in self.rates])


def bind(scheme: Scheme, data: xr.Dataset, aside: Mapping[str, str] | None = None) -> Binding:
    """Check a scheme against the data, and add what it leaves unsaid.

    `aside` has the reason for each column of the source that is not modelled.
    """
    measured, inputs = names(data, "variable"), names(data, "input")
    depots = interventions.depots(data)
    given, scheme = {*inputs, *scheme.definitions, TIME}, _with_constant_inputs(scheme, data)
    steady = json.loads(data.attrs.get("constant_inputs", "{}"))
    scheme = _with_pi(_with_boundaries(scheme, given | set(steady)), [*measured, *inputs])
    _check_roles(scheme, data)
    known = {*measured, *depots}
    constants = [x for x in Binding(scheme, measured, inputs).constants if x not in known]
    constants = [x for x in constants if not x.endswith(START)]
    check_spelling(scheme, [*measured, *inputs, *depots], constants, aside or {})
    scheme = _completed(scheme, measured, depots)
    check_declarations(scheme, constants, given)
    binding = Binding(scheme, measured, inputs)
    _check_starts(binding)
    for what, count, most in (
        ("variables", len(binding.variables), MOST_VARIABLES),
        ("constants", len(binding.constants), MOST_CONSTANTS),
    ):
        if count > most:
            raise InputError(
                f"Written equations can have {most} {what}, and these have {count}, with the "
                "data's columns. Fit a part of the model, and leave out the other columns."
            )
    return _with_signs_of_starts(binding, data)


def _with_constant_inputs(scheme: Scheme, data: xr.Dataset) -> Scheme:
    """Reading keeps only the value of an input that never changes."""
    values, used = json.loads(data.attrs.get("constant_inputs", "{}")), names_in(*scheme.formulas)
    taken = {*scheme.equations, *scheme.meanings, *scheme.guesses}
    fixed = {name: float(values[name]) for name in used if name in values and name not in taken}
    return replace(scheme, fixed=scheme.fixed | fixed)


def _with_boundaries(scheme: Scheme, given: set[str]) -> Scheme:
    """A reaction does not change an input or a definition that takes part in it."""

    def own(amounts: dict[str, float]) -> dict[str, float]:
        return {name: amount for name, amount in amounts.items() if name not in given}

    reactions = [
        each._replace(reactants=own(each.reactants), products=own(each.products))
        for each in scheme.reactions
    ]
    return replace(scheme, reactions=[x for x in reactions if x.reactants or x.products])


def _with_pi(scheme: Scheme, columns: Sequence[str]) -> Scheme:
    """Within a sine or a cosine, pi is no constant to fit."""
    waves = [node for each in scheme.formulas for node in walk(each) if node.op in ("sin", "cos")]
    taken = {*columns, *scheme.rates, *scheme.meanings, *scheme.guesses, *scheme.ranges}
    found = [name for name in scheme.reads(*waves) if name in ("pi", "π") and name not in taken]
    return replace(scheme, fixed=scheme.fixed | dict.fromkeys(found, math.pi))


def _check_roles(scheme: Scheme, data: xr.Dataset) -> None:
    inputs = names(data, "input")
    for name in [*scheme.equations, *scheme.definitions]:
        if name in (*inputs, TIME):
            raise scheme.places[name].fault(
                f"{name!r} is an input or the time, so the data give it. Remove its "
                "equation, or take it out of --inputs."
            )
    moved = np.array(names(data, "variable"))[interventions.overridden(data).any(axis=0)]
    for name in scheme.definitions:
        if name in scheme.equations:
            raise scheme.places[name].fault(
                f"{name!r} has both an equation and a definition. Keep one of the two."
            )
        if name in {*interventions.doses(data)["target"], *moved}:
            raise scheme.places[name].fault(
                f"the data dose or perturb {name!r}, so it cannot be a definition. Write its "
                "equation, or direct the doses to a variable."
            )


def _completed(scheme: Scheme, measured: Sequence[str], depots: Sequence[str]) -> Scheme:
    """A column without an equation gets `?`. A depot starts empty, and empties at its own rate."""
    missing = [x for x in measured if x not in scheme.rates and x not in scheme.definitions]
    equations = scheme.equations | dict.fromkeys(missing, number(0))
    for depot in (name for name in depots if name not in scheme.rates):
        if depot not in scheme.places and not (scheme.open or missing):
            raise InputError(
                f"The doses go into {depot!r}, which the written equations never name. Add its "
                f"uptake, such as {quoted(depot)} -> {quoted(next(iter(scheme.rates)))}."
            )
        equations[depot] = apply(NEGATIVE, product(symbol(f"uptake_{depot}"), symbol(depot)))
    declared = {*scheme.guesses, *scheme.ranges, *scheme.per_experiment}
    empty = {name: number(0) for name in depots if name + START not in declared}
    return replace(
        scheme, equations=equations, open=scheme.open + missing, starts=empty | scheme.starts
    )


def _check_starts(binding: Binding) -> None:
    scheme = binding.scheme
    for name, formula in scheme.starts.items():
        if others := [x for x in scheme.reads(formula) if x in binding.variables]:
            raise scheme.places[name + START].fault(
                f"a start may have numbers, constants and inputs, but this has {listing(others)}. "
                "Give that start a constant's name, and use the name in both."
            )


def _with_signs_of_starts(binding: Binding, data: xr.Dataset) -> Binding:
    """A fitted start is positive if its equation, like that of an amount, keeps it so."""
    scheme, rng = binding.scheme, np.random.default_rng(0)
    free = [x for x, start in binding.starts.items() if start.name == x + START]
    if not free:
        return binding
    plain = replace(
        binding, scheme=scheme.substituted({x.name: number(1) for x in scheme.unknowns})
    )
    columns = np.c_[data["value"].values, data["input_value"].values].T
    signed = {
        name
        for name, column in zip(binding.measured + binding.inputs, columns, strict=True)
        if np.fmin.reduce(column) < -0.2 * np.fmax.reduce(column)
    } | {name for name in plain.constants if scheme.range_of(name)[0] < 0}
    rates, arguments = plain.program(plain.rates), [*plain.variables, *plain.constants]
    arguments += [*plain.inputs, TIME]
    sizes, signs = np.exp(rng.normal(size=(len(arguments), 64))), rng.choice([-1, 1], 64)
    for name in free * 2:
        values = [
            size * (each != name) * (rng.permutation(signs) if each in signed else 1)
            for each, size in zip(arguments, sizes, strict=True)
        ]
        if (rates(values, (64,))[plain.variables.index(name)] < 0).any():
            signed.add(name)
    ranges = {name + START: (-math.inf, math.inf) for name in free if name in signed}
    return replace(binding, scheme=replace(scheme, ranges=ranges | scheme.ranges))


def start_times(binding: Binding, data: xr.Dataset) -> dict[str, float]:
    """When each experiment starts: at its first sample, or an earlier dose.

    A written start holds at time 0, unless that lies further back than the longest experiment
    lasts, as it does for years.
    """
    times = data["time"].to_series().groupby(data["experiment"].values, sort=False)
    finite = times.apply(lambda own: own[np.isfinite(own)].max())
    first = times.min().replace(np.inf, np.nan)
    dosed = interventions.doses(data).groupby("experiment")["time"].min().reindex(first.index)
    depots = interventions.depots(data)
    if any(name not in depots for name in binding.scheme.starts):
        first = first.mask((first > 0) & (first <= (finite - first).max()) & dosed.isna(), 0.0)
    return {str(name): float(time) for name, time in np.fmin(first, dosed).fillna(0).items()}
