"""The Dataset that users are handed, which scikit-learn can split by experiment."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import InputError


class TimeCourses(xr.Dataset):
    """A Dataset with the two things that splitters ask of an array: `shape` and `[rows, ...]`."""

    __slots__ = ()

    @classmethod
    def of(cls, data: xr.Dataset) -> "TimeCourses":
        """The same arrays, not copied."""
        return cls(data.data_vars, data.coords, data.attrs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of samples and of variables."""
        if "value" not in self.data_vars:
            raise AttributeError("shape")
        return self["value"].shape

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:
            return self._whole_experiments(key[0])
        return super().__getitem__(key)

    def _whole_experiments(self, samples: np.ndarray) -> "TimeCourses":
        """The experiments that a splitter's choice of samples stands for.

        A choice of whole experiments, as with `groups`, is taken as it is, and so is any choice
        from a single series. Otherwise the experiments are spread evenly over the samples' numbers.
        """
        experiment, labels = pd.factorize(self["experiment"].values)
        chosen = np.zeros(len(experiment), bool)
        chosen[samples] = True
        if len(labels) > 1 and not np.array_equal(chosen, np.isin(experiment, experiment[chosen])):
            places = (2 * np.arange(len(labels)) + 1) * len(experiment) // (2 * len(labels))
            chosen = chosen[places][experiment]
        if not chosen.any():
            raise InputError(
                f"A fold is left without any of the {len(labels)} experiments. Use "
                f"cv={len(labels)} or fewer, or a splitter by groups with "
                "groups=data['experiment']."
            )
        part = self.isel(sample=chosen)
        if "dose" in part.dims:
            part = part.isel(dose=np.isin(part["dose_experiment"], part["experiment"]))
        return part
