"""Drawing sets of terms in the linearised model, where each set's evidence has a closed form."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

Chosen = tuple[int, ...]
"""The numbers of some columns, in rising order."""

MOST_TERMS = 5
"""That a `?` adds to one equation."""


class Subsets:
    """Regressions of one residual on subsets of columns, whose coefficients are N(0, 1)."""

    def __init__(
        self, gram: np.ndarray, reach: np.ndarray, log_odds: np.ndarray, target: np.ndarray
    ) -> None:
        """`gram` is XᵀX and `reach` Xᵀy. Each column has prior `log_odds` and a `target`."""
        self.gram, self.reach, self.log_odds, self.target = gram, reach, log_odds, target

    def log_posterior(self, chosen: Sequence[int]) -> float:
        """Against that of no terms."""
        own = list(chosen)
        precision = self.gram[np.ix_(own, own)] + np.eye(len(own))
        explained = self.reach[own] @ np.linalg.solve(precision, self.reach[own])
        return float((explained - np.linalg.slogdet(precision)[1]) / 2 + self.log_odds[own].sum())

    def gains(self, chosen: Sequence[int], columns: np.ndarray) -> np.ndarray:
        """What adding each of the `columns` would add to the `log_posterior`."""
        own = list(chosen)
        across = self.gram[own][:, columns]
        solved = np.linalg.solve(self.gram[own][:, own] + np.eye(len(own)), across)
        left = 1 + np.maximum(self.gram[columns, columns] - (across * solved).sum(axis=0), 0)
        reach = self.reach[columns] - self.reach[own] @ solved
        gains = (reach**2 / left - np.log(left)) / 2 + self.log_odds[columns]
        return np.where((columns[:, None] == own).any(axis=1), -np.inf, gains)

    def sample(
        self, start: Chosen, sweeps: int, rng: np.random.Generator, heat: float = 1.0
    ) -> Counter[Chosen]:
        """Gibbs sampling of each equation's slots, which are empty or hold a term.

        Over the first half of the sweeps the temperature falls from `heat` to 1.
        """
        columns = {j: np.flatnonzero(self.target == j) for j in np.unique(self.target).tolist()}
        slots = {
            j: [*(k for k in start if self.target[k] == j), *[-1] * MOST_TERMS][:MOST_TERMS]
            for j in columns
        }
        visits: Counter[Chosen] = Counter()
        for sweep in range(sweeps):
            temperature = heat ** max(1 - 2 * sweep / sweeps, 0)
            for j, own in slots.items():
                for slot in rng.permutation(MOST_TERMS)[:3]:
                    own[slot] = -1
                    rest = [k for each in slots.values() for k in each if k >= 0]
                    # A set can lie in its slots in many orders, which must not count as odds.
                    gains = self.gains(rest, columns[j]) - np.log(own.count(-1))
                    scores = np.append(gains / temperature, 0) + rng.gumbel(size=len(gains) + 1)
                    own[slot] = int(np.append(columns[j], -1)[scores.argmax()])
            visits[tuple(sorted(k for each in slots.values() for k in each if k >= 0))] += 1
        return visits

    def shortlist(self, present: Chosen, count: int) -> list[int]:
        """Of the columns after the `present` ones, all of one target, those that do best: beside
        the present ones, in place of one, or after the best few."""
        others = np.arange(len(present), len(self.reach))
        if not len(others):
            return []
        own = [k for k in present if self.target[k] == self.target[-1]]
        gains = [self.gains([k for k in present if k != out], others) for out in own]
        for rest in (list(present), [k for k in present if k not in own]):
            for _ in range(MOST_TERMS):
                gains.append(self.gains(rest, others))
                rest.append(int(others[gains[-1].argmax()]))
        ranked = others[np.argsort(-np.array(gains), axis=1)].T.ravel()
        return list(dict.fromkeys(ranked.tolist()))[:count]

    def neighbours(self, chosen: Chosen, count: int) -> list[Chosen]:
        """The sets with a term less, and the best few with a term more or another in its place."""
        rests = [tuple(k for k in chosen if k != out) for out in chosen]
        every, found = np.arange(len(self.reach)), list(rests)
        for rest in (chosen, *rests):
            gains = self.gains(rest, every)
            full = np.bincount(self.target[list(rest)], minlength=self.target.max() + 1)
            gains[full[self.target] >= MOST_TERMS] = -np.inf
            best = np.argsort(-gains)[:count]
            found += [tuple(sorted((*rest, int(k)))) for k in best if np.isfinite(gains[k])]
        return found
