"""How much of the doubt about each edge an experiment would remove.

The draws are too few to show every edge that the data leave open. So each target's rate is taken
as a regression on its likeliest regulators: a smooth function of each, and their products. A
term's prior variance is in proportion to the posterior probability of its edges. An experiment
helps an edge as far as it tells that regulator's function from all the others, beyond the data.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import xarray as xr
from scipy.special import entr

from kode_pipeline.data import interventions
from kode_pipeline.posterior.advice.outcomes import Forecaster, Outcome
from kode_pipeline.posterior.forecasting.experiments import experiments, steady_experiments
from kode_pipeline.posterior.network.layout import EdgeLayout

# Only the targets most in doubt count, and each one's likeliest regulators. This bounds the cost.
_MOST_TARGETS, _MOST_REGULATORS = 100, 6
_POWERS = np.arange(1, 4)
_LEAST_PROBABILITY = 1e-3


def entropy(model: xr.Dataset) -> np.ndarray:
    """(target, column) the doubt about each edge in bits: 1 at a probability of 1/2."""
    chance = np.nan_to_num(model["probability"].values).clip(0, 1)
    others = np.arange(len(chance))[:, None] != EdgeLayout(model).columns
    return others * (entr(chance) + entr(1 - chance)) / np.log(2)


class EdgeRegression:
    """The regressions of some `targets`. Slot 0 of each is the target, the others its edges."""

    def __init__(
        self,
        model: xr.Dataset,
        data: xr.Dataset,
        forecaster: Forecaster,
        edge: tuple[int, int] | None = None,
    ) -> None:
        """With an `edge` (target, column), only that one is in doubt, and wholly so."""
        self._forecaster, columns = forecaster, EdgeLayout(model).columns
        chance, doubt = np.nan_to_num(model["probability"].values), entropy(model)
        chance = np.where(np.arange(len(chance))[:, None] == columns, 0, chance)
        if edge:
            doubt = np.zeros_like(doubt)
            doubt[edge] = chance[edge] = 1
        self.targets = np.argsort(-doubt.sum(axis=1), kind="stable")[: 1 if edge else _MOST_TARGETS]
        likeliest = np.argsort(-(chance + doubt)[self.targets], axis=1, kind="stable")
        slots = self.targets[:, None], likeliest[:, :_MOST_REGULATORS]
        self.regulators, self._doubt = columns[slots[1]], doubt[slots]
        """(target, slot)"""
        self._chance = np.insert(np.maximum(chance[slots], _LEAST_PROBABILITY), 0, 1, axis=1)

        done = list(_done(model, data, forecaster))
        self._size = 2 * _speeds(done, forecaster)[self.targets, None, None]
        self._known = reduce(np.add, map(self._gram, done))
        self._before = self._bits(self._known)

    def settled(self, outcomes: Sequence[Outcome]) -> np.ndarray:
        """(target, slot) the bits of each edge's doubt that these experiments would remove.

        Each bit about the regulator's function halves the odds of an edge that is not there. It
        is counted as taking the doubt down by a factor of √2.
        """
        gained = self._bits(reduce(np.add, map(self._gram, outcomes), self._known)) - self._before
        return self._doubt * (1 - 2 ** (-np.maximum(gained, 0) / 2))

    def _gram(self, outcome: Outcome) -> np.ndarray:
        """(target, term, term) the precision that it gives coefficients whose prior sd is 1."""
        field, own = self._forecaster.field, np.c_[self.targets, self.regulators]
        middle, half = (field.upper + field.lower) / 2, (field.upper - field.lower) / 2
        # Bounded, as a forecast far from the data is a guess.
        u = np.tanh((outcome.path - middle) / np.where(half > 0, half, np.inf)).T[own]
        sd = np.sqrt(self._chance)[..., None]
        single = (sd[:, :, None] * u[:, :, None] ** _POWERS[:, None]).reshape(
            len(u), -1, u.shape[2]
        )
        first, second = np.triu_indices(own.shape[1], 1)
        amounts = sd * (1 + u)
        products = amounts[:, first] * amounts[:, second] / 2
        terms = np.concatenate([single, products, np.ones_like(u[:, :1])], axis=1)
        rows = self._forecaster.whitened(self._size * terms, outcome, self.targets)
        return rows @ rows.transpose(0, 2, 1)

    def _bits(self, gram: np.ndarray) -> np.ndarray:
        """(target, slot) what is known of the terms with a regulator, if its edge is there.

        With C the posterior covariance of their coefficients and p its probability, the data give
        them the precision S = (C⁻¹ - I) / p, and so ½ log₂ det(I + S) bits.
        """
        covariance = np.linalg.inv(np.eye(gram.shape[1]) + gram)
        slots = np.arange(self._chance.shape[1])
        single = np.repeat(slots, len(_POWERS))
        sides = np.c_[[single, single], np.triu_indices(len(slots), 1)]
        own = np.array([np.flatnonzero((sides == slot).any(axis=0)) for slot in slots[1:]])
        variances = np.linalg.eigvalsh(covariance[:, own[:, :, None], own[:, None, :]])
        precision = (1 / variances.clip(np.finfo(float).tiny, 1) - 1) / self._chance[:, 1:, None]
        return np.log2(1 + precision).sum(axis=2) / 2


def _done(model: xr.Dataset, data: xr.Dataset, forecaster: Forecaster) -> Iterator[Outcome]:
    """The data's own experiments."""
    field, count = forecaster.field, len(forecaster.noise)
    smoothed = model["state"].values[:, :count] if "state" in model else None
    for each in experiments(data, field, smoothed):
        times, path = each.scenario.times, np.zeros((len(each.state), len(field.lower)))
        for k, course in each.scenario.courses.items():
            path[:, k] = course.line(times)[0]
        for time, k, amount in each.scenario.doses:
            path[times > time, k] += amount * np.exp(field.uptake[k] * (time - times[times > time]))
        path[:, :count] = each.state
        if len(times) > 1:
            yield Outcome(times, path, np.isfinite(each.measured).mean(axis=0))
    middle = (field.lower + field.upper) / 2
    steady = interventions.steady(data).any()
    for each in steady_experiments(data, field, middle[:count], 1) if steady else ():
        seen, state = np.isfinite(each.measured[-1]), each.scenario.first_state(field.uptake)
        state[:count] = np.where(seen, each.measured[-1], state[:count])
        yield Outcome(None, state[None], seen.astype(float))


def _speeds(done: list[Outcome], forecaster: Forecaster) -> np.ndarray:
    """(variable,) the root mean square of dx/dt in the data, which sizes a regulator's effect."""
    count, field = len(forecaster.noise), forecaster.field
    rates = [
        np.diff(each.path[:, :count], axis=0) / np.diff(each.times)[:, None]
        for each in done
        if each.times is not None
    ]
    if not rates:
        return (field.upper - field.lower)[:count] / forecaster.time_scale
    return np.sqrt(np.mean(np.concatenate(rates) ** 2, axis=0))
