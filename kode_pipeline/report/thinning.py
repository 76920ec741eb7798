"""Which samples are drawn, so that a page stays small and quick whatever the data's size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.interventions import steady

MOST_TARGETS = 200
_MOST_EXPERIMENTS = 60
_MOST_SAMPLES = 4000
# For all targets together.
_MOST_VALUES = 200_000


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` of the numbers below `count`, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


@dataclass(frozen=True)
class Panels:
    """The time courses that are drawn, one in each panel. Steady states are no part of them."""

    names: list[str]
    whole: list[np.ndarray]
    """All samples of each experiment."""
    drawn: list[np.ndarray]
    """Those that are drawn."""
    remark: str
    """What was left out, or nothing."""

    @classmethod
    def of(cls, data: xr.Dataset, experiments: list[str] | None = None) -> "Panels":
        """The named experiments, or else as many as fit."""
        timed = np.flatnonzero(~steady(data))
        if not len(timed):
            return cls([], [], [], "")
        codes, labels = pd.factorize(data["experiment"].values[timed])
        everything = np.split(timed, np.flatnonzero(np.diff(codes)) + 1)
        samples = dict(zip(map(str, labels), everything, strict=True))
        remarks = []
        if experiments is None:
            experiments = [str(labels[at]) for at in evenly(len(labels), _MOST_EXPERIMENTS)]
            if len(experiments) < len(labels):
                remarks.append(f"{len(experiments)} of the {len(labels):,} experiments")
        whole = [samples[name] for name in experiments]
        budget = min(_MOST_SAMPLES, _MOST_VALUES // min(data.sizes["variable"], MOST_TARGETS))
        total = sum(map(len, whole))
        drawn = [each[evenly(len(each), max(2, len(each) * budget // total))] for each in whole]
        if total > budget:
            whose = "their" if remarks else "the"
            remarks.append(f"{sum(map(len, drawn)):,} of {whose} {total:,} samples")
        remark = f"Drawn are {' and '.join(remarks)}, evenly spread." if remarks else ""
        return cls(experiments, whole, drawn, remark)

    @property
    def samples(self) -> np.ndarray:
        """The drawn samples of all panels in a row."""
        return np.concatenate(self.drawn)

    @property
    def panel(self) -> np.ndarray:
        """The panel of each of `samples`."""
        return np.repeat(np.arange(len(self.drawn)), [len(each) for each in self.drawn])
