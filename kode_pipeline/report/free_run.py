"""The equations left to run from each experiment's first state, without seeing the data again.

`model.simulation` solves one experiment to many digits and refuses one that diverges. A picture
needs dozens of experiments at once, three digits, a bounded cost and the path up to a divergence.
So all experiments advance side by side here, each with its own Bogacki-Shampine step.
"""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.report.results import Results
from kode_pipeline.report.thinning import MOST_TARGETS, Panels

# Both are in units of a variable's range in the data.
_TOLERANCE, _DIVERGED = 1e-4, 100
# The steps are limited, so that stiff equations cannot hold up the report.
_FEWEST_STEPS, _MOST_STEPS, _WORK = 200, 2000, 1_500_000
# Times are added between the samples, for a smooth line, within these bounds.
_CURVE_POINTS, _MOST_CURVE_VALUES = 120, 100_000


@dataclass(frozen=True)
class FreeRun:
    """Rows hold the drawn samples and some times between them, by panel and then by time."""

    panel: np.ndarray
    time: np.ndarray
    sample: np.ndarray
    """(row,) -1 between samples."""
    path: np.ndarray
    """(row, variable) on the modelling scale; NaN from where a run ended early."""
    diverged: np.ndarray
    """(panel,)"""
    unfinished: np.ndarray
    """(panel,) whether the steps ran out."""

    @classmethod
    def of(cls, results: Results, panels: Panels) -> "FreeRun":
        """Start at the smoothed state; a variable that an experiment lacks starts at its mean."""
        panel, time, sample = _rows(results, panels)
        count = len(results.targets)
        first = results.states[[each[0] for each in panels.whole], :count]
        first = np.where(np.isnan(first), np.nanmean(results.states[:, :count], axis=0), first)
        solver = _Solver(results, panels, first)
        path = np.where((time == solver.time[panel])[:, None], first[panel], np.nan)
        steps = _WORK // (len(first) * (len(results.labels) + len(results.size) // 4))
        with np.errstate(all="ignore"):
            for _ in range(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS)):
                if not solver.running.any():
                    break
                solver.step(panel, time, path)
        return cls(panel, time, sample, path, solver.diverged, solver.running)

    @property
    def remark(self) -> str:
        """Why some runs end early, or nothing."""
        reasons = {"diverges": self.diverged, "was cut short to save time": self.unfinished}
        where = " in {} of {} experiments" if len(self.diverged) > 1 else ""
        return " ".join(
            f"The simulation {reason}{where.format(ended.sum(), len(ended))}."
            for reason, ended in reasons.items()
            if ended.any()
        )

    def explained(self, results: Results) -> np.ndarray:
        """(variable,) R² at the drawn samples that the runs reached."""
        return results.explained(self.sample[self.sample >= 0], self.path[self.sample >= 0])


