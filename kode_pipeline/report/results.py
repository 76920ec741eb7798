"""A fit's Datasets in the form that the figures and the findings need."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.checks import columns
from kode_pipeline.checks.validation import stability
from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import limits, modelled_values, names, to_model_scale
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.network import tables
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.posterior.tables import parameters
from kode_pipeline.reading.samples import Record
from kode_pipeline.report.wording import shortened

Deferred = xr.Dataset | Callable[[], xr.Dataset]

COLLINEAR = 3.0
"""Beyond this index, other components can mimic about 90% of a component's variation."""
POOR = 0.5
"""A fit or a simulation with a lower R² is called poor."""
LEVEL = 0.9
"""Of the bands of simulations and effects."""

_MODELLED = {"none": "{}", "log": "log({})", "log1p": "log(1 + {})"}


class Results:
    """Regulators go by number: the targets, then the inputs. Values are on the modelling scale.

    The later stages' results may be functions, which are called when first needed.
    """

    def __init__(
        self,
        data: xr.Dataset,
        smoothed: xr.Dataset,
        model: xr.Dataset,
        intervals: Deferred,
        invariance: Deferred,
        validation: Deferred | None = None,
    ) -> None:
        self.data, self.smoothed, self.model = data, smoothed, model
        self.field = VectorField(model)
        self._intervals, self._invariance, self._validation = intervals, invariance, validation
        self.record, self.transform = Record.of(data), self.field.transform
        self.targets, self.is_input = self.field.variables, model["is_input"].values.astype(bool)
        self.labels, self.short = _labels(names(model, "regulator"))
        self.variables = list(dict.fromkeys([*self.targets, *names(data, "variable")]))
        """The targets, then the measured columns that written equations define."""
        self.titles, self.symbols = _labels(self.variables)
        self.time, self.steady = data["time"].values, interventions.steady(data)
        self.overridden = self.by_variable(interventions.overridden(data), False)
        self.knocked = self.by_variable(interventions.knockouts(data), False)
        self.stray = self.by_variable(columns.stray(model, data), False)
        self.limits, self.noise = map(self.by_variable, (limits(data), smoothed["noise"].values))
        zero = self.by_variable(interventions.zero_level(data))
        self.values = np.where(self.knocked, zero, self.by_variable(modelled_values(data)))
        self.free_values = np.where(self.overridden | self.stray, np.nan, self.values)
        """(sample, variable) the measurements that the variable's own equation has to explain."""
        if "state" in model:
            self.states = model["state"].values
            """(sample, regulator) the fitted variables, the inputs and the depots."""
        else:
            depots = self.depot_levels(pd.factorize(data["experiment"].values)[0], self.time)
            self.states = np.c_[smoothed["fit"].values, data["input_value"].values, depots]
        self.means = np.nanmean(self.states, axis=0)

    def by_variable(self, values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        """(..., variable) from the data's columns to `variables`; `blank` where unmeasured."""
        place = pd.Index(names(self.data, "variable")).get_indexer(self.variables)
        return np.where(place >= 0, values[..., place], blank)

    def depot_levels(self, experiment: np.ndarray, time: np.ndarray) -> np.ndarray:
        """(point, depot) in the experiments with these numbers."""
        rates = self.field.uptake[np.isfinite(self.field.uptake)]
        levels = [
            doses.schedule(self.data, name).level(experiment, time, uptake)
            for name, uptake in zip(self.field.depots, rates, strict=True)
        ]
        return np.reshape(levels, (len(rates), len(time))).T

    @cached_property
    def intervals(self) -> xr.Dataset:
        """The intervals stage's result."""
        return _now(self._intervals)

    @cached_property
    def invariance(self) -> xr.Dataset:
        """The invariance stage's result."""
        return _now(self._invariance)

    @cached_property
    def validation(self) -> xr.Dataset | None:
        """The validate stage's result, if it ran."""
        return None if self._validation is None else _now(self._validation)

    @cached_property
    def band(self) -> dict[str, np.ndarray]:
        """`fit`, `lower` and `upper`, each (sample, variable)."""
        with np.errstate(all="ignore"):
            return {
                name: self.by_variable(to_model_scale(self.intervals[name].values, self.transform))
                for name in ("fit", "lower", "upper")
            }

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The table of edges with the selected ones first, and with labels for names.

        It adds `regulator_number`, `target_number`, `rank` (from 1) and `effect` (a word).
        """
        edges = tables.edges(self.model).sort_values("selected", ascending=False, kind="stable")
        regulators = pd.Index(names(self.model, "regulator"))
        for side in ("regulator", "target"):
            edges[f"{side}_number"] = numbers = regulators.get_indexer(edges[side])
            edges[side] = self.labels[numbers]
        given = np.asarray(self.model.get("given", False), bool)
        words = np.array(["mixed", "raises", "lowers"], dtype=object)[edges["sign"].to_numpy()]
        return edges.reset_index(drop=True).assign(
            effect=np.where(edges["selected"], words, "not selected"),
            rank=np.arange(1, len(edges) + 1),
            given=given[edges["target_number"], edges["regulator_number"]] if given.ndim else False,
        )

    @cached_property
    def survives(self) -> np.ndarray:
        """(edge,) 1 if it is still selected when data are left out, 0 if not, NaN if not tried."""
        tried = stability.table(xr.Dataset() if self.validation is None else self.validation)
        by_pair = {
            (visible(e.regulator), visible(e.target)): e.survives for e in tried.itertuples()
        }
        pairs = zip(self.edges["regulator"], self.edges["target"], strict=True)
        return np.array([by_pair.get(pair, np.nan) for pair in pairs], float)

    @cached_property
    def candidates(self) -> int:
        """The number of possible edges, which `edges` may not all list."""
        return int(self.model["score"].count())

    @cached_property
    def components(self) -> pd.DataFrame:
        """The table of components, with regulators by number and -1 for no partner."""
        table, regulators = tables.components(self.model), pd.Index(names(self.model, "regulator"))
        sides = ("target", "regulator", "partner")
        return table.assign(**{side: regulators.get_indexer(table[side]) for side in sides})

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The table of constants."""
        return parameters(self.model)

    @cached_property
    def selected(self) -> pd.DataFrame:
        """The selected rows of `edges`."""
        return self.edges[self.edges["selected"]]

    @cached_property
    def has_probabilities(self) -> bool:
        """Whether there are candidates and each has a probability."""
        return len(self.edges) > 0 and bool(self.edges["probability"].notna().all())

    @property
    def time_title(self) -> str:
        """The title of a time axis."""
        name, unit = self.record.time_name, self.record.time_unit
        # A unit is mostly taken from the heading, as in `Year` or `time (in d)`.
        is_bare = name.casefold() in ("time", "t") or "date" in name.casefold()
        return visible(f"{name} ({unit})" if unit and is_bare else name)

    def modelled(self, target: int) -> str:
        """What the target's equation describes, such as `log(hare)`."""
        return _MODELLED[self.transform].format(self.symbols[target])

    def rate_title(self, target: int) -> str:
        """The title of an axis in the units of the target's slope."""
        return f"effect on d {self.modelled(target)} / dt"

    @cached_property
    def explained_by_fit(self) -> np.ndarray:
        """(variable,) R² at all samples."""
        return self.explained(np.arange(len(self.time)), self.band["fit"])

    def explained(self, samples: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """(variable,) R² of `predicted` (sample, variable), where it and the data are known."""
        values = self.free_values[samples]
        known = np.isfinite(values) & np.isfinite(predicted)
        with np.errstate(all="ignore"):
            mean = values.sum(axis=0, where=known) / known.sum(axis=0)
            total = np.square(values - mean).sum(axis=0, where=known)
            missed = np.square(values - predicted).sum(axis=0, where=known)
            return np.where(total > 0, 1 - missed / total, np.nan)


def _labels(originals: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Names as the page writes them, and as its charts do."""
    whole = list(map(visible, originals))
    return np.array(whole, dtype=object), np.array(shortened(whole), dtype=object)


def _now(result: Deferred) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else result()
