"""Library sizes: how they are estimated, and the warnings that they call for."""

import numpy as np
import pandas as pd

from kode_pipeline.data.change import change_over_time
from kode_pipeline.errors import InputError
from kode_pipeline.reading.samples import Samples, flag
from kode_pipeline.settings.data import DataSettings

_FEWEST_IN_LIBRARY = 5
_SMALL_LIBRARY = 0.02
"""The share of the median total below which a library is named."""
_MOST_WITNESSES = 1000
MANY_GENES = 200
"""Among so many variables, estimated counts need not be whole."""


def size_factors(counts: np.ndarray) -> np.ndarray:
    """(sample,) the median ratio of a sample's counts to each variable's geometric mean.

    This is the estimator of Anders and Huber (2010), over the variables that have no zero. If too
    few are left, as in most microbiome tables, each sample's positive counts are used instead.
    """
    logs = np.log(np.where(counts > 0, counts, np.nan))
    complete = ~(counts[~small_libraries(counts)] == 0).any(axis=0)
    if complete.sum() >= min(_FEWEST_IN_LIBRARY, counts.any(axis=0).sum() / 2):
        logs = logs[:, complete]
    return np.exp(across(logs - across(logs.T, "mean"), "median"))


def across(values: np.ndarray, statistic: str) -> np.ndarray:
    """A statistic of each row's numbers; NaN, without numpy's warning, for a row that has none."""
    result = np.full(len(values), np.nan)
    some = ~np.isnan(values).all(axis=1)
    result[some] = getattr(np, f"nan{statistic}")(values[some], axis=1)
    return result


def small_libraries(counts: np.ndarray) -> np.ndarray:
    """(sample,) which have so few counts, beside the others, that they have probably failed."""
    totals = across(counts, "sum")
    return (totals == 0) | (totals < _SMALL_LIBRARY * np.nanmedian(totals))


def name_failed_libraries(samples: Samples, names: list[str], settings: DataSettings) -> None:
    """Data that are not normalised may be populations, so a library must be small by itself."""
    counts = samples.columns(names)
    if len(names) < _FEWEST_IN_LIBRARY or not (small := small_libraries(counts)).any():
        return
    if (counts < 0).any() or (len(names) < MANY_GENES and np.nansum(counts % 1)):
        return
    times = pd.Series(small).groupby(samples.time).transform("mean").to_numpy()
    series = pd.Series(small).groupby(samples.experiment).transform("sum").to_numpy()
    start = pd.Series(samples.time).groupby(samples.experiment).transform("min").to_numpy()
    inoculum = (samples.time == start) & (times == 1) & (len(names) < MANY_GENES)
    name_libraries(samples, names, counts, small & (series <= 2) & ~inoculum, settings)


def name_libraries(
    samples: Samples,
    names: list[str],
    counts: np.ndarray,
    small: np.ndarray,
    settings: DataSettings,
) -> None:
    """Warn of these small libraries, or refuse them where they cannot be scaled or logged."""
    if not small.any():
        return
    totals, named = across(counts, "sum"), samples.marked("sample")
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


def warn_of_library_sizes(samples: Samples, names: list[str]) -> None:
    """Warn if counts share a factor that differs by sample and that no dynamics would explain."""
    if len(names) < _FEWEST_IN_LIBRARY:
        return
    counts = samples.columns(names)
    counts = counts[:, :: counts.shape[1] // _MOST_WITNESSES + 1]
    given = counts[counts > 0]
    if (counts < 0).any() or not given.size or np.median(given) < 3:
        return
    if (given % 1).any() and (len(names) < MANY_GENES or given.max() < 1000):
        return
    seen = np.flatnonzero((counts > 0).any(axis=1))
    counts = counts[seen][:, (counts > 0).mean(axis=0) >= 0.5]
    if counts.shape[1] < _FEWEST_IN_LIBRARY:
        return
    sizes = size_factors(counts)
    logs = np.log(np.where(counts > 0, counts, np.nan))
    shared = np.nanstd(np.log(sizes))
    own = np.median(across((logs - np.log(sizes)[:, None]).T, "std"))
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
