"""The equations left to run from each experiment's first state, without seeing the data again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kode_pipeline.checks.bands.cutoff import normal_cutoff
from kode_pipeline.checks.columns import as_columns
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import ROUGH, solve
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.experiments import experiments
from kode_pipeline.posterior.forecasting.free_runs import spread
from kode_pipeline.posterior.variation import Variation, rescaled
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
        """From the fitted state, with each experiment's own factors and all that was done in it."""
        field, model, count = results.field, results.model, len(results.targets)
        courses = experiments(results.data, field, results.states[:, :count])
        whole = {each.name: each.scenario for each in courses}
        rows = [_rows(results, samples, len(panels.names)) for samples in panels.drawn]
        scenarios = {
            name: replace(whole[name], times=time)
            for name, (time, _) in zip(panels.names, rows, strict=True)
        }
        time, sample = map(np.concatenate, zip(*rows, strict=True))

        draws = max(_MOST_VALUES // (len(time) * len(results.labels)), _FEWEST_DRAWS)
        equations = field.plausible.take(evenly(len(field.plausible), draws))
        size = len(equations) * len(results.labels) + len(equations.coefficient)
        steps = int(np.clip(_WORK // (len(scenarios) * size), _FEWEST_STEPS, _MOST_STEPS))
        variation = Variation(model, field.equations)
        groups = [[name] for name in scenarios] if variation.in_rates else [list(scenarios)]
        runs = [
            run
            for own in groups
            for run in _runs(
                results,
                field.using(variation.own(equations, own[0])),
                {name: scenarios[name] for name in own},
                variation,
                steps,
            )
        ]
        lines, bounded, runaway = zip(*runs, strict=True)
        path, *band = np.concatenate(lines, axis=1)
        return cls(
            np.repeat(np.arange(len(rows)), [len(time) for time, _ in rows]),
            time,
            sample,
            path,
            np.array(band) if len(equations) > 1 else None,
            np.array(bounded),
            np.array(runaway),
            np.array([np.isnan(each[0, -1, :count]).any() for each in lines]),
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
        missed = (
            self.explained(results)
            + (results.noise / results.by_variable(spread(results.data))) ** 2
            < POOR
        )
        missed[: len(results.targets)] |= ~np.asarray(results.model.get("reproduced", True), bool)
        return missed


def _runs(
    results: Results,
    field: VectorField,
    scenarios: dict[str, Scenario],
    variation: Variation,
    steps: int,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each experiment: the line and the band (3, time, variable), `bounded` and `runaway`."""
    count, weight = len(results.targets), field.equations.weight
    bounds, band, defined = (
        Bounds.of(results.model),
        Band.of(results.model),
        results.variables[count:],
    )
    starts = {
        name: replace(each, start=rescaled(each.start, 1 / variation.scale(name), field.transform))
        for name, each in scenarios.items()
    }
    solved = solve(field, bounds, list(starts.values()), ROUGH / 10, steps)
    for (name, scenario), paths in zip(starts.items(), solved, strict=True):
        x, ends = paths[0, :, :count], band.around(paths, weight, scenario, bounds, LEVEL)[1:]
        lines = rescaled(np.array([x, *ends]), variation.scale(name), field.transform)
        if defined:
            values = as_columns(field, paths, defined)
            middle, sd = middle_and_spread(values, weight)
            half = normal_cutoff(LEVEL) * sd
            lines = np.dstack([lines, [values[0], middle - half, middle + half]])
        held = ((x <= bounds.floor) & (bounds.floor != 0)) | (x >= bounds.ceiling)
        bounded = runaway = (held & ~scenario.given(count) & (x != x[0])).any(axis=0)
        if bounded.any():
            printed, free = field.using(field.equations.take([0])), Bounds.of(results.model, False)
            loose = solve(printed, free, [scenario], ROUGH, steps)[0][0, :, :count]
            runaway = bounded & _is_far(results, loose)
        yield lines, np.pad(bounded, (0, len(defined))), np.pad(runaway, (0, len(defined)))


def _is_far(results: Results, path: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (time, variable) leaves the data by more than their range.

    One that breaks off, having exploded between two times, is that far too.
    """
    seen = np.r_[results.free_values[:, : path.shape[1]], results.states[:, : path.shape[1]]]
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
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
