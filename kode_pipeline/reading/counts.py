"""Counts: library sizes, and the choice of the variables that change most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.data.change import change_over_time
from kode_pipeline.errors import InputError
from kode_pipeline.reading.samples import Samples, by_name, flag
from kode_pipeline.settings.data import DataSettings

_PSEUDOCOUNT = 0.5
_FEWEST_IN_LIBRARY = 5
_SMALL_LIBRARY = 0.02
"""The share of the median total below which a library is named."""
_MOST_WITNESSES = 1000
_SHARED_FACTOR = "The counts of a sample rise and fall together"


def corrected_for_size(samples: Samples, names: list[str], settings: DataSettings) -> Samples:
    """Normalise these columns as asked, or else warn if the samples' sizes call for it."""
    method, record = settings.normalize, samples.record
    if method == "none" and record.normalize == "none":
        _warn_of_library_sizes(samples, names)
    if method in ("none", record.normalize):
        return samples
    if record.normalize != "none":
        raise InputError(f"These data are normalised already, by {record.normalize}.")
    counts = whole = samples.columns(names)
    limits = samples.limits_of(names) if samples.limits else None
    if limits is not None:
        whole = np.where(np.isnan(limits), counts, limits / 2)
    _refuse_unfit(samples, names, whole, settings)
    _warn_of_small_libraries(samples, names, whole)
    if method != "median-ratio":
        whole = _without_gaps(samples, names, whole, method)
    if method == "clr":
        shift = _pseudocount(whole)
        sizes = np.exp(_across(np.log(whole + shift), "mean"))
    else:
        sizes = size_factors(whole) if method == "median-ratio" else _across(whole, "sum")
        sizes = sizes / (np.nanmean(sizes) if method == "total" else 1)
        record.note(
            f"Each sample is divided by its size factor ({method}), "
            f"from {np.nanmin(sizes):.3g} to {np.nanmax(sizes):.3g}."
        )

    def normalised(cells: np.ndarray) -> np.ndarray:
        return (
            np.log((cells + shift) / sizes[:, None]) if method == "clr" else cells / sizes[:, None]
        )

    values = samples.values.copy()
    values[:, pd.Index(samples.names).get_indexer(names)] = normalised(counts)
    record.normalize = method
    return replace(samples, values=values, limits=by_name(names, limits, normalised))


def _without_gaps(
    samples: Samples, names: list[str], counts: np.ndarray, method: str
) -> np.ndarray:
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
        f"{flag('normalize', method)} needs every count of a sample, but {gaps.sum():,} are "
        f"missing, first at {samples.locate(sample, names[column])}. For the sample's size alone, "
        f"each is estimated from the times beside it. {flag('normalize', 'median-ratio')} needs "
        "no such estimate."
    )
    return whole


def _sample_names(samples: Samples, which: np.ndarray, name: str) -> str:
    shown = [
        f"time {samples.time[at]:g} of experiment {str(samples.experiment[at])!r}"
        for at in which[:4]
    ]
    more = f" and {len(which) - 4} more" * (len(which) > 4)
    return f"{', '.join(shown)}{more} (from {samples.locate(which[0], name)})"


def _warn_of_small_libraries(samples: Samples, names: list[str], counts: np.ndarray) -> None:
    """Warn of samples with so few counts, beside the others, that they have probably failed."""
    totals = _across(counts, "sum")
    usual = np.nanmedian(totals)
    small = np.flatnonzero((totals < _SMALL_LIBRARY * usual) & ~np.isnan(counts).all(axis=1))
    if small.size:
        samples.record.warn(
            f"The counts add up to only {totals[small].min():g}, where {usual:g} is usual, at "
            f"{_sample_names(samples, small, names[0])}. So small a library is mostly noise, "
            "which normalising scales up. If it failed, leave the sample out."
        )


