"""The whole fit of fully written equations: exact if they can be, and else with process noise."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.descent import Goal, descend, refined, settle
from kode_pipeline.inference.written.linear import Solved, Unsolvable
from kode_pipeline.inference.written.problem import FLOOR, Problem
from kode_pipeline.inference.written.search import ROUGHLY, differ, faded, minima, started
from kode_pipeline.inference.written.variances import (
    STRAY_RATE,
    Residuals,
    serial_correlation,
    with_amplitudes_learned,
)

# Residuals come in runs if their serial correlation exceeds so many standard errors.
_RUNS = 2.0
# The log odds in favour of process noise from which an equation is said to fit badly.
_MISFIT = 5.0
# Process noise is kept if it also gains this much for each cell, as halving the errors would.
_DEMANDED = np.log(2)
# With fewer cells than this to a variance, the likelihood may have a peak for each variable.
_FEW_CELLS = 20
# Log likelihoods that differ by less than this are alike.
_TIE = 0.5


class Fit(NamedTuple):
    """The constants at the mode of their posterior, with the noise learned."""

    best: Solved
    misfit: np.ndarray
    """(variable,) the log odds that an equation has errors of its own, or 0 if not notable."""
    log_evidence: float
    """With or without process noise, whichever has more: so misfits are weighed alike."""
    rival: Solved | None = None
    """Other constants that fit as well."""


def fit_written(problem: Problem, rng: np.random.Generator) -> Fit:
    """From no guesses."""
    found, exact = minima(problem, rng), []
    for rough in found[:3]:
        if ROUGHLY.cost(rough) < 1.2 * ROUGHLY.cost(found[0]) + 5:
            with suppress(Unsolvable):
                exact.append(with_noise_learned(faded(rough)))
    if not exact:
        return judged(None, found[0])
    exact += _with_one_variable_favoured(_likeliest(exact))
    with suppress(Unsolvable):
        exact += _with_each_experiments_best(exact)
    best = _likeliest(exact)
    tied = (x for x in exact if abs(likelihood(x) - likelihood(best)) < _TIE and differ(x, best))
    return judged(best, found[0])._replace(rival=next(tied, None))


def judged(exact: Solved | None, rough: Solved) -> Fit:
    """The `exact` fit, unless the data demand process noise, which is then learned from `rough`."""
    cells, sound = rough.problem.cells.seen.sum(axis=0), np.zeros(len(rough.noise.process))
    if exact and (serial_correlation(exact) * np.sqrt(cells) < _RUNS).all():
        return Fit(exact, sound, log_evidence(exact))
    if exact and not rough.noise.process.any():
        return Fit(exact, _suspected(exact), log_evidence(exact))
    loose = rough
    with suppress(Unsolvable):
        # Both are given the same shape and stray cells, so that only the process noise differs.
        noise = exact.noise._replace(process=rough.noise.process) if exact else rough.noise
        noise = noise._replace(variance=np.minimum(noise.variance, rough.noise.variance))
        loose = with_noise_learned(refined(settle(rough.problem, rough.point, noise)))
    gain = log_evidence(loose) - log_evidence(exact) if exact else np.inf
    best = exact if exact and gain < _MISFIT + _DEMANDED * cells.sum() else loose
    misfit = _needs(loose) if gain > _MISFIT else sound
    return Fit(best, misfit, log_evidence(loose if gain > 0 else best))


def with_noise_learned(fit: Solved, rounds: int = 16, goal: Goal = Goal()) -> Solved:  # noqa: B008
    """Fit the constants and the noise in turn: first its size, and then its shape too."""
    shaped = False
    for done in range(rounds):
        before, cells = fit.noise, fit.problem.cells
        noise = Residuals(fit).noise(shaped)
        try:
            for _ in range(2 * noise.process.any()):
                noise = Residuals(Solved(fit.linear, noise)).noise(shaped)
            fit = refined(descend(settle(with_amplitudes_learned(fit), fit.point, noise), goal))
        except Unsolvable:
            break
        moved = np.abs(np.log(cells.variance(noise) / cells.variance(before)))[cells.seen].max()
        if moved < 0.03 and shaped and np.allclose(noise.process, before.process, 0.1, 1e-4):
            break
        shaped |= moved < 0.5 or done > 2
    return fit


def log_evidence(fit: Solved) -> float:
    """Of the data on the modelling scale, with the price of the cells that were discounted."""
    return fit.log_evidence() + np.log(STRAY_RATE) * float((fit.noise.stray > 0.5).sum())


def likelihood(fit: Solved) -> float:
    """The logarithm of the measurements' density about the fitted paths."""
    return float(_likelihoods(fit).sum())


