"""One target's equation, at a cost that does not grow with the number of other variables."""

import numpy as np

from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import Shapes
from kode_pipeline.report.results import Results

# A share of the target's range.
_STEP = 1e-4


class TargetEquation:
    """The target's rate in each of the plausible equations, the best first."""

    def __init__(self, results: Results, target: int) -> None:
        field = results.field
        self.target, self._results = target, results
        self.terms = field.plausible.where(field.plausible.target == target)
        self._regulators = np.setdiff1d(np.append(self.terms.regulator, target), NONE)
        self._shapes = Shapes([field.maps[k] for k in self._regulators], field.rank)

    def components(self) -> list[tuple[int, ...]]:
        """Each regulator of the best equation by itself, and each pair that shares a term."""
        best = self.terms.regulator[self.terms.draw == 0]
        alone = np.append(best, [self.target] * bool(self.terms.decay[0, self.target]))
        pairs = np.unique(best[best[:, 1] != NONE], axis=0).tolist()
        return [*((int(k),) for k in np.setdiff1d(alone, NONE)), *map(tuple, pairs)]

    def effect(self, values: dict[int, np.ndarray], draws: int | None = None) -> np.ndarray:
        """(draw, ...) the change of the rate as some regulators go from their means to `values`.

        The others stay at their means. With `draws`, only so many of the first are evaluated.
        """
        shape = next(iter(values.values())).shape
        means = self._results.means[self._regulators, None]
        points = np.repeat(means, np.prod(shape) + 1, axis=1)
        for k, x in values.items():
            points[np.searchsorted(self._regulators, k), 1:] = x.ravel()
        rates = self._rates(points, draws or len(self.terms))
        return (rates[:, 1:] - rates[:, :1]).reshape(-1, *shape)

    def at_rest(self, samples: np.ndarray) -> np.ndarray:
        """(sample,) where the best equation would rest, given the regulators: a Newton step."""
        results, own = self._results, self._regulators == self.target
        states = results.states[samples][:, self._regulators]
        points = np.where(np.isnan(states), results.means[self._regulators], states).T
        step = _STEP * (results.field.upper - results.field.lower)[self.target]
        rate, moved = (self._rates(points + own[:, None] * each, 1)[0] for each in (0, step))
        with np.errstate(all="ignore"):
            return np.where(moved < rate, points[own][0] - rate * step / (moved - rate), np.nan)

    def _rates(self, points: np.ndarray, draws: int) -> np.ndarray:
        """(draw, point) at `points` (the equation's regulator, point)."""
        terms = self.terms.where(self.terms.draw < draws)
        table = np.ones((len(points) + 1, self._shapes.width, points.shape[1]))
        rows = np.where(
            terms.regulator == NONE, NONE, np.searchsorted(self._regulators, terms.regulator)
        )
        with np.errstate(all="ignore"):
            products = self._shapes(points, table)[rows, terms.shape].prod(axis=1)
            total = ((np.arange(draws)[:, None] == terms.draw) * terms.coefficient) @ products
        intercept, decay = (
            terms.intercept[:draws, [self.target]],
            terms.decay[:draws, [self.target]],
        )
        return total + intercept - decay * points[self._regulators == self.target]
