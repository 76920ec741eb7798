"""Finding the best constants without guesses.

Process noise lets the states stay near the data whatever the constants are, which leaves few local
minima. So several starts descend under generous process noise, and the best go on as it fades.
"""

from contextlib import suppress

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.inference.written import radau
from kode_pipeline.inference.written.descent import Goal, descend, refined, settle
from kode_pipeline.inference.written.dimensions import Dimensions
from kode_pipeline.inference.written.linear import Solved, Unsolvable
from kode_pipeline.inference.written.problem import Point, Problem

ROUGHLY = Goal(gain=0.1, steps=40)
_MOST_STARTS = 24
# Costs that differ by less than this may be the same minimum, or may change places later.
_CLOSE = 2.0


def minima(problem: Problem, rng: np.random.Generator) -> list[Solved]:
    """The distinct minima under the first noise, the best first.

    Starts are tried until two have found the best, or four if it fits worse than noise explains.
    """
    found: list[Solved] = []
    cells, tuned = problem.cells.seen.sum(), _tuned(problem)
    for attempt in range(_MOST_STARTS):
        with suppress(Unsolvable):
            found.append(descend(started(problem, _start(problem, attempt, tuned, rng)), ROUGHLY))
        costs = np.array([ROUGHLY.cost(each) for each in found])
        best = costs.min(initial=np.inf)
        hidden = not set(problem.binding.variables) <= set(problem.binding.measured)
        needed = 2 + (best > cells) + 2 * hidden if len(problem.constants) else 1
        if (costs < best + _CLOSE).sum() >= needed:
            break
    if not found:
        raise InputError(_why_not(problem))
    found.sort(key=ROUGHLY.cost)
    if len(problem.constants) > len(problem.constants.each):
        found = sorted([*_recombined(found), *found], key=ROUGHLY.cost)
    distinct = [found[0]]
    for fit in found[1:]:
        if all(differ(fit, each) for each in distinct):
            distinct.append(fit)
    return distinct


def faded(fit: Solved) -> Solved:
    """The minimum that this one becomes as the process noise goes to 0."""
    problem, cells, stage = fit.problem, fit.problem.cells, 0
    while True:
        stage += 1
        # What the process noise no longer explains is left to the measurements' noise.
        excess = (fit.response.of_cells[..., 0] ** 2).sum(axis=0) / (cells.seen.sum(axis=0) + 1)
        noise = fit.noise._replace(variance=fit.noise.variance * np.maximum(excess, 1))
        if stage > 2 or not noise.process.any():
            try:
                exact = noise._replace(process=0 * noise.process)
                return descend(refined(settle(problem, fit.point, exact, tries=20)), ROUGHLY)
            except Unsolvable:
                if stage > 4 or not noise.process.any():
                    raise
        noise = noise._replace(process=noise.process / 6)
        fit = descend(refined(settle(problem, fit.point, noise, tries=20)), ROUGHLY)


def _start(
    problem: Problem, attempt: int, tuned: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """First the user's guesses, if any, and the sizes; then ever further from those."""
    constants, guesses = problem.constants, problem.binding.scheme.guesses
    exponents = Dimensions(problem.binding).exponents
    spread = np.array([0.3 if name in exponents else 1.0 for name in constants.names])
    if attempt > bool(guesses):
        draw = spread * rng.normal(0, min(0.8 + attempt / 6, 2.5), len(spread))
        draw = np.where(constants.linear, 0.1, 1) * draw[constants.of_entry]
        return np.where(np.isnan(tuned) | (attempt % 3 == 0), draw, tuned)
    sizes = np.where(np.isnan(tuned), 0.5 * (constants.signed & ~constants.linear), tuned)
    given = np.array([guesses.get(name, np.nan) for name in constants.names])[constants.of_entry]
    return sizes if attempt else np.where(np.isnan(given), sizes, constants.coordinates(given))


def _tuned(problem: Problem) -> np.ndarray:
    """(entry,) each frequency's best start, and NaN for the other constants.

    Every wrong number of cycles is a local minimum, so all that the samples resolve are tried.
    """
    constants = problem.constants
    tuned = np.full(len(constants), np.nan)
    radians = np.arange(1, np.pi * min(np.bincount(problem.cells.experiment).max(), 150), 1.5)
    for name, power in Dimensions(problem.binding).frequencies.items():
        own, scores = constants.of_entry == constants.names.index(name), {}
        for u in np.log(radians) / power:
            with suppress(Unsolvable):
                start = problem.first._replace(u=np.where(own, u, np.nan_to_num(tuned)))
                scores[u] = settle(problem, start, problem.noise).log_evidence()
        tuned[own] = max(scores, key=scores.__getitem__, default=np.nan)
    return tuned


def started(problem: Problem, u: np.ndarray) -> Solved:
    """The states for a start. Where they are hard to find, finer and looser steps lead there."""
    point, noise = problem.first._replace(u=u), problem.noise
    with suppress(Unsolvable):
        return settle(problem, point, noise)
    pieces = np.where(point.mesh.opens | point.mesh.resting, 1, 3)
    point = Point(u, *radau.divided(point.mesh, point.states, point.stages, pieces))
    loose = settle(problem, point, noise._replace(process=10 * noise.process))
    return settle(problem, loose.point, noise)


def _recombined(found: list[Solved]) -> list[Solved]:
    """Further minima, where experiments have constants of their own: from each one's best among
    all starts, and from the middle of those for all."""
    best, constants = found[0], found[0].problem.constants
    costs = np.array([each.costs for each in found])
    costs[0] -= _CLOSE
    own, u = np.array([each.own for each in constants.each]), best.point.u.copy()
    for experiment, winner in enumerate(costs.argmin(axis=0)):
        entries = constants.entry[experiment, own]
        u[entries] = found[winner].point.u[entries]
    fits = []
    for start in (u, np.median(u[constants.entry], axis=0)[constants.of_entry]):
        with suppress(Unsolvable):
            fits.append(descend(started(best.problem, start), ROUGHLY))
    return fits


def differ(fit: Solved, other: Solved) -> bool:
    """Whether they lie further apart than the constants' errors explain."""
    apart = fit.point.u - other.point.u
    return bool((np.abs(apart) > 0.05 + 3 * np.sqrt(np.diag(other.covariance))).any())


def _why_not(problem: Problem) -> str:
    point, constants = problem.first, problem.constants
    values = constants.values(point.u)[constants.entry][point.mesh.experiment]
    rates = problem.rates(radau.arguments(point.mesh, point.stages, values), point.stages.shape[:2])
    for name, own in zip(problem.binding.variables, rates, strict=True):
        if not np.isfinite(own).all():
            return (
                f"The written rate of {name!r} has no value at some of the data. Look for a "
                "division by zero, or a logarithm of a number that is not positive."
            )
    return (
        "The written equations cannot be followed through the data from any start: they blow up, "
        "or lose their value. Check their signs, fixed values and starts, or give guesses (k ~ 1)."
    )
