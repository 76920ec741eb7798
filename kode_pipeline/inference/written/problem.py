"""Written equations and their data, made ready for fitting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.inference.written.cells import Cells, Noise
from kode_pipeline.inference.written.constants import Constant, Constants
from kode_pipeline.inference.written.dimensions import Dimensions, pace
from kode_pipeline.inference.written.mesh import Mesh
from kode_pipeline.inference.written.radau import POINTS, beginnings
from kode_pipeline.model.language import Binding, Scheme
from kode_pipeline.model.language.binding import start_times
from kode_pipeline.model.language.formulas import TIME, number, symbol
from kode_pipeline.model.language.program import Program
from kode_pipeline.model.observation import NoiseShape

# Below this share of its size, a variable's errors count as they do at that share.
_FLOOR = 0.05
# Unmeasured steps are taken to be so much faster than the measured: of two mirror images, such
# as fast uptake with slow loss and the reverse, the usual one then comes first.
_HIDDEN_PACE = 3.0


class Point(NamedTuple):
    """All unknowns."""

    u: np.ndarray
    """(entry,) the constants' coordinates."""
    mesh: Mesh
    states: np.ndarray
    """(node, variable) in the user's units."""
    stages: np.ndarray
    """(node, stage, variable)"""


@dataclass(frozen=True)
class Problem:
    """What does not change during a fit."""

    binding: Binding
    cells: Cells
    constants: Constants
    sizes: dict[str, float]
    """The typical size of everything that has a name."""
    floor: np.ndarray
    """(variable,) the smallest value that matters."""
    first: Point
    """The states as the data suggest them."""
    noise: Noise
    """A first guess, with the process noise that the search for the optimum allows."""

    @classmethod
    def of(
        cls, binding: Binding, data: xr.Dataset, smoothed: xr.Dataset, linear: bool
    ) -> "Problem":
        """`linear` says that inputs move in lines between the samples."""
        cells, variables = Cells(data), binding.variables
        smooth = pd.DataFrame(to_user_scale(smoothed["fit"].values, cells.transform))
        smooth = smooth.mask(interventions.knockouts(data), 0.0).set_axis(binding.measured, axis=1)
        sizes = Dimensions(binding).sizes(_sizes_in(binding, data, smooth))
        size = np.array([sizes[name] for name in variables])
        guess = smooth.reindex(columns=variables)
        moved = pd.DataFrame(interventions.overridden(data), columns=binding.measured)
        moved = moved.reindex(columns=variables, fill_value=False)
        levels = guess.fillna(guess.mean()).fillna(0).where(moved).to_numpy()
        mesh = Mesh.of(data, variables, levels, start_times(binding, data), linear)
        floor = _FLOOR * size
        if cells.transform != "none":
            least = guess[guess > 0].min().fillna(floor.min() * _FLOOR**2).to_numpy()
            floor = np.minimum(floor, np.maximum(least, cells.transform == "log1p"))
        constants = Constants(constants_of(binding, sizes), len(cells.experiments))
        first = _first_point(mesh, guess.to_numpy(), size, floor, len(constants))
        sd = np.clip(smoothed["noise"].values, cells.spread / 100, cells.spread / 3)
        variance = np.tile(sd**2, (len(cells.experiments), 1))
        stray = np.nan_to_num(np.asarray(smoothed.get("stray", np.zeros(cells.seen.shape))))
        noise = Noise(variance, NoiseShape(), np.ones(stray.shape), stray, np.full(len(size), 0.05))
        return cls(binding, cells, constants, sizes, floor, first, noise)

    def with_scheme(self, scheme: Scheme, new: list[Constant]) -> "Problem":
        """Other formulas for the same variables, with some `new` constants."""
        known = {each.name: each for each in self.constants.each + new}
        binding = replace(self.binding, scheme=scheme, order=tuple(known))
        constants = Constants([known[x] for x in binding.constants], len(self.cells.experiments))
        first = self.first._replace(u=np.zeros(len(constants)))
        return replace(self, binding=binding, constants=constants, first=first)

    def with_priors_of(self, other: "Problem") -> "Problem":
        """With the amplitudes of unknown functions that another problem has learned."""
        learned = [each for each in other.constants.each if each.group]
        return self.with_scheme(self.binding.scheme, learned) if learned else self

    def under(self, noise: Noise) -> "Problem":
        """With another first noise."""
        return replace(self, noise=noise)

    def speed(self, variable: str) -> float:
        """The typical size of its rate."""
        return self.sizes[variable] * self.sizes[pace(variable)]

    @cached_property
    def size(self) -> np.ndarray:
        """(variable,)"""
        return np.array([self.sizes[name] for name in self.binding.variables])

    @cached_property
    def rates(self) -> Program:
        """Of the variables."""
        return self.binding.program(self.binding.rates, slopes=True)

    @cached_property
    def outputs(self) -> Program:
        """What is measured."""
        return self.binding.program([symbol(x) for x in self.binding.measured], slopes=True)

    @cached_property
    def starts(self) -> Program:
        """Of the variables; 0 where the start is `free`."""
        starts = [self.binding.starts.get(name, number(0)) for name in self.binding.variables]
        return self.binding.program(starts, slopes=True)

    @cached_property
    def free(self) -> np.ndarray:
        """(variable,) whether the start is neither written nor a constant."""
        return np.array([name not in self.binding.starts for name in self.binding.variables])

    @cached_property
    def separate(self) -> bool:
        """Whether the experiments share no constant, and so need not share their noise."""
        own = [each.own for each in self.constants.each]
        return bool(self.binding.scheme.per_experiment) and all(own)

    def spread(self, mesh: Mesh) -> np.ndarray:
        """(node, variable) the unit of the process noise: the size, or under a transform the
        level that the data suggest."""
        if self.cells.transform == "none":
            return np.broadcast_to(self.size, mesh.jump.shape)
        coarse = self.first.mesh
        order = coarse.experiment + 1j * coarse.time
        near = np.searchsorted(order, mesh.experiment + 1j * (mesh.begin + mesh.length / 2))
        return np.abs(self.first.states[near]) + self.floor


