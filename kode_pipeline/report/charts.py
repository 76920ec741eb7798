"""The report's charts as Altair objects."""

from collections.abc import Sequence
from copy import deepcopy
from os import PathLike
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.data.interventions import without_steady
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.posterior.network import scoring
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.equation import TargetEquation
from kode_pipeline.report.figures import network, rankings, trajectories
from kode_pipeline.report.figures.effects import Effects
from kode_pipeline.report.figures.figure import STYLE, Figure, Spec, Table
from kode_pipeline.report.figures.functions import unknown_functions
from kode_pipeline.report.figures.graph import graph
from kode_pipeline.report.figures.matrix import matrix
from kode_pipeline.report.figures.residuals import Residuals
from kode_pipeline.report.figures.steady import steady_states
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.results import Deferred, Results
from kode_pipeline.report.targets import no_invariance
from kode_pipeline.report.thinning import Panels

Experiments = str | Sequence[str] | None


class Charts:
    """Each method returns a chart that a notebook displays and that `.save("name.svg")` writes.

    `.save("name.png", scale_factor=2)` writes a PNG. `intervals` and `invariance` may be functions
    without arguments, which are called only for a chart that needs them.
    """

    def __init__(
        self,
        *,
        data: xr.Dataset,
        smoothed: xr.Dataset,
        model: xr.Dataset,
        intervals: Deferred,
        invariance: Deferred,
        validation: Deferred | None = None,
    ) -> None:
        self._results = Results(data, smoothed, model, intervals, invariance, validation)

    def __repr__(self) -> str:
        return f"Charts: {', '.join(name for name in vars(Charts) if not name.startswith('_'))}"

    def network(self, threshold: float | None = None) -> alt.TopLevelMixin:
        """The selected edges, or those above a probability: a graph if small, or else a matrix."""
        if len(self._results.labels) > network.MOST_GRAPH_NODES:
            return self.matrix(threshold)
        return _chart([graph(self._results, self._shown(threshold))])

    def matrix(self, threshold: float | None = None) -> alt.TopLevelMixin:
        """The same edges with regulators in rows and targets in columns."""
        shown = self._shown(threshold)
        drawn = int((network.drawn_edges(self._results)["rank"] <= shown).sum())
        remark = f"Drawn are {drawn:,} of {shown:,} edges." if drawn < shown else ""
        return _chart([matrix(self._results, shown)], remark and "The best edges", remark)

    def fit(self, target: str, experiments: Experiments = None) -> alt.TopLevelMixin:
        """Data, fit and band in each experiment, or in those named."""
        panels = self._panels(experiments)
        figure = trajectories.fit(self._results, panels, self._number(target))
        return _chart([figure], figure.name, panels.remark)

    def simulation(self, target: str, experiments: Experiments = None) -> alt.TopLevelMixin:
        """The equations run from each experiment's first state, with a band, against the data."""
        number, panels = self._number(target), self._panels(experiments)
        run = Replay.of(self._results, panels)
        figure = trajectories.simulation(self._results, panels, run, number)
        remark = f"{panels.remark} {run.remark(number)}".strip()
        return _chart([figure], figure.name, remark)

    def steady_states(self, target: str) -> alt.TopLevelMixin:
        """The target's measured steady states against where its equation would rest."""
        if not (figure := steady_states(self._results, self._equation(target))):
            raise InputError(f"The data hold no steady state of {target!r}: nothing to draw.")
        return _chart([figure], figure.name)

    def residuals(self, target: str, experiments: Experiments = None) -> alt.TopLevelMixin:
        """Data less fit against time and against the fit, and the equation's slopes."""
        panels = self._panels(experiments)
        figures = Residuals(self._results, panels).figures(self._number(target))
        return _chart(figures, f"Residuals of {target}", panels.remark)

    def effects(self, target: str) -> alt.TopLevelMixin:
        """Each regulator of the target as a curve with a band, and each pair as a heat map."""
        if not (figures := Effects(self._results, self._equation(target)).figures()):
            raise InputError(f"The equation of {target!r} holds only a constant: nothing to draw.")
        return _chart(figures, f"Effects on {target}")

    def invariance(self, target: str) -> alt.TopLevelMixin:
        """The regulators whose effect on the target holds best across experiments."""
        if not (figure := rankings.invariance(self._results, self._number(target, True))):
            raise InputError(no_invariance(self._results))
        return _chart([figure], figure.name)

    def accuracy(self, truth: pd.DataFrame | str | PathLike[str]) -> alt.TopLevelMixin:
        """ROC and precision-recall curves against a known network, given as a table or a file."""
        known = truth if isinstance(truth, pd.DataFrame) else scoring.read_truth(truth)
        return _chart(rankings.accuracy(self._results, known)[0])

    def functions(self) -> alt.TopLevelMixin:
        """What was learned for each `?(x, y)` of written equations, with a band."""
        if not (figures := unknown_functions(self._results)):
            raise InputError("These equations have no ?(x): nothing to draw.")
        return _chart(figures, "Learned functions")

    def _number(self, target: str, with_equation: bool = False) -> int:
        targets = self._results.targets if with_equation else self._results.variables
        if str(target) not in targets:
            raise InputError(f"There is no variable {target!r}. {suggestion(str(target), targets)}")
        return targets.index(str(target))

    def _equation(self, target: str) -> TargetEquation:
        return TargetEquation(self._results, self._number(target, True))

    def _panels(self, experiments: Experiments) -> Panels:
        if self._results.steady.all():
            raise InputError("The data hold no time course. Draw `steady_states` instead.")
        if experiments is None:
            return Panels.of(self._results.data)
        known = dict.fromkeys(names(without_steady(self._results.data), "experiment"))
        wanted = [str(name) for name in np.atleast_1d(experiments)]
        for name in wanted or [""]:
            if name not in known:
                raise InputError(f"There is no experiment {name!r}. {suggestion(name, known)}")
        return Panels.of(self._results.data, wanted)

    def _shown(self, threshold: float | None) -> int:
        if threshold is None:
            return network.first_shown(self._results)
        if not self._results.has_probabilities:
            raise InputError("This fit has no probabilities. Leave the threshold out.")
        if not 0 <= threshold <= 1:
            raise InputError(f"The threshold is a probability from 0 to 1, not {threshold!r}.")
        return int((self._results.edges["probability"] > threshold).sum())


