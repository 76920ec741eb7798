"""The printed equations: the selected edges with their most probable terms, fitted to the data."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint import draws
from kode_pipeline.inference.joint.chain import Chain, Problem
from kode_pipeline.inference.joint.effects import KINDS
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.model.equations import BEST, Equations
from kode_pipeline.model.kernels.components import NONE

# Once the terms are fixed, the equations may be as exact as this share of their speed.
_LEAST_PROCESS = 0.01


class Start(NamedTuple):
    """Where a walker ended."""

    term: np.ndarray
    """(target, slot)"""
    coefficient: np.ndarray
    constant: np.ndarray
    """(target, slot, 3, 2)"""
    form: int
    effects: np.ndarray
    """The sd of each kind."""
    rough: np.ndarray
    """(target,) the equations that fit so badly that there is no telling a term from none."""


class Refit(NamedTuple):
    """All is on the modelling scale, in the data's units."""

    equations: Equations
    se: np.ndarray
    """(parameter,) of `equations.parameters`."""
    constant_se: np.ndarray
    """(term, side, 2) of `equations.constant`."""
    covariance: np.ndarray
    """Of the parameters and then the flat constants."""
    reaction: np.ndarray
    """(parameter,) equal numbers for those that are one constant, and NONE for the others."""
    noise: np.ndarray
    """(3, target) a, b and c in a measurement's variance, a + b |x| + c x²."""
    stray: np.ndarray
    """(sample, variable) the probability of each cell being stray."""
    expected: np.ndarray
    """(sample, variable) what the other cells and the equations say of each."""
    variation: dict[str, tuple]
    """The variables of `posterior.variation`; none if the experiments do not differ."""


