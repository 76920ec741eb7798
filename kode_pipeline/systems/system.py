"""A system of equations with a known network, and its simulated measurements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data.dataset import names, time_courses
from kode_pipeline.errors import InputError, listing

Values = Mapping[str, float] | ArrayLike


@dataclass(frozen=True)
class System:
    """Equations dx/dt = rates(x, u), and the state and inputs that each experiment starts with."""

    variables: Sequence[str]
    rates: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Takes states (experiment, variable) and inputs (experiment, input) to the states' rates."""
    signs: Mapping[tuple[str, str], int]
    """Each edge (regulator, target) with its sign, which is 0 if it depends on the state."""
    starts: np.ndarray
    """(experiment, variable)"""
    gap: float
    """The time between two samples."""
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each input's constant level in each experiment."""
    smallest: float = 1e-10
    """The absolute error that the integrator may make."""

    @property
    def levels(self) -> np.ndarray:
        """The inputs (experiment, input)."""
        return np.array([*self.inputs.values()]).T.reshape(len(self.starts), len(self.inputs))

    def integrate(self, starts: np.ndarray, levels: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states (experiment, time, variable) that follow from `starts` at `times[0]`."""
        from scipy.integrate import solve_ivp  # Slow to import, and `NAMES` does not need it.

        solution = solve_ivp(
            lambda _, state: self.rates(state.reshape(starts.shape), levels).ravel(),
            (times[0], times[-1]),
            starts.ravel(),
            method="DOP853",
            t_eval=times,
            rtol=1e-8,
            atol=self.smallest,
        )
        if not solution.success:
            raise InputError("The equations have no solution from this state. Choose another.")
        return solution.y.reshape(*starts.shape, len(times)).transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Example:
    """Simulated measurements, with the network and the equations behind them."""

    data: xr.Dataset
    """The noisy time courses, as `read` gives them."""
    clean: xr.DataArray
    """The same values (sample, variable) without noise."""
    _system: System = field(repr=False)

    @cached_property
    def truth(self) -> pd.DataFrame:
        """A row for each regulator and each other target, with `edge` and `sign` (0 if none)."""
        targets = names(self.data, "variable")
        pairs = pd.MultiIndex.from_product(
            [targets + names(self.data, "input"), targets], names=["regulator", "target"]
        )
        edge, sign = np.zeros(len(pairs), bool), np.zeros(len(pairs), int)
        for pair, value in self._system.signs.items():
            if pair[0] in pairs.levels[0]:
                row = pairs.get_loc(pair)
                edge[row], sign[row] = True, value
        frame = pairs.to_frame(index=False).assign(edge=edge, sign=sign)
        return frame[frame["regulator"] != frame["target"]].reset_index(drop=True)

    def table(self) -> pd.DataFrame:
        """The data with a row for each sample: experiment, time, variables and inputs."""
        labels = pd.DataFrame({name: self.data[name].values for name in ("experiment", "time")})
        values = pd.DataFrame(
            np.hstack([self.data["value"].values, self.data["input_value"].values]),
            columns=names(self.data, "variable") + names(self.data, "input"),
        )
        return pd.concat([labels, values], axis=1)

    def derivative(self, state: Values, inputs: Values | None = None) -> np.ndarray:
        """The true dx/dt at states (..., variable). `inputs` default to the first experiment's."""
        states = _in_order(state, self._system.variables)
        rows = states.reshape(-1, states.shape[-1])
        levels = self._levels(inputs)
        levels = np.broadcast_to(levels, (*states.shape[:-1], levels.shape[-1]))
        return self._system.rates(rows, levels.reshape(len(rows), -1)).reshape(states.shape)

    def solve(self, start: Values, times: ArrayLike, inputs: Values | None = None) -> xr.DataArray:
        """The true trajectory (time, variable) from `start` at `times[0]`, under constant inputs.

        `start` and `inputs` go by name or in the data's order. `inputs` default to the first
        experiment's.
        """
        grid = np.asarray(times, dtype=float)
        if grid.ndim != 1 or len(grid) < 2 or not np.all(np.diff(grid) > 0):
            raise InputError("Give two or more times, in rising order.")
        variables = list(self._system.variables)
        state = _in_order(start, variables)
        path = self._system.integrate(state[None], self._levels(inputs)[None], grid)[0]
        return xr.DataArray(path, coords={"time": grid, "variable": variables})

    def _levels(self, inputs: Values | None) -> np.ndarray:
        if inputs is None:
            return self._system.levels[0]
        return _in_order(inputs, list(self._system.inputs))


def measure(system: System, times: int, noise: float, rng: np.random.Generator) -> Example:
    """Sample each experiment at evenly spaced times and add normal errors of sd `noise`."""
    grid = np.round(system.gap * np.arange(times), 12)
    clean = np.concatenate(system.integrate(system.starts, system.levels, grid))
    experiments = len(system.starts)
    # An input that never changes cannot be told from a constant of the equations.
    varied = np.ptp(system.levels, axis=0) > 0
    data = time_courses(
        clean + noise * rng.standard_normal(clean.shape),
        np.tile(grid, experiments),
        np.repeat(np.arange(1, experiments + 1), times),
        system.variables,
        np.repeat(system.levels[:, varied], times, axis=0),
        [name for name, kept in zip(system.inputs, varied, strict=True) if kept],
    )
    return Example(data, data["value"].copy(data=clean), system)


def numbered(prefix: str, count: int) -> list[str]:
    """Names such as x1, x2, x3."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _in_order(values: Values, expected: Sequence[str]) -> np.ndarray:
    """Values (..., name), from an array or from a mapping by name."""
    if not isinstance(values, Mapping):
        array = np.asarray(values, dtype=float)
        if array.shape[-1:] == (len(expected),):
            return array
    elif set(values) == set(expected):
        return np.array([values[name] for name in expected], dtype=float).T
    raise InputError(f"Give one value for each of these: {listing(expected) or 'none'}.")
