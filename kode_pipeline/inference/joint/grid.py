"""The points in time at which the states are unknowns, and the steps between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# Experiments often start with a fast transient, and so does what follows a dose or a switch.
_EARLY = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2])
_MOST_PIECES = 4
# Work is quadratic in a segment's steps, so cutting long series keeps it linear in their length.
_LONGEST, _SHORTEST_CUT = 44, 12
# A steady sample counts like this many typical gaps at rest.
_REST = 3.0


class Experiment(NamedTuple):
    """One experiment at its distinct times. Variables are in sds, and times in typical gaps."""

    time: np.ndarray
    """(time,) rising; the last may be inf."""
    value: np.ndarray
    """(time, variable) the mean of the replicates."""
    replicates: np.ndarray
    """(time, variable) 0 where nothing was measured."""
    guess: np.ndarray
    """(time, variable) a smooth first guess; NaN for a variable that was never measured."""
    inputs: np.ndarray
    """(time, input)"""
    knocked_out: np.ndarray
    """(time, variable)"""
    overridden: np.ndarray
    """(time, variable) where a variable's own equation does not hold."""
    dose_time: np.ndarray
    """(dose,)"""
    dose: np.ndarray
    """(dose, variable then depot) the amounts: in sds, or for a depot in the user's units."""