def refit(problem: Problem, starts: list[Start], seed: int, rounds: int) -> Refit:
    """The problem's prior must require the selected edges, and allow no others."""
    chains = [_climbed(problem, start, [seed, k], rounds) for k, start in enumerate(starts)]
    chain = max(chains, key=lambda each: each.log_evidence)
    slots = chain.slots
    # The prior of sizes helps to choose terms, but should not draw their constants towards it.
    slots.variance = np.maximum(2 * slots.size, np.abs(slots.coefficient)) ** 2
    slots.mean, chain.tie, chain.reach = 0 * slots.mean, 1e-4, 6
    chain.noise.least = _LEAST_PROCESS
    stray = []
    for _ in range(rounds // 2):
        chain.advance(redraw=False)
        stray.append(chain.samples.stray_probability)
    return _described(chain, np.mean(stray[len(stray) // 2 :], axis=0))


def _climbed(problem: Problem, start: Start, seed: list[int], rounds: int) -> Chain:
    """From a walker's terms, less those that are not allowed, to the most probable ones nearby."""
    chain = Chain(problem, start.form, np.random.default_rng(seed))
    slots, selection = chain.slots, chain.selection
    width = min(start.term.shape[1], slots.term.shape[1])
    start = start._replace(**{name: getattr(start, name)[:, :width] for name in Start._fields[:3]})
    allowed = problem.prior.odds.any(axis=(0, 3))[np.arange(len(start.term))[:, None], start.term]
    kept = allowed & (start.term != EMPTY)
    slots.term[:, :width] = np.where(kept, start.term, EMPTY)
    slots.coefficient[:, :width] = start.coefficient * kept
    slots.variance[:, :width] = (3 * start.coefficient) ** 2 + 1e-12
    slots.z[start.term[kept]] = start.constant[kept]
    chain.effects.sd = np.where(start.effects > 0.02, start.effects, 0)
    selection.relaxes[:] = start.rough
    chain.advance(redraw=False)
    for number in range(rounds // 2):
        selection.greedy = number >= rounds // 4
        chain.advance()
    return chain


def _described(chain: Chain, stray: np.ndarray) -> Refit:
    system, slots, samples = chain.problem.system, chain.slots, chain.samples
    filled = slots.term != EMPTY

    def flat(coefficients: np.ndarray) -> np.ndarray:
        tables = draws.tables(chain, coefficients)
        used = tables["member"][..., 0] != NONE
        parts = (tables[name][used].ravel() for name in ("coefficient", "constant"))
        return np.concatenate([tables["intercept"], tables["decay"], *parts])

    # How the printed numbers follow from the chain's own, which is linear in the coefficients.
    values, origin, columns = flat(slots.coefficient), flat(0 * slots.coefficient), []
    for place in np.flatnonzero(filled):
        columns.append(flat(1.0 * (np.arange(filled.size) == place).reshape(filled.shape)) - origin)
    for place in chain.step.constants:
        slots.z.ravel()[place] += 1e-6
        columns.append((flat(slots.coefficient) - values) / 1e-6)
        slots.z.ravel()[place] -= 1e-6
    jacobian = np.reshape(columns, (-1, len(values))).T
    covariance = jacobian @ chain.step.covariance @ jacobian.T
    tables = {name: each[None] for name, each in draws.tables(chain, slots.coefficient).items()}
    equations = draws.equations_of(tables, np.ones(1), BEST)
    count, se = len(equations.parameters), np.sqrt(np.diag(covariance).clip(0))
    owner = jacobian[:count, : filled.sum()] != 0
    """(parameter, filled slot)"""

    target, term = np.nonzero(filled)[0], slots.term[filled]
    follows = (term[:, None] == term) & (slots.partner[filled][:, None] == target)
    tied = follows.any(axis=0) | follows.any(axis=1)
    shape = np.where(system.is_amount, samples.shape.polynomial(samples.moments), [[1], [0], [0]])
    at_knots = np.zeros((2, system.knot_of_sample.max() + 2, len(system.sd)))
    at_knots[:, system.knot] = stray, _scaled(chain, samples.expected)
    return Refit(
        equations,
        se[:count],
        se[count:].reshape(equations.constant.shape),
        covariance,
        owner @ np.where(tied, term + 1, 0) - 1,
        shape * samples.variance * system.sd ** np.array([[2], [1], [0]]),
        np.maximum(at_knots[0, system.knot_of_sample], system.left_out),
        at_knots[1, system.knot_of_sample],
        _variation(chain, owner),
    )


def _scaled(chain: Chain, states: np.ndarray) -> np.ndarray:
    """As each experiment would have measured them."""
    system = chain.problem.system
    gain = chain.effects.gain[system.group][:, None] * (system.is_amount | system.is_log)
    return states * system.sd + gain if system.is_log else states * system.sd * np.exp(gain)


def _variation(chain: Chain, owner: np.ndarray) -> dict[str, tuple]:
    """An experiment that has only a steady state is taken to be typical."""
    effects, system, filled = chain.effects, chain.problem.system, chain.slots.term != EMPTY
    if not effects.sd.any():
        return {}
    grid, coefficient = system.grid, chain.slots.coefficient[filled]
    group, moves = np.full(grid.experiment.max() + 1, NONE), grid.moves[:, 0] > 0
    group[grid.experiment[moves, 0]] = system.group[moves]
    sd, scaled = np.sqrt(chain.step.effect_variance.clip(0)), system.is_amount | system.is_log

    def by_experiment(values: np.ndarray) -> np.ndarray:
        return values[group] * (group != NONE)[:, None]

    factor = np.maximum(1 + by_experiment(effects.rate[:, filled] / coefficient) @ owner.T, 0.01)
    relative = by_experiment(sd[:, : len(coefficient)] / np.abs(coefficient)) @ owner.T
    of_rates, of_values = ("experiment", "printed_parameter"), ("experiment", "target")
    result: dict[str, tuple] = {"experiment_sd": ("factor_kind", effects.sd)}
    if effects.sd[: len(KINDS) // 2].any():
        result["experiment_factor"] = of_rates, factor
        result["experiment_factor_se"] = of_rates, relative / np.maximum(factor, 0.2)
    if effects.sd[len(KINDS) // 2 :].any():
        result["experiment_scale"] = of_values, np.exp(by_experiment(effects.gain * scaled))
        result["experiment_scale_se"] = of_values, by_experiment(sd[:, len(coefficient) :])
    return result