def _chart(figures: list[Figure], title: str = "", remark: str = "") -> alt.TopLevelMixin:
    """The figure, or several side by side."""
    datasets = {
        f"{name}_{at}": _records(table)
        for at, figure in enumerate(figures)
        for name, table in figure.tables.items()
    }
    parts = [_part(each.draw(**each.options), f"_{at}") for at, each in enumerate(figures)]
    chart = parts[0]
    if len(parts) > 1 or chart.title is not alt.Undefined:
        chart = alt.ConcatChart(concat=parts, columns=3, resolve={"scale": {"fill": "independent"}})
    if title:
        chart.title = {"text": visible(title), "subtitle": remark, "fontSize": 14, "limit": 0}
    chart.datasets, chart.background = datasets, STYLE["background"]
    chart.config = alt.Config(**deepcopy(STYLE["config"]))
    return chart


def _part(spec: Spec, suffix: str) -> Any:
    """The Altair object of a specification, with a suffix on the names of its tables.

    Altair's `from_dict` cannot read a facet of layers.
    """
    spec = deepcopy(spec)
    if "name" in spec.get("data", {}):
        spec["data"] = alt.NamedData(spec["data"]["name"] + suffix)
    if "params" in spec:
        spec["params"] = [alt.VariableParameter(**each) for each in spec["params"]]
    if "encoding" in spec:
        kind = alt.SharedEncoding if "layer" in spec else alt.FacetedEncoding
        spec["encoding"] = kind(**spec["encoding"])
    if "facet" in spec:
        spec["spec"] = _part(spec["spec"], suffix)
        return alt.FacetChart(**spec)
    if "layer" in spec:
        spec["layer"] = [_part(each, suffix) for each in spec["layer"]]
        return alt.LayerChart(**spec)
    return alt.Chart(**spec)


def _records(table: Table) -> list[dict[str, Any]]:
    """Rows for JSON, which has no NaN."""
    rows = pd.DataFrame(table).replace([np.inf, -np.inf], np.nan)
    return rows.astype(object).where(rows.notna(), None).to_dict("records")