class Grid(NamedTuple):
    """Independent segments of equal length, on the axes (segment, point or step, variable).

    Step i leads from point i to point i + 1 by the equation

        moves · (x[i+1] - x[i]) = length · ((1 - late) f[i] + late f[i+1]) + jump + error

    A switch or a dose is a step of length 0. A steady sample starts a step with `moves` 0.
    """

    value: np.ndarray
    replicates: np.ndarray
    guess: np.ndarray
    levels: np.ndarray
    """(segment, point, input then depot)"""
    knocked_out: np.ndarray
    real: np.ndarray
    """(segment, point) False in the padding."""
    opens: np.ndarray
    """(segment, point) where an experiment starts, or is at rest."""
    length: np.ndarray
    """(segment, step)"""
    late: np.ndarray
    moves: np.ndarray
    holds: np.ndarray
    """(segment, step, variable) whether the equation applies."""
    jump: np.ndarray
    """(segment, step, variable)"""
    duration: np.ndarray
    """(segment, step) the length on a clock by which samples are about one unit apart. Whoever
    samples densely at first expects fast changes there, and errors come with changes."""
    experiment: np.ndarray
    """(segment, point) its number."""
    knot: np.ndarray
    """(segment, point) which of the experiment's times was sampled here; -1 for none."""

    @classmethod
    def of(cls, experiments: Sequence[Experiment], linear: bool, uptake: np.ndarray) -> "Grid":
        """`linear` says that inputs move in lines between samples; `uptake` is (depot,)."""
        numbered = dict(enumerate(experiments))
        lanes = [_course(n, e, linear, uptake) for n, e in numbered.items() if e.time[0] < np.inf]
        lanes = [lane for lane in lanes if len(lane.length)]
        usual = int(np.median([len(lane.length) for lane in lanes]))
        if at_rest := {n: each for n, each in numbered.items() if np.isinf(each.time[-1])}:
            lanes.append(_rests(at_rest, len(uptake)))
        longest = min(_LONGEST, max(usual * 3 // 2, _SHORTEST_CUT))
        segments = [piece for lane in lanes for piece in _cut(lane, longest)]
        return cls(*map(_padded, zip(*segments, strict=True)))

    def shares(self) -> np.ndarray:
        """(segment, step, variable) each step's share in the time for which an equation holds."""
        share = (self.duration * self.moves)[..., None] * self.holds
        return share / np.maximum(share.sum(axis=(0, 1)), 1e-12)

    def integrate(self, at_points: np.ndarray) -> np.ndarray:
        """(segment, point, k) → (segment, step, k)"""
        late = (self.length * self.late)[..., None]
        return (self.length[..., None] - late) * at_points[:, :-1] + late * at_points[:, 1:]

    def integrate_rows(self, at_points: np.ndarray) -> np.ndarray:
        """(k, segment, point) → (k, segment, step)"""
        late = self.length * self.late
        return (self.length - late) * at_points[..., :-1] + late * at_points[..., 1:]

    def linearised(self, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and B of `joint.states`, from ∂f/∂x (segment, point, target, variable)."""
        moves = self.moves[..., None, None] * np.eye(jacobian.shape[-1])
        length, late = self.length[..., None, None], (self.length * self.late)[..., None, None]
        return moves - late * jacobian[:, 1:], moves + (length - late) * jacobian[:, :-1]


def typical_gap(gaps: np.ndarray) -> float:
    """A median in which gaps between times that nearly coincide have little say."""
    gaps = np.sort(gaps)
    weight = np.cumsum(np.sqrt(gaps))
    return float(gaps[np.searchsorted(weight, weight[-1] / 2)])


def _course(number: int, experiment: Experiment, linear: bool, uptake: np.ndarray) -> Grid:
    """An experiment's finite times as one segment, without the segment's axis."""
    finite = np.isfinite(experiment.time)
    knots, value, count, guess, inputs, knocked_out, overridden = (
        part[finite] for part in experiment[:7]
    )
    dose_time, dose = experiment.dose_time, experiment.dose
    switches = knots[1:-1][np.diff(inputs, axis=0)[:-1].any(axis=1) & (not linear)]
    breaks = np.union1d(switches, dose_time[(knots[0] <= dose_time) & (dose_time < knots[-1])])
    # A break has two points: the first holds the sample, and the second what follows it.
    time = np.sort(np.r_[_refined(np.union1d(knots, breaks), breaks), breaks])
    second = np.r_[False, np.diff(time) == 0]
    knot = np.searchsorted(knots, time, "right") - 1
    sampled = (knots[knot] == time) & ~second

    def between(at_knots: np.ndarray) -> np.ndarray:
        columns = [np.interp(time, knots, column) for column in at_knots.T]
        return np.reshape(columns, (-1, len(time))).T

    since = time[:, None] - dose_time
    given = (since > 0) | ((since == 0) & second[:, None])
    fading = np.exp(-np.maximum(since, 0)[..., None] * uptake)
    depots = np.einsum("td,tdk,dk->tk", given, fading, dose[:, value.shape[1] :])
    held = inputs[np.maximum(knot - sampled, 0)]
    length, usual = np.diff(time), _usual_gaps(knots)
    # Where samples thin out, steps outgrow the fast responses that the first ones were to catch.
    early = np.exp(np.log(usual[: -(-len(usual) // 3)]).mean())
    outgrown = np.maximum(1 - 2 * early / np.maximum(length, 1e-300), 0)
    return Grid(
        value[knot],
        count[knot] * sampled[:, None],
        between(guess),
        np.c_[between(inputs) if linear else held, depots],
        knocked_out[knot],
        np.ones(len(time), bool),
        np.arange(len(time)) == 0,
        length,
        # The trapezoid rule would leave such responses ringing, and so is made more implicit.
        np.where(length < 0.2, 0.8, 0.5 + outgrown / 2),
        np.ones(len(length)),
        ~(overridden[knot[:-1]] | overridden[np.minimum(knot[:-1] + 1, len(knots) - 1)]),
        np.diff(given.astype(float), axis=0) @ dose[:, : value.shape[1]],
        length / usual[np.minimum(knot[:-1], len(knots) - 2)],
        np.full(len(time), number),
        np.where(sampled, knot, -1),
    )


def _usual_gaps(times: np.ndarray) -> np.ndarray:
    """(gap,) the geometric mean of each gap and its neighbours."""
    logs = np.log(np.diff(times)) if len(times) > 1 else np.zeros(1)
    return np.exp(np.convolve(np.pad(logs, 1, "edge"), [0.25, 0.5, 0.25], "valid"))


def _refined(times: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Add points in long gaps, and early in the first gap after the start or a lone break."""
    gaps = np.diff(times)
    pieces = np.clip(np.round(gaps), 1, _MOST_PIECES).astype(int)
    is_break = np.isin(times, breaks)
    sudden = np.r_[True, is_break[1:] & ~is_break[:-1] & ~np.roll(is_break, -1)[1:]][:-1]
    parts = [times]
    for i in np.flatnonzero(sudden | (pieces > 1)):
        parts.append(times[i] + gaps[i] * np.arange(1, pieces[i]) / pieces[i])
        parts.append(times[i] + gaps[i] / pieces[i] * _EARLY[: len(_EARLY) * sudden[i]])
    return np.unique(np.concatenate(parts))


def _rests(numbered: dict[int, Experiment], depots: int) -> Grid:
    """The steady samples in a row. The spare last point only ends the last step."""
    experiments = list(numbered.values())
    last = [[part[-1] for part in each[1:7]] for each in [*experiments, experiments[-1]]]
    value, count, guess, inputs, knocked_out, overridden = map(np.array, zip(*last, strict=True))
    count[-1], steps = 0, np.zeros(len(experiments))
    levels, real = np.pad(inputs, [(0, 0), (0, depots)]), np.r_[steps == 0, False]
    holds = ~overridden[:-1]
    return Grid(
        *(value, count, guess, levels, knocked_out, real, real),
        *(steps + _REST, steps, steps, holds, np.zeros(holds.shape)),
        steps + _REST,
        np.r_[list(numbered), 0],
        np.r_[[len(each.time) - 1 for each in experiments], -1],
    )


def _cut(lane: Grid, longest: int) -> list[Grid]:
    """Segments of nearly equal length. Those that share a moving point share its samples."""
    steps = len(lane.length)
    ends = np.linspace(0, steps, -(-steps // longest) + 1).round().astype(int)
    segments = []
    for first, last in pairwise(ends):
        piece = Grid(*(part[first : last + len(part) - steps] for part in lane))
        count = piece.replicates.copy()
        if lane.moves[0]:
            count[0] /= 1 + (first > 0)
            count[-1] /= 1 + (last < steps)
        else:
            count[-1] = 0
        segments.append(piece._replace(replicates=count))
    return segments


def _padded(parts: Sequence[np.ndarray]) -> np.ndarray:
    result = np.zeros((len(parts), max(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for row, part in zip(result, parts, strict=True):
        row[: len(part)] = part
    return result
