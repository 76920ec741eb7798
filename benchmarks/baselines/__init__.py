"""The peers. Each has `fit(data, seed, **options)`, which gives a `Peer`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd


class Peer(NamedTuple):
    """The parts of a fitted `KernelODE` that the benchmarks ask of a peer."""

    edges_: pd.DataFrame | None
    simulate: Callable[..., Any] | None
    coefficients: Callable[[], pd.DataFrame] | None = None
