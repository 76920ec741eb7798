"""From ranked supports to ranked regulators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from kode_pipeline.invariance.candidates import count_supports
from kode_pipeline.regression.supports import Support, as_members

# Beyond this, drawing with and without replacement are the same to double precision.
_LARGEST_POPULATION = 10**15
_TIE_BREAK = 1e-3


class Ranking(NamedTuple):
    """Arrays (regulator,), NaN for a regulator that is in no candidate component."""

    importance: np.ndarray
    frequency: np.ndarray


def log_hypergeometric_tail(hits: int, population: int, marked: int, drawn: int) -> float:
    """log P(H ≥ hits), where H counts the marked among `drawn` taken without replacement."""
    if population > _LARGEST_POPULATION:
        population, marked = _LARGEST_POPULATION, marked * _LARGEST_POPULATION // population

    def log_falling(start: int) -> np.ndarray:
        """log of start (start - 1) ... for 0 to `drawn` factors."""
        with np.errstate(divide="ignore"):
            return np.r_[0, np.cumsum(np.log(np.maximum(start - np.arange(drawn), 0)))]

    counts = np.arange(drawn + 1)
    orders = gammaln(drawn + 1) - gammaln(counts + 1) - gammaln(drawn - counts + 1)
    mass = orders + log_falling(marked) + log_falling(population - marked)[::-1]
    return float(np.logaddexp.reduce(mass[hits:]) - np.logaddexp.reduce(mass))


def rank_regulators(
    ranked: Sequence[Support],
    scores: np.ndarray,
    components: np.ndarray,
    n_regulators: int,
    best: int,
) -> Ranking:
    """-log10 P(H ≥ k) for a regulator that is in k of the `best` first supports.

    H is that count among supports drawn from all those up to the same size, scored or not. Drawn
    from the candidates alone, a regulator that every candidate needs would come last.
    """
    # The spare last place collects the -1 of the main effects.
    has = np.zeros((len(ranked), n_regulators + 1), bool)
    for row, support in zip(has, ranked, strict=True):
        row[as_members(support)] = True
    has = has[:, :-1]
    hits = has[:best].sum(axis=0)
    uses = np.bincount(components[components >= 0], minlength=n_regulators)
    size = max(map(len, ranked[:best]))
    population = count_supports(len(components), size)
    importance = np.zeros(n_regulators)
    for k in np.flatnonzero(hits):
        marked = population - count_supports(len(components) - int(uses[k]), size)
        importance[k] = -log_hypergeometric_tail(hits[k], population, marked, best) / np.log(10)
    importance += _TIE_BREAK * _advantage(has, scores)
    absent = np.where(uses > 0, 0, np.nan)
    return Ranking(importance + absent, hits / best + absent)


def _advantage(has: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(regulator,) in [0, 1]: how the best support with it compares with the best without it."""
    misfit = 1 + np.maximum(scores, 0)[:, None]
    with_it, without = (np.where(mask, 1 / misfit, 0).max(axis=0) for mask in (has, ~has))
    return with_it / (with_it + without)
