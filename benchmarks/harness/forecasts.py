"""How well a fit forecasts experiments that it has not seen.

Each is forecast from its first sample. Errors and widths are taken over the later samples, with
each variable in its sd over the training data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.harness.experiments import Experiment, experiments
from kode_pipeline import InputError
from kode_pipeline.data.dataset import names

CAP, DIVERGED = 2.0, 5.0
LEVEL = 0.9
_BAND = ("lower", "median", "upper")
POOR, GOOD = 1.0, 0.6
"""Shares of the better trivial forecast's error. A variable whose error is over the first should
be flagged, and under the second not."""


class Test:
    """Experiments to forecast, for a fit to `training`.

    A model is `KernelODE` or a peer: `simulate(start, times, inputs)` takes values by name and
    gives (time, variable), or raises `InputError`.
    """

    __test__ = False  # Not for pytest.

    def __init__(self, training: xr.Dataset, test: xr.Dataset) -> None:
        self._variables, self._inputs = names(training, "variable"), names(training, "input")
        self._experiments = experiments(test.sel(variable=self._variables, input=self._inputs))
        self._mean = np.nanmean(training["value"].values, axis=0)
        self._sd = np.nanstd(training["value"].values, axis=0)

    def measure(self, model: Any, noisy: bool, validate: bool = False) -> dict[str, float]:
        """The errors, the coverage of the model's band if it has one, and the aim of its flags.

        The band of a `noisy` test includes the measurement noise.
        """
        misses = [self._misses(model.simulate, each) for each in self._experiments]
        row = self._errors(misses)
        if hasattr(model, "forecast"):
            row |= self._band(model, noisy)
        if validate:
            row |= self._flags(model.validate(), misses)
        return row

    def _errors(self, misses: list[np.ndarray]) -> dict[str, float]:
        errors = np.array([_root_mean_square(each) for each in misses])
        return {
            "forecasts": len(errors),
            "diverged": int((errors > DIVERGED).sum()),
            "forecast_error": float(np.minimum(errors, CAP).mean()),
            "against_trivial": self._against_trivial(errors),
        }

    def _band(self, model: Any, noisy: bool) -> dict[str, float]:
        """A band that cannot be made covers nothing, and is infinitely wide."""
        inside, widths, errors = [], [], []
        for each in self._experiments:
            truth, at = _later(each)
            try:
                band = model.forecast(*self._scenario(each), level=LEVEL, noise=noisy)
                lower, median, upper = (band[name].values[at] for name in _BAND)
            except InputError:
                lower = median = upper = np.full_like(truth, np.inf)
            seen = ~np.isnan(truth)
            inside.append(((lower <= truth) & (truth <= upper))[seen])
            widths.append(((upper - np.nan_to_num(lower)) / self._sd)[seen])
            errors.append(_root_mean_square((median - truth) / self._sd))
        return {
            "band_error": float(np.fmin(errors, CAP).mean()),
            "band_against_trivial": self._against_trivial(np.nan_to_num(errors, nan=np.inf)),
            "coverage": float(np.concatenate(inside).mean()),
            "width": float(np.concatenate(widths).mean()),
        }

    def _flags(self, validation: pd.DataFrame, misses: list[np.ndarray]) -> dict[str, float]:
        errors, *trivial = (
            _root_mean_square(np.concatenate(each), axis=0) for each in (misses, *self._trivial())
        )
        least = np.min(trivial, axis=0)
        flagged = validation.set_index("variable")["flagged"][self._variables].to_numpy(bool)
        return {
            f"{name}{suffix}": int((among & counted).sum())
            for name, among in [("poor", errors > POOR * least), ("good", errors < GOOD * least)]
            for suffix, counted in [("", True), ("_flagged", flagged)]
        }

    def _against_trivial(self, errors: np.ndarray) -> float:
        trivial = [np.median(list(map(_root_mean_square, each))) for each in self._trivial()]
        return float(np.median(errors) / min(trivial))

    def _trivial(self) -> list[list[np.ndarray]]:
        """Each trivial forecast's misses in each experiment."""
        guesses = hold_the_start, constant(self._mean)
        return [[self._misses(guess, each) for each in self._experiments] for guess in guesses]

    def _misses(self, simulate: Callable[..., Any], experiment: Experiment) -> np.ndarray:
        """(later sample, variable) in sds: infinite after a failure, NaN where not measured."""
        truth, at = _later(experiment)
        try:
            path = np.asarray(simulate(*self._scenario(experiment)))[at]
        except InputError:
            path = np.full_like(truth, np.inf)
        return (np.where(np.isnan(path), np.inf, path) - truth) / self._sd

    def _scenario(self, experiment: Experiment) -> tuple[dict, np.ndarray, dict]:
        times, values, inputs = experiment.averaged()
        start = dict(zip(self._variables, values[0], strict=True))
        return start, times, dict(zip(self._inputs, inputs.T, strict=True))


def hold_the_start(start: dict[str, float], times: np.ndarray, inputs: Any) -> np.ndarray:
    """The first trivial forecast."""
    return np.tile(list(start.values()), (len(times), 1))


def constant(level: np.ndarray) -> Callable[..., np.ndarray]:
    """The second trivial forecast, given the training mean."""
    return lambda start, times, inputs: np.tile(level, (len(times), 1))


def _later(experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The samples after the start, and their places among the distinct times."""
    at = np.unique(experiment.times, return_inverse=True)[1]
    return experiment.values[at > 0], at[at > 0]


def _root_mean_square(misses: np.ndarray, axis: int | None = None) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.sqrt(np.nanmean(misses**2, axis=axis))
