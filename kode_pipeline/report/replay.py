"""The equations left to run from each experiment's first state, without seeing the data again."""

from dataclasses import dataclass, replace

import numpy as np

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.integrator import ROUGH, solve
from kode_pipeline.posterior.forecasting.band import Band
from kode_pipeline.posterior.forecasting.experiments import experiments
from kode_pipeline.posterior.forecasting.free_runs import spread
from kode_pipeline.report.results import LEVEL, POOR, Results
from kode_pipeline.report.thinning import MOST_TARGETS, Panels, evenly

# The steps and the draws are limited, so that neither stiffness nor size can hold up the report.
_FEWEST_STEPS, _MOST_STEPS, _WORK = 200, 2000, 30_000_000
_FEWEST_DRAWS, _MOST_VALUES = 4, 5_000_000
# Times are added between the samples, for a smooth line, within these bounds.
_CURVE_POINTS, _MOST_CURVE_VALUES = 120, 100_000


@dataclass(frozen=True)
class Replay:
    """Rows hold the drawn samples and some times between them, by panel and then by time."""

    panel: np.ndarray
    time: np.ndarray
    sample: np.ndarray
    """(row,) -1 between samples."""
    path: np.ndarray
    """(row, variable) as `simulate` gives it, on the modelling scale; NaN once it has ended."""
    band: np.ndarray | None
    """(2, row, variable) the ends of `forecast`'s band, if the model has plausible equations."""
    bounded: np.ndarray
    """(panel, variable) where a bound, other than zero, stopped a variable."""
    runaway: np.ndarray
    """(panel, variable) where it would else have gone far beyond the measurements."""
    unfinished: np.ndarray
    """(panel,) whether the steps ran out."""

    @classmethod
    def of(cls, results: Results, panels: Panels) -> "Replay":
        """From the smoothed state, with all that was done in each experiment."""
        field, bounds, count = results.field, Bounds.of(results.model), len(results.targets)
        courses = experiments(results.data, field, results.states[:, :count])
        whole = {each.name: each.scenario for each in courses}
        rows = [_rows(results, samples, len(panels.names)) for samples in panels.drawn]
        scenarios = [
            replace(whole[name], times=time)
            for name, (time, _) in zip(panels.names, rows, strict=True)
        ]
        time, sample = map(np.concatenate, zip(*rows, strict=True))

        draws = max(_MOST_VALUES // (len(time) * len(results.labels)), _FEWEST_DRAWS)
        equations = field.plausible.take(evenly(len(field.plausible), draws))
        size = len(equations) * len(results.labels) + len(equations.coefficient)
        steps = int(np.clip(_WORK // (len(scenarios) * size), _FEWEST_STEPS, _MOST_STEPS))
        paths = solve(field.using(equations), bounds, scenarios, ROUGH / 10, steps)
        best = [each[0, :, :count] for each in paths]
        band = None
        if len(equations) > 1:
            around = Band.of(results.model).around
            ends = [
                around(path, equations.weight, scenario, bounds, LEVEL)[1:]
                for path, scenario in zip(paths, scenarios, strict=True)
            ]
            band = np.concatenate(ends, axis=1)
        stopped = [
            (((x <= bounds.floor) & (bounds.floor != 0)) | (x >= bounds.ceiling))
            & ~scenario.given(count)
            & (x != x[0])
            for x, scenario in zip(best, scenarios, strict=True)
        ]
        runaway = np.zeros((len(best), count), bool)
        if held := [at for at, each in enumerate(stopped) if each.any()]:
            free = Bounds.of(results.model, bounded=False)
            loose = solve(field, free, [scenarios[at] for at in held], ROUGH, steps)
            runaway[held] = [_is_far(results, each[0, :, :count]) for each in loose]
        bounded = np.array([each.any(axis=0) for each in stopped])
        return cls(
            np.repeat(np.arange(len(best)), list(map(len, best))),
            time,
            sample,
            np.concatenate(best),
            band,
            bounded,
            runaway & bounded,
            np.array([np.isnan(each[-1]).any() for each in best]),
        )

    def remark(self, target: int) -> str:
        """What stopped the target in some runs, or nothing."""
        reasons = {
            "It runs away, and is held at a bound": self.runaway[:, target],
            "A bound keeps it near the data": (self.bounded & ~self.runaway)[:, target],
            "The simulation was cut short to save time": self.unfinished,
        }
        where = " in {} of {} experiments" if len(self.unfinished) > 1 else ""
        return " ".join(
            f"{reason}{where.format(ended.sum(), len(ended))}."
            for reason, ended in reasons.items()
            if ended.any()
        )

    def explained(self, results: Results) -> np.ndarray:
        """(variable,) R² at the drawn samples that the runs reached."""
        return results.explained(self.sample[self.sample >= 0], self.path[self.sample >= 0])

    def missed(self, results: Results) -> np.ndarray:
        """(variable,) which are not reproduced: as the fit warned, or in these runs."""
        noise = results.noise**2 / spread(results.data) ** 2
        warned = ~np.asarray(results.model.get("reproduced", True), bool)
        return warned | (self.explained(results) + noise < POOR)


def _is_far(results: Results, path: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (time, variable) leaves the data by more than their range.

    One that breaks off, having exploded between two times, is that far too.
    """
    low, high = np.fmin.reduce(results.values), np.fmax.reduce(results.values)
    return ~(np.abs(path - (low + high) / 2) <= 1.5 * (high - low)).all(axis=0)


def _rows(results: Results, samples: np.ndarray, panels: int) -> tuple[np.ndarray, np.ndarray]:
    """One panel's times, and the sample at each."""
    curves = panels * min(len(results.targets), MOST_TARGETS)
    points, knots = (
        min(_CURVE_POINTS, _MOST_CURVE_VALUES // curves),
        np.unique(results.time[samples]),
    )
    shares = np.linspace(0, 1, max(points // len(knots), 1), endpoint=False)[1:]
    time = np.r_[results.time[samples], (knots[:-1] + np.outer(shares, np.diff(knots))).ravel()]
    order = np.argsort(time, kind="stable")
    return time[order], np.r_[samples, np.full(len(time) - len(samples), -1)][order]
