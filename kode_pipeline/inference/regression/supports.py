"""Supports as sorted tuples of components, and the family over which c₀ ranges."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice, zip_longest

import numpy as np

Component = tuple[int, int]
Support = tuple[Component, ...]


def as_support(members: np.ndarray | Iterable[Component]) -> Support:
    """From rows (component, 2)."""
    return tuple(sorted({(int(first), int(second)) for first, second in members}))


def as_members(support: Sequence[Component]) -> np.ndarray:
    """(component, 2)"""
    return np.array(support, dtype=int).reshape(-1, 2)


def all_supports(components: np.ndarray, most: int) -> list[Support]:
    """Every support of up to `most` of the components, the smallest first."""
    each = as_support(components)
    return [support for size in range(most + 1) for support in combinations(each, size)]


def removals(support: Support) -> list[Support]:
    """The support without each of its components in turn."""
    return [support[:place] + support[place + 1 :] for place in range(len(support))]


def sampled_family(
    visited: Sequence[Support], components: np.ndarray, size: int, rng: np.random.Generator
) -> list[Support]:
    """Up to `size` supports, drawn in turn from those that the solver visited, the neighbours of
    the first of them, and random ones up to two components larger than any visited."""
    selected = visited[0]
    added = components[rng.choice(len(components), min(size, len(components)), replace=False)]
    neighbours = removals(selected) + [as_support([*selected, each]) for each in added]
    largest = min(max(map(len, visited)) + 2, len(components))

    def random_supports() -> Iterator[Support]:
        for count in rng.integers(1, largest + 1, 4 * size):
            yield as_support(components[rng.choice(len(components), count, replace=False)])

    mixed = chain.from_iterable(zip_longest(visited, neighbours, random_supports()))
    return list(islice(dict.fromkeys(each for each in mixed if each is not None), size))