def size_factors(counts: np.ndarray) -> np.ndarray:
    """(sample,) the median ratio of a sample's counts to each variable's geometric mean.

    This is the estimator of Anders and Huber (2010), over the variables that have no zero. If too
    few are left, as in most microbiome tables, each sample's positive counts are used instead.
    """
    logs = np.log(np.where(counts > 0, counts, np.nan))
    complete = ~(counts == 0).any(axis=0)
    if complete.sum() >= min(_FEWEST_IN_LIBRARY, counts.any(axis=0).sum() / 2):
        logs = logs[:, complete]
    return np.exp(_across(logs - _across(logs.T, "mean"), "median"))


def most_changing(samples: Samples, variables: list[str], top: int | None) -> list[str]:
    """The `top` variables that change most over time, in their order. The rest are set aside."""
    if top is None or top >= len(variables):
        return variables
    change = change_over_time(samples.columns(variables), samples.time, samples.experiment)
    ranked = change.ranking()
    reason = f"not among the {top:,} that change most"
    samples.record.put_aside([variables[at] for at in np.sort(ranked[top:])], reason)
    return [variables[at] for at in np.sort(ranked[:top])]


def _across(values: np.ndarray, statistic: str) -> np.ndarray:
    """A statistic of each row's numbers; NaN, without numpy's warning, for a row that has none."""
    result = np.full(len(values), np.nan)
    some = ~np.isnan(values).all(axis=1)
    result[some] = getattr(np, f"nan{statistic}")(values[some], axis=1)
    return result


def _pseudocount(counts: np.ndarray) -> float:
    """Half a count, or half the smallest share, if there are zeros to take the logarithm of."""
    return _PSEUDOCOUNT * min(1, counts[counts > 0].min()) if (counts == 0).any() else 0


def _refuse_unfit(
    samples: Samples, names: list[str], counts: np.ndarray, settings: DataSettings
) -> None:
    option = flag("normalize", settings.normalize)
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
    if (empty := np.flatnonzero(_across(counts, "sum") == 0)).size:
        raise InputError(
            f"{samples.locate(empty[0], names[0])}: every count of this sample is 0, so it cannot "
            "be normalised. Leave the sample out."
        )


def _warn_of_library_sizes(samples: Samples, names: list[str]) -> None:
    """Warn if counts share a factor that differs by sample and that no dynamics would explain."""
    warned = any(note.startswith(_SHARED_FACTOR) for note in samples.record.notes)
    if warned or len(names) < _FEWEST_IN_LIBRARY:
        return
    counts = samples.columns(names)
    counts = counts[:, :: counts.shape[1] // _MOST_WITNESSES + 1]
    given = counts[counts > 0]
    # Among hundreds of genes, estimated counts need not be whole.
    if (counts < 0).any() or not given.size or np.median(given) < 3:
        return
    if (given % 1).any() and (len(names) < 200 or given.max() < 1000):
        return
    seen = np.flatnonzero((counts > 0).any(axis=1))
    counts = counts[seen][:, (counts > 0).mean(axis=0) >= 0.5]
    if counts.shape[1] < _FEWEST_IN_LIBRARY:
        return
    sizes = size_factors(counts)
    logs = np.log(np.where(counts > 0, counts, np.nan))
    shared = np.nanstd(np.log(sizes))
    own = np.median(_across((logs - np.log(sizes)[:, None]).T, "std"))
    # The median of p unrelated variables scatters by 1.25 / sqrt(p) of their own scatter.
    if not shared > max(0.1, 0.25 * own, 2.5 * own / np.sqrt(counts.shape[1])):
        return
    # Populations that grow together share a factor too, but it is smooth and each has more to it.
    columns = np.column_stack([sizes, counts / sizes[:, None]])
    smooth = change_over_time(columns, samples.time[seen], samples.experiment[seen]).p_value < 1e-3
    if smooth[0] and smooth[1:].mean() > 0.7:
        return
    samples.record.warn(
        f"{_SHARED_FACTOR}, by a factor of up to "
        f"{np.nanmax(sizes) / np.nanmin(sizes):.1f}. If that is its library size, it will pass for "
        f"regulation: use {flag('normalize', 'median-ratio')}."
    )
