"""The forecasts that need no equations: holding the start, and the training mean."""

import xarray as xr

from benchmarks.baselines import Peer
from benchmarks.harness.forecasts import constant, hold_the_start


def fit(data: xr.Dataset, seed: int, hold: bool) -> Peer:
    """Neither gives a network."""
    return Peer(None, hold_the_start if hold else constant(data["value"].mean("sample").values))
