"""Solving many equations in many scenarios at once.

A *path* is one draw in one scenario. Paths advance side by side, each with its own explicit step,
because a step of hundreds costs little more than a step of one. Those for which that would take
too many steps, being stiff or wanted to many digits, are finished one at a time by LSODA.

The state holds all regulators: an input moves along its course and a depot empties.
"""

import warnings
from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.integrate import LSODA

from kode_pipeline.data.dataset import to_model_scale, to_user_scale
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.scenario import Pieces, Scenario

ROUGH, FINE = 1e-3, 1e-7
"""Tolerances of a step, in units of a variable's range: for bands, and for a path to print."""
# A path ends once it is this many times as far from the data's middle as their range or its start.
_DIVERGED = 1e3
# In steps side by side, finishing a path alone costs about this: at all, for each piece, and for
# each range that it travels. That is weighed against going on every `_REVIEW` steps.
_ALONE, _PER_PIECE, _PER_RANGE, _REVIEW = 60, 5, 10, 40
# A path is stuck if this many steps cover less than `_PROGRESS` of its time.
_PATIENCE, _PROGRESS = 10_000, 0.01
# One path of many is given up sooner, as the others can speak for it.
_PROGRESS_AMONG_MANY = 0.5


def solve(
    field: VectorField,
    bounds: Bounds,
    scenarios: Sequence[Scenario],
    tolerance: float = ROUGH,
    most_steps: int | None = None,
) -> list[np.ndarray]:
    """For each scenario, the paths (draw, time, regulator) of the field's equations.

    A path is NaN from where it diverged or could not be followed. With `most_steps`, which bounds
    the cost, so is one that needs more steps than that.
    """
    paths = Paths(field, bounds, scenarios, tolerance)
    paths.solve(most_steps)
    return paths.by_scenario()


