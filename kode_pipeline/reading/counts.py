"""Counts: normalising, and the choice of the variables that change most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.data.change import change_over_time
from kode_pipeline.errors import InputError
from kode_pipeline.reading.libraries import (
    across,
    name_failed_libraries,
    name_libraries,
    size_factors,
    small_libraries,
    warn_of_library_sizes,
)
from kode_pipeline.reading.samples import Samples, as_marks, by_name, flag
from kode_pipeline.settings.data import DataSettings

_PSEUDOCOUNT = 0.5


def corrected_for_size(samples: Samples, names: list[str], settings: DataSettings) -> Samples:
    """Normalise these columns as asked, or else warn if the samples' sizes call for it."""
    method, record = "absolute" if "total" in samples.marks else settings.normalize, samples.record
    if method == "none" and record.normalize == "none" and not record.screened:
        name_failed_libraries(samples, names, settings)
        warn_of_library_sizes(samples, names)
    if method in ("none", record.normalize):
        return samples
    if record.normalize != "none":
        raise InputError(f"These data are normalised already, by {record.normalize}.")
    counts = samples.columns(names)
    if method == "clr" and samples.marked("knockout"):
        counts = np.where(samples.mask("knockout", names) & np.isnan(counts), 0, counts)
        samples = _knockouts_as_perturbed(samples)
    limits = samples.limits_of(names) if samples.limits else None
    whole = counts if limits is None else np.where(np.isnan(limits), counts, limits / 2)
    _refuse_unfit(samples, names, whole, method, settings)
    name_libraries(samples, names, whole, small_libraries(whole), settings)
    if method != "median-ratio":
        whole = _without_gaps(samples, names, whole)
    shift = _pseudocount(whole) if method == "clr" else 0
    sizes = _sizes(samples, whole + shift, method)[:, None]

    def normalised(cells: np.ndarray) -> np.ndarray:
        return np.log((cells + shift) / sizes) if method == "clr" else cells / sizes

    values = samples.values.copy()
    values[:, pd.Index(samples.names).get_indexer(names)] = normalised(counts)
    record.normalize = method
    return replace(samples, values=values, limits=by_name(names, limits, normalised))


def _sizes(samples: Samples, counts: np.ndarray, method: str) -> np.ndarray:
    """(sample,) what each sample is divided by."""
    if method == "clr":
        return np.exp(across(np.log(counts), "mean"))
    if method == "absolute":
        return across(counts, "sum") / [
            mark[0] if mark else np.nan for mark in samples.marks["total"]
        ]
    sizes = size_factors(counts) if method == "median-ratio" else across(counts, "sum")
    sizes = sizes / (np.nanmean(sizes) if method == "total" else 1)
    samples.record.note(
        f"Each sample is divided by its size factor ({method}), "
        f"from {np.nanmin(sizes):.3g} to {np.nanmax(sizes):.3g}."
    )
    return sizes


def _knockouts_as_perturbed(samples: Samples) -> Samples:
    """Among log-ratios zero is an ordinary level, so a knocked-out variable keeps its own."""
    samples.record.note("Under clr a knocked-out variable is held at its measured level, not at 0.")
    marks = dict(samples.marks)
    knockout = marks.pop("knockout")
    pairs = zip(knockout, marks.get("perturbed", knockout), strict=True)
    marks["perturbed"] = as_marks(tuple({*(a or ()), *(b or ())}) for a, b in pairs)
    return replace(samples, marks=marks)


def _without_gaps(samples: Samples, names: list[str], counts: np.ndarray) -> np.ndarray:
    """The counts with an estimate in each gap, which would otherwise shift its whole sample.

    A variable's share is interpolated in time, or else is its mean share.
    """
    gaps = np.isnan(counts)
    gaps &= ~gaps.all(axis=1, keepdims=True) & ~gaps.all(axis=0)
    if not gaps.any():
        return counts
    columns, sizes = np.flatnonzero(gaps.any(axis=0)), size_factors(counts)[:, None]
    order = np.argsort(samples.time, kind="stable")
    shares = pd.DataFrame(counts[:, columns] / sizes).iloc[order]
    series = shares.groupby(samples.experiment[order])
    before, after = series.ffill(), series.bfill()
    estimate = (before.fillna(after) + after.fillna(before)).div(2).fillna(shares.mean())
    whole = counts.copy()
    whole[:, columns] = np.where(
        gaps[:, columns], estimate.sort_index() * sizes, counts[:, columns]
    )
    sample, column = np.argwhere(gaps)[0]
    samples.record.warn(
        f"A sample's size needs all its counts, but {gaps.sum():,} are missing, first at "
        f"{samples.locate(sample, names[column])}. For the size alone, each is estimated from the "
        "times beside it. Write 0 if a cell means no counts."
    )
    return whole


def most_changing(samples: Samples, variables: list[str], top: int | None) -> list[str]:
    """The `top` variables that change most over time, in their order. The rest are set aside."""
    if top is None or top >= len(variables):
        return variables
    change = change_over_time(samples.columns(variables), samples.time, samples.experiment)
    ranked = change.ranking()
    reason = f"not among the {top:,} that change most"
    samples.record.put_aside([variables[at] for at in np.sort(ranked[top:])], reason)
    return [variables[at] for at in np.sort(ranked[:top])]


def _pseudocount(counts: np.ndarray) -> float:
    """Half a count, or half the smallest share, if there are zeros to take the logarithm of."""
    return _PSEUDOCOUNT * min(1, counts[counts > 0].min()) if (counts == 0).any() else 0


def _refuse_unfit(
    samples: Samples, names: list[str], counts: np.ndarray, method: str, settings: DataSettings
) -> None:
    option = "--totals" if method == "absolute" else flag("normalize", method)
    if method == "absolute" and "total" not in samples.marks:
        raise InputError(
            "Absolute abundances need each sample's total load. Give it with --totals."
        )
    if len(names) < 2:
        raise InputError(f"{option} compares the variables of a sample, and there is only one.")
    if settings.normalize == "clr" and settings.transform != "none":
        raise InputError(f"{option} gives logarithms already. Leave out --transform.")
    if (negative := np.argwhere(counts < 0)).size:
        sample, column = negative[0]
        raise InputError(
            f"{samples.locate(sample, names[column])}: {counts[sample, column]:g} is no count. "
            f"{option} is for counts and abundances; leave it out if these are normalised already."
        )
