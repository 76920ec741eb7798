"""A depot's rate of uptake, from the variable that it explains best.

The network is not known yet, so each variable gets a linear equation: its decay, the depot, and
the few regulators that most resemble its slope.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from kode_pipeline.data.doses import Schedule
from kode_pipeline.inference.regression.likelihood import Likelihood
from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from kode_pipeline.inference.regression.tuning import climb

_OTHER_REGULATORS = 6
# At this many times the shortest gap's inverse, a dose is as good as a jump.
_FASTEST = 30.0
# Swapping uptake and decay can give the same curve. By convention the uptake is the faster.
_PRICE_OF_SLOW_UPTAKE = 3.0
# The prior sd of an effect over a typical gap, relative to the noise.
_WIDE = 100.0
_STRIDES = 0.5 ** np.arange(7)
_DIRECTIONS = np.r_[np.eye(3), -np.eye(3)]

Point = tuple[float, ...]
"""The logarithms of uptake, decay and process noise."""


def fit_uptake(
    doses: Schedule, targets: Sequence[Series], regulators: np.ndarray, transformed: bool
) -> float:
    """The uptake with the highest evidence, given the other `regulators` (regulator, node).

    The targets come first among those. `transformed` says that they are on a logarithmic scale.
    """
    timeline = targets[0].timeline
    stepping = [number for number, series in enumerate(targets) if len(series.start) > 2]
    if not stepping or not doses.at_nodes(timeline, 1 / timeline.typical_gap).any():
        return 1 / timeline.typical_gap
    slowest = 0.3 / max(targets[number].span for number in stepping)
    low = np.log([slowest, slowest / 30, 1e-2])
    high = np.log([_FASTEST / timeline.gap.min(), 1 / timeline.typical_gap, 1e2])
    level = cache(lambda log_uptake: doses.at_nodes(timeline, np.exp(log_uptake)))
    regulators = _standard(regulators)

    @cache
    def others(target: int) -> np.ndarray:
        likeness = np.abs(regulators @ targets[target].slope)
        ranked = np.argsort(-likeness, kind="stable")
        return regulators[ranked[ranked != target][:_OTHER_REGULATORS]]

    def evidence(target: int, log_uptakes: np.ndarray, point: Point) -> tuple[np.ndarray, float]:
        """With the depot at each uptake, and without it."""
        # The same inflow moves a logarithm less where the variable is high.
        inflow = np.array([level(each) for each in log_uptakes])
        inflow = inflow * np.exp(-targets[target].state) if transformed else inflow
        regression = Regression(targets[target], Noise(*np.exp(point[1:])))
        fit = Likelihood(regression, _WIDE / timeline.typical_gap).fit(others(target))
        return fit.log_evidence + fit.gains(_standard(inflow)[:, None]), fit.log_evidence

    uptakes, decays = np.linspace(low[0], high[0], 16), np.linspace(low[1], high[1], 8)

    def survey(target: int) -> tuple[float, int, np.ndarray]:
        """What the depot adds at best, and the evidence (decay, uptake)."""
        fits = [evidence(target, uptakes, (0, decay, 0)) for decay in decays]
        table = np.array([each[0] for each in fits])
        return table.max() - max(each[1] for each in fits), target, table

    _, leader, table = max(map(survey, stepping))

    @cache
    def objective(point: Point) -> float:
        slow = point[0] < point[1]
        return evidence(leader, np.array(point[:1]), point)[0][0] - _PRICE_OF_SLOW_UPTAKE * slow

    def neighbours(stride: float, point: Point) -> list[Point]:
        return [tuple(each) for each in np.clip(point + stride * _DIRECTIONS, low, high)]

    def peak(region: np.ndarray) -> Point:
        row, column = np.unravel_index(np.where(region, table, -np.inf).argmax(), table.shape)
        moves = (partial(neighbours, stride) for stride in _STRIDES)
        return climb(objective, (uptakes[column], decays[row], 0.0), *moves)

    fast = uptakes > decays[:, None]
    return float(np.exp(max(peak(fast), peak(~fast), key=objective)[0]))


def _standard(rows: np.ndarray) -> np.ndarray:
    """(..., node) with mean 0 and sd 1, and 0 where unknown."""
    centred = np.nan_to_num(rows - np.nanmean(rows, axis=-1, keepdims=True))
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), np.finfo(float).tiny)
