"""Inputs, depots and doses, as parameters and events."""

from collections import defaultdict

import numpy as np

from kode_pipeline.model.field import VectorField
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior.sbml.document import Document
from kode_pipeline.posterior.sbml.formulas import number


def add_stimuli(document: Document, field: VectorField, scenario: Scenario) -> None:
    """A parameter for each input and depot, and an event for each time at which one changes."""
    names, first = field.variables + field.inputs, scenario.first_state(field.uptake)
    changes: dict[float, dict[str, str]] = defaultdict(dict)
    for k, name in enumerate(field.inputs, len(field.variables)):
        if name == field.clock:
            continue
        symbol = document.ids[name]
        document.input(name, first[k])
        if name in field.depots:
            uptake = document.parameter(f"{symbol}_uptake", field.uptake[k])
            document.rate(symbol, f"-{uptake} * {symbol}")
            continue
        corners = scenario.courses[k].corners
        times = np.unique(np.r_[0, corners[corners > 0]])
        levels, slopes = scenario.courses[k].line(times)
        for time, level in zip(times[1:], levels[1:], strict=True):
            changes[time][symbol] = number(level)
        if slopes.any():
            rise = document.parameter(f"{symbol}_slope", slopes[0], constant=False)
            document.rate(symbol, rise)
            for time, slope in zip(times[1:], slopes[1:], strict=True):
                changes[time][rise] = number(slope)
    for time, k, amount in scenario.doses:
        if time >= 0:
            symbol = document.ids[names[k]]
            changes[time][symbol] = f"{changes[time].get(symbol, symbol)} + {number(amount)}"
    for time in sorted(changes):
        document.event(time, changes[time])
