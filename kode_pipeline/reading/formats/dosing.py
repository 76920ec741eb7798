"""An event table's doses: repeats, infusions, and whether a dose is a jump or goes to a depot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.combining import with_rows
from kode_pipeline.reading.doses import DEPOT, with_doses
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.times.units import SECONDS

_MOST_DOSES = 1_000_000
_SAME_SCALE = 0.15
"""How far a jump may differ from the amount, as a share, for both to be in one unit."""


def with_dosing(
    samples: Samples, doses: pd.DataFrame, observed: dict[str, str], inputs: list[str]
) -> Samples:
    """The samples with these doses, in the columns of an event table.

    `observed` gives the variable that is measured in each compartment. `inputs` names the
    columns of the samples that are stimuli.
    """
    if doses.empty:
        return samples
    doses = _repeated(_decoded(doses), SECONDS["h"] if samples.dated else 1)
    doses = doses.assign(time=_before_peaks(samples, doses, observed))
    infused = doses["rate"] > 0
    targets = {
        compartment: observed[compartment]
        for compartment, own in doses[~infused].groupby("compartment")
        if compartment in observed and _is_jump(samples, own, observed[compartment])
    }
    depots = [each for each in doses["compartment"][~infused].unique() if each not in targets]
    targets |= {each: f"{DEPOT}_{each}" if len(depots) > 1 else DEPOT for each in depots}
    if infused.any():
        samples = _with_infusions(samples, doses[infused], inputs)
    boluses = doses[~infused]
    return with_doses(samples, boluses.assign(target=boluses["compartment"].map(targets)))


def _decoded(doses: pd.DataFrame) -> pd.DataFrame:
    """Give each infusion its rate and duration, and read RxODE's older codes.

    In those, 201 is a dose into compartment 2. 10201 is an infusion, whose amount is its rate and
    which the same amount with a minus ends.
    """
    code = doses["event"].clip(0, 1e9).to_numpy(int)
    coded = (code > 100) & (doses["compartment"] == "")
    doses = doses.assign(
        compartment=doses["compartment"].mask(coded, (code // 100 % 100).astype(str)),
        rate=doses["rate"].mask(doses["duration"] > 0, doses["amount"] / doses["duration"]),
    )
    doses["duration"] = (doses["amount"] / doses["rate"]).where(doses["rate"] > 0, 0)
    switch = code // 10_000 == 1
    doses.loc[switch, "rate"], doses.loc[switch, "duration"] = doses["amount"].abs(), np.inf
    return doses


def _repeated(doses: pd.DataFrame, hour: float) -> pd.DataFrame:
    """A row for each of the additional doses. Intervals between dates are in hours."""
    extra = doses["additional"].clip(0)
    if extra.sum() > _MOST_DOSES or ((extra > 0) & ~(doses["interval"] > 0)).any():
        raise InputError(
            f"Additional doses (ADDL) need a positive interval (II), and at most {_MOST_DOSES:,} "
            "are read. Correct these columns."
        )
    doses = doses.loc[doses.index.repeat(extra.astype(int) + 1)]
    delay = doses.groupby(level=0).cumcount() * doses["interval"] * hour
    doses = doses.assign(time=doses["time"] + delay, duration=doses["duration"] * hour)
    return doses.reset_index(drop=True)


def _means(samples: Samples, variable: str) -> pd.Series:
    """A variable's measurements by experiment and time."""
    values = pd.Series(samples.columns([variable])[:, 0])
    return values.groupby([samples.experiment, samples.time]).mean().dropna()


def _before_peaks(samples: Samples, doses: pd.DataFrame, observed: dict[str, str]) -> pd.Series:
    """The doses' times, a moment earlier where the sample of that time already shows the dose.

    The fit takes a sample at the very time of a dose to come before it.
    """
    time = doses["time"].copy()
    moment = 1e-9 * np.abs(samples.time[np.isfinite(samples.time)]).max(initial=1)
    for compartment, own in doses[doses["rate"] <= 0].groupby("compartment"):
        if compartment in observed:
            means = _means(samples, observed[compartment])
            course = means.groupby(level=0)
            peaks = means.index[(means > course.shift(-1)) & (means > course.shift().fillna(0))]
            shown = pd.MultiIndex.from_frame(own[["experiment", "time"]]).isin(peaks)
            time[own.index[shown]] -= moment
    return time


def _is_jump(samples: Samples, doses: pd.DataFrame, variable: str) -> bool:
    """Whether the variable rises by the amount at once, as an amount does and no concentration.

    The level just after each experiment's first dose is extrapolated from the next two samples.
    """
    means, ratios = _means(samples, variable), []
    for experiment, first in doses.sort_values("time").groupby("experiment").first().iterrows():
        if experiment not in means.index:
            continue
        course = means[experiment]
        before, after = course[course.index <= first["time"]], course[course.index > first["time"]]
        if len(after) < 2 or not 0 < after.iloc[1] <= after.iloc[0]:
            ratios.append(0.0)
            continue
        lead = (after.index[0] - first["time"]) / (after.index[1] - after.index[0])
        level = after.iloc[0] * (after.iloc[0] / after.iloc[1]) ** min(lead, 10)
        ratios.append((level - (before.iloc[-1] if len(before) else 0)) / first["amount"])
    return bool(ratios and abs(np.median(ratios) - 1) < _SAME_SCALE)


def _with_infusions(samples: Samples, doses: pd.DataFrame, inputs: list[str]) -> Samples:
    """An input for the rate into each compartment, with a sample wherever it changes."""
    doses = doses.assign(rate=doses["rate"] * np.sign(doses["amount"]))
    stops = doses.assign(time=doses["time"] + doses["duration"], rate=-doses["rate"])
    changes = pd.concat([doses, stops[np.isfinite(stops["time"])]])
    moments = pd.MultiIndex.from_frame(changes[["experiment", "time"]]).unique()
    moments = moments.difference(pd.MultiIndex.from_arrays([samples.experiment, samples.time]))
    samples = with_rows(samples, *(moments.get_level_values(at).to_numpy() for at in (1, 0)))
    order = np.argsort(samples.time, kind="stable")
    for at in [at for at, name in enumerate(samples.names) if name in inputs]:
        levels = pd.Series(samples.values[order, at]).groupby(samples.experiment[order])
        samples.values[order, at] = levels.ffill().fillna(levels.transform("first"))
    rates = {}
    for compartment, own in changes.groupby("compartment"):
        name = "infusion" if changes["compartment"].nunique() == 1 else f"infusion_{compartment}"
        rates[name] = np.zeros(len(samples.time))
        for experiment, steps in own.sort_values("time").groupby("experiment"):
            rows = samples.experiment == experiment
            levels = np.r_[0, steps["rate"].cumsum()]
            levels[np.abs(levels) < 1e-9 * levels.max()] = 0
            rates[name][rows] = levels[np.searchsorted(steps["time"], samples.time[rows], "right")]
    samples.record.note("The rate of an infusion is an input.")
    locate = samples.locate
    return replace(
        samples,
        names=samples.names + list(rates),
        values=np.column_stack([samples.values, *rates.values()]),
        inputs=samples.inputs + list(rates),
        locate=lambda at, name: "the infusions" if name in rates else locate(at, name),
    )
