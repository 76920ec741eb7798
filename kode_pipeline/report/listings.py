"""The tables of the fitted model: constants, interactions, experiments' factors, stray cells."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.posterior import tables
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import count, figures, probability_text

CONSTANT_HEADINGS = ["Constant", "Estimate", "95% interval", "Remark"]
_MOST_ROWS, _MOST_COLUMNS = 60, 12


class Listing(NamedTuple):
    """A table with its title."""

    id: str
    title: str
    remark: str
    headings: list[str]
    rows: list[list[str]]


def listings(results: Results) -> list[Listing]:
    """Those that have rows."""
    found = (each(results) for each in (_interactions, _constants, _factors, _strays))
    return [each for each in found if each and each.rows]


def constant_rows(results: Results, table: pd.DataFrame) -> list[list[str]]:
    """Rows of `parameters` under `CONSTANT_HEADINGS`."""
    unit, rows = visible(results.record.time_unit or ""), []
    for each in table.itertuples():
        is_loss = np.isfinite(each.half_life)
        half_life = f"Half-life {figures(each.half_life)} {unit}".strip() + ", by this loss alone."
        rows.append(
            [
                visible(each.name + f" in {each.experiment}" * bool(each.experiment)),
                figures(each.estimate) + f" per {unit}" * bool(is_loss and unit),
                _interval(each.lower, each.upper),
                " ".join(filter(None, [half_life * bool(is_loss), visible(each.note)])),
            ]
        )
    return rows


def _interval(lower: float, upper: float) -> str:
    if np.isnan(lower) or np.isnan(upper):
        return "none"
    return f"above {figures(lower)}" if np.isinf(upper) else f"{figures(lower)} to {figures(upper)}"


def _cut(total: int, what: str, file: str, most: int = _MOST_ROWS) -> str:
    return f" Listed are {most} of {count(total, what)}; {file} has all." * (total > most)


def _constants(results: Results) -> Listing:
    table, unit = results.parameters.head(_MOST_ROWS), _time_unit(results)
    headings, rows = CONSTANT_HEADINGS, constant_rows(results, table)
    if table["term"].any():
        headings = [headings[0], "In the equation of", "Term", *headings[1:]]
        places = table[["target", "term"]].map(visible).to_numpy()
        rows = [[row[0], *place, *row[1:]] for row, place in zip(rows, places, strict=True)]
    remark = f"Rates are per {unit}."
    if not results.field.written:
        remark += " An interval holds only if its term is the right one."
    remark += _cut(len(results.parameters), "constant", "parameters.tsv")
    return Listing("constants", "Constants", remark, headings, rows)


def _interactions(results: Results) -> Listing:
    table, unit = tables.interactions(results.model), _time_unit(results)
    cells = table.head(_MOST_ROWS).map(lambda value: figures(value) if value else "")
    remark = (
        f"Growth per head and per {unit}. Each row is a population: its own growth rate, and what "
        "one unit of each column adds to that. An empty cell has no selected edge."
    )
    rows = [[visible(name), *own] for name, *own in cells.itertuples()]
    return Listing("interactions", "Interactions", remark, ["", *map(visible, table)], rows)


def _time_unit(results: Results) -> str:
    return visible(results.record.time_unit or "unit of time")


def _factors(results: Results) -> Listing | None:
    """A row for each experiment, and a column for each of the factors that vary most."""
    table = tables.experiments(results.model)
    if table.empty:
        return None
    clear = (table["lower"] > 1) | (table["upper"] < 1)
    table = table.assign(
        label=np.where(table["kind"] == "scale", "scale of ", "") + table["name"],
        cell=table["factor"].map("{:.2f}".format) + np.where(clear, "\xa0*", ""),
    )
    spread = table.groupby("label", sort=False)["factor"].std()
    labels = spread.index[spread.rank(ascending=False, method="first") <= _MOST_COLUMNS]
    cells = table.pivot(index="experiment", columns="label", values="cell")
    cells = cells.loc[table["experiment"].unique()[:_MOST_ROWS], labels]
    remark = (
        "Each experiment’s rates and scale, as multiples of a typical one’s. A star marks a "
        "factor whose 95% interval leaves out 1; experiments.tsv has all, with their intervals."
    )
    rows = [[visible(name), *own] for name, *own in cells.itertuples()]
    headings = ["Experiment", *map(visible, labels)]
    return Listing("factors", "How the experiments differ", remark, headings, rows)


def _strays(results: Results) -> Listing:
    table = tables.outliers(results.model)
    rows = [
        [
            visible(cell.variable),
            visible(cell.experiment),
            f"{cell.time:.8g}" if np.isfinite(cell.time) else "steady state",
            "" if pd.isna(cell.row) else str(cell.row),
            *map(figures, (cell.value, cell.expected)),
            probability_text(cell.probability),
        ]
        for cell in table.head(_MOST_ROWS).itertuples()
    ]
    remark = "The fit discounted these. Check them for a slip in measuring or typing."
    remark += _cut(len(table), "value", "outliers.tsv")
    headings = ["Variable", "Experiment", "Time", "Row", "Measured", "Expected", "Chance of a slip"]
    return Listing("strays", "Stray values", remark, headings, rows)
