"""What is done in a simulated experiment: its start, inputs, clamps and doses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np


class Course(NamedTuple):
    """A level that is held or linear between its times, and keeps its last value after them.

    A variable follows its own equation from a time at which its value is NaN.
    """

    times: np.ndarray
    values: np.ndarray
    linear: bool = False

    @classmethod
    def constant(cls, value: float) -> "Course":
        """A clamp, or an input that never changes."""
        return cls(np.zeros(1), np.array([float(value)]))

    def line(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the slope just after each of `times`."""
        passed = np.searchsorted(self.times, times, "right")
        before, after = np.maximum(passed - 1, 0), np.minimum(passed, len(self.times) - 1)
        gap = np.where(
            self.linear & (after > before), self.times[after] - self.times[before], np.inf
        )
        slope = np.nan_to_num(self.values[after] - self.values[before]) / gap
        return self.values[before] + slope * (times - self.times[before]), slope

    @property
    def corners(self) -> np.ndarray:
        """The times between which it is a straight line."""
        free = np.isnan(self.values)
        changes = np.flatnonzero((np.diff(self.values) != 0) & ~(free[1:] & free[:-1]))
        return self.times[np.r_[changes, changes + 1] if self.linear else changes + 1]


class Dose(NamedTuple):
    """An amount, in the user's units, that is added to a variable or a depot."""

    time: float
    regulator: int
    amount: float


class Pieces(NamedTuple):
    """Spans of time without a dose or a corner, so that an integrator cannot step over either."""

    begin: np.ndarray
    """(piece,)"""
    end: np.ndarray
    level: np.ndarray
    """(piece, regulator) at the beginning, where a course gives it; otherwise NaN."""
    slope: np.ndarray
    """(piece, regulator) of the course."""
    jump: np.ndarray
    """(piece, regulator) the doses at the beginning."""


@dataclass(frozen=True)
class Scenario:
    """One experiment on the modelling scale. Regulators go by their numbers."""

    start: np.ndarray
    """(variable,) at `times[0]`."""
    times: np.ndarray
    """(time,) to report, never falling. At the time of a dose, the state before it is reported."""
    courses: Mapping[int, Course] = field(default_factory=dict)
    """Of every input, and of the variables that are clamped or perturbed."""
    doses: Sequence[Dose] = ()
    """Of those before `times[0]`, only what is left in a depot counts."""

    def with_clock(self, regulator: int) -> "Scenario":
        """With a course for the regulator that is the time itself."""
        ends = self.times[[0, -1]].astype(float)
        return replace(self, courses={**self.courses, regulator: Course(ends, ends, True)})

    def first_state(self, uptake: np.ndarray) -> np.ndarray:
        """(regulator,) at `times[0]`, given each depot's `uptake` (regulator,)."""
        state = np.r_[self.start, np.zeros(len(uptake) - len(self.start))]
        for time, k, amount in self.doses:
            if time < self.times[0] and k >= len(self.start):
                state[k] += amount * np.exp(uptake[k] * (time - self.times[0]))
        for k, course in self.courses.items():
            state[k] = np.nan_to_num(course.line(self.times[:1])[0][0], nan=state[k])
        return state

    def given(self, variables: int) -> np.ndarray:
        """(time, variable) where a course gives the value."""
        result = np.zeros((len(self.times), variables), bool)
        for k in filter(lambda k: k < variables, self.courses):
            result[:, k] = ~np.isnan(self.courses[k].line(self.times)[0])
        return result

    def pieces(self, regulators: int) -> Pieces:
        """At least one, which has no length if the times have none."""
        first, last = self.times[0], self.times[-1]
        doses = [dose for dose in self.doses if first <= dose.time < last]
        corners = np.concatenate(
            [[first], [dose.time for dose in doses], *(c.corners for c in self.courses.values())]
        )
        begin = np.unique(np.where((corners > first) & (corners < last), corners, first))
        level = np.full((len(begin), regulators), np.nan)
        slope, jump = np.zeros((2, *level.shape))
        for k, course in self.courses.items():
            level[:, k], slope[:, k] = course.line(begin)
        for time, k, amount in doses:
            jump[np.searchsorted(begin, time), k] += amount
        return Pieces(begin, np.r_[begin[1:], last], level, slope, jump)
