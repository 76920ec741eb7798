"""Counts: library sizes, and the choice of the variables that change most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.data.change import change_over_time
from kode_pipeline.errors import InputError
from kode_pipeline.reading.samples import Samples, as_marks, by_name, flag
from kode_pipeline.settings.data import DataSettings

_PSEUDOCOUNT = 0.5
_FEWEST_IN_LIBRARY = 5
_SMALL_LIBRARY = 0.02
"""The share of the median total below which a library is named."""
_MOST_WITNESSES = 1000
_MANY_GENES = 200
"""Among so many variables, estimated counts need not be whole."""


def corrected_for_size(samples: Samples, names: list[str], settings: DataSettings) -> Samples:
    """Normalise these columns as asked, or else warn if the samples' sizes call for it."""
    method, record = "absolute" if "total" in samples.marks else settings.normalize, samples.record
    if method == "none" and record.normalize == "none" and not record.screened:
        _name_failed_libraries(samples, names, settings)
        _warn_of_library_sizes(samples, names)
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
    _name_libraries(samples, names, whole, _small_libraries(whole), settings)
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
        return np.exp(_across(np.log(counts), "mean"))
    if method == "absolute":
        return _across(counts, "sum") / [
            mark[0] if mark else np.nan for mark in samples.marks["total"]
        ]
    sizes = size_factors(counts) if method == "median-ratio" else _across(counts, "sum")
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


def _small_libraries(counts: np.ndarray) -> np.ndarray:
    """(sample,) which have so few counts, beside the others, that they have probably failed."""
    totals = _across(counts, "sum")
    return (totals == 0) | (totals < _SMALL_LIBRARY * np.nanmedian(totals))


def _name_failed_libraries(samples: Samples, names: list[str], settings: DataSettings) -> None:
    """Data that are not normalised may be populations, so a library must be small by itself."""
    counts = samples.columns(names)
    if len(names) < _FEWEST_IN_LIBRARY or not (small := _small_libraries(counts)).any():
        return
    if (counts < 0).any() or (len(names) < _MANY_GENES and np.nansum(counts % 1)):
        return
    times = pd.Series(small).groupby(samples.time).transform("mean").to_numpy()
    series = pd.Series(small).groupby(samples.experiment).transform("sum").to_numpy()
    start = pd.Series(samples.time).groupby(samples.experiment).transform("min").to_numpy()
    inoculum = (samples.time == start) & (times == 1) & (len(names) < _MANY_GENES)
    _name_libraries(samples, names, counts, small & (series <= 2) & ~inoculum, settings)


def _name_libraries(
    samples: Samples,
    names: list[str],
    counts: np.ndarray,
    small: np.ndarray,
    settings: DataSettings,
) -> None:
    """Warn of these small libraries, or refuse them where they cannot be scaled or logged."""
    if not small.any():
        return
    totals, named = _across(counts, "sum"), samples.marked("sample")
    which = np.flatnonzero(small)[np.argsort(totals[small])]
    labels = [
        repr(named[at][0])
        if at in named
        else f"at time {samples.time[at]:g} of experiment {str(samples.experiment[at])!r}"
        for at in which[:4]
    ]
    drop = flag("drop", *settings.drop, *(named[at][0] for at in which if at in named))
    text = (
        f"{samples.locate(which[0], names[0])}: the counts of the sample {labels[0]} add up to "
        f"{totals[which[0]]:g}, where {np.nanmedian(totals):g} is usual. "
        + f"The libraries {', '.join(labels[1:])} are small too. " * (len(which) > 1)
        + "So small a library shows mostly noise. Leave it out"
        + (f", with {drop}." if named else ".")
    )
    scaled = settings.normalize != "none" or "total" in samples.marks
    if (scaled and not totals[which[0]]) or (
        settings.transform == "log" and (counts[small] == 0).any()
    ):
        raise InputError(text)
    samples.record.warn(text)


def size_factors(counts: np.ndarray) -> np.ndarray:
    """(sample,) the median ratio of a sample's counts to each variable's geometric mean.

    This is the estimator of Anders and Huber (2010), over the variables that have no zero. If too
    few are left, as in most microbiome tables, each sample's positive counts are used instead.
    """
    logs = np.log(np.where(counts > 0, counts, np.nan))
    complete = ~(counts[~_small_libraries(counts)] == 0).any(axis=0)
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


def _warn_of_library_sizes(samples: Samples, names: list[str]) -> None:
    """Warn if counts share a factor that differs by sample and that no dynamics would explain."""
    if len(names) < _FEWEST_IN_LIBRARY:
        return
    counts = samples.columns(names)
    counts = counts[:, :: counts.shape[1] // _MOST_WITNESSES + 1]
    given = counts[counts > 0]
    if (counts < 0).any() or not given.size or np.median(given) < 3:
        return
    if (given % 1).any() and (len(names) < _MANY_GENES or given.max() < 1000):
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
        "The counts of a sample rise and fall together, by a factor of up to "
        f"{np.nanmax(sizes) / np.nanmin(sizes):.1f}. If that is its library size, it will pass for "
        f"regulation: use {flag('normalize', 'median-ratio')}."
    )
