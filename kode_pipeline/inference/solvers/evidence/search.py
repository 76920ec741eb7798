"""A best-first search over the supports that can be formed from a pool of components."""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.inference.regression.likelihood import Pool


@dataclass(frozen=True)
class SupportPrior:
    """A support's log prior: the sum over its components and over the regulators in them."""

    component: np.ndarray
    """(component,)"""
    regulator: np.ndarray
    """(regulator,) paid once, however many components share the regulator."""
    contains: np.ndarray
    """(component, regulator) 0 or 1."""

    def __call__(self, supports: np.ndarray) -> np.ndarray:
        """For masks (..., component)."""
        return supports @ self.component + (supports @ self.contains > 0) @ self.regulator


def log_sum(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """log Σ exp; scipy's version costs more than the sum itself at these sizes."""
    return np.logaddexp.reduce(values, axis=axis, initial=-np.inf)


@dataclass(frozen=True)
class Visited:
    """The supports that a search has scored, best first."""

    pool: np.ndarray
    """(member,) the components from which they were formed."""
    masks: np.ndarray
    """(support, member)"""
    log_posterior: np.ndarray
    """(support,)"""
    log_joint: float
    """The best support's log posterior before normalising, which compares between searches."""

    @property
    def best(self) -> np.ndarray:
        """The components of the best support."""
        return self.pool[self.masks[0]]

    def plausible(self, least: float) -> np.ndarray:
        """The components that are more probable than `least`."""
        return self.pool[np.exp(self.log_posterior) @ self.masks > least]

    def log_odds(self, has: np.ndarray) -> np.ndarray:
        """(k,) the posterior log odds of properties, given as (support, k) booleans."""
        values = self.log_posterior[:, None]
        return log_sum(np.where(has, values, -np.inf)) - log_sum(np.where(has, -np.inf, values))


class Search:
    """Expanding a support scores it and all that differ from it by one component."""

    def __init__(self, pool: Pool, prior: SupportPrior, temper: float) -> None:
        self._pool, self._prior, self._temper = pool, prior, temper
        self._flips = np.eye(pool.size + 1, pool.size, dtype=bool)
        self._expanded: set[bytes] = set()
        self._masks: list[np.ndarray] = []
        self._values: list[np.ndarray] = []
        self._open = np.zeros(0)

    def expand(self, mask: np.ndarray) -> None:
        """Score the neighbourhood of a support, unless that has been done."""
        if mask.tobytes() in self._expanded:
            return
        self._expanded.add(mask.tobytes())
        evidence = self._pool.neighbourhood(np.flatnonzero(mask))
        masks = mask ^ self._flips
        values = log_sum(self._temper * evidence) + self._prior(masks)
        self._masks.append(masks)
        self._values.append(values)
        self._open = np.concatenate([self._open, values])

    def advance(self) -> None:
        """Expand the best support that is still open, if there is one."""
        while self._open[best := int(self._open.argmax())] > -np.inf:
            self._open[best] = -np.inf
            batch, flip = divmod(best, len(self._flips))
            if (mask := self._masks[batch][flip]).tobytes() not in self._expanded:
                self.expand(mask)
                return

    def best(self) -> np.ndarray:
        """The mask of the best support so far."""
        batch, flip = divmod(int(np.concatenate(self._values).argmax()), len(self._flips))
        return self._masks[batch][flip]

    def settle(self) -> None:
        """Go uphill until no neighbour is better, nor any swap of one regulator for a component.

        A regulator is only as sure as its best replacement is poor.
        """
        contains, before = self._prior.contains > 0, -1
        while before < len(self._expanded):
            before, best = len(self._expanded), self.best()
            self.expand(best)
            if len(self._expanded) == before:
                for has in contains.T[contains[best].any(axis=0)]:
                    self.expand(best & ~has)

    def visited(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each scored support once, best first: the fields of `Visited` after the pool."""
        masks, values = np.concatenate(self._masks), np.concatenate(self._values)
        packed = np.packbits(masks, axis=1)
        _, first = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)
        order = first[np.argsort(-values[first], kind="stable")]
        return masks[order], values[order] - log_sum(values[order]), float(values[order[0]])
