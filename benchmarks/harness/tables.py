"""From rows of measurements to Markdown tables."""

from collections.abc import Mapping, Sequence

import pandas as pd

Tables = dict[str, pd.DataFrame]
"""Tables under their captions."""

RANKING = {"auroc": "AUROC", "aupr": "AUPR"}
SELECTION = {"false_discovery_proportion": "false discoveries", "power": "power"}
CPU = {"cpu_seconds": "CPU s"}


def mean_and_error(values: pd.Series, digits: int = 3) -> str:
    """The mean ± its standard error. Missing values among others are counted, not hidden."""
    known = values.dropna()
    if known.empty:
        return ""
    text = f"{known.mean():.{digits}f}"
    if len(known) > 1:
        text += f" ± {known.sem():.{digits}f}"
    return text if len(known) == len(values) else f"{text} ({len(known)} of {len(values)})"


def root_mean_square(values: pd.Series) -> str:
    """r = √mean(e²) ± its standard error, as the mean of the linearised (e²/r + r)/2."""
    root = (values**2).mean() ** 0.5
    return mean_and_error((values**2 / root + root) / 2)


def summary(rows: pd.DataFrame, by: Sequence[str], measures: Mapping[str, str]) -> pd.DataFrame:
    """For each group, its number of fits `n` and each measure's mean under its heading."""
    special = {"prediction_error": root_mean_square, "cpu_seconds": lambda x: f"{x.mean():.2f}"}
    cells = {title: (name, special.get(name, mean_and_error)) for name, title in measures.items()}
    return rows.groupby(list(by), sort=False).agg(n=("seed", "size"), **cells).reset_index()


def markdown(table: pd.DataFrame) -> str:
    """A pipe table, with a named index as its first columns."""
    if any(table.index.names):
        table = table.reset_index()
    lines = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def captioned(tables: Tables) -> str:
    """Each table that has any rows, under its caption."""
    parts = [(caption, markdown(table)) for caption, table in tables.items() if len(table)]
    return "\n\n".join(text for part in parts for text in part if text)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value).replace("|", r"\|")
