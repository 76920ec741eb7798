"""Redrawing the terms of all equations, from a pool of candidates that is new in each round.

A term enters a target's pool by chance, and its odds are divided by that chance. The present terms
are always in it, and the others have constants from their prior. So a sweep within the pool is a
Gibbs step among all terms, with all constants.
"""

import numpy as np
from scipy.special import logit

from kode_pipeline.inference.joint import prior as priors
from kode_pipeline.inference.joint.effects import Effects
from kode_pipeline.inference.joint.equations import Columns, Slots
from kode_pipeline.inference.joint.likelihood import Likelihood, without_effects
from kode_pipeline.inference.joint.linear import Linearised
from kode_pipeline.inference.joint.prior import Shared, TermPrior
from kode_pipeline.inference.joint.sampler import EMPTY, Options, Support, sweep
from kode_pipeline.inference.joint.system import System
from kode_pipeline.inference.joint.terms import Terms, Values

_POOL = 72
_BLUR = 0.15
# The field's error, as a share of the speed. A larger one would stand in for the terms themselves.
_FIELD_ERROR = (0.03, 0.3)
# Coefficients that are one constant differ by no more than this share.
TIE = 0.02


class Selection:
    """The state of a chain's choice of terms, but for the terms themselves."""

    def __init__(
        self, system: System, terms: Terms, prior: TermPrior, form: int, rng: np.random.Generator
    ) -> None:
        self._system, self._terms, self._prior, self._rng = system, terms, prior, rng
        self.form = form
        self.relevance = np.full(prior.given.shape, prior.rate)
        """(target, regulator) a running mean of the edges' probabilities."""
        self.field_error = np.full(len(prior.given), 0.1)
        """(target,) the sd of a smooth error of each rate, as a share of the speed."""
        self.log_prior = 0.0
        """Of the present terms, with the share of their coefficients' prior that the data leave."""
        self.relaxes = np.ones(len(prior.given), bool)
        """(target,) the equations that keep their constant and their decay; at first, all."""
        self.greedy = False
        """Whether to seek the most probable terms, instead of drawing some."""
        self._targets = np.arange(len(prior.given))[:, None]
        self._eligible = prior.odds[form].any(axis=2)

    def redraw(
        self, slots: Slots, columns: Columns, model: Linearised, effects: Effects
    ) -> np.ndarray:
        """Change `slots`, and return the edges' probabilities (target, regulator)."""
        terms, rng, each = self._terms, self._rng, self._targets
        present, partner, partner_slot = _partners(slots)
        known = np.where(partner != EMPTY, slots.estimate[partner, partner_slot], 0)
        sign = np.sign(slots.coefficient[partner, partner_slot]) * (partner != EMPTY)
        shared = self._prior.shared(present, sign)
        edges = self._edges(slots.term).sum(axis=1) > 0
        z, occam = terms.fresh_constants(rng), np.zeros(len(terms))
        for rows in (terms.mirror[present], present):
            z[rows], occam[rows] = slots.z[present], slots.occam[present]
        slots.z, slots.occam = z, occam
        pool, chance = self._pool(slots, shared)

        union, place = np.unique(pool, return_inverse=True)
        place = place.reshape(pool.shape)
        values = terms.at(union, z[union], model.x)
        size = self._system.speed[:, None] / self._spread(union, values)[place]
        size[pool == 0] *= self._offset(model.x)[np.nonzero(pool == 0)[0]]
        support, tangents = _support(slots, columns, pool, size)
        grid = self._system.grid
        integrals = grid.integrate_rows(values.value.reshape(-1, *grid.real.shape))
        candidates = integrals[place] * size[..., None, None]
        likelihood = self._likelihood(candidates, tangents, slots, columns, model, effects)

        units = self._system.sd[partner] / self._system.sd[:, None]
        uncertainty = np.where(partner != EMPTY, slots.uncertainty[partner, partner_slot], 1)
        known = np.where(known * sign > 0, known, slots.coefficient[partner, partner_slot])
        at = np.minimum(np.searchsorted(present, pool), len(present) - 1)
        is_present = present[at] == pool
        log_odds, mean, variance = _coefficient_priors(
            self._prior.odds[self.form][each, pool],
            shared.odds[self.form][each, at] * is_present[..., None],
            (known * units)[each, at] / size,
            (uncertainty * units**2)[each, at] / size**2,
        )
        offset = occam[pool] - np.log(chance)
        edge = self._prior.edge_log_odds(edges, rng)
        offset += 8 * (self.relaxes[:, None] & ((pool == 0) | (pool == terms.decay[:, None])))
        options = Options(
            log_odds + offset, mean, variance, self._edges(pool), edge, shared.log_total[self.form]
        )
        count = slots.term.shape[1]
        found = sweep(likelihood.gram, likelihood.side, support, options, count, rng, self.greedy)
        ratio = likelihood.error_ratio(support.column, found.coefficient)
        self.field_error = np.clip(self.field_error * np.sqrt(ratio), *_FIELD_ERROR)

        column = support.column[:, :count]
        filled, unit = column != EMPTY, size[each, column]
        term = np.where(filled, pool[each, column], EMPTY)
        effects.rate *= term == slots.term
        tie = found.prior - 2 * len(priors.SIZES)
        slots.partner = np.where(filled & (tie >= 0), partner[each, at[each, column]], EMPTY)
        slots.ratio = priors.RATIOS[np.maximum(tie, 0)] * units[each, at[each, column]]
        slots.term, slots.size = term, unit
        slots.coefficient = found.coefficient[:, :count] * unit * filled
        slots.mean, slots.variance = (
            support.mean[:, :count] * unit,
            support.variance[:, :count] * unit**2,
        )
        slots.estimate, slots.uncertainty = found.estimate * unit, found.uncertainty * unit**2
        widths = support.variance[:, :count] / found.uncertainty
        of_terms = log_odds[found.prior, each, column] - np.log1p(widths) / 2
        degree = self._edges(term).any(axis=1).sum(axis=1)
        totals = options.log_total[each[:, 0], np.minimum(degree, options.log_total.shape[1] - 1)]
        self.log_prior = (
            of_terms[filled].sum() + logit(self._prior.rate) * degree.sum() - totals.sum()
        )
        self.relevance += (found.probability - self.relevance) / 4
        return found.probability

    def _edges(self, terms: np.ndarray) -> np.ndarray:
        """(target, k, regulator) 1 for the edges that each of `terms` (target, k) makes."""
        result = np.zeros((*terms.shape, self._prior.given.shape[1] + 1))
        np.put_along_axis(result, self._prior.others[self._targets, terms], 1, axis=2)
        return result[..., :-1] * (terms != EMPTY)[..., None]

    def _pool(self, slots: Slots, shared: Shared) -> tuple[np.ndarray, np.ndarray]:
        """The terms (target, pool) and the chance that each had, by priority sampling."""
        each, others = self._targets, self._prior.others
        odds = self._prior.odds[self.form].sum(axis=2)
        odds[:, shared.terms] += shared.odds[self.form].sum(axis=2)
        relevance = np.c_[self.relevance + 0.15, np.ones(len(each))]
        priority = np.sqrt(odds) * relevance[each, others[..., 0]] * relevance[each, others[..., 1]]
        key = priority / (1 - self._rng.random(priority.shape))
        target, slot = np.nonzero(slots.term != EMPTY)
        key[target, slots.term[target, slot]] = np.inf
        most = _POOL + len(relevance[0])
        size = min(most, self._eligible.sum(axis=1).max() + 1, key.shape[1] - 1)
        order = np.argpartition(-key, size, axis=1)
        pool, threshold = order[:, :size], key[each, order[:, size : size + 1]]
        return pool, np.clip(priority[each, pool] / np.maximum(threshold, 1e-300), 1e-3, 1)

    def _spread(self, terms: np.ndarray, values: Values) -> np.ndarray:
        """(term,) the sd of each, if the states were a little blurred: a term that is steep where
        the data are is not small. A shape that its constants make flat counts by its mean."""
        real = self._system.grid.real.ravel() / self._system.grid.real.sum()
        mean = values.value @ real
        variance = np.maximum(np.square(values.value) @ real - mean**2, 0)
        variance += _BLUR**2 * np.bincount(values.term, np.square(values.slope) @ real, len(terms))
        variance += np.where(self._terms.free[terms].any(axis=(1, 2)), 0.02 * mean**2 + 1e-4, 0)
        return np.where((terms == 0) | (variance < 1e-200), 1, np.sqrt(variance + 1e-6 * mean**2))

    def _offset(self, x: np.ndarray) -> np.ndarray:
        """(target,) a constant term offsets the means of others, which may be many sds."""
        mean = np.abs(x[: len(self._targets), self._system.grid.real.ravel()].mean(axis=1))
        return np.maximum(np.maximum(mean, np.median(mean)), 1)

    def _likelihood(
        self,
        candidates: np.ndarray,
        tangents: np.ndarray,
        slots: Slots,
        columns: Columns,
        model: Linearised,
        effects: Effects,
    ) -> Likelihood:
        """Of the `candidates` (target, pool, segment, step), then of some of the `columns`."""
        system, grid = self._system, self._system.grid
        own = grid.integrate_rows(columns.values.value.reshape(-1, *grid.real.shape))
        own = np.concatenate([own, np.zeros((1, *own.shape[1:]))])
        return Likelihood.of(
            np.concatenate([candidates, own[tangents]], axis=1),
            system.field_error * (self.field_error * system.stride)[:, None, None, None],
            *without_effects(system, slots, columns, own, model, effects),
        )