class Paths:
    """The `time` (draw, scenario) and `state` (regulator, draw, scenario) that each has reached."""

    def __init__(
        self, field: VectorField, bounds: Bounds, scenarios: Sequence[Scenario], tolerance: float
    ) -> None:
        self._field, self._bounds, self._tolerance = field, bounds, tolerance
        self._count, regulators = len(field.variables), len(field.lower)
        shape = len(field.equations), len(scenarios)

        if field.clock:
            scenarios = [each.with_clock(regulators - 1) for each in scenarios]
        pieces = [each.pieces(regulators) for each in scenarios]
        self._pieces = Pieces(*map(np.concatenate, zip(*pieces, strict=True)))
        borders = np.cumsum([0, *(len(each.begin) for each in pieces)])
        self._piece, self._last_piece = np.tile(borders[:-1], (shape[0], 1)), borders[1:] - 1
        self._duration = np.array([each.times[-1] - each.times[0] for each in scenarios])

        # Complex numbers sort by their real part first, so one search serves all scenarios.
        self._due = np.concatenate([at + 1j * each.times for at, each in enumerate(scenarios)])
        self._scenario = np.broadcast_to(np.arange(shape[1]), shape)
        first = np.array([each.first_state(field.uptake) for each in scenarios])
        self.time = self._pieces.begin[self._piece]
        self.state = np.repeat(first.T[:, None], shape[0], axis=1)
        self._filled = np.searchsorted(self._due, self._scenario + 1j * self.time, "right")
        self._rows = np.full((shape[0], len(self._due), regulators), np.nan)
        own = self._due.real.astype(int)
        at_start = self._due.imag == self.time[0, own]
        self._rows[:, at_start] = first[own[at_start]]
        self.failed = np.zeros(shape, bool)

        def padded(array: np.ndarray, spare: float) -> np.ndarray:
            return np.r_[array, np.full(regulators - self._count, spare)][:, None, None]

        self._floor, self._lowest = padded(bounds.floor, -np.inf), padded(bounds.lowest, -np.inf)
        self._ceiling, self._highest = (
            padded(bounds.ceiling, np.inf),
            padded(bounds.highest, np.inf),
        )
        self._absent = padded(bounds.absent, 0) > 0
        self._span = np.where(field.upper > field.lower, field.upper - field.lower, 1)[
            :, None, None
        ]
        self._uptake = np.nan_to_num(field.uptake[self._count :])[:, None, None]
        self._escape = _escape(field, bounds, first[:, : self._count])
        self._given, self._slope = np.zeros(self.state.shape, bool), np.zeros(self.state.shape)
        """Whether a course or absence sets a regulator's rate, and that rate."""
        self._enter(np.ones(shape, bool))

    @property
    def running(self) -> np.ndarray:
        """(draw, scenario)"""
        return (self.time < self._pieces.end[self._last_piece]) & ~self.failed

    @property
    def escaped(self) -> np.ndarray:
        """(variable, draw, scenario) which variables have diverged."""
        return _beyond(self.state, *self._escape[:, :, None])

    def by_scenario(self) -> list[np.ndarray]:
        """(draw, time, regulator) for each scenario."""
        return np.split(self._rows, np.flatnonzero(np.diff(self._due.real)) + 1, axis=1)

    def solve(self, most_steps: int | None = None) -> None:
        """Take every path to its end, or as far as it goes."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            if self.time.size > 1 or most_steps:
                self._side_by_side(most_steps)
            if most_steps is None:
                for draw in np.flatnonzero(self.running.any(axis=1)).tolist():
                    field = self._field.using(self._field.equations.take([draw]))
                    for scenario in np.flatnonzero(self.running[draw]).tolist():
                        self._alone(field, draw, scenario)
        self.failed |= self.running

    def _enter(self, entering: np.ndarray) -> None:
        """Begin the present piece of some paths: give its doses and put it on its courses."""
        piece, state = self._piece[entering], self.state[:, entering]
        jump, level = self._pieces.jump[piece].T, self._pieces.level[piece].T
        if jump.any():
            transform, own = self._field.transform, slice(self._count)
            dosed = to_model_scale(to_user_scale(state[own], transform) + jump[own], transform)
            state = np.where(jump != 0, np.r_[dosed, (state + jump)[self._count :]], state)
        self.state[:, entering] = np.where(np.isnan(level), state, level)
        self._given[:, entering] = ~np.isnan(level) | (self._absent[:, 0] & (state == 0))
        self._slope[:, entering] = self._pieces.slope[piece].T

    def _rates(self, field: VectorField, state: np.ndarray) -> np.ndarray:
        """(regulator, draw, point) before courses and brakes."""
        rates = field.rates(np.minimum(np.maximum(state, self._lowest), self._highest))
        if not len(self._uptake):
            return rates
        return np.concatenate([rates, -self._uptake * state[self._count :]])

    def _side_by_side(self, most_steps: int | None) -> None:
        """Bogacki-Shampine steps, until every path is finished or is better finished alone."""
        length = np.broadcast_to(self._duration / 100, self.time.shape)
        active, reviewed, before = self.running, self.time.copy(), self.state.copy()
        leaving = self._rates(self._field, self.state)
        for step in count(1) if most_steps is None else range(1, most_steps + 1):
            if not active.any():
                return
            border = self._pieces.end[self._piece]
            end = np.where(active, np.minimum(self.time + length, border), self.time)
            taken = end - self.time
            excess, leaving = self._step(end, leaving)
            cut_short = (end == border) & (excess <= 1)
            growth = np.clip(0.9 / np.cbrt(excess), 0.2, 4)
            length = np.where(cut_short, np.maximum(length, taken * growth), taken * growth)
            crossed = active & cut_short & (self._piece < self._last_piece)
            if crossed.any():
                self._piece[crossed] += 1
                self._enter(crossed)
                leaving = self._rates(self._field, self.state)
            self.failed |= self.escaped.any(axis=0)
            active = active & self.running & (taken > 0)
            if most_steps is None and step % _REVIEW == 0:
                left = self._pieces.end[self._last_piece] - self.time
                rounds = np.where(active, left / (self.time - reviewed), 0)
                travel = (np.abs(self.state - before) / self._span).max(axis=0)
                active &= self._worth_keeping(_REVIEW * rounds, np.nan_to_num(travel * rounds))
                # Early steps may be short, so only a path that has had its time can be endless.
                self.failed |= (
                    active & (_REVIEW * rounds > _PATIENCE / _PROGRESS) & (step >= _PATIENCE)
                )
                reviewed, before = self.time.copy(), self.state.copy()

    def _step(self, end: np.ndarray, leaving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Try a step to `end`. Returns its error over the tolerance, and the rates from there on.

        In place of the brakes, which are stiff, a step is cut off at the bounds.
        """
        state, length = self.state, end - self.time
        least = np.where(self._given, self._slope, np.where(state <= self._floor, 0, -np.inf))
        most = np.where(self._given, self._slope, np.where(state >= self._ceiling, 0, np.inf))
        low = np.where(self._given, -np.inf, np.minimum(self._floor, state))
        high = np.where(self._given, np.inf, np.maximum(self._ceiling, state))

        def within(values: np.ndarray) -> np.ndarray:
            return np.minimum(np.maximum(values, low), high)

        def change(rates: np.ndarray) -> np.ndarray:
            return np.minimum(np.maximum(rates, least), most) * length

        k1 = change(leaving)
        k2 = change(self._rates(self._field, within(state + 0.5 * k1)))
        k3 = change(self._rates(self._field, within(state + 0.75 * k2)))
        rise = (2 * k1 + 3 * k2 + 4 * k3) / 9
        after = within(state + rise)
        arriving = self._rates(self._field, after)
        k4 = change(arriving)
        # The method's own estimate vanishes for a step of one decay time; the second does not.
        error = np.maximum(np.abs(6 * k2 - 5 * k1 + 8 * k3 - 9 * k4), 3 * np.abs(k1 - 2 * k2 + k4))
        error = (error / self._span).max(axis=0)
        excess = np.where(np.isnan(error), np.inf, error / (72 * self._tolerance))
        good = excess <= 1

        time = np.where(good, end, self.time)
        reached = np.searchsorted(self._due, self._scenario + 1j * time, "right")
        counts = (reached - self._filled).ravel()
        path = np.repeat(np.arange(len(counts)), counts)
        row = reached.ravel()[path] - np.cumsum(counts)[path] + np.arange(len(path))
        share = (self._due.imag[row] - self.time.ravel()[path]) / length.ravel()[path]
        x, dx, first, last, least, most = (
            each.reshape(len(state), -1)[:, path] for each in (state, rise, k1, k4, low, high)
        )
        bulge = (1 - share) * (first - dx) + share * (dx - last)
        values = np.clip(x + share * (dx + (1 - share) * bulge), least, most)
        self._rows[path // time.shape[1], row] = values.T

        self.time, self.state, self._filled = time, np.where(good, after, state), reached
        return excess, np.where(good, arriving, leaving)

    def _worth_keeping(self, needed: np.ndarray, travel: np.ndarray) -> np.ndarray:
        """(draw, scenario) all but the slowest paths, for as many as are cheaper alone.

        Each is expected to need so many more steps, and to travel so many ranges.
        """
        alone = _ALONE + _PER_PIECE * (self._last_piece - self._piece) + _PER_RANGE * travel
        order = np.argsort(-needed, axis=None)
        ranked = np.r_[needed.ravel()[order], 0]
        return needed <= ranked[np.argmin(ranked + np.r_[0, np.cumsum(alone.ravel()[order])])]

    def _alone(self, field: VectorField, draw: int, scenario: int) -> None:
        this = np.zeros(self.time.shape, bool)
        this[draw, scenario] = True
        while self._through_piece(field, draw, scenario):
            if self._piece[draw, scenario] == self._last_piece[scenario]:
                return
            self._piece[this] += 1
            self._enter(this)
        self.failed |= this

    def _through_piece(self, field: VectorField, draw: int, scenario: int) -> bool:
        """Take one path to the end of its piece, if it can be done."""
        own, bounds = np.s_[:, draw, scenario], self._bounds
        given, slope = self._given[own][:, None], self._slope[own][:, None]
        floor, ceiling = bounds.floor[:, None], bounds.ceiling[:, None]
        floor_brake, ceiling_brake = bounds.floor_brake[:, None], bounds.ceiling_brake[:, None]
        span, first = self._span.ravel(), self.state[own].copy()

        def braked(states: np.ndarray) -> np.ndarray:
            rates = self._rates(field, states[:, None])[:, 0]
            x, free = states[: self._count], rates[: self._count]
            room = np.where(free < 0, (x - floor) / floor_brake, (ceiling - x) / ceiling_brake)
            free *= np.minimum(np.maximum(room, 0), 1)
            return np.where(given, slope, rates)

        def jacobian(_: float, state: np.ndarray) -> np.ndarray:
            steps = 1e-8 * np.maximum(span, np.abs(state))
            rates = braked(state[:, None] + np.c_[np.diag(steps), np.zeros(len(state))])
            return (rates[:, :-1] - rates[:, -1:]) / steps

        # Time is counted from the beginning, as steps are lost in the rounding of a large origin.
        begin, end = self.time[draw, scenario], self._pieces.end[self._piece[draw, scenario]]
        tolerance = min(self._tolerance, ROUGH / 100)
        solver = LSODA(
            lambda _, state: braked(state[:, None])[:, 0],
            0.0,
            first,
            end - begin,
            rtol=tolerance / 100,
            atol=tolerance * span,
            jac=jacobian,
        )
        done = self._filled[draw, scenario]
        rows = np.arange(done, np.searchsorted(self._due, scenario + 1j * end, "right"))
        due, done, milestone = self._due.imag[rows] - begin, 0, 0.0
        low = np.where(given[:, 0], -np.inf, np.minimum(self._floor.ravel(), first))
        high = np.where(given[:, 0], np.inf, np.maximum(self._ceiling.ravel(), first))
        least = _PROGRESS if self.time.size == 1 else _PROGRESS_AMONG_MANY
        for step in count(1):
            solver.step()
            self.time[draw, scenario], self.state[own] = begin + solver.t, solver.y
            if solver.status == "failed" or _beyond(solver.y, *self._escape[..., scenario]).any():
                return False
            if (reached := np.searchsorted(due, solver.t, "right")) > done:
                values = solver.dense_output()(due[done:reached]).T
                self._rows[draw, rows[done:reached]], done = np.clip(values, low, high), reached
            if solver.status == "finished":
                break
            if step % _PATIENCE == 0:
                if solver.t - milestone < least * (end - begin):
                    return False
                milestone = solver.t
        self.time[draw, scenario], self.state[own] = end, np.clip(solver.y, low, high)
        self._filled[draw, scenario] += len(rows)
        return True


def _escape(field: VectorField, bounds: Bounds, starts: np.ndarray) -> np.ndarray:
    """(2, variable, scenario) below and above which a variable without bounds has diverged."""
    lower, upper = (end[: starts.shape[1]] for end in field.user_range())
    middle = (lower + upper) / 2
    distance = np.abs(to_user_scale(starts, field.transform) - middle)
    reach = _DIVERGED * np.maximum(upper - lower, distance)
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = to_model_scale(np.array([middle - reach, middle + reach]), field.transform)
    low = np.where(np.isfinite(bounds.floor) | np.isnan(low), -np.inf, low)
    return np.array([low.T, np.where(np.isfinite(bounds.ceiling), np.inf, high).T])


def _beyond(state: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(variable, ...) which have diverged, or have no value."""
    own = state[: len(low)]
    return ~((own >= low) & (own <= high) & np.isfinite(own))
