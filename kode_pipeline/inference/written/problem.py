"""Written equations and their data, made ready for fitting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.inference.written import guesses
from kode_pipeline.inference.written.cells import Cells, Noise
from kode_pipeline.inference.written.constants import Constant, Constants
from kode_pipeline.inference.written.dimensions import Dimensions, pace
from kode_pipeline.inference.written.mesh import Mesh
from kode_pipeline.model.language import Binding, Scheme
from kode_pipeline.model.language.binding import start_times
from kode_pipeline.model.language.formulas import number, symbol
from kode_pipeline.model.language.program import Program
from kode_pipeline.model.observation import NoiseShape

FLOOR = 0.05
"""Below this share of its size, a variable's errors count as they do at that share."""
_FIRST_PROCESS = 0.05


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
    relative: bool
    """Whether the measurements count by their logarithms, so that errors go with the level."""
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
        smooth, logarithmic = guesses.with_inverted_definitions(binding, smooth)
        sizes = Dimensions(binding).sizes(guesses.sizes_in(binding, data, smooth))
        size = np.array([sizes[name] for name in variables])
        guess = smooth.reindex(columns=variables)
        moved = pd.DataFrame(interventions.overridden(data), columns=binding.measured)
        moved = moved.reindex(columns=variables, fill_value=False)
        levels = guess.fillna(guess.mean()).fillna(0).where(moved).to_numpy()
        mesh = Mesh.of(data, variables, levels, start_times(binding, data), linear)

        relative, floor = cells.transform != "none" or logarithmic, FLOOR * size
        if relative:
            least = guess[guess > 0].min()
            least = least.fillna((least / size).min() * pd.Series(size, variables)).to_numpy()
            floor = np.fmin(floor, np.maximum(least, cells.transform == "log1p"))
        each = [
            Constant(x, sizes[x], *binding.scheme.range_of(x), binding.is_per_experiment(x))
            for x in binding.constants
        ]
        constants = Constants(each, len(cells.experiments))
        states, stages = guesses.first_states(mesh, guess.to_numpy(), size, floor)
        first = Point(np.zeros(len(constants)), mesh, states, stages)

        sd = np.clip(smoothed["noise"].values, cells.spread / 100, cells.spread / 3)
        variance = np.tile(sd**2, (len(cells.experiments), 1))
        stray = np.nan_to_num(np.asarray(smoothed.get("stray", np.zeros(cells.seen.shape))))
        process = _FIRST_PROCESS * guesses.pinned(binding)
        noise = Noise(variance, NoiseShape(), np.ones(stray.shape), stray, process)
        return cls(binding, cells, constants, sizes, floor, relative, first, noise)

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
        """(node, variable) the unit of the process noise: the size, or if `relative` the
        level that the data suggest."""
        if not self.relative:
            return np.broadcast_to(self.size, mesh.jump.shape)
        coarse = self.first.mesh
        order = coarse.experiment + 1j * coarse.time
        near = np.searchsorted(order, mesh.experiment + 1j * (mesh.begin + mesh.length / 2))
        return np.abs(self.first.states[near]) + self.floor
