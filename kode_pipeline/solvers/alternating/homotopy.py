"""The whole path of the non-negative lasso, from one change of its support to the next.

scikit-learn's `lars_path` follows the same path and is what the tests compare with. It takes a
second to import and several times as long a step, and one target needs some ten thousand steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TINY = 1e-150
_COLLINEAR = 1e-12


class Path(NamedTuple):
    """The minima over θ ≥ 0 of ½‖z - Gθ‖² + level · Σθ. They are linear between the knots."""

    levels: np.ndarray
    """(knot,) falling."""
    members: np.ndarray
    """(member,) the predictors that ever enter."""
    theta: np.ndarray
    """(knot, member)"""
    entry: np.ndarray
    """(member,) the level at which each first enters."""

    def at(self, levels: np.ndarray) -> np.ndarray:
        """(level, member)"""
        place = np.interp(-levels, -self.levels, np.arange(len(self.levels)))
        before = place.astype(int)
        after, share = np.minimum(before + 1, len(self.levels) - 1), (place - before)[:, None]
        return (1 - share) * self.theta[before] + share * self.theta[after]


def trace(gram_row: Callable[[int], np.ndarray], gradient: np.ndarray, floor: float) -> Path:
    """Follow the path down to the level `floor`. `gram_row(j)` is (GᵀG)[j], `gradient` is Gᵀz."""
    level = max(gradient.max(initial=floor), floor)
    state = _State(level - gradient)
    count = len(gradient)
    levels, thetas, entry = [level], [state.theta()], []
    # Rounding could make a degenerate problem cycle; no real path comes near this many steps.
    for _ in range(100 + 20 * count):
        place, step = state.next_event()
        if step >= level - floor:
            state.advance(level - floor)
            levels.append(floor)
            thetas.append(state.theta())
            break
        state.advance(step)
        level -= step
        if place >= count:
            state.drop(place)
        elif state.add(place, gram_row(place)):
            entry.append(level)
        levels.append(level)
        thetas.append(state.theta())

    by_slot = np.zeros((len(levels), len(entry)))
    for knot, theta in enumerate(thetas):
        by_slot[knot, : len(theta)] = theta
    by_slot[np.isinf(by_slot) | (by_slot <= _TINY)] = 0
    # A predictor that leaves and comes back has had several slots.
    members, first, member = np.unique(
        np.array(state.owners, dtype=int), return_index=True, return_inverse=True
    )
    merged = by_slot @ (member[:, None] == np.arange(len(members)))
    return Path(np.array(levels), members, merged, np.array(entry)[first])


class _State:
    """What must stay non-negative as the level falls, and how fast it falls with the level.

    `room` holds each predictor's slack (level - gradient), and then θ in a slot for each entry so
    far. It is infinite where no event can occur: an active predictor's slack, a slot given up.
    `table` is [R Γ_A | R], where Γ_A holds the active rows of GᵀG and RᵀR inverts their active
    block. Both kinds of event change it by rank one.
    """

    def __init__(self, slack: np.ndarray) -> None:
        self.count = len(slack)
        self.owners: list[int] = []
        self._spanned: list[int] = []
        self.room = np.maximum(slack, _TINY)
        self.fall = np.ones(self.count)
        self.table = np.zeros((0, self.count))
        self._grow(48)

    def theta(self) -> np.ndarray:
        """(slot,)"""
        return self.room[self.count : self.count + len(self.owners)].copy()

    def next_event(self) -> tuple[int, float]:
        """The place in `room` that is used up first, and the fall in level until then."""
        urgency = self.fall / self.room
        place = int(urgency.argmax())
        most = float(urgency[place])
        return place, 1 / most if most > 0 else np.inf

    def advance(self, step: float) -> None:
        """Lower the level."""
        self.room -= step * self.fall
        np.maximum(self.room, _TINY, out=self.room)

    def add(self, predictor: int, gram_row: np.ndarray) -> bool:
        """Make a predictor active, unless the active ones span it already."""
        slot = len(self.owners)
        if slot == len(self.table):
            self._grow(slot)
        self.room[predictor] = np.inf
        row = -self.table[:slot, predictor] @ self.table[:slot]
        row[: self.count] += gram_row
        square = float(row[predictor])
        if square <= _COLLINEAR * gram_row[predictor]:
            self._spanned.append(predictor)
            return False
        row[self.count + slot] = 1
        self.table[slot] = row * square**-0.5
        self.fall -= self.fall[predictor] / square * row
        self.room[self.count + slot] = _TINY
        self.owners.append(predictor)
        return True

    def drop(self, place: int) -> None:
        """Give up the slot at this place in `room`."""
        table = self.table[: len(self.owners)]
        column = table[:, place].copy()
        row = column @ table / (column @ column)
        table -= column[:, None] * row
        self.fall -= self.fall[place] * row
        self.room[place] = np.inf
        # Those that were refused may be needed now.
        self.room[[self.owners[place - self.count], *self._spanned]] = _TINY
        self._spanned = []

    def _grow(self, slots: int) -> None:
        self.room = np.concatenate([self.room, np.full(slots, np.inf)])
        self.fall = np.concatenate([self.fall, np.zeros(slots)])
        old, self.table = self.table, np.zeros((len(self.table) + slots, len(self.room)))
        self.table[: len(old), : old.shape[1]] = old