def _rows(results: Results, panels: Panels) -> tuple[np.ndarray, ...]:
    curves = len(panels.drawn) * min(len(results.targets), MOST_TARGETS)
    points = min(_CURVE_POINTS, _MOST_CURVE_VALUES // curves)
    parts = []
    for panel, samples in enumerate(panels.drawn):
        knots = np.unique(results.time[samples])
        shares = np.linspace(0, 1, max(points // len(knots), 1), endpoint=False)[1:]
        time = np.r_[results.time[samples], (knots[:-1] + np.outer(shares, np.diff(knots))).ravel()]
        sample = np.r_[samples, np.full(len(time) - len(samples), -1)]
        order = np.argsort(time, kind="stable")
        parts.append((np.full(len(time), panel), time[order], sample[order]))
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))


class _Pieces:
    """The spans of all panels in a row, within each of which the inputs are smooth."""

    def __init__(self, results: Results, panels: Panels) -> None:
        inputs = results.states[:, results.is_input]
        linear = results.linear_inputs
        borders = []
        for samples in panels.whole:
            knots = samples[np.unique(results.time[samples], return_index=True)[1]]
            changes = np.diff(inputs[knots], axis=0).any(axis=1)
            inner = changes[:-1] | (linear & changes[1:])
            borders.append(np.r_[knots[0], knots[1:-1][inner], knots[-1]])
        begin, end = (np.concatenate([each[part] for each in borders]) for part in np.s_[:-1, 1:])
        self.begin, self.end = results.time[begin], results.time[end]
        self._level, self._rise = inputs[begin], linear * (inputs[end] - inputs[begin])
        counts = np.array([len(each) - 1 for each in borders])
        self.first, self.last = np.cumsum(counts) - counts, np.cumsum(counts) - 1

    def inputs(self, piece: np.ndarray, time: np.ndarray) -> np.ndarray:
        """(len(piece), input)"""
        progress = (time - self.begin[piece]) / (self.end[piece] - self.begin[piece])
        return self._level[piece] + np.nan_to_num(progress)[:, None] * self._rise[piece]


class _Solver:
    """Each panel's time, state (panel, variable) and next step."""

    def __init__(self, results: Results, panels: Panels, first: np.ndarray) -> None:
        self._field, self._pieces = results.field, _Pieces(results, panels)
        self._piece, self._first, self._state = self._pieces.first.copy(), first, first.copy()
        self.time = self._pieces.begin[self._piece]
        self._end = self._pieces.end[self._pieces.last]
        self._length = (self._end - self.time) / 100
        self._slope = np.full_like(first, np.nan)
        span = (self._field.upper - self._field.lower)[: first.shape[1]]
        self._span = np.where(span > 0, span, 1)
        self.diverged = np.zeros(len(first), bool)

    @property
    def running(self) -> np.ndarray:
        """(panel,)"""
        return (self.time < self._end) & ~self.diverged

    def step(self, panel: np.ndarray, time: np.ndarray, path: np.ndarray) -> None:
        """Try a step in every running panel, and fill the rows of `path` that it passes."""
        at = np.flatnonzero(self.running)
        begin, state, border = self.time[at], self._state[at], self._pieces.end[self._piece[at]]
        end = np.minimum(begin + self._length[at], border)
        length = (end - begin)[:, None]

        def rates(share: float, values: np.ndarray) -> np.ndarray:
            inputs = self._pieces.inputs(self._piece[at], begin + share * (end - begin))
            return self._field(np.hstack([values, inputs]).T).T

        k1 = rates(0, state) if np.isnan(self._slope[at]).any() else self._slope[at]
        k2 = rates(0.5, state + length * k1 / 2)
        k3 = rates(0.75, state + length * k2 * 0.75)
        after = state + length * (2 * k1 + 3 * k2 + 4 * k3) / 9
        k4 = rates(1, after)
        error = np.abs(length * (-5 * k1 + 6 * k2 + 8 * k3 - 9 * k4) / 72) / self._span
        excess = np.nan_to_num(error.max(axis=1) / _TOLERANCE, nan=np.inf)
        good = excess <= 1

        place = np.full(len(self.time), -1)
        place[at[good]] = np.flatnonzero(good)
        own = place[panel]
        rows = np.flatnonzero((own >= 0) & (time > begin[own]) & (time <= end[own]))
        own = own[rows]
        share = (time[rows] - begin[own])[:, None] / length[own]
        path[rows] = _hermite(share, state[own], after[own], (length * k1)[own], (length * k4)[own])

        self._length[at] = np.where(good & (end == border), self._length[at], end - begin)
        self._length[at] *= np.clip(0.9 / np.cbrt(excess), 0.2, np.where(end == border, 1, 4))
        self.time[at[good]], self._state[at[good]] = end[good], after[good]
        self._slope[at] = np.where(good[:, None], k4, k1)
        crossed = at[good & (end == border) & (end < self._end[at])]
        self._piece[crossed] += 1
        self._slope[crossed] = np.nan
        far = (np.abs(self._state - self._first) > _DIVERGED * self._span).any(axis=1)
        self.diverged[at] = far[at] | (end == begin)


def _hermite(
    share: np.ndarray, start: np.ndarray, end: np.ndarray, leaving: np.ndarray, arriving: np.ndarray
) -> np.ndarray:
    """The cubic on [0, 1] with the given values and slopes at its ends."""
    rise = end - start
    bulge = (1 - share) * (leaving - rise) + share * (rise - arriving)
    return start + share * rise + share * (1 - share) * bulge
