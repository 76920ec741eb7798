"""One Markov chain over the equations, with the states and the noise following at their modes."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.effects import Effects
from kode_pipeline.inference.joint.equations import Columns, Slots
from kode_pipeline.inference.joint.grid import Grid
from kode_pipeline.inference.joint.linear import Linearised
from kode_pipeline.inference.joint.noise import ProcessNoise
from kode_pipeline.inference.joint.prior import TermPrior
from kode_pipeline.inference.joint.samples import Samples
from kode_pipeline.inference.joint.selection import TIE, Selection
from kode_pipeline.inference.joint.states import StepCovariance
from kode_pipeline.inference.joint.step import gauss_newton
from kode_pipeline.inference.joint.system import System
from kode_pipeline.inference.joint.terms import Terms

# While terms are chosen, no equation counts as exact to this share of its speed.
_LEAST_PROCESS = 0.1


class Problem(NamedTuple):
    """What a chain samples from."""

    system: System
    terms: Terms
    prior: TermPrior


class Chain:
    """It starts from the smoothed data, and from equations without terms."""

    def __init__(self, problem: Problem, form: int, rng: np.random.Generator) -> None:
        self.problem, self.rng, self.rounds, self.tie = problem, rng, 0, TIE
        self.reach = 2.0
        """That of `_bending`. Terms that still change are often too steep, so it is short."""
        self.start(form)

    def start(self, form: int) -> None:
        """Begin, in the prior's form with this number."""
        system, terms, prior = self.problem
        self.states = system.start.copy()
        self.slots = Slots.empty(terms, len(system.sd), prior.slots)
        self.noise, self.samples = ProcessNoise(system, _LEAST_PROCESS), Samples(system)
        self.effects = Effects(system.group.max() + 1, len(system.sd), prior.slots)
        self.selection = Selection(system, terms, prior, form, self.rng)
        self.probability = prior.probability
        """(target, regulator) of each edge, in the last round."""

    def advance(self, redraw: bool = True) -> None:
        """Linearise, redraw the terms, and take a Gauss-Newton step in all else.

        A chain that has lost its way, to where floating point fails, starts again.
        """
        try:
            with np.errstate(all="ignore"):
                self._round(redraw)
            lost = not np.isfinite(self.step.log_likelihood + self.step.covariance.sum())
        except np.linalg.LinAlgError:
            lost = True
        if lost:
            self.start(self.selection.form)
            self._round(redraw=False)
        self.rounds += 1

    def _round(self, redraw: bool) -> None:
        system, terms = self.problem.system, self.problem.terms
        x = self.points()
        columns = Columns.of(self.slots, terms, x)
        model, miss = self.linearised(x, columns)
        if redraw:
            self.probability = self.selection.redraw(self.slots, columns, model, self.effects)
            columns = Columns.of(self.slots, terms, x)
        gain = self.effects.gain[system.group]
        self.step = gauss_newton(system, self.slots, columns, model, self.effects, self.tie)

        dual = model.covariance.points_of(self.step.dual)
        shift = (self.effects.gain[system.group] - gain)[:, None]
        self.states = self.states + np.clip(miss - model.covariance.r * dual, -1, 1)
        self.states += np.expm1(-shift) * self._by_gain()
        self.states[np.isnan(system.grid.guess) & system.is_amount & (self.states < 0)] = 0
        self.noise.update(model.covariance, model.precision, self.step.dual)
        self.samples.update(dual, model.precision.at_points, self.noise.misfit, self.rng)

    def settle(self, rounds: int, varied: bool) -> None:
        """Find the way. If `varied`, experiments may differ from the start; else from halfway.

        Differences excuse a wrong term, and a wrong term stands in for differences, so neither
        order suits all data.
        """
        if varied:
            self.effects.allow()
        for number in range(rounds):
            if number == rounds // 2:
                self.effects.allow()
            # Terms that balance each other are seldom found one at a time.
            self.selection.relaxes[:] = self.effects.is_held = number < rounds * 2 // 3 - 1
            self.advance()
        self.selection.relaxes[:] = self.effects.is_held = False

    @property
    def log_evidence(self) -> float:
        """Of the present terms and stray cells, by Laplace's approximation."""
        strays = self.samples.stray.sum() * np.log(self.samples.stray_rate)
        return float(
            self.step.log_likelihood + self.selection.log_prior + self.slots.occam.sum() + strays
        )

    def _by_gain(self) -> np.ndarray:
        """(segment, point, variable) how a value changes with the log of its gain."""
        system = self.problem.system
        slope = 1 / system.sd if system.is_log else self.states * system.is_amount
        return slope * ~system.grid.knocked_out

    def points(self) -> np.ndarray:
        """(regulator, point) the states and the inputs' levels, in their units."""
        system, terms, _ = self.problem
        points = np.concatenate([self.states, system.grid.levels / terms.unit[len(system.sd) :]], 2)
        return np.ascontiguousarray(points.reshape(-1, points.shape[2]).T)

    def linearised(self, x: np.ndarray, columns: Columns) -> tuple[Linearised, np.ndarray]:
        """The model, and how far each state is from its sample."""
        system, states, effects = self.problem.system, self.states, self.effects
        grid, at = system.grid, (columns.target[: columns.filled], columns.slot[: columns.filled])
        coefficients = self.slots.coefficient[at] + effects.rate[:, *at][system.group]
        rates, jacobian = columns.field(coefficients, grid)
        self.jacobian = jacobian
        fitted = grid.integrate(rates)
        change = grid.moves[..., None] * np.diff(states, axis=1) - grid.jump
        gain = effects.gain[system.group]
        miss, r = self.samples.observed(states, gain)
        after, before = grid.linearised(jacobian)
        covariance = StepCovariance(after, before, self.noise.of_steps(states, fitted), r)
        precision = covariance.precision()
        level = self._by_gain()[:, :, None]
        by_gain = after * level[:, 1:] - before * level[:, :-1]
        # A gain leaves the errors as they are, or it would be fitted to make them small.
        stretched = system.is_amount * (change - fitted)
        np.einsum("sijj->sij", by_gain)[:] -= stretched
        gained = (by_gain @ gain[:, None, :, None])[..., 0]
        given = _bending(grid, rates, jacobian, self.reach)
        return Linearised(
            x,
            covariance,
            precision,
            change + covariance.steps_of(miss) + gained - given,
            fitted + gained,
            by_gain,
        ), miss


def _bending(grid: Grid, rates: np.ndarray, jacobian: np.ndarray, reach: float) -> np.ndarray:
    """(segment, step, variable) Hermite's correction to the trapezoid rule, h² (f'₀ - f'₁) / 12.

    It fades where a step is more than `reach` times the equations' own time, and would add noise.
    """
    acceleration = (jacobian @ rates[..., None])[..., 0]
    quick = np.square(jacobian).sum(axis=3).max(axis=2, keepdims=True)
    length = (grid.length * (grid.late == 0.5))[..., None]
    stiffness = length**2 * np.maximum(quick[:, 1:], quick[:, :-1])
    return -(length**2) / 12 * np.diff(acceleration, axis=1) / (1 + (stiffness / reach**2) ** 2)
