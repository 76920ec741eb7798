"""What the graph and the matrix share. Both show the edges whose `rank` is at most `shown`."""

import numpy as np
import pandas as pd

from kode_pipeline.report.figures.figure import (
    Spec,
    number,
    tips,
)
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import probability_text

MOST_GRAPH_NODES = 24
"""A graph of more nodes would be a hairball."""
_MOST_MATRIX_NAMES = 120
_MOST_EDGES = 3000
_BEST_CANDIDATES = 5

SHOWN = {"filter": "datum.rank <= shown"}
TIPS = tips("regulator", "target", "effect", numbers=("probability", "score"))
LEGEND = {"title": None, "orient": "bottom", "symbolOpacity": 1}


def first_shown(results: Results) -> int:
    """How many edges are shown at first: those selected, or else a few best candidates."""
    return len(results.selected) or min(len(results.edges), _BEST_CANDIDATES)


def drawn_edges(results: Results) -> pd.DataFrame:
    """The best edges, among as many regulators and targets as a matrix can label."""
    edges = results.edges.head(_MOST_EDGES)
    for side in ("regulator_number", "target_number"):
        edges = edges[edges[side].isin(edges[side].unique()[:_MOST_MATRIX_NAMES])]
    return edges


def edge_columns(edges: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns for colours, tooltips and labels. A click leads to the target `number`."""
    keys = ("regulator", "target", "effect", "probability", "score", "rank")
    strength = edges["probability"].fillna(0.3 + 0.7 * edges["selected"])
    return {key: edges[key].to_numpy() for key in keys} | {
        "number": edges["target_number"].to_numpy(),
        "strength": strength.to_numpy(),
        "label": np.where(edges["given"], "given", edges["probability"].map(probability_text)),
    }


def opacity(legend: Spec | None = None) -> Spec:
    """Paler is less probable."""
    return number("strength", scale={"domain": [0, 1], "range": [0.2, 1]}, legend=legend)
