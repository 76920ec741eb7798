"""Detection limits: those that the cells state, those that the user gives, and evident floors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import listing
from kode_pipeline.reading.layouts.table import SENTINELS
from kode_pipeline.reading.libraries import MANY_GENES
from kode_pipeline.reading.samples import Samples, flag
from kode_pipeline.settings.data import EVERY_VARIABLE

_FEWEST_ON_FLOOR, _LEAST_SHARE = 4, 0.08
_NEAREST = 5
"""How many of the values just above a floor show their usual spacing."""
_LARGE_COUNT = 1000
"""Whole numbers that are all this large are taken for rounded amounts."""


def with_stated_limits(samples: Samples, names: list[str], given: dict[str, float]) -> Samples:
    """Censor the values at or below the `given` limits, and give a limit to cells such as BLQ."""
    limits, guessed = {}, {}
    for name in names if given else [name for name in samples.limits if name in names]:
        limit = given.get(name, given.get(EVERY_VARIABLE, np.nan))
        if np.isnan(limit) and name not in samples.limits:
            continue
        values, cells = _column(samples, name), samples.limits_of([name])[:, 0]
        cells = np.where(values <= limit, limit, cells)
        if np.isinf(cells).any() and np.isnan(limit):
            limit = guessed[name] = _likely_limit(values, cells[np.isfinite(cells)])
        limits[name] = np.where(np.isinf(cells), limit, cells)
    if guessed := {name: limit for name, limit in guessed.items() if np.isfinite(limit)}:
        samples.record.warn(
            f"Cells of {listing(guessed)} are below a detection limit that they do not state, so "
            f"the least known level stands in for it. Give the true one, as in {_option(guessed)}."
        )
    return censored(samples, limits)


def _likely_limit(values: np.ndarray, stated: np.ndarray) -> float:
    """The limit that other cells state, or else the least measurement. Zero is no limit."""
    if stated.size:
        return float(stated.min())
    detected = values if (values < 0).any() else values[values > 0]
    return float(np.fmin.reduce(detected, initial=np.nan))


def find_floors(
    samples: Samples, names: list[str], overridden: np.ndarray, logarithmic: bool
) -> dict[str, np.ndarray]:
    """For each variable with an evident floor, its limit (sample,) where it lies on the floor.

    The limit is the least value above the floor. `overridden` (sample, name) marks the cells that
    an intervention explains.
    """
    values = samples.columns(names)
    values = np.where(overridden, np.nan, values) if overridden.any() else values
    least = np.fmin.reduce(values, axis=0)
    suspects = (values == least).sum(axis=0) >= _FEWEST_ON_FLOOR
    if len(names) >= MANY_GENES:  # a floor that genes share is what normalising made of no counts
        suspects &= (least != 0) & ~pd.Series(least).duplicated(keep=False).to_numpy()
    experiment = pd.factorize(samples.experiment)[0]
    order, floors = np.lexsort((samples.time, experiment)), {}
    for at in np.flatnonzero(suspects):
        rows = order[~np.isnan(values[order, at])]
        own = values[rows, at]
        if names[at] in samples.limits or not _stands_apart(own):
            continue
        on_floor = own == own.min()
        designed = _by_design(own, samples.time[rows], experiment[rows])
        if not _is_reached(own, on_floor & ~designed, experiment[rows]):
            continue
        limit = own[~on_floor].min()
        # Under a high limit a zero may hide much, and no logarithm can take it for a real one.
        if own.min() == 0 and limit < own.std() / 4 and not logarithmic:
            on_floor &= ~designed
        floors[names[at]] = np.full(len(values), np.nan)
        floors[names[at]][rows[on_floor]] = limit
    return floors


def _stands_apart(values: np.ndarray) -> bool:
    """Whether the least value repeats as no other does, and is no mere result of rounding."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _NEAREST + 2 or counts[0] < 3 * np.median(counts[1 : _NEAREST + 1]):
        return False
    gap = levels[1] - levels[0]
    # A variable without noise may settle on one value, but comes very close to it first.
    if gap < max(2.5 * np.diff(levels).min(), abs(levels[0]) / 500) or levels[0] in SENTINELS:
        return False
    counted = levels[1] < _LARGE_COUNT and not (levels % 1).any()
    if levels[0] != 0:
        return not counted or levels[0] >= 10
    # Amounts may really fall to zero, but then some are seen on their way there.
    # A gap that is slight beside the spread may be chance, and must stand out more.
    spacing = levels[_NEAREST + 1] - levels[1]
    return not counted and gap > spacing * (1 if gap > values.std() / 10 else 2)


def _by_design(values: np.ndarray, time: np.ndarray, experiment: np.ndarray) -> np.ndarray:
    """The cells at which the least value needs no limit to explain it.

    These are the start that most experiments share, and an experiment that is zero throughout.
    """
    least = pd.Series(values == values.min())
    first = time == pd.Series(time).groupby(experiment).transform("min").to_numpy()
    absent = least.groupby(experiment).transform("all").to_numpy() & (values == 0)
    return absent | (first & least.to_numpy() & (least[first].mean() > 0.5))


def _is_reached(values: np.ndarray, on_floor: np.ndarray, experiment: np.ndarray) -> bool:
    """Whether many cells lie on the floor, and next to low values, as failed readings do not."""
    if on_floor.sum() < max(_FEWEST_ON_FLOOR, _LEAST_SHARE * len(values)):
        return False
    rank, together = pd.Series(values).rank(pct=True).to_numpy(), np.diff(experiment) == 0
    beside = np.r_[rank[1:][on_floor[:-1] & together], rank[:-1][on_floor[1:] & together]]
    return bool(beside.size and beside.mean() < 0.45)


def with_floors(samples: Samples, floors: dict[str, np.ndarray]) -> Samples:
    """Censor the cells on these floors, and say so."""
    if not floors:
        return samples
    shown = {name: floors[name] for name in list(floors)[:4]}
    limits = {name: np.nanmax(cells) for name, cells in shown.items()}
    found = ", ".join(
        f"{name!r} is {_column(samples, name)[np.nanargmax(cells)]:g} in "
        f"{np.isfinite(cells).sum():,} cells"
        for name, cells in shown.items()
    )
    more = f", and {len(floors) - len(shown):,} more variables have such a floor"
    samples.record.warn(
        f"{found}{more * (len(floors) > len(shown))}. That looks like a detection limit, so these "
        "cells are read as at most the least value above them. Give the true limit, as in "
        f"{_option(limits)}, or use --no-find-limits if they are real measurements."
    )
    return censored(samples, floors)


def censored(samples: Samples, limits: dict[str, np.ndarray]) -> Samples:
    """The samples with these limits, and without values where there is a limit."""
    if not limits:
        return samples
    values = samples.values.copy()
    for at, cells in zip(
        pd.Index(samples.names).get_indexer(list(limits)), limits.values(), strict=True
    ):
        values[~np.isnan(cells), at] = np.nan
    merged = samples.limits | limits
    used = {name: cells for name, cells in merged.items() if not np.isnan(cells).all()}
    return replace(samples, values=values, limits=used)


def _column(samples: Samples, name: str) -> np.ndarray:
    return samples.values[:, samples.names.index(name)]


def _option(limits: dict[str, float]) -> str:
    return flag("limit", *(f"{name}={limit:.3g}" for name, limit in list(limits.items())[:4]))
