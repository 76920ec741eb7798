"""Sums of variables that never change, which let each member stand in for the others."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from kode_pipeline.errors import KodeWarning, listing

_LONGEST, _MOST_VARIABLES, _SPARE_SAMPLES = 10, 300, 4
# A sum is constant if it varies by no more than this times its noise, or this share of the sd
# that independent members would give it.
_WITHIN_NOISE, _EXACT = 1.3, 0.01
# It must also vary far less than each member does.
_OF_A_MEMBER = 0.3


def constant_sums(values: np.ndarray, noise: np.ndarray) -> list[np.ndarray]:
    """The counts (variable,) in each constant sum, such as 1 for a monomer and 2 for its dimer.

    `values` is (sample, variable), and `noise` (variable,) the sd of a measurement.
    """
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2 + _SPARE_SAMPLES or values.shape[1] < 2:
        return []
    centred, found = values - values.mean(axis=0), list[np.ndarray]()
    spread = centred.std(axis=0)
    for counts in sorted(_candidates(centred), key=np.sum):
        has = counts > 0
        if not 2 <= has.sum() <= len(values) - _SPARE_SAMPLES or any(
            (f[has] > 0).any() for f in found
        ):
            continue
        sd, parts = (centred @ counts).std(), (counts * spread)[has]
        allowed = max(
            _WITHIN_NOISE * np.linalg.norm(counts * noise), _EXACT * np.linalg.norm(parts)
        )
        if sd <= allowed and (sd < _OF_A_MEMBER * parts.min() or sd < 1e-3 * parts.max()):
            found.append(counts)
    return found


def warn_of_constant_sums(values: np.ndarray, noise: np.ndarray, names: Sequence[str]) -> None:
    """One warning for each, with a way out."""
    for counts in constant_sums(values, noise):
        members = [name for name, count in zip(names, counts, strict=True) if count]
        weighted = "" if counts.max() == 1 else "weighted "
        warnings.warn(
            f"The {weighted}sum of {listing(members)} is constant, so each can stand in for the "
            "others and false edges may look sure. Leave one out, such as an end product "
            "(--drop NAME), or bar it from the regulators, or add experiments with other totals.",
            KodeWarning,
            stacklevel=3,
        )


def _candidates(centred: np.ndarray) -> Iterator[np.ndarray]:
    """The sum of all, and from each variable a path that adds whichever steadies the sum most."""
    count = centred.shape[1]
    yield np.ones(count)
    if count > _MOST_VARIABLES:
        return
    covariance, sums = centred.T @ centred, np.eye(count)
    for _ in range(_LONGEST - 1):
        growth = 2 * sums @ covariance + covariance.diagonal()
        sums = sums + np.eye(count)[growth.argmin(axis=1)]
        yield from np.unique(sums, axis=0)
