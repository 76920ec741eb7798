"""Learning the noise from a fit's residuals.

By MacKay's rule a variance is its errors' sum of squares over their degrees of freedom. Unlike
the plain mean square, that allows for the constants and the starts.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri_exp
from scipy.stats import t as student

from kode_pipeline.inference.written.cells import Cells, Noise
from kode_pipeline.inference.written.constants import Constants
from kode_pipeline.inference.written.linear import Solved
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.model.observation import (
    NoiseShape,
    level_moments,
    likeliest_shape,
    stray_log_odds,
)

STRAY_RATE = 0.005
"""The prior probability that a cell is stray."""
# No measurement is exact to less than this share of its variable's sd.
_LEAST_NOISE = 1e-5
# Constant noise is what other programs assume. Noise that grows with the level must beat it by
# these log odds in all and for each cell, which is to shrink the errors by a tenth.
_SHAPE_ODDS, _SHAPE_ODDS_A_CELL = 6.0, 0.1


class Residuals:
    """Those at the best constants of a linearised model."""

    def __init__(self, fit: Solved) -> None:
        self.fit, self.cells, u = fit, fit.problem.cells, fit.point.u
        du = -fit.covariance @ (fit.gradient + fit.problem.constants.prior(u)[1] * u)
        rows, shape = fit.response.rows[:, 0] + fit.jacobian @ du, self.cells.seen.shape
        self.of_cells = rows[: self.cells.seen.size].reshape(shape)
        """(sample, measured) in sds."""
        self.of_steps = rows[self.cells.seen.size :].reshape(fit.process.shape)
        self.freedom = fit.freedom()

    def noise(self, shaped: bool) -> Noise:
        """The next estimate; with `shaped`, also of the shape and the stray cells.

        Process noise that is 0 stays so.
        """
        fit, cells, noise = self.fit, self.cells, self.fit.noise
        variance = cells.variance(noise)
        if noise.process.any():
            steps = (fit.process > 0) & ~fit.point.mesh.opens[:, None]
            ratio = _ratio(steps * self.of_steps**2, steps * fit.freedom(of_steps=True))
            noise = noise._replace(process=noise.process * np.sqrt(np.clip(ratio, 0.05, 10)))
        elif shaped:
            noise = self._with_strays(self._with_shape(noise))
        # Of a censored cell, only this share of the noise shows.
        shows = np.minimum(fit.misfit.weight * variance, 1) * (noise.stray <= 0.5)
        squares = self._by_group(shows * self.of_cells**2 * variance / noise.relative)
        freedom = np.maximum(self._by_group(shows * self.freedom), 0)
        # A variable with no freedom left keeps the variance that it has.
        learned = (squares + noise.variance / 100) / (freedom + 1 / 100)
        return noise._replace(variance=np.maximum(learned, (_LEAST_NOISE * cells.spread) ** 2))

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        """(experiment, measured) sums over the cells that share a variance."""
        sums = pd.DataFrame(values).groupby(self.cells.experiment).sum().to_numpy()
        return sums if self.fit.problem.separate else 0 * sums + sums.sum(axis=0)

    @property
    def _squares(self) -> np.ndarray:
        """Of each cell's error, as it would be if the fit had not followed it."""
        return self.of_cells**2 * self.cells.variance(self.fit.noise) / self.freedom.clip(0.05, 1)

    def _with_shape(self, noise: Noise) -> Noise:
        cells, level = self.cells, np.nan_to_num(self.fit.linear.expected)
        if cells.transform != "none":
            return noise
        counts = cells.seen & (noise.stray <= 0.5)
        squares = self._squares / noise.variance[cells.experiment]
        moments = level_moments(level)

        def loss(shape: NoiseShape) -> float:
            own = shape(level, moments)
            return float(np.sum(counts * np.log(own * _ratio(counts * squares / own, counts))) / 2)

        # An exact solution can follow a variable over more decades than the usual shapes span.
        wide = (NoiseShape(1 - 10.0**-decades) for decades in (4, 6))
        shape = min(likeliest_shape(squares, counts * 1.0, level), *wide, key=loss)
        # A misfit grows with the level too, so errors that come in runs count as fewer.
        alike = max(np.average(serial_correlation(self.fit), weights=counts.sum(axis=0) + 1e-9), 0)
        needed = _SHAPE_ODDS + _SHAPE_ODDS_A_CELL * counts.sum()
        if (loss(NoiseShape()) - loss(shape)) * (1 - alike) / (1 + alike) <= needed:
            shape = NoiseShape()
        return noise._replace(shape=shape, relative=shape(level, moments))

    def _with_strays(self, noise: Noise) -> Noise:
        """Each cell is judged by the noise of the others, which few of them fix only loosely."""
        cells = self.cells
        counts = cells.seen & (noise.stray <= 0.5)
        squares, freedom = self._squares / noise.relative, counts * self.freedom.clip(0, 1)
        others = self._by_group(freedom)[cells.experiment] - freedom
        variance = self._by_group(freedom * squares)[cells.experiment] - freedom * squares
        variance = np.maximum(variance, 1e-300) / np.maximum(others, 1e-9)
        errors = np.sign(self.of_cells) * np.sqrt(squares / variance)
        # A run of errors is a fault of the equations, which must not be discounted.
        shared = np.fmax(*(np.sign(errors) * each for each in _neighbours(errors, cells)))
        own = np.maximum(np.abs(errors) - np.nan_to_num(shared).clip(0), 0)
        normal = -ndtri_exp(student.logsf(own.clip(0, 1e3), np.maximum(others, 0.1))).clip(-40)
        broad = cells.broad / (variance * noise.relative)
        odds = stray_log_odds(normal, np.ones(own.shape), broad, STRAY_RATE)
        return noise._replace(stray=cells.seen * np.nan_to_num(expit(odds)))


def with_amplitudes_learned(fit: Solved) -> Problem:
    """The same rule for the prior of each group of an unknown function's weights."""
    constants, u = fit.problem.constants, fit.point.u
    groups = np.array([each.group for each in constants.each], str)[constants.of_entry]
    if not (groups != "").any():
        return fit.problem
    freedom = 1 - np.diag(fit.covariance) / constants.sd**2
    sd = {
        group: np.clip(np.sqrt(_ratio(u[groups == group] ** 2, freedom[groups == group])), 0.01, 10)
        for group in set(groups) - {""}
    }
    each = [own._replace(sd=float(sd.get(own.group, own.sd))) for own in constants.each]
    return replace(fit.problem, constants=Constants(each, len(constants.entry)))


def serial_correlation(fit: Solved) -> np.ndarray:
    """(measured,) of each residual with the one before it in time."""
    cells = fit.problem.cells
    errors = fit.response.of_cells[..., 0] * cells.seen
    before = np.nan_to_num(_neighbours(errors, cells)[0])
    return (errors * before).sum(axis=0) / ((errors**2).sum(axis=0) + 1e-9)


def _ratio(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    return (squares.sum(axis=0) + 1e-30) / (np.maximum(freedom.sum(axis=0), 0) + 1e-30)


def _neighbours(errors: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The error of the measurement before each, and of that after; NaN at an experiment's ends."""
    before, after = np.full((2, *errors.shape), np.nan)
    for column, seen in enumerate(cells.seen.T):
        rows = np.flatnonzero(seen)
        same = np.diff(cells.experiment[rows]) == 0
        first, second = rows[:-1][same], rows[1:][same]
        before[second, column], after[first, column] = errors[first, column], errors[second, column]
    return before, after
