"""Which data are left out. That depends on the data alone, so rival models meet the same test."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values

# One design in so many is left out at a time, or this share at the end of a series.
_PARTS, _END = 3, 0.3
# A fit needs this many steps or steady states.
_FEWEST_ROWS = 5


class Split(NamedTuple):
    """Which samples are fitted, and which are forecast."""

    fitted: np.ndarray
    """(sample,)"""
    forecast: np.ndarray
    """(sample,) with the samples from which the forecasts start."""


def splits(data: xr.Dataset, design: np.ndarray) -> list[Split]:
    """Each third of the designs in turn; the first has some of every kind. None for too few data.

    `design` (experiment,) numbers the designs. Experiments that share one are left out together,
    since a repeat would give the answer away.
    """
    of_sample, kinds = design[_experiment_numbers(data)], _by_kind(data, design)
    first = np.concatenate([each[min(1, len(each) - 1) :: _PARTS] for each in kinds])
    others = [each for kind in kinds for each in kind if each not in first]
    thirds = [first, *(np.array(others[at :: _PARTS - 1]) for at in range(_PARTS - 1))]
    found = (_without(data, of_sample, third) for third in thirds if len(third))
    return [each for each in found if each.forecast.any()]


def described(data: xr.Dataset, chosen: list[Split]) -> str:
    """What was left out, such as `2 of 6 experiments`."""
    number = _experiment_numbers(data)
    total = number.max() + 1
    whole = {e for each in chosen for e in np.setdiff1d(number, number[each.fitted]).tolist()}
    cut = len({e for each in chosen for e in number[each.forecast].tolist()} - whole)
    end = f"the last {_END:.0%} of "
    if not whole:
        which = "the" if total == 1 else "each" if cut == total else f"{cut} of {total}"
        return f"{end}{which} series"
    if len(whole) == total:
        return f"each of the {total} experiments in turn"
    words = f"{len(whole)} of {total} experiments" + " in turn" * (len(chosen) > 1)
    return words + f" and {end}{cut} more" * bool(cut)


def _experiment_numbers(data: xr.Dataset) -> np.ndarray:
    return pd.factorize(data["experiment"].values)[0]


def _by_kind(data: xr.Dataset, design: np.ndarray) -> list[np.ndarray]:
    """The designs, grouped by what was done in them. The commonest kind comes first."""
    inputs, doses = data["input_value"].values, interventions.doses(data)
    labels = data["experiment"].values
    marks = np.column_stack(
        [
            ~interventions.steady(data),
            interventions.knockouts(data).any(axis=1),
            interventions.overridden(data).any(axis=1),
            inputs > inputs.min(axis=0),
            *(np.isin(labels, own["experiment"]) for _, own in doses.groupby("target")),
        ]
    )
    done = pd.DataFrame(marks).groupby(design[_experiment_numbers(data)]).any()
    kinds = defaultdict(list)
    for number, *kind in done.itertuples():
        kinds[tuple(kind)].append(number)
    return sorted(map(np.array, kinds.values()), key=len, reverse=True)


def _without(data: xr.Dataset, design: np.ndarray, wanted: np.ndarray) -> Split:
    """Leave out the `wanted` values of `design` (sample,).

    A design that the fit cannot do without, such as the only one with some drug, loses only its
    end. The fit keeps at least half of the designs whole or in part.
    """

    def will_do(fitted: np.ndarray) -> bool:
        enough = 2 * len(np.unique(design[fitted])) >= len(np.unique(design))
        return enough and _can_be_fitted(data, fitted)

    out = np.isin(design, wanted)
    if will_do(~out):
        return Split(~out, out)
    time, cut = data["time"].values, _last_fitted_time(data)
    timed = ~interventions.steady(data)
    split = Split(np.ones_like(out), np.zeros_like(out))
    for own in (design == each for each in wanted):
        for dropped, forecast in [
            (own, own),
            (own & timed & (time > cut), own & timed & (time >= cut)),
        ]:
            if dropped.any() and will_do(split.fitted & ~dropped):
                split = Split(split.fitted & ~dropped, split.forecast | forecast)
                break
    return split


def _last_fitted_time(data: xr.Dataset) -> np.ndarray:
    """(sample,) the time in its experiment after which the end begins."""

    def before_the_end(time: pd.Series) -> float:
        knots = np.unique(time[np.isfinite(time)])
        return knots[-1 - round(_END * len(knots))] if len(knots) > 2 else np.inf

    times = pd.Series(data["time"].values).groupby(_experiment_numbers(data))
    return times.transform(before_the_end).to_numpy()


def _can_be_fitted(data: xr.Dataset, samples: np.ndarray) -> bool:
    """Whether all regulators still vary, and there are enough steps, some of them in time."""
    values = np.c_[modelled_values(data), data["input_value"].values]
    timed = ~interventions.steady(data)
    if not samples.any() or timed[samples].any() != timed.any():
        return False
    whole, part = (np.fmax.reduce(x) > np.fmin.reduce(x) for x in (values, values[samples]))
    rest = data.isel(sample=samples)
    knots = rest[["experiment", "time"]].to_dataframe().drop_duplicates()
    rows = (knots["experiment"].duplicated() | np.isinf(knots["time"])).sum()
    dosed = [set(interventions.doses(each)["target"]) for each in (data, rest)]
    filled = (dosed[0] - dosed[1]).isdisjoint(interventions.depots(data))
    return bool(rows >= _FEWEST_ROWS and (part == whole).all() and filled)
