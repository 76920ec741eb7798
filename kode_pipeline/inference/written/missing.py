"""Finding what a bare `?` stands for.

The linearised model proposes sets of terms. The best proposals are fitted in full and compared by
their evidence, until none is better. Process noise stands in for what is still missing, and fades
once the terms are found. Draws in the last linearised model give the probabilities.
"""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.constants import PRIOR_WIDTH
from kode_pipeline.inference.written.descent import descend, refined, settle
from kode_pipeline.inference.written.extension import Choices, Extension
from kode_pipeline.inference.written.fitting import Fit, judged, log_evidence, with_noise_learned
from kode_pipeline.inference.written.linear import Solved, Unsolvable
from kode_pipeline.inference.written.search import ROUGHLY, faded, minima
from kode_pipeline.inference.written.subsets import Chosen
from kode_pipeline.inference.written.terms import Term

_ROUNDS, _PROPOSALS, _SWEEPS = 10, 6, 400
# A proposal is not fitted if the linearised model puts its log odds below this.
_HOPELESS = -6.0
_TRIAL = ROUGHLY._replace(steps=12)


class Completion(NamedTuple):
    """The most probable terms with their fit, and how often each set of the `choices` was drawn."""

    terms: tuple[Term, ...]
    fit: Fit
    choices: Choices
    visits: Counter[Chosen]


class _State(NamedTuple):
    terms: tuple[Term, ...]
    fit: Solved


def complete(extension: Extension, rng: np.random.Generator) -> Completion:
    """From the written terms alone."""
    problem = extension.problem
    is_open = np.isin(np.arange(len(problem.size)), extension.targets)
    noise = problem.noise._replace(process=problem.noise.process * np.where(is_open, 4, 1))
    rough = minima(problem.under(noise), rng)[0]
    extension.survey(rough)
    state = _climbed(extension, _State((), with_noise_learned(rough, 2, ROUGHLY)), rng)
    state = _loosened(state)
    exact = None
    with suppress(Unsolvable):
        exact = with_noise_learned(faded(state.fit))
    fit = judged(exact, state.fit)
    better = _climbed(extension, _State(state.terms, fit.best), rng, careful=True)
    if better.terms != state.terms:
        state, fit = better, _judged_again(better.fit, state.fit)
    # The terms keep their order, and so their constants their places.
    extension, best = extension.renumbered(state.terms), fit.best
    problem = extension.with_terms(state.terms).with_priors_of(best.problem)
    fit = fit._replace(best=settle(problem, best.point, best.noise))
    choices = Choices(extension, fit.best, state.terms)
    visits = choices.subsets.sample(choices.start, _SWEEPS, rng)
    return Completion(state.terms, fit, choices, visits)


def _climbed(
    extension: Extension, state: _State, rng: np.random.Generator, careful: bool = False
) -> _State:
    """Take better sets of terms while there are any, and learn the noise after each."""
    seen = {state.terms}
    for _ in range(_ROUNDS):
        choices = Choices(extension, state.fit, state.terms)
        best, most = state, _log_posterior(extension, state)
        for chosen in _proposals(choices, seen, rng):
            with suppress(Unsolvable):
                trial = _fitted(choices, chosen)
                if (value := _log_posterior(extension, trial)) > most:
                    best, most = trial, value
        if best is state:
            break
        seen.add(best.terms)
        state = best._replace(fit=with_noise_learned(best.fit, 8 if careful else 2, ROUGHLY))
    return state


def _log_posterior(extension: Extension, state: _State) -> float:
    return log_evidence(state.fit) + sum(map(extension.log_odds, state.terms))


def _proposals(
    choices: Choices, seen: set[tuple[Term, ...]], rng: np.random.Generator
) -> list[Chosen]:
    subsets, start = choices.subsets, choices.start
    here = subsets.log_posterior(start)
    drawn = {*subsets.sample(start, 40, rng, heat=30.0)}
    near = set(subsets.neighbours(start, 4 * _PROPOSALS))
    found: dict[tuple[Term, ...], Chosen] = {}
    # Bold changes rest on the linearisation, so small ones get their turn too.
    for group, most in ((drawn, _PROPOSALS // 2), (near, _PROPOSALS + _PROPOSALS // 2)):
        for value, chosen in sorted(((subsets.log_posterior(x), x) for x in group), reverse=True):
            if (
                len(found) < most
                and value > here + _HOPELESS
                and choices.terms_of(chosen) not in seen
            ):
                found.setdefault(choices.terms_of(chosen), chosen)
    relatives = {choices.terms_of(each): each for each in choices.relatives}
    return [each for terms, each in (found | relatives).items() if terms not in seen]


def _fitted(choices: Choices, chosen: Chosen) -> _State:
    extension, source, terms = choices.extension, choices.fit, choices.terms_of(chosen)
    problem = extension.with_terms(terms).with_priors_of(source.problem)
    written, named = choices.values(chosen)
    constants = problem.constants
    given = np.array([named.get(name, np.nan) for name in constants.names])[constants.of_entry]
    u = constants.coordinates(given)
    u[np.isnan(given)] = written
    # A constant that the missing term had driven to its end could not come back from there.
    near = np.where(np.isnan(given) & ~constants.linear, u.clip(-PRIOR_WIDTH, None), u)
    fits = []
    for start in (u, near)[: 1 + (near != u).any()]:
        with suppress(Unsolvable):
            fits.append(
                descend(settle(problem, source.point._replace(u=start), source.noise), _TRIAL)
            )
    if not fits:
        raise Unsolvable
    return _State(terms, min(fits, key=ROUGHLY.cost))


def _loosened(state: _State) -> _State:
    """With some process noise in every equation that can have it, which can fade or be learned again."""
    problem = state.fit.problem
    noise = state.fit.noise._replace(
        process=np.maximum(state.fit.noise.process, problem.noise.process / 5)
    )
    with suppress(Unsolvable):
        return state._replace(fit=descend(settle(problem, state.fit.point, noise), ROUGHLY))
    return state


def _judged_again(fit: Solved, rough: Solved) -> Fit:
    with suppress(Unsolvable):
        loose = settle(fit.problem, fit.point, rough.noise)
        exact = with_noise_learned(faded(loose) if fit.noise.process.any() else refined(fit))
        return judged(exact, loose)
    return judged(None, fit) if fit.noise.process.any() else judged(fit, fit)
