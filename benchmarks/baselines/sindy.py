"""PySINDy with thresholded least squares: plain, in weak form, and as a bagged ensemble.

Variables are standardised, and time is scaled so that a typical derivative has unit variance. One
grid of thresholds then suits all systems. An edge's score is the size of the terms that hold its
regulator, relative to the target's derivative; in an ensemble, the mean size over its models.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pysindy
import xarray as xr
from scipy.integrate import odeint

from benchmarks.baselines import Peer
from benchmarks.baselines.arrays import edge_table, levels, series
from kode_pipeline import InputError

_RUNAWAY = 1e3
"""In sds. A path that gets this far has diverged by any measure, and is given up."""


def fit(
    data: xr.Dataset,
    seed: int,
    form: str,
    degree: int,
    threshold: float,
    ridge: float,
    window: int,
    models: int = 20,
) -> Peer:
    """Fit one `form`: plain, ensemble or weak, which needs one even grid for all experiments.

    `ridge` is the penalty for each row of data. `window` is the number of samples that a derivative
    or a test function spans; 2 means forward differences without smoothing.
    """
    np.random.seed(seed)  # noqa: NPY002 (PySINDy draws from the global generator)
    times, values = series(data)
    # Inputs join the state, since the weak form takes no controls. Their equations are dropped.
    samples, targets = np.concatenate(values), data.sizes["variable"]
    mean, sd = samples.mean(axis=0), samples.std(axis=0)
    values = [(each - mean) / sd for each in values]
    slopes = [np.gradient(each, grid, axis=0) for grid, each in zip(times, values, strict=True)]
    speed = np.concatenate(slopes)[:, :targets].std(axis=0)
    pace = np.median(speed)
    times = [pace * grid for grid in times]

    polynomials = pysindy.PolynomialLibrary(degree)
    library, penalty = polynomials, ridge * len(samples)
    if form == "weak":
        # Rounded times can leave a window with one sample, on which PySINDy fails.
        grid = np.linspace(times[0][0], times[0][-1], len(times[0]))
        half_width = (window - 1) / 2 * (grid[1] - grid[0])
        library = pysindy.WeakPDELibrary(
            polynomials, spatiotemporal_grid=grid, K=3 * len(grid), H_xt=half_width
        )
        # A row is an integral against a test function of about this area.
        penalty *= 3 * (0.8 * half_width) ** 2
    optimizer = pysindy.STLSQ(threshold=threshold, alpha=penalty, unbias=False)
    if form == "ensemble":
        optimizer = pysindy.EnsembleOptimizer(optimizer, bagging=True, n_models=models)
    fits_the_window = window <= min(map(len, times))
    model = pysindy.SINDy(optimizer, library, _differentiation(window if fits_the_window else 2))
    with warnings.catch_warnings(action="ignore"):
        model.fit(values, t=times)

    fits = optimizer.coef_list if form == "ensemble" else [model.coefficients()]
    powers = polynomials.fit(values[0]).powers_
    sizes = np.mean([np.sqrt(np.square(each[:targets]) @ (powers > 0)) for each in fits], axis=0)
    field = _Polynomials(pace * model.coefficients()[:targets], powers, mean, sd)
    return Peer(edge_table(data, sizes / speed[:, None]), field.simulate)


def _differentiation(window: int) -> pysindy.differentiation.BaseDifferentiation:
    if window == 2:
        return pysindy.FiniteDifference(order=1)
    return pysindy.SmoothedFiniteDifference(smoother_kws={"window_length": window, "axis": 0})


@dataclass(frozen=True)
class _Polynomials:
    """The fitted equations. PySINDy's own `simulate` is slow, and does not take the weak form."""

    coefficients: np.ndarray
    """(target, term) on the standardised regulators."""
    powers: np.ndarray
    """(term, regulator)"""
    mean: np.ndarray
    sd: np.ndarray

    def simulate(
        self, start: dict[str, float], times: np.ndarray, inputs: dict[str, np.ndarray]
    ) -> np.ndarray:
        count, held = len(start), levels(inputs, times)
        # Each term as the places of its factors; the place after the last stands for 1.
        factors = np.full((len(self.powers), self.powers.sum(axis=1).max()), -1)
        for row, power in zip(factors, self.powers, strict=True):
            row[: power.sum()] = np.repeat(np.arange(len(power)), power)

        def rates(state: np.ndarray, _: float, rest: np.ndarray) -> np.ndarray:
            if not np.abs(state).max() < _RUNAWAY:
                raise InputError("The equations diverge.")
            return self.coefficients @ np.concatenate([state, rest])[factors].prod(axis=1)

        path = np.empty((len(times), count))
        path[0] = (list(start.values()) - self.mean[:count]) / self.sd[:count]
        changes = 1 + np.flatnonzero(np.diff(held[:-1], axis=0).any(axis=1))
        for first, last in zip([0, *changes], [*changes, len(times) - 1], strict=True):
            rest = np.r_[(held[first] - self.mean[count:]) / self.sd[count:], 1]
            piece = slice(first, last + 1)
            path[piece], report = odeint(
                rates, path[first], times[piece], (rest,), rtol=1e-5, atol=1e-7, full_output=True
            )
            if report["message"] != "Integration successful.":
                raise InputError(report["message"])
        return self.mean[:count] + self.sd[:count] * path
