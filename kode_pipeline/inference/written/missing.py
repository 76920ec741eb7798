"""Finding what a bare `?` stands for.

The linearised model proposes sets of terms. The best proposals are fitted in full and compared by
their evidence, until none is better. Process noise stands in for what is still missing, and fades
once the terms are found. Draws in the last linearised model give the probabilities.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.choices import Choices
from kode_pipeline.inference.written.constants import PRIOR_WIDTH
from kode_pipeline.inference.written.descent import descend, refined, settle
from kode_pipeline.inference.written.extension import Extension
from kode_pipeline.inference.written.fitting import Fit, judged, log_evidence, with_noise_learned
from kode_pipeline.inference.written.linear import Solved, Unsolvable
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.inference.written.search import ROUGHLY, faded, minima
from kode_pipeline.inference.written.subsets import Chosen
from kode_pipeline.inference.written.terms import Term

_ROUNDS, _PROPOSALS, _SWEEPS = 8, 6, 400
# A proposal is not fitted if the linearised model puts its log odds below this.
_HOPELESS = -6.0
# The rest are not fitted either once one gains this much for each open equation.
_DECISIVE = 30.0
_TRIAL = ROUGHLY._replace(steps=10)


class Completion(NamedTuple):
    """The printed terms with their fit, and how often each set of the `choices` was drawn."""

    terms: tuple[Term, ...]
    fit: Fit
    choices: Choices
    visits: Counter[Chosen]
    probability: np.ndarray
    """(variable, regulator) of the edges, the written ones too."""


class _State(NamedTuple):
    terms: tuple[Term, ...]
    fit: Solved


def complete(
    problem: Problem, log_odds: np.ndarray, threshold: float, rng: np.random.Generator
) -> Completion:
    """The most probable terms that have the edges whose probability passes the `threshold`."""
    is_open = np.isin(problem.binding.variables, problem.binding.scheme.open)
    noise = problem.noise._replace(process=problem.noise.process * np.where(is_open, 4, 1))
    rough = minima(problem.under(noise), rng)[0]
    extension = Extension(problem, rough, log_odds)
    terms, loose = _climbed(extension, _State((), with_noise_learned(rough, 2, ROUGHLY)), rng)
    fit = _judged(loose)
    better = _climbed(extension, _State(terms, fit.best), rng, careful=True)
    if better.terms != terms:
        terms, fit = better.terms, _judged(better.fit)

    choices = Choices(extension, fit.best, terms)
    visits = choices.subsets.sample(choices.start, _SWEEPS, rng)
    edges = {each: edges_of(problem, choices.terms_of(each)) for each in (choices.start, *visits)}
    probability = np.average(list(edges.values()), 0, [visits[each] for each in edges])
    wanted = (probability > threshold) | problem.binding.edges
    np.fill_diagonal(wanted, True)
    misses = {each: (own != wanted).sum() for each, own in edges.items()}
    if misses[choices.start] > min(misses.values()):
        best = min(edges, key=lambda each: (misses[each], -choices.subsets.log_posterior(each)))
        with suppress(Unsolvable):
            other = _fitted(choices, best)
            terms, fit = other.terms, _judged(other.fit)

    # The terms keep their order, and so their constants their places.
    choices.extension = extension.renumbered(terms)
    problem = choices.extension.with_terms(terms).with_priors_of(fit.best.problem)
    fit = fit._replace(best=settle(problem, fit.best.point, fit.best.noise))
    return Completion(terms, fit, choices, visits, probability)


def edges_of(problem: Problem, terms: Sequence[Term]) -> np.ndarray:
    """(variable, regulator) the written edges and those of some terms, with a full diagonal."""
    edges = problem.binding.edges.copy()
    np.fill_diagonal(edges, True)
    for term in terms:
        edges[term.target, [each.regulator for each in term.factors]] = True
    return edges


def _climbed(
    extension: Extension, state: _State, rng: np.random.Generator, careful: bool = False
) -> _State:
    """Take better sets of terms while there are any, and learn the noise after each."""
    seen = {state.terms}
    for _ in range(_ROUNDS + len(extension.targets)):
        choices = Choices(extension, state.fit, state.terms)
        best, most = state, _log_posterior(extension, state)
        for chosen in _proposals(choices, seen, rng):
            with suppress(Unsolvable):
                trial = _fitted(choices, chosen)
                if (value := _log_posterior(extension, trial)) > most:
                    best, most = trial, value
            if most > _log_posterior(extension, state) + _DECISIVE * len(extension.targets):
                break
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
    """Bold changes rest on the linearisation, so small ones get their turn too."""
    subsets, start = choices.subsets, choices.start
    least = subsets.log_posterior(start) + _HOPELESS
    fresh = subsets.afresh(start)
    bold = {fresh, *subsets.sample(start, 40, rng, searching=True)}
    groups = (bold, _PROPOSALS // 2), ({fresh}, 1), (set(subsets.neighbours(start, 24)), _PROPOSALS)
    found: dict[tuple[Term, ...], Chosen] = {}
    for group, count in groups:
        most = len(found) + count
        for value, chosen in sorted(((subsets.log_posterior(x), x) for x in group), reverse=True):
            if len(found) < most and value > least and choices.terms_of(chosen) not in seen:
                found.setdefault(choices.terms_of(chosen), chosen)
    found |= {choices.terms_of(each): each for each in choices.relatives}
    return [each for terms, each in found.items() if terms not in seen]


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


def _judged(fit: Solved) -> Fit:
    """Exact or with process noise, whichever these terms call for."""
    process = np.maximum(fit.noise.process, fit.problem.noise.process / 5)
    loose, exact = fit, None if fit.noise.process.any() else fit
    with suppress(Unsolvable):
        noise = fit.noise._replace(process=process)
        loose = descend(settle(fit.problem, fit.point, noise), ROUGHLY)
    with suppress(Unsolvable):
        exact = with_noise_learned(refined(exact) if exact else faded(loose))
    return judged(exact, loose)