def constants_of(binding: Binding, sizes: dict[str, float]) -> list[Constant]:
    """Those that are written."""
    return [
        Constant(name, sizes[name], *binding.scheme.range_of(name), binding.is_per_experiment(name))
        for name in binding.constants
    ]


def _sizes_in(binding: Binding, data: xr.Dataset, smooth: pd.DataFrame) -> dict[str, float]:
    """What the data say of sizes: root mean squares of values, doses and rates of change."""
    time = pd.Series(data["time"].values).replace(np.inf, np.nan)
    labels, doses = data["experiment"].values, interventions.doses(data)
    by_experiment = time.groupby(labels)
    duration = np.nan_to_num((by_experiment.max() - by_experiment.min()).median()) or 1.0
    inputs = pd.DataFrame(data["input_value"].values, columns=binding.inputs)
    size = np.sqrt((smooth.join(inputs) ** 2).mean())
    size = size.where(size > 0, 1.0)
    gaps = by_experiment.diff().where(lambda gap: gap > 0)
    rates = smooth.groupby(labels).diff().div(gaps, axis=0)
    paces = (
        (np.sqrt((rates**2).mean()) / size[binding.measured]).fillna(0).clip(lower=0.1 / duration)
    )
    usual = float(np.exp(np.log(paces).mean()))
    dosed = doses["amount"].abs().groupby(doses["target"]).mean()
    return {
        **dosed[dosed > 0].to_dict(),
        **size.to_dict(),
        **{pace(x): paces.get(x, _HIDDEN_PACE * usual) for x in binding.variables},
        TIME: duration,
    }


def _first_point(
    mesh: Mesh, guess: np.ndarray, size: np.ndarray, floor: np.ndarray, entries: int
) -> Point:
    """States on lines between the `guess` (sample, variable); where there is none, the usual one."""
    states = np.full(mesh.jump.shape, np.nan)
    states[mesh.of_sample] = guess
    table = pd.DataFrame(states).groupby(mesh.experiment)
    table = table.transform(lambda own: own.interpolate(limit_direction="both"))
    states = table.fillna(table.mean()).fillna(pd.Series(size)).to_numpy()
    # An amount that noise has taken below zero may stand in a root or a logarithm.
    is_amount = states.min(axis=0) > -states.max(axis=0) / 5
    states = np.where(is_amount, np.maximum(states, floor / 10), states)
    begin = beginnings(mesh, states)[:, None]
    return Point(
        np.zeros(entries), mesh, states, begin + POINTS[:, None] * (states[:, None] - begin)
    )
