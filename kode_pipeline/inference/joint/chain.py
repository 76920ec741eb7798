"""One Markov chain over the equations, with the states and the noise following at their modes."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.noise import NoiseModel
from kode_pipeline.inference.joint.prior import with_density, with_sharing
from kode_pipeline.inference.joint.sampler import EMPTY, LinearModels, TermPrior, sweep
from kode_pipeline.inference.joint.states import StepCovariance
from kode_pipeline.inference.joint.system import System

_SLOTS = 8
# The power of the likelihood: the equations' form is only roughly right.
_TEMPER = 0.65
# A term's prior sd, relative to the speed of its target.
_SLAB = 2.0
_LONGEST_MOVE = 1.0


class Draw(NamedTuple):
    """The equations after one round, in sds and typical gaps."""

    slots: np.ndarray
    """(target, slot) the terms."""
    coefficients: np.ndarray
    """(target, slot)"""
    probability: np.ndarray
    """(target, regulator) of each edge, given the states."""
    slope: np.ndarray
    """(target, regulator) the mean of ∂f/∂x along the states."""
    magnitude: np.ndarray
    """(target, regulator) the mean of its absolute value."""


class Chain:
    """It starts from the smoothed data, and from equations that have only a decay."""

    def __init__(
        self, system: System, prior: TermPrior, rng: np.random.Generator, spare_slots: int = 0
    ) -> None:
        self._system, self._prior, self._rng = system, prior, rng
        self._present_prior = prior
        self.states, self.noise = system.start.copy(), NoiseModel(system)
        self._coefficients = np.zeros(prior.positive.shape)
        self._slots = np.full((len(prior.edge), _SLOTS + spare_slots), EMPTY)
        self._slots[:, 0], self._slots[:, 1] = system.terms.decay, 0

    def advance(self) -> Draw:
        """Linearise, redraw the terms, and take a Gauss-Newton step in coefficients and states."""
        system, noise, states = self._system, self.noise, self.states
        grid, terms = system.grid, system.terms
        shapes = terms.shapes(states, grid.levels)
        slopes = terms.slopes(states, grid.levels, shapes)
        columns = grid.integrate(terms.values(shapes))
        columns /= system.spread
        change = grid.moves[..., None] * np.diff(states, axis=1) - grid.jump
        fitted, speed = columns @ self._coefficients.T, noise.mean_square_rate(change)
        jacobian = terms.jacobian(shapes, slopes, self._coefficients / system.spread)
        covariance = StepCovariance(
            *grid.linearised(jacobian[..., : len(speed)]),
            noise.of_steps(states, fitted),
            noise.of_points(states),
        )
        precision = covariance.precision()
        miss = np.where(grid.replicates > 0, grid.value - states, 0)
        miss = np.where(noise.anchored | grid.knocked_out, system.start - states, miss)
        response, ridge = change + covariance.steps_of(miss), 1 / (_SLAB**2 * speed)

        pull = covariance.solve(response - fitted)
        models = LinearModels(columns, precision.by_variable, pull, fitted, ridge)
        prior = with_sharing(self._present_prior, self._coefficients)
        found = sweep(models, self._slots, prior, _TEMPER, self._rng)
        self._present_prior = with_density(self._prior, found)
        pull = self._solve(covariance, columns, response, ridge)

        move = miss - covariance.r * covariance.points_of(pull)
        self.states = states + np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
        self.states[np.isnan(grid.guess) & system.nonnegative & (self.states < 0)] = 0
        noise.update(covariance, precision, pull, states, speed)

        coefficients = self._coefficients / system.spread
        jacobian = terms.jacobian(shapes[grid.real], slopes[grid.real], coefficients)
        chosen = np.take_along_axis(coefficients, self._slots, axis=1) * (self._slots != EMPTY)
        return Draw(self._slots.copy(), chosen, found, jacobian.mean(0), np.abs(jacobian).mean(0))

    def _solve(
        self,
        covariance: StepCovariance,
        columns: np.ndarray,
        response: np.ndarray,
        ridge: np.ndarray,
    ) -> np.ndarray:
        """Fit the coefficients of all equations together. Returns W times the residuals."""
        target, slot = np.nonzero(self._slots != EMPTY)
        term, count = self._slots[target, slot], len(target)
        design = np.zeros((*response.shape, count + 1))
        design[:, :, target, np.arange(count)], design[..., -1] = columns[..., term], response
        plain, scaled = covariance.innovations(design)
        products = plain.reshape(-1, count + 1).T @ scaled.reshape(-1, count + 1)
        best = np.linalg.solve(products[:-1, :-1] + np.diag(ridge[target]), products[:-1, -1])
        self._coefficients = np.zeros_like(self._coefficients)
        self._coefficients[target, term] = best
        return covariance.finish(scaled @ np.append(-best, 1))
