"""How far to trust the selected edges: how many are false, and which need all of the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.posterior.network import tables

_COLUMNS = {
    "regulator": str,
    "target": str,
    "probability": float,
    "lowest_probability": float,
    "survives": bool,
}


def compared(model: xr.Dataset, refits: Sequence[xr.Dataset]) -> dict[str, tuple[str, np.ndarray]]:
    """Variables `edge_*` (edge) for the selected edges, but for those that the user wrote.

    An edge survives if all `refits` select it.
    """
    own, *others = (
        tables.edges(each).set_index(["regulator", "target"]) for each in (model, *refits)
    )
    own = own[own["selected"]]
    if "given" in model:
        own = own[~model["given"].to_series().swaplevel().reindex(own.index).astype(bool)]
    if own.empty or not others:
        return {}
    found = own.assign(
        lowest_probability=np.min([e["probability"].reindex(own.index) for e in others], axis=0),
        survives=np.all([own.index.isin(e.index[e["selected"]]) for e in others], axis=0),
    ).reset_index()
    return {
        f"edge_{name}": ("edge", found[name].to_numpy().astype(kind))
        for name, kind in _COLUMNS.items()
    }


def table(validation: xr.Dataset) -> pd.DataFrame:
    """A row for each selected edge, as in `stability.tsv`; none if nothing was left out."""
    return pd.DataFrame(
        {
            name: np.asarray(validation.get(f"edge_{name}", ())).astype(kind)
            for name, kind in _COLUMNS.items()
        }
    )


def expected_false(probability: pd.Series) -> str:
    """A sentence on selected edges with these probabilities, or nothing if they have none."""
    total, false = len(probability), (1 - probability).sum(skipna=False)
    if not total or np.isnan(false):
        return ""
    if total == 1:
        return f"The selected edge has a chance of {max(false, 0.01):.0%} of being false."
    about = "fewer than 1" if false < 0.75 else f"about {false:,.0f}"
    return f"Expect {about} of the {total:,} selected edges to be false."


def survivors(survives: pd.Series) -> str:
    """A sentence on how many edges survive, or nothing if none was tried."""
    kept, total = int(survives.sum()), len(survives)
    if not total:
        return ""
    if total == 1:
        return f"It is {'still' if kept else 'no longer'} selected when data are left out."
    which = (
        "All are" if kept == total else f"{kept:,} are" if kept > 1 else ("None is", "1 is")[kept]
    )
    return f"{which} still selected when data are left out."
