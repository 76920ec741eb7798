"""Drawing sets of terms in the linearised model, where each set's evidence has a closed form."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

Chosen = tuple[int, ...]
"""The numbers of some columns, in rising order."""

MOST_TERMS = 5
"""That a `?` adds to one equation."""
_HEAT = 30.0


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

    def best_pair(self, chosen: Sequence[int], columns: np.ndarray) -> list[int]:
        """The two `columns` that add most together. A gain and a loss may each add little alone."""
        own = list(chosen)
        across = self.gram[own][:, columns]
        solved = np.linalg.solve(self.gram[own][:, own] + np.eye(len(own)), across)
        gram = self.gram[columns][:, columns] - across.T @ solved
        reach, size = self.reach[columns] - self.reach[own] @ solved, 1 + np.diag(gram).clip(0)
        volume = np.maximum(np.outer(size, size) - gram**2, 1)
        half = np.outer(reach**2, size) - gram * np.outer(reach, reach)
        half = half / volume / 2 - np.log(volume) / 4 + self.log_odds[columns, None]
        gains = np.where(np.eye(len(columns)), -np.inf, half + half.T)
        return sorted(set(columns[list(divmod(gains.argmax(), len(columns)))].tolist()))

    def afresh(self, start: Chosen) -> Chosen:
        """With each equation's terms replaced by the best pair, or that and a third, if better."""
        best = start
        for target in np.unique(self.target):
            columns = np.flatnonzero(self.target == target)
            rest = [k for k in best if self.target[k] != target]
            pair = (*rest, *self.best_pair(rest, columns))
            trials = [best, pair]
            if len(best) > len(rest):
                trials.append(tuple({*pair, int(columns[self.gains(pair, columns).argmax()])}))
            best = max(trials, key=self.log_posterior)
        return tuple(sorted(best))

    def sample(
        self, start: Chosen, sweeps: int, rng: np.random.Generator, searching: bool = False
    ) -> Counter[Chosen]:
        """Gibbs sampling of each equation's slots, which are empty or hold a term.

        When `searching`, the temperature falls to 1 over the first half of the sweeps. An equation
        then gains only one term, or its first two: more would patch up a law yet to be fitted.
        """
        columns = {j: np.flatnonzero(self.target == j) for j in np.unique(self.target).tolist()}
        slots = {j: [k for k in start if self.target[k] == j] for j in columns}
        for own in slots.values():
            room = MOST_TERMS - len(own)
            own += [-1] * (min(1 + (not own), room) if searching else room)
        visits: Counter[Chosen] = Counter()
        for sweep in range(sweeps):
            temperature = _HEAT ** (searching * max(1 - 2 * sweep / sweeps, 0))
            for j, own in slots.items():
                for slot in rng.permutation(len(own))[:3]:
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
        foreign = [k for k in present if k not in own]
        pair = self.best_pair(foreign, others)
        for rest in (list(present), list(foreign), foreign + pair):
            for _ in range(3):
                gains.append(self.gains(rest, others))
                rest.append(int(others[gains[-1].argmax()]))
        ranked = others[np.argsort(-np.array(gains), axis=1)].T.ravel()
        return list(dict.fromkeys(pair + ranked.tolist()))[:count]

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
