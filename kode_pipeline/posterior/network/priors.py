"""What is believed of the edges before the data are seen: a table of their probabilities."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, KodeWarning, listing, suggestion
from kode_pipeline.posterior.network.export import unguarded
from kode_pipeline.reading.side_files import read_side_table, side_grid

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]

_PAIR = ["regulator", "target"]
_HEADINGS = {
    "regulator": ("regulator", "source", "from", "tf"),
    "target": ("target", "to"),
    "probability": ("probability", "prior", "prob"),
}
_BLANK = ("", "na", "nan", "n/a", "<na>", "none")
_LAYOUT = "A prior needs the columns regulator, target and probability."


def read_prior(source: Source) -> pd.DataFrame:
    """The checked columns `regulator`, `target` and `probability`, with each pair once.

    A file without a header has them in that order. A row with no probability is left out.
    """
    title, cells = _cells(source)
    named = cells[_PAIR].ne("").all(axis=1)
    given = ~cells["probability"].str.casefold().isin(_BLANK)
    for row in cells[given & ~named].head(1).to_numpy():
        raise InputError(f"A row of {title} lacks a name: {listing(row)}. {_LAYOUT}")
    cells = cells[given]
    table = cells.assign(probability=np.array([_number(x) for x in cells["probability"]], float))
    for regulator, target, text in cells[~table["probability"].between(0, 1)].head(1).to_numpy():
        raise InputError(
            f"In {title}, {regulator!r} → {target!r} has the probability {text!r}. Give a number "
            "from 0 to 1, such as 0.8 for a likely edge; 0 forbids an edge and 1 requires it."
        )
    table = table.drop_duplicates().reset_index(drop=True)
    for regulator, target, _ in table[table.duplicated(_PAIR)].head(1).to_numpy():
        raise InputError(
            f"There are two probabilities for {regulator!r} → {target!r} in {title}. Keep one."
        )
    return table


def prior_matrix(
    table: pd.DataFrame, targets: Sequence[str], regulators: Sequence[str], allowed: np.ndarray
) -> np.ndarray:
    """(target, regulator) from `read_prior`'s table; NaN where it gives nothing.

    `allowed` (regulator,) marks those that may drive others. One warning names all rows that
    concern no candidate edge.
    """
    row = pd.Index(targets).get_indexer(table["target"])
    column = pd.Index(regulators).get_indexer(table["regulator"])
    probability = table["probability"].to_numpy()
    known = (row >= 0) & (column >= 0)
    own = known & (row == column)
    barred = known & ~own & ~allowed[column]
    for regulator, target, _ in table[barred & (probability == 1)].head(1).to_numpy():
        raise InputError(
            f"The prior requires {regulator!r} → {target!r}, but {regulator!r} is not among the "
            "regulators. Add it to them, or drop that row."
        )
    used = known & ~own & ~barred
    # To forbid what is no candidate changes nothing, and needs no word.
    reasons = _reasons(table, targets, regulators, own, barred & (probability > 0))
    if reasons or not used.any():
        warnings.warn(
            " ".join([f"Used {used.sum():,} of the prior's {len(table):,} rows.", *reasons]),
            KodeWarning,
            stacklevel=2,
        )
    matrix = np.full((len(targets), len(regulators)), np.nan)
    matrix[row[used], column[used]] = probability[used]
    return matrix


def overruled(prior: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Whether the prior leaned to one side of 1/2 and the result leans to the other."""
    return (prior - 0.5) * (probability - 0.5) < 0


def _reasons(
    table: pd.DataFrame,
    targets: Sequence[str],
    regulators: Sequence[str],
    own: np.ndarray,
    barred: np.ndarray,
) -> list[str]:
    """A sentence for each kind of row that is passed over."""
    mentioned = pd.Index(pd.unique(table[_PAIR].to_numpy().ravel()))
    strangers = mentioned.difference(regulators, sort=False)
    inputs = table["target"].isin(set(regulators) - set(targets))
    groups = {
        "Not measured": strangers,
        "Inputs, which cannot be targets": table["target"][inputs].unique(),
        "Not among the regulators": table["regulator"][barred].unique(),
        "A variable's effect on itself is no edge": table["target"][own].unique(),
    }
    reasons = [f"{reason}: {listing(names)}." for reason, names in groups.items() if len(names)]
    if len(strangers) and (hint := suggestion(strangers[0], regulators)).endswith("?"):
        reasons[0] += f" {hint}"
    return reasons


def _cells(source: Source) -> tuple[str, pd.DataFrame]:
    """The source as a message names it, and its three columns as text."""
    if isinstance(source, pd.DataFrame):
        title = "the prior"
        frame = source.reset_index() if any(source.index.names) else source
        frame = frame.astype(object).where(frame.notna(), "").map(str)
    elif isinstance(source, str | os.PathLike):
        title, frame = f"the prior {Path(source).name}", _read_file(source)
    else:
        raise InputError(f"Give the prior as a DataFrame or a path, not {type(source).__name__}.")
    headings = [str(name).casefold().strip("# ") for name in frame.columns]
    places = []
    for role, words in _HEADINGS.items():
        found = [headings.index(word) for word in words if word in headings]
        if not found:
            raise InputError(
                f"There is no column {role!r} in {title}, only {listing(frame.columns)}. {_LAYOUT}"
            )
        places.append(found[0])
    return title, frame.iloc[:, places].set_axis(list(_HEADINGS), axis="columns").astype(str)


def _read_file(path: str | os.PathLike[str]) -> pd.DataFrame:
    grid = side_grid(path, "the prior")
    if grid.width == 3 and np.isfinite(_number(grid.text(0, 2))):
        columns = (texts[codes] for codes, texts in map(grid.labels, range(3)))
        frame = pd.DataFrame(dict(zip(_HEADINGS, columns, strict=True)))
    else:
        frame = read_side_table(path)
    return frame.map(unguarded)


def _number(text: str) -> float:
    """NaN for what is no number. Within 0 to 1 a comma can only be a decimal mark."""
    try:
        return float({"true": "1", "false": "0"}.get(text.casefold(), text).replace(",", "."))
    except ValueError:
        return np.nan
