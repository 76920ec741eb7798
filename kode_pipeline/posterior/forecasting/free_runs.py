"""Equations left to run through stretches of the data, without seeing them again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values, to_model_scale
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import FieldByPoint, VectorField
from kode_pipeline.model.integrator import solve
from kode_pipeline.posterior.forecasting.experiments import Experiment, aligned, steady_experiments
from kode_pipeline.posterior.forecasting.steady import time_scale
from kode_pipeline.posterior.variation import Variation, rescaled

# A stretch has at most this many times. A path may take this many steps for each.
_LONGEST, _STEPS_PER_TIME = 40, 4
# The number of stretches times that of terms is kept near `_WORK`. Of short series there may be
# more than the most, up to `_ROWS` times in all.
_FEWEST_STRETCHES, _MOST_STRETCHES, _WORK, _ROWS = 2, 12, 100_000, 240
# A steady state is taken to be reached after this many of the equations' time scales.
_SETTLING = 10
# The largest error that counts, in sds. A path that failed has it.
_WORST = 10.0


def stretches(experiments: Sequence[Experiment], most: int) -> list[Experiment]:
    """At most `most` stretches. Where there are fewer experiments, some start further on."""
    usable, result = _some(experiments, most), []
    for each in usable:
        length = len(each.measured)
        last = max(length - _LONGEST, length // 2 if length > 8 else 0)
        for first in np.unique(np.linspace(0, last, most // len(usable)).astype(int)).tolist():
            result.append(each.part(first, first + _LONGEST))
    return result


def _some(experiments: Sequence[Experiment], most: int) -> list[Experiment]:
    usable = [each for each in experiments if np.isfinite(each.measured[1:]).any()]
    places = np.linspace(0, len(usable) - 1, min(most, len(usable)))
    return [usable[at] for at in places.round().astype(int)]


def _most_moved(states: Sequence[Experiment], sd: np.ndarray, most: int) -> list[Experiment]:
    """Most knockouts change little, and so cannot tell good equations from bad."""
    moves = [np.nansum(((each.measured[1] - each.state[0]) / sd) ** 2) for each in states]
    return [states[at] for at in np.argsort(moves, kind="stable")[::-1][:most]]


def at_rest(data: xr.Dataset, model: xr.Dataset, field: VectorField) -> list[Experiment]:
    """The data's steady states, as runs from the model's unperturbed state."""
    if not interventions.steady(data).any():
        return []
    start = to_model_scale(model["baseline"].values[: len(field.variables)], field.transform)
    return steady_experiments(data, field, start, _SETTLING * time_scale(field))


def spread(data: xr.Dataset) -> np.ndarray:
    """(variable,) the measurements' sd on the modelling scale, or 1 if they have none."""
    sd = np.ma.masked_invalid(modelled_values(data)).std(axis=0).filled(0)
    return np.where(sd > 0, sd, 1)


class FreeRuns:
    """Some stretches, with the times after each one's start as the rows of all arrays."""

    def __init__(
        self,
        field: VectorField,
        bounds: Bounds,
        parts: Sequence[Experiment],
        sd: np.ndarray,
        variation: Variation | None = None,
    ) -> None:
        """`sd` (variable,) is the unit of errors. With `variation`, each has its own factors."""
        self.variation = variation
        self.field, self.bounds, self.parts, self.sd = field, bounds, parts, sd
        self.measured = np.concatenate([each.measured[1:] for each in parts])
        """(row, variable)"""
        self.seen = np.isfinite(self.measured)
        self.part = np.repeat(np.arange(len(parts)), [len(each.measured) - 1 for each in parts])
        """(row,) the stretch."""
        times = [each.scenario.times for each in parts]
        self.elapsed = np.concatenate([each[1:] - each[0] for each in times])
        """(row,)"""
        self.start = np.array([each.scenario.start for each in parts])[self.part]
        """(row, variable)"""
        self._steps = _STEPS_PER_TIME * max(_LONGEST // 2, *map(len, times))

    @classmethod
    def through(
        cls,
        data: xr.Dataset,
        model: xr.Dataset,
        field: VectorField,
        courses: Sequence[Experiment],
        terms: int,
    ) -> "FreeRuns":
        """Through some of the time courses and steady states: fewer, the more `terms` there are."""
        affordable, sd = max(_WORK // (terms + 1), _FEWEST_STRETCHES), spread(aligned(data, field))
        most = min(affordable, _MOST_STRETCHES)
        short = _ROWS // max((len(each.measured) for each in courses), default=1)
        parts = stretches(courses, max(most, min(affordable, len(courses), short)))
        parts += _most_moved(at_rest(data, model, field), sd, most)
        return cls(field, Bounds.of(model), parts, sd, Variation(model, field.equations))

    def recombined(self, courses: Sequence[Experiment], rng: np.random.Generator) -> "FreeRuns":
        """The same stretches from new states: each variable starts as in any of the `courses`.

        A lone course offers the starts of its stretches.
        """
        starts = np.array(
            [each.scenario.start for each in (courses if len(courses) > 1 else self.parts)]
        )
        picks = rng.integers(len(starts), size=(len(self.parts), starts.shape[1]))
        parts = [
            replace(each, scenario=replace(each.scenario, start=start))
            for each, start in zip(self.parts, np.take_along_axis(starts, picks, 0), strict=True)
        ]
        return FreeRuns(self.field, self.bounds, parts, self.sd)

    def paths(self, equations: Equations) -> np.ndarray:
        """(draw, row, regulator)"""
        field, scenarios = self.field.using(equations), [each.scenario for each in self.parts]
        scales = np.ones((len(scenarios), len(self.sd)))
        if variation := self.variation:
            scales = np.array([variation.scale(each.name) for each in self.parts])
            if variation.in_rates:
                field = FieldByPoint(field, [variation.own(equations, x.name) for x in self.parts])
        scenarios = [
            replace(each, start=rescaled(each.start, 1 / scale, field.transform))
            for each, scale in zip(scenarios, scales, strict=True)
        ]
        solved = solve(field, self.bounds, scenarios, most_steps=self._steps)
        paths, own = np.concatenate([x[:, 1:] for x in solved], axis=1), np.s_[..., : len(self.sd)]
        paths[own] = rescaled(paths[own], scales[self.part], field.transform)
        return paths

    def squares(self, paths: np.ndarray) -> np.ndarray:
        """(..., row, variable) squared errors in sds; 0 where nothing was measured."""
        errors = (paths[..., : len(self.sd)] - self.measured) / self.sd
        return np.where(self.seen, np.fmin(errors**2, _WORST**2), 0)

    def mean_squares(self, paths: np.ndarray) -> np.ndarray:
        """(..., variable) the square of `error`; 0 if nothing was measured."""
        return np.nan_to_num(self.error(paths)) ** 2

    def excess(self, paths: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(..., variable) the part of `error` that the `noise` sd does not explain."""
        return np.sqrt(np.maximum(self.error(paths) ** 2 - (noise / self.sd) ** 2, 0))

    def error(self, paths: np.ndarray) -> np.ndarray:
        """(..., variable) the root mean square error in sds; NaN if nothing was measured."""
        count = self.seen.sum(axis=0)
        return np.sqrt(self.squares(paths).sum(axis=-2) / np.where(count > 0, count, np.nan))
