"""Equations left to run through stretches of the data, without seeing them again."""

from collections.abc import Sequence

import numpy as np

from kode_pipeline.dynamics.bounds import Bounds
from kode_pipeline.dynamics.equations import Equations
from kode_pipeline.dynamics.experiments import Experiment
from kode_pipeline.dynamics.field import VectorField
from kode_pipeline.dynamics.integrator import solve

# A stretch has at most this many times. A path may take this many steps for each.
_LONGEST, _STEPS_PER_TIME = 40, 4
_TOLERANCE = 3e-3
WORST = 3.0
"""The largest error that counts, in sds. A path that failed has it."""


def stretches(experiments: Sequence[Experiment], most: int) -> list[Experiment]:
    """At most `most` stretches. Where there are fewer experiments, some start further on."""
    usable = [each for each in experiments if np.isfinite(each.measured[1:]).any()]
    if len(usable) > most:
        usable = [usable[at] for at in np.linspace(0, len(usable) - 1, most).round().astype(int)]
    result = []
    for each in usable:
        length = len(each.measured)
        last = max(length - _LONGEST, length // 2 if length > 8 else 0)
        for first in np.unique(np.linspace(0, last, most // len(usable)).astype(int)).tolist():
            result.append(each.part(first, first + _LONGEST))
    return result


class FreeRuns:
    """Some stretches, with the times after each one's start as the rows of all arrays."""

    def __init__(
        self, field: VectorField, bounds: Bounds, parts: Sequence[Experiment], sd: np.ndarray
    ) -> None:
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
        self._steps = 20 + _STEPS_PER_TIME * max(map(len, times))

    def paths(self, equations: Equations) -> np.ndarray:
        """(draw, row, regulator)"""
        scenarios = [each.scenario for each in self.parts]
        solved = solve(self.field.using(equations), self.bounds, scenarios, _TOLERANCE, self._steps)
        return np.concatenate([each[:, 1:] for each in solved], axis=1)

    def squares(self, paths: np.ndarray) -> np.ndarray:
        """(..., row, variable) squared errors in sds; 0 where nothing was measured."""
        errors = (paths[..., : len(self.sd)] - self.measured) / self.sd
        return np.where(self.seen, np.fmin(errors**2, WORST**2), 0)

    def error(self, paths: np.ndarray) -> np.ndarray:
        """(..., variable) the root mean square error in sds; NaN if nothing was measured."""
        count = self.seen.sum(axis=0)
        return np.sqrt(self.squares(paths).sum(axis=-2) / np.where(count > 0, count, np.nan))