def _partners(slots: Slots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The present terms, and (target, present) the other equation that knows each one's
    coefficient best, or EMPTY, with its slot."""
    target, slot = np.nonzero(slots.term != EMPTY)
    present, at = np.unique(np.r_[slots.term[target, slot], 0], return_inverse=True)
    count, at = len(slots.term), at[:-1]
    uncertainty, where = (
        np.full((count + 2, len(present)), np.inf),
        np.zeros((count, len(present)), int),
    )
    square = slots.coefficient[target, slot] ** 2 + 1e-300
    uncertainty[target, at], where[target, at] = slots.uncertainty[target, slot] / square, slot
    first, second = np.argsort(uncertainty, axis=0)[:2]
    partner = np.where(first == np.arange(count)[:, None], second, first)
    columns = np.arange(len(present))
    partner = np.where(np.isfinite(uncertainty[partner, columns]), partner, EMPTY)
    return present, partner, where[partner, columns]


def _support(
    slots: Slots, columns: Columns, pool: np.ndarray, size: np.ndarray
) -> tuple[Support, np.ndarray]:
    """The present terms as columns of the pool, and (target, k) their constants' `columns`."""
    count, width = slots.term.shape
    target = columns.target[columns.filled :]
    rank = np.arange(len(target)) - np.searchsorted(target, target)
    tangents, owner = np.full((2, count, rank.max(initial=-1) + 1), EMPTY)
    tangents[target, rank] = columns.filled + np.arange(len(target))
    owner[target, rank] = columns.slot[columns.filled :]
    towards = np.zeros(owner.shape)
    towards[target, rank] = -slots.z.ravel()[columns.constant]
    column = (slots.term[..., None] == pool[:, None]).argmax(axis=2)
    unit = np.take_along_axis(size, column, axis=1)
    extra = np.where(owner != EMPTY, pool.shape[1] + np.arange(owner.shape[1]), EMPTY)
    return Support(
        np.c_[np.where(slots.term != EMPTY, column, EMPTY), extra],
        np.c_[slots.mean / unit, towards],
        np.c_[slots.variance / unit**2, np.ones(owner.shape)],
        np.c_[np.tile(np.arange(width), (count, 1)), owner],
    ), tangents


def _coefficient_priors(
    odds: np.ndarray, shared: np.ndarray, known: np.ndarray, uncertainty: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log odds, mean and variance (prior, target, pool): gains, losses, then ties.

    `odds` and `shared` are (target, pool, sign). `known` and `uncertainty` (target, pool) are the
    coefficient in another equation and its variance.
    """
    tied = priors.RATIOS[:, None, None] * known
    # A partner that hardly knows its coefficient cannot lend it.
    usable = priors.RATIO_WEIGHTS[:, None, None] * (known**2 > 4 * uncertainty)
    ties = usable * np.where(tied > 0, shared[..., 0], shared[..., 1])
    taken = np.stack([(ties * (tied > 0)).sum(axis=0), (ties * (tied < 0)).sum(axis=0)])
    free = ((odds + shared).transpose(2, 0, 1) - taken)[:, None] * priors.SIZE_WEIGHTS[
        :, None, None
    ]
    sizes = np.r_[priors.SIZES, -priors.SIZES][:, None, None] * np.ones(known.shape)
    with np.errstate(divide="ignore"):
        log_odds = np.log(np.concatenate([free.reshape(sizes.shape), ties]))
    spread = (
        priors.RATIOS[:, None, None] ** 2 * np.minimum(uncertainty, 1e6) + (TIE * tied) ** 2 + 1e-12
    )
    return log_odds, np.concatenate([sizes, tied]), np.concatenate([sizes**2 / 4, spread])
