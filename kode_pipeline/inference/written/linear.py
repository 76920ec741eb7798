"""The model linearised about a point, with the states solved for.

Changes dx of the states and du of the constants leave two kinds of error:

    step i:     dx[i] - Φ[i] dx[i-1] - G[i] du - defect[i]   ~  N(0, Q[i])
    a sample:   residual - C dx[i] - D du                    ~  N(0, 1 / weight)

With the first written as Q λ, the best dx for any du solves one banded system in λ and dx. That
stays regular when Q is 0, and the states then follow the equations exactly. What is left is a
small least-squares problem in du.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from kode_pipeline.inference.written import radau
from kode_pipeline.inference.written.cells import Noise
from kode_pipeline.inference.written.problem import FLOOR, Point, Problem

# The sd of a free start about its first guess, in sizes.
_FREE_START = 3.0
_PROBES = 32


class Response(NamedTuple):
    """The best states for some columns of defects and residuals."""

    change: np.ndarray
    """(node, variable, column) dx."""
    of_cells: np.ndarray
    """(sample, measured, column) the residuals that are left, in sds."""
    of_steps: np.ndarray
    """(node, variable, column) likewise."""

    @property
    def rows(self) -> np.ndarray:
        """(row, column) both kinds of residual."""
        return np.concatenate([each.reshape(-1, each.shape[2]) for each in self[1:]])


class Unsolvable(ArithmeticError):
    """The equations cannot be followed from this point."""


class Linearised:
    """The derivatives at a point, which do not depend on the noise."""

    def __init__(self, problem: Problem, point: Point, tolerance: float) -> None:
        """`tolerance` is that of `radau.step`, as a share of the states."""
        mesh, count, constants = point.mesh, len(problem.size), problem.constants
        self.problem, self.values = problem, constants.values(point.u)[constants.entry]
        """(experiment, constant)"""
        # An unmeasured variable may turn out far smaller than it was taken to be.
        floor = np.clip(
            FLOOR * np.abs(point.states).max(axis=0), problem.floor / 1e4, problem.floor
        )
        self.scale = np.abs(point.states) + floor
        """(node, variable) against which a change of the states is judged."""
        chain = constants.slopes(point.u)[constants.entry]
        begin, own = radau.beginnings(mesh, point.states), self.values[mesh.experiment]
        steps = radau.step(problem.rates, mesh, begin, point.stages, own, tolerance * self.scale)
        if not steps.solved.all():
            raise Unsolvable
        self.steps = steps._replace(
            by_constants=steps.by_constants * chain[mesh.experiment, None, None]
        )
        self.point = point._replace(stages=steps.stages)
        self.transition = steps.by_state[:, 2] * ~mesh.opens[:, None, None]
        self.forcing = np.concatenate(
            [(steps.stages[:, 2] - point.states)[..., None], self.steps.by_constants[:, 2]], axis=2
        )
        """(node, variable, 1 + constant) the defect, and G."""

        opens = np.flatnonzero(mesh.opens)
        given = mesh.level[opens]
        at = [*point.states[opens].T, *self.values.T, *given.T[count:], mesh.begin[opens]]
        start, slopes = problem.starts.with_slopes(at, opens.shape)
        held = np.isfinite(given[:, :count])
        start = np.where(problem.free, problem.first.states[problem.first.mesh.opens], start.T)
        self.forcing[opens, :, 0] = np.where(held, given[:, :count], start) - point.states[opens]
        slopes = slopes[:, count:].transpose(2, 0, 1) * chain[:, None]
        self.forcing[opens, :, 1:] = np.where(held[..., None], 0, slopes)
        self.start_variance = (problem.free & ~held) * (_FREE_START * problem.size) ** 2

        cells, nodes = problem.cells, mesh.of_sample
        at = [*point.states[nodes].T, *self.values[cells.experiment].T, *cells.inputs.T]
        true, slopes = problem.outputs.with_slopes([*at, mesh.time[nodes]], nodes.shape)
        self.expected, stretch = cells.on_model_scale(true.T)
        """(sample, measured)"""
        slopes = np.nan_to_num(slopes.transpose(2, 0, 1) * stretch[..., None], posinf=0, neginf=0)
        self.by_state = slopes[..., :count]
        self.by_constants = slopes[..., count:] * chain[cells.experiment, None]

    def moved(self, u: np.ndarray, change: np.ndarray) -> Point:
        """The point with other constants and states, and the stages that go with those."""
        point, entry = self.point, self.problem.constants.entry
        du = (u - point.u)[entry][point.mesh.experiment]
        before = np.roll(change, 1, axis=0)
        shift = self.steps.by_state @ before[:, None, :, None]
        shift += self.steps.by_constants @ du[:, None, :, None]
        return Point(u, point.mesh, point.states + change, point.stages + shift[..., 0])


class Solved:
    """A linearised model under some noise, as a quadratic in du.

    `cost` is -2 log of the density at du = 0 and the best states, less the normalising constants.
    """

    def __init__(self, linear: Linearised, noise: Noise) -> None:
        self.linear, self.noise, self.point = linear, noise, linear.point
        problem, mesh = self.problem, self.point.mesh
        self.misfit = problem.cells.misfit(linear.expected, noise)
        variance = (noise.process * problem.spread(mesh)) ** 2 * mesh.share[:, None]
        self.process = variance * np.isnan(mesh.level[:, : len(problem.size)])
        """(node, variable) Q."""
        self.process[mesh.opens] = linear.start_variance
        self._sampled, self._firsts = np.unique(mesh.of_sample, return_index=True)
        self._weighted = (linear.by_state * self.misfit.weight[..., None]).mT
        self._factor()
        residuals = np.concatenate([self.misfit.residual[..., None], -linear.by_constants], axis=2)
        self.response = self.respond(linear.forcing, residuals)
        """To the present errors, and to a unit change of each constant."""
        self._by_experiment()
        if not np.isfinite(self.cost + self.information.sum()):
            raise Unsolvable

    @property
    def problem(self) -> Problem:
        """That of the linearised model."""
        return self.linear.problem

    def respond(self, defects: np.ndarray, residuals: np.ndarray) -> Response:
        """To `defects` (node, variable, column) and `residuals` (sample, measured, column)."""
        size, (nodes, count, columns) = self.problem.size[:, None], defects.shape
        sides = np.zeros((nodes, 2, count, columns))
        sides[:, 0] = defects / size
        sides[self._sampled, 1] = np.add.reduceat(self._weighted @ residuals, self._firsts) * size
        band = 2 * count - 1
        # LAPACK walks across the columns, which is slow once they leave the cache.
        parts = np.array_split(sides.reshape(-1, columns), 1 + columns // _PROBES, axis=1)
        solution = np.hstack([dgbtrs(self._lu, band, band, x, self._pivots)[0] for x in parts])
        multiplier, change = solution.reshape(sides.shape).transpose(1, 0, 2, 3)
        change = change * size
        left = residuals - self.linear.by_state @ change[self.point.mesh.of_sample]
        return Response(
            change,
            np.sqrt(self.misfit.weight)[..., None] * left,
            -np.sqrt(self.process)[..., None] / size * multiplier,
        )

    def change(self, du: np.ndarray) -> np.ndarray:
        """(node, variable) the best dx for this du."""
        local = du[self.problem.constants.entry][self.point.mesh.experiment]
        change = self.response.change
        return change[..., 0] + (change[..., 1:] @ local[..., None])[..., 0]

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(row, entry) of `response.rows` by u."""
        rows, constants = self.response.rows, self.problem.constants
        experiment = np.r_[
            np.repeat(self.problem.cells.experiment, self.misfit.weight.shape[1]),
            np.repeat(self.point.mesh.experiment, self.process.shape[1]),
        ]
        jacobian = np.zeros((len(rows), len(constants)))
        np.put_along_axis(jacobian, constants.entry[experiment], rows[:, 1:], axis=1)
        return jacobian

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of u, under its prior."""
        precision = self.problem.constants.prior(self.point.u)[1]
        return inverse(self.information + np.diag(precision))

    def log_evidence(self) -> float:
        """By Laplace's approximation, at the best constants of the linearised model."""
        constants, cells, u = self.problem.constants, self.problem.cells, self.point.u
        prior, precision = constants.prior(u)
        gradient = self.gradient + precision * u
        volume = np.linalg.slogdet(self.covariance)[1] + np.log(constants.prior(0 * u)[1]).sum()
        states = np.log(np.abs(self._lu[4 * len(self.problem.size) - 2])).sum()
        noise = np.log(2 * np.pi * cells.variance(self.noise)[cells.seen]).sum()
        cost = self.cost + prior - gradient @ self.covariance @ gradient
        return float(volume - cost - states - noise) / 2

    def freedom(self, of_steps: bool = False) -> np.ndarray:
        """Each cell's, or each step's, degree of freedom: the share of its error that stays.

        Probes perturb one row of each experiment at a time, or in a long one several far apart.
        """
        weight, cells = self.misfit.weight, self.problem.cells
        counts = self.process > 0 if of_steps else weight > 0
        experiment = (self.point.mesh.experiment if of_steps else cells.experiment)[:, None]
        order = np.broadcast_to(experiment, counts.shape)[counts]
        place = np.arange(len(order)) - np.searchsorted(order, order)
        probes = np.zeros((*counts.shape, min(place.max(initial=0) + 1, _PROBES)))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(place))
        probes[*np.nonzero(counts), place % _PROBES] = signs
        defects, residuals = (np.zeros((*x.shape, probes.shape[2])) for x in (self.process, weight))
        if of_steps:
            left = self.respond(probes * np.sqrt(self.process)[..., None], residuals).of_steps
        else:
            sd = np.where(counts, weight, 1)[..., None] ** -0.5
            left = self.respond(defects, probes * sd).of_cells
        rows = self.jacobian[weight.size :] if of_steps else self.jacobian[: weight.size]
        taken = ((rows @ self.covariance) * rows).sum(axis=1).reshape(counts.shape)
        return (left * probes).sum(axis=2) - taken

    def _factor(self) -> None:
        linear, size = self.linear, self.problem.size
        nodes, count = self.process.shape
        precision = np.zeros((nodes, count, count))
        precision[self._sampled] = np.add.reduceat(self._weighted @ linear.by_state, self._firsts)
        transition = (linear.transition[1:] * size / size[:, None]).ravel()
        matrix = np.zeros((2 * nodes * count, 6 * count - 2))
        precision *= size * size[:, None]
        entries = -self.process / size**2, 1, 1, -transition, -transition, precision
        for places, values in zip(_places(nodes, count), entries, strict=True):
            matrix.ravel()[places] = np.ravel(values)
        band = 2 * count - 1
        self._lu, self._pivots, singular = dgbtrf(matrix.T, band, band, overwrite_ab=True)
        if singular:
            raise Unsolvable

    def _by_experiment(self) -> None:
        constants, cells = self.problem.constants, self.problem.cells
        total = np.zeros((len(constants) + 1,) * 2)
        self.costs = np.bincount(cells.experiment, self.misfit.rest.sum(axis=1))
        """(experiment,) their sum is the `cost`."""
        _, of_cells, of_steps = self.response
        if len(constants) == len(constants.each):
            rows = self.response.rows
            total += rows.T @ rows
            self.costs[0] += total[0, 0]
        else:
            samples = np.split(of_cells, np.flatnonzero(np.diff(cells.experiment)) + 1)
            steps = np.split(of_steps, np.flatnonzero(self.point.mesh.opens)[1:])
            for at, parts in enumerate(zip(samples, steps, strict=True)):
                rows = np.concatenate([each.reshape(-1, each.shape[2]) for each in parts])
                own, gram = np.append(0, constants.entry[at] + 1), rows.T @ rows
                total[own[:, None], own] += gram
                self.costs[at] += gram[0, 0]
        self.cost = float(self.costs.sum())
        self.gradient, self.information = total[0, 1:], total[1:, 1:]
        """Half the cost's first and second derivatives by u."""


def inverse(precision: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, however its rows are scaled and however close to singular."""
    scale = np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    values, vectors = np.linalg.eigh(precision / scale)
    return (vectors / np.maximum(values, 1e-14)) @ vectors.T / scale


@lru_cache(maxsize=4)
def _places(nodes: int, count: int) -> list[np.ndarray]:
    """Where Q, the two unit blocks, Φ, Φᵀ and the precision lie in LAPACK's band storage."""
    first = 2 * count * np.arange(nodes)[:, None] + np.arange(count)
    second = first + count
    pairs = (
        (first, first),
        (first, second),
        (second, first),
        (first[1:, :, None], second[:-1, None]),
        (second[:-1, None], first[1:, :, None]),
        (second[:, :, None], second[:, None]),
    )
    return [(column * (6 * count - 3) + row + 4 * count - 2).ravel() for row, column in pairs]
