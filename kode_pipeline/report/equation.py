"""One target's equation: its effects, and where it would rest."""

from itertools import combinations

import numpy as np

from kode_pipeline.model.field import TargetRate
from kode_pipeline.model.language import Scheme
from kode_pipeline.model.language.formulas import terms
from kode_pipeline.report.results import Results

# A share of the target's range.
_STEP = 1e-4


class TargetEquation:
    """What the figures ask of the target's rate in each draw. The first is the printed one."""

    def __init__(self, results: Results, target: int) -> None:
        self.target, self._results = target, results
        self._rate = TargetRate(results.field, target)
        self._regulators = self._rate.regulators

    def components(self) -> list[tuple[int, ...]]:
        """Each regulator of the printed equation by itself, and each pair that shares a term."""
        written = self._results.field.written
        together = self._written_components(written.scheme) if written else self._rate.components
        alone = {k for each in together for k in each}
        alone |= {self.target} if self._results.field.plausible.decay[0, self.target] else set()
        pairs = {pair for each in together for pair in combinations(each, 2)}
        return [*((k,) for k in sorted(alone)), *sorted(pairs)]

    def _written_components(self, scheme: Scheme) -> list[tuple[int, ...]]:
        field = self._results.field
        regulators = field.variables + field.inputs
        reads = map(scheme.reads, terms(scheme.rates[regulators[self.target]]))
        return [tuple(k for k, name in enumerate(regulators) if name in own) for own in reads]

    def weights(self, effect: np.ndarray) -> np.ndarray:
        """(draw,) each draw's weight among those that have an `effect` (draw, point) at all."""
        weight = self._results.field.plausible.weight * (np.ptp(effect, axis=1) > 0)
        return weight if weight.any() else np.eye(1, len(weight))[0]

    def effect(self, values: dict[int, np.ndarray]) -> np.ndarray:
        """(draw, ...) the change of the rate as some regulators go from their means to `values`.

        The others stay at their means.
        """
        shape = next(iter(values.values())).shape
        means = self._results.means[self._regulators, None]
        points = np.repeat(means, np.prod(shape) + 1, axis=1)
        for k, x in values.items():
            points[np.searchsorted(self._regulators, k), 1:] = x.ravel()
        rates = self._rates(points)
        return (rates[:, 1:] - rates[:, :1]).reshape(-1, *shape)

    def at_rest(self, samples: np.ndarray) -> np.ndarray:
        """(sample,) where the best equation would rest, given the regulators: a Newton step."""
        results, own = self._results, self._regulators == self.target
        states = results.states[samples][:, self._regulators]
        points = np.where(np.isnan(states), results.means[self._regulators], states).T
        step = _STEP * (results.field.upper - results.field.lower)[self.target]
        rate, moved = (self._rates(points + own[:, None] * each)[0] for each in (0, step))
        with np.errstate(all="ignore"):
            return np.where(moved < rate, points[own][0] - rate * step / (moved - rate), np.nan)

    def _rates(self, points: np.ndarray) -> np.ndarray:
        """(draw, point) at `points` (the equation's regulator, point)."""
        with np.errstate(all="ignore"):
            return self._rate(points)
