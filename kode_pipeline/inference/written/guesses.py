"""What the smoothed data suggest of the states and their sizes, before any fit."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.inference.written.dimensions import pace
from kode_pipeline.inference.written.mesh import Mesh
from kode_pipeline.inference.written.radau import POINTS, beginnings
from kode_pipeline.model.language import Binding
from kode_pipeline.model.language.formulas import TIME, symbol, walk
from kode_pipeline.model.language.program import Program

# Unmeasured steps are taken to be so much faster than the measured: of two mirror images, such
# as fast uptake with slow loss and the reverse, the usual one then comes first.
_HIDDEN_PACE = 3.0
_GRID = np.geomspace(1e-30, 1e30, 6001)


def _sources(binding: Binding, column: str) -> list[str]:
    """The variables that a column measures, if it has nothing else that is unknown."""
    scheme = binding.scheme
    read = [name for name in scheme.reads(symbol(column)) if name not in scheme.meanings]
    formulas = [scheme.definitions.get(x, symbol(x)) for x in scheme.reads(symbol(column))]
    has_unknown = any(node in scheme.unknowns for each in formulas for node in walk(each))
    return read if set(read) <= set(binding.variables) and not has_unknown else []


def pinned(binding: Binding) -> np.ndarray:
    """(variable,) whether the measurements fix its scale.

    Only these get process noise, as a fit would shrink any other until the noise explained all.
    """
    return np.isin(binding.variables, [x for c in binding.measured for x in _sources(binding, c)])


def with_inverted_definitions(binding: Binding, smooth: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """With a column for each variable that is measured through a rising or falling function of it
    alone; and whether one of those is like a logarithm."""
    smooth, logarithmic, scheme = smooth.copy(), False, binding.scheme
    for column in binding.measured:
        if len(own := _sources(binding, column)) == 1 and own[0] not in smooth:
            used = {x: f for x, f in scheme.meanings.items() if x in scheme.reads(symbol(column))}
            values = Program([symbol(column)], own, used)([_GRID], _GRID.shape)[0]
            sign = np.sign(values[-1] - values[0])
            with suppress(FloatingPointError), np.errstate(invalid="raise"):
                if (sign * np.diff(values) >= 0).all() and sign:
                    smooth[own[0]] = np.interp(sign * smooth[column], sign * values, _GRID)
                    logarithmic |= bool(
                        abs(values[-1]) < 1e6 and abs(values[-1] - values[-2]) > 1e-6
                    )
    return smooth, logarithmic


def sizes_in(binding: Binding, data: xr.Dataset, smooth: pd.DataFrame) -> dict[str, float]:
    """Root mean squares of the values, the doses and the rates of change."""
    time = pd.Series(data["time"].values).replace(np.inf, np.nan)
    labels, doses = data["experiment"].values, interventions.doses(data)
    by_experiment = time.groupby(labels)
    duration = np.nan_to_num((by_experiment.max() - by_experiment.min()).median()) or 1.0
    inputs = pd.DataFrame(data["input_value"].values, columns=binding.inputs)
    size = np.sqrt((smooth.join(inputs) ** 2).mean())
    size = size.where(size > 0, 1.0)
    gaps = by_experiment.diff().where(lambda gap: gap > 0)
    rates = smooth.groupby(labels).diff().div(gaps, axis=0)
    paces = (np.sqrt((rates**2).mean()) / size[smooth.columns]).fillna(0).clip(0.1 / duration)
    usual = float(np.exp(np.log(paces).mean()))
    dosed = doses["amount"].abs().groupby(doses["target"]).mean()
    # What a definition measures is about as fast as the definition.
    seen = binding.scheme.reads(*map(symbol, binding.measured))
    hidden = {name: usual * (1 if name in seen else _HIDDEN_PACE) for name in binding.variables}
    return {
        **dosed[dosed > 0].to_dict(),
        **size.to_dict(),
        **{pace(name): paces.get(name, hidden[name]) for name in binding.variables},
        TIME: duration,
    }


def first_states(
    mesh: Mesh, guess: np.ndarray, size: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """States and stages on lines between the `guess` (sample, variable), or at the usual level."""
    states = np.full(mesh.jump.shape, np.nan)
    states[mesh.of_sample] = guess
    table = pd.DataFrame(states).groupby(mesh.experiment)
    table = table.transform(lambda own: own.interpolate(limit_direction="both"))
    states = table.fillna(table.mean()).fillna(pd.Series(size)).to_numpy()
    # An amount that noise has taken below zero may stand in a root or a logarithm.
    is_amount = states.min(axis=0) > -states.max(axis=0) / 5
    states = np.where(is_amount, np.maximum(states, floor / 10), states)
    begin = beginnings(mesh, states)[:, None]
    return states, begin + POINTS[:, None] * (states[:, None] - begin)