def _likelihoods(fit: Solved) -> np.ndarray:
    """(experiment,) the parts of the `likelihood`."""
    cells, noise = fit.problem.cells, fit.noise
    price = np.log(2 * np.pi * cells.variance(noise)) - 2 * np.log(STRAY_RATE) * (noise.stray > 0.5)
    return -(fit.costs + np.bincount(cells.experiment, (price * cells.seen).sum(axis=1))) / 2


def _likeliest(fits: list[Solved]) -> Solved:
    """Of several that the data cannot tell apart, the first, which the prior favours."""
    most = max(map(likelihood, fits))
    return next(each for each in fits if likelihood(each) > most - _TIE)


def _with_each_experiments_best(fits: list[Solved]) -> list[Solved]:
    """Where experiments share nothing, one more fit that takes each from the best for it."""
    first = _likeliest(fits)
    gains = np.array([_likelihoods(each) - _TIE * (each is not first) for each in fits])
    winners = [fits[at] for at in gains.argmax(axis=0)]
    if not first.problem.separate or len(set(map(id, winners))) == 1:
        return []
    u, variance = first.point.u.copy(), first.noise.variance.copy()
    for at, (entries, own) in enumerate(zip(first.problem.constants.entry, winners, strict=True)):
        u[entries], variance[at] = own.point.u[entries], own.noise.variance[at]
    start = settle(
        first.problem, first.point._replace(u=u), first.noise._replace(variance=variance)
    )
    return [with_noise_learned(refined(start))]


def _with_one_variable_favoured(fit: Solved) -> list[Solved]:
    """Other peaks, where one variable is fitted closely at the cost of the rest."""
    problem, found = fit.problem, list[Solved]()
    groups = len(problem.cells.experiments) if problem.separate else 1
    cells = problem.cells.seen.sum(axis=0) / groups
    for variable in np.flatnonzero((cells < _FEW_CELLS) & (len(cells) > 1)):
        variance = fit.noise.variance / np.where(np.arange(len(cells)) == variable, 30, 1)
        noise = fit.noise._replace(variance=variance, process=problem.noise.process / 30)
        # From the fit itself, and from constants that are all slow.
        for u in (fit.point.u, -1.0 * ~problem.constants.signed):
            with suppress(Unsolvable):
                moved = descend(started(problem.under(noise), u), ROUGHLY)
                if all(differ(moved, each) for each in (fit, *found)):
                    found.append(with_noise_learned(faded(moved)))
    return found


def _suspected(exact: Solved) -> np.ndarray:
    """`_needs` in the linearised model, for equations that cannot be fitted with process noise."""
    level = np.sqrt(np.mean(exact.point.states**2, axis=0)) / exact.problem.spread(
        exact.point.mesh
    ).mean(axis=0)
    with suppress(Unsolvable):
        loose = Solved(exact.linear, exact.noise._replace(process=FLOOR * level))
        for _ in range(6):
            loose = Solved(exact.linear, Residuals(loose).noise(shaped=False))
        if log_evidence(loose) > log_evidence(exact) + _MISFIT:
            return _needs(loose)
    return 0 * level


def _needs(loose: Solved) -> np.ndarray:
    """(variable,) what the log evidence would lose without each equation's process noise."""
    noise, losses = loose.noise, np.zeros(len(loose.noise.process))
    for variable, unit in enumerate(np.eye(len(losses))):
        with suppress(Unsolvable):
            trial = Solved(loose.linear, noise._replace(process=noise.process * (1 - unit)))
            trial = Solved(loose.linear, Residuals(trial).noise(shaped=False))
            losses[variable] = loose.log_evidence() - trial.log_evidence()
    return np.where(losses >= min(_MISFIT, losses.max()), losses.clip(0), 0)
