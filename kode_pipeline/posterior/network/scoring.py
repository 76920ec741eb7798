"""Compare a ranked network with a known one.

Self-edges are never scored. If the truth lists non-edges too, only its pairs are scored; if it
lists true edges alone, every other candidate is a non-edge. A pair that was not a candidate is
not selected and ranks last.
"""

import csv
import re
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, KodeWarning, listing

_PAIR = ["regulator", "target"]
_HEADINGS = {
    "regulator": ("regulator", "source", "from", "tf", "parent", "cause", "gene1"),
    "target": ("target", "to", "child", "effect", "gene2"),
    "edge": ("edge",),
}
_FLAGS = dict.fromkeys(["1", "1.0", "+1", "-1", "-1.0", "+", "-", "+-", "true", "yes"], True)
_FLAGS |= dict.fromkeys(["0", "0.0", "false", "no"], False)
_LAYOUT = "Each line needs a regulator, a target and, unless all are edges, 1 or 0."


def read_truth(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a known network as the columns `regulator`, `target` and `edge`.

    A line holds a regulator, a target and optionally 1 or 0 (or a sign, or True or False),
    separated by tabs, commas, semicolons or spaces. A header is optional.
    """
    rows = _read_rows(Path(path))
    first, *rest = rows.values()
    has_header, columns = _find_columns(first, rest)
    pairs: dict[tuple[str, str], bool] = {}
    for number, cells in list(rows.items())[has_header:]:
        where = f"Line {number} of {path}"
        if len(cells) != len(first) or len(cells) < 2 or not all(cells[at] for at in columns):
            raise InputError(f"{where} holds {listing(cells)}. {_LAYOUT}")
        regulator, target, flag, *_ = [cells[at] for at in columns] + ["1"]
        if (edge := _FLAGS.get(flag.casefold())) is None:
            raise InputError(f"{where} has {flag!r} where 1 or 0 belongs. {_LAYOUT}")
        if not edge and first[columns[2]].casefold() == "sign":
            raise InputError(
                f"{where} has the sign 0, which may mean no edge or no fixed sign. "
                "Add a column `edge` of 1 and 0."
            )
        if pairs.setdefault((regulator, target), edge) != edge:
            raise InputError(
                f"{where} contradicts an earlier line on {regulator!r} → {target!r}. Keep one."
            )
    if not pairs:
        raise InputError(f"{path} has a header but no edges. {_LAYOUT}")
    return pd.DataFrame([(*pair, edge) for pair, edge in pairs.items()], columns=[*_PAIR, "edge"])


def label(edges: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The scored pairs, with the columns of `edges` and the boolean `edge`."""
    known = truth.assign(edge=truth.get("edge", True))[[*_PAIR, "edge"]]
    known = known.astype({"regulator": str, "target": str, "edge": bool}).drop_duplicates()
    found = edges.drop(columns="edge", errors="ignore").astype(dict.fromkeys(_PAIR, str))
    known, found = (pairs[pairs["regulator"] != pairs["target"]] for pairs in (known, found))
    _check_names(found, known)
    pairs = known.merge(found, on=_PAIR, how="outer" if known["edge"].all() else "left")
    return pairs.assign(
        edge=pairs["edge"].eq(True),
        selected=pairs["selected"].eq(True),
        score=pairs["score"].astype(float).fillna(-np.inf),
    )


def score(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Measure a table of edges (as in edges.tsv) against the truth.

    `auroc` and `aupr` (average precision) judge the ranking by `score`. The false discovery
    proportion is the share of the selected edges that are false, and 0 if none is selected. Power
    is the share of the true edges that are selected. A measure that is undefined, for want of
    true edges or of non-edges, is NaN.
    """
    pairs = label(edges, truth)
    false_rate, recall, precision = _curves(pairs).to_numpy().T
    selected = pairs[pairs["selected"]]
    return {
        "auroc": float(np.trapezoid(recall, false_rate)),
        "aupr": float(np.diff(recall) @ precision[1:]),
        "false_discovery_proportion": float((~selected["edge"]).sum() / max(len(selected), 1)),
        "power": float(pairs.loc[pairs["edge"], "selected"].mean()),
    }


def curves(edges: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The points of the ROC and precision-recall curves, from the strictest cut to the loosest.

    The columns are `false_positive_rate`, `recall` (the true positive rate) and `precision`.
    """
    return _curves(label(edges, truth))


def _curves(pairs: pd.DataFrame) -> pd.DataFrame:
    """A point for the empty network, and one for each distinct score."""
    ties = pairs.groupby("score")["edge"].agg(["sum", "size"]).iloc[::-1]
    true, claimed = np.vstack([[0, 0], ties.to_numpy(dtype=float).cumsum(axis=0)]).T
    false = claimed - true
    with np.errstate(invalid="ignore"):
        return pd.DataFrame(
            {
                "false_positive_rate": false / false[-1],
                "recall": true / true[-1],
                "precision": np.where(claimed > 0, true / claimed, 1),
            }
        )


def _check_names(found: pd.DataFrame, known: pd.DataFrame) -> None:
    if found.empty or known.empty:
        which = "results hold" if found.empty else "true network holds"
        raise InputError(f"The {which} no pair of two different names, so nothing can be scored.")
    ours, theirs = (pd.Index(pd.unique(pairs[_PAIR].values.ravel())) for pairs in (found, known))
    if not known[_PAIR].isin(set(ours)).all(axis=1).any():
        raise InputError(
            f"No pair of the true network is in the results. It names {listing(theirs, 4)}, "
            f"and they name {listing(ours, 4)}. Use the same names in both."
        )
    if len(strangers := theirs.difference(ours, sort=False)):
        warnings.warn(
            f"The true network names {listing(strangers)}, which the results do not. "
            "Their edges count as missed.",
            KodeWarning,
            stacklevel=4,
        )


def _read_rows(path: Path) -> dict[int, list[str]]:
    """The cells of each line that is neither blank nor a comment, by line number."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the true network {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as a UTF-8 TSV or CSV.") from error
    lines = {
        number: line.rstrip()
        for number, line in enumerate(text.splitlines(), start=1)
        if line.strip(" \t,;") and not (line.startswith("#") and _is_comment(line))
    }
    if not lines:
        raise InputError(f"{path} is empty. {_LAYOUT}")
    separator = next((mark for mark in "\t;," if mark in lines[min(lines)]), " ")
    try:
        rows = {
            number: next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            for number, line in lines.items()
        }
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). {_LAYOUT}") from error
    return {number: [cell.strip() for cell in cells] for number, cells in rows.items()}


def _is_comment(line: str) -> bool:
    """Tell a remark from a header behind a hash, and from a row with a name such as #1."""
    is_header = {"regulator", "target"} <= set(_roles(re.split(r"[\t;,]", line)))
    return not is_header and (line[1:2] in ("", " ", "#") or not set(line) & set("\t;,"))


def _roles(cells: list[str]) -> dict[str, int]:
    """The places of the headings that are recognised."""
    headings = [cell.casefold().strip("# ") for cell in cells]
    # Reversed, so that the first of a role's words wins.
    return {
        role: headings.index(word)
        for role, words in _HEADINGS.items()
        for word in reversed(words)
        if word in headings
    }


def _find_columns(first: list[str], rest: list[list[str]]) -> tuple[bool, list[int]]:
    """Whether the first row is a header, and the places of regulator, target and any flag."""
    roles = _roles(first)
    if "regulator" in roles and "target" in roles:
        pair = [roles["regulator"], roles["target"]]
        # An unnamed column holds row numbers.
        others = [at for at, cell in enumerate(first) if cell and at not in pair]
        return True, pair + ([roles["edge"]] if "edge" in roles else others[:1])
    names_recur = any(cell in row for row in rest for cell in first[:2])
    is_header = len(first) > 2 and first[2][:1].isalpha() and first[2].casefold() not in _FLAGS
    return is_header and not names_recur, list(range(min(len(first), 3)))
