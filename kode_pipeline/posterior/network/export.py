"""Results for other programs: tables for spreadsheets and the network as GraphML."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.data.storage import atomic
from kode_pipeline.posterior.network.tables import edges

_NAME_COLUMNS = {"regulator", "target", "partner", "variable", "experiment"}
_SIGNS = "[-=+@＝＋－＠]"
# Apostrophes in front count too, so that a name's own one differs from the one that we add.
_FORMULA = re.compile(rf"'*([\t\r\n]|[\s\x00-\x1f\"]*{_SIGNS})")
_NUMBER = re.compile(r"'*-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Spreadsheets may also split at commas and semicolons, but not within quotes.
_NEEDS_QUOTES = re.compile(rf'[\t\r\n"]|[,;]\s*{_SIGNS}')
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_INTERACTIONS = {1: "raises", -1: "lowers", 0: "mixed"}


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 TSV. Text that a spreadsheet would run gets an apostrophe in front."""
    columns = [[_text_cell(name), *_cells(column)] for name, column in frame.items()]
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        # A lone empty cell is quoted, or readers would skip its line as blank.
        file.writelines(("\t".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Undo `write_table`. Columns of names stay text, even if they hold `NA` or `1e5`."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file, delimiter="\t")
    labels = [unguarded(cell) for cell in header]
    columns = [
        _column([row[at] for row in rows], label in _NAME_COLUMNS)
        for at, label in enumerate(labels)
    ]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(labels, axis="columns")


def write_graphml(model: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write every variable and input as a node, and the selected edges from regulator to target."""
    import networkx as nx

    node = _xml_names(names(model, "regulator"))
    graph: nx.DiGraph = nx.DiGraph()
    for name, is_input in zip(node.values(), model["is_input"].values, strict=True):
        graph.add_node(name, kind="input" if is_input else "variable")
    for edge in edges(model).query("selected").to_dict("records"):
        # Java, and so Cytoscape, cannot read Python's "nan" and "inf".
        numbers = {key: edge[key] for key in ("score", "probability") if np.isfinite(edge[key])}
        graph.add_edge(
            node[edge["regulator"]],
            node[edge["target"]],
            sign=edge["sign"],
            interaction=_INTERACTIONS[edge["sign"]],
            **numbers,
        )
    with atomic(path) as temporary:
        nx.write_graphml_xml(graph, temporary, named_key_ids=True)


def visible(name: str) -> str:
    r"""The name, with characters that XML and SVG cannot hold spelt out, as in `a\x01`."""
    return _NOT_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), name)


def _xml_names(originals: list[str]) -> dict[str, str]:
    """A distinct legal name for each name. Those that are legal stay as they are."""
    taken, result = set(originals), {}
    for name in originals:
        legal = visible(name)
        while legal != name and legal in taken:
            legal += "'"
        taken.add(legal)
        result[name] = legal
    return result


def _cells(column: pd.Series) -> list[str]:
    values, missing = column.tolist(), column.isna().tolist()
    if pd.api.types.is_numeric_dtype(column):
        # A spreadsheet takes -inf for a formula; this overflows to the same number.
        written = ["-1e999" if value == -np.inf else str(value) for value in column.fillna(0)]
    else:
        cell = {value: _text_cell(value) for value in set(values)}
        written = [cell[value] for value in values]
    return ["" if gap else text for text, gap in zip(written, missing, strict=True)]


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def guarded(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it."""
    return "'" + text if _is_formula(text) else text


def _text_cell(value: object) -> str:
    text = guarded(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `write_table` put before it."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell) else cell


def _column(cells: list[str], holds_names: bool) -> pd.Series:
    """The cells as truth values, whole numbers, numbers or text: the first that fits them all."""
    if not holds_names:
        if cells and set(cells) <= {"True", "False"}:
            return pd.Series(cells).eq("True")
        for kind in (int, float):
            try:
                return pd.Series([kind(cell or "nan") for cell in cells], dtype=kind)
            except (ValueError, OverflowError):
                continue
    return pd.Series([unguarded(cell) for cell in cells], dtype=str)
