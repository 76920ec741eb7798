"""The report: one HTML file that holds its data, its scripts and its styles."""

import os
import warnings
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.storage import atomic
from kode_pipeline.errors import KodeWarning
from kode_pipeline.model.text import equations
from kode_pipeline.posterior import remarks
from kode_pipeline.posterior.network import scoring, tables
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.reading import describe
from kode_pipeline.report import doubts, findings, listings, provenance, verdict, wording
from kode_pipeline.report.figures import network, rankings
from kode_pipeline.report.figures.figure import STYLE, Table
from kode_pipeline.report.figures.functions import unknown_functions
from kode_pipeline.report.figures.graph import graph
from kode_pipeline.report.figures.matrix import matrix
from kode_pipeline.report.packing import Packer
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.results import LEVEL, Results
from kode_pipeline.report.targets import target_views
from kode_pipeline.report.thinning import MOST_TARGETS, Panels
from kode_pipeline.settings import Settings

VEGA, VEGA_LITE = "6.2.0", "6.4.1"
_LIBRARIES = (f"vendor/vega-{VEGA}.min.js", f"vendor/vega-lite-{VEGA_LITE}.min.js")
_SCRIPTS = ("figures.js", "table.js", "network.js", "equation.js", "target.js", "main.js")
_MOST_ROWS = 20_000
_BEST = 5
_COLUMNS = ["rank", "regulator", "target", "target_number", "effect", "probability", "score"]


def write_report(
    path: str | os.PathLike[str],
    *,
    data: xr.Dataset,
    smoothed: xr.Dataset,
    model: xr.Dataset,
    intervals: xr.Dataset,
    invariance: xr.Dataset,
    settings: Settings,
    validation: xr.Dataset | None = None,
) -> None:
    """Write the page. The same arguments give the same bytes."""
    page = _render(Results(data, smoothed, model, intervals, invariance, validation), settings)
    with atomic(path) as temporary:
        temporary.write_bytes(page.encode("utf-8", "backslashreplace"))


def _render(results: Results, settings: Settings) -> str:
    packer, panels = Packer(), Panels.of(results.data)
    run = Replay.of(results, panels) if panels.names else None
    accuracy, known = _accuracy(results, settings.report.truth, packer)
    content = {
        "style": STYLE,
        "network": _network(results, known, packer),
        "targets": target_views(results, panels, run, packer),
        "first_target": int(results.edges["target_number"].iloc[0]) if len(results.edges) else 0,
        "accuracy": accuracy,
        "functions": [packer.figure(each) for each in unknown_functions(results)],
    }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    best = results.selected if len(results.selected) or results.field.written else results.edges
    return environment.from_string(_asset("page.html")).render(
        content,
        files=visible(wording.some(results.record.sources, 4)),
        verdict=verdict.verdict(results),
        groups=doubts.groups(results),
        prior=doubts.prior(results),
        most_rows=doubts.MOST_ROWS,
        has_courses=run is not None,
        has_steady_states=results.steady.any(),
        band=f"{LEVEL:.0%}" if len(results.field.plausible) > 1 else None,
        read=findings.what_was_read(results),
        found=findings.what_was_found(results),
        form=remarks.winning_form(results.model),
        cannot_tell=list(map(visible, remarks.cannot_tell(results.model))),
        listings=listings.listings(results),
        constant_headings=listings.CONSTANT_HEADINGS,
        written=bool(results.field.written),
        best=best.sort_values("given", kind="stable").head(_BEST).to_dict("records"),
        more=max(len(results.selected) - _BEST, 0),
        cautions=findings.cautions(results, run),
        notes=len(results.record.notes),
        count=wording.count,
        probability_text=wording.probability_text,
        has_probabilities=results.has_probabilities,
        variables=len(results.variables),
        equations=visible(equations(results.model))
        if len(results.targets) <= MOST_TARGETS
        else None,
        thinning=panels.remark,
        reading=visible(describe(results.data)),
        settings=provenance.setting_rows(settings),
        versions=[*provenance.versions(results), ("Vega, Vega-Lite", f"{VEGA}, {VEGA_LITE}")],
        css=_asset("page.css"),
        licences=_asset("vendor/LICENSES.txt"),
        payload=packer.to_json(content),
        scripts=[*map(_library, _LIBRARIES), "\n".join(map(_asset, _SCRIPTS))],
    )


def _network(results: Results, known: Table, packer: Packer) -> dict[str, Any] | None:
    edges = results.edges
    if edges.empty:
        return None
    table = {key: edges[key].to_numpy() for key in _COLUMNS} | known
    table |= {"given": edges["given"].to_numpy(), "survives": results.survives}
    if doubts.prior(results):
        table |= {key: edges[key].to_numpy(float) for key in ("prior", "overruled")}
    shown = network.first_shown(results)
    small = len(results.labels) <= network.MOST_GRAPH_NODES
    figures = [graph, matrix] if small else [matrix]
    return {
        "figures": [packer.figure(each(results, shown)) for each in figures],
        "table": packer.table({key: column[:_MOST_ROWS] for key, column in table.items()}),
        "drawn": packer.table({"rank": network.drawn_edges(results)["rank"].to_numpy()}),
        "has_survivors": bool(np.isfinite(results.survives).any()),
        "candidates": results.candidates,
        "per_target": tables.PER_TARGET if tables.is_cut(results.model) else None,
        "listed": min(len(edges), _MOST_ROWS),
        "selected": len(results.selected),
        "shown": shown,
        "threshold": float(results.model.attrs["threshold"]) if results.has_probabilities else None,
    }


def _accuracy(
    results: Results, path: str | None, packer: Packer
) -> tuple[dict[str, Any] | None, Table]:
    """The comparison with a known network, and its column for the table of edges."""
    if not path or results.edges.empty:
        return None, {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KodeWarning)
        truth = scoring.read_truth(path)
        figures, scores = rankings.accuracy(results, truth)
    warned = {str(each.message): None for each in caught if each.category is KodeWarning}
    return {
        "file": visible(PurePath(path).name),
        "figures": [packer.figure(each) for each in figures],
        "scores": {name: wording.decimal(value) for name, value in scores.items()},
        "remarks": list(warned),
    }, {"known": _known(results, truth)}


def _known(results: Results, truth: pd.DataFrame) -> np.ndarray:
    """What the truth says of each edge. If it lists only edges, the other pairs are none."""
    names = pd.Index(results.field.variables + results.field.inputs)
    # The spare last row and column take the names that the results lack.
    words = np.full((len(names) + 1,) * 2, "no edge" if truth["edge"].all() else "", dtype=object)
    sides = ("regulator", "target")
    listed = tuple(names.get_indexer(truth[side]) for side in sides)
    words[listed] = np.where(truth["edge"], "edge", "no edge")
    return words[tuple(results.edges[f"{side}_number"].to_numpy() for side in sides)]


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _library(name: str) -> str:
    """Without the pointer to a source map, which a browser's tools would try to fetch."""
    return _asset(name).split("\n//# sourceMappingURL=")[0]
