"""PySINDy's equations in the data's own units: polynomials, in weak form, by thresholding.

Variables are scaled but not centred, since centring would turn one term into several.
"""

import warnings

import numpy as np
import pandas as pd
import pysindy
import xarray as xr

from benchmarks.baselines import Peer
from benchmarks.baselines.arrays import series
from kode_pipeline.data.dataset import names

_GAPS = 3
"""On either side of a test function's middle."""


def fit(data: xr.Dataset, seed: int, degree: int, threshold: float) -> Peer:
    """`threshold` is a share of a typical derivative. The experiments share one even grid."""
    np.random.seed(seed)  # noqa: NPY002 (PySINDy draws from the global generator)
    times, values = series(data)
    size = np.sqrt(np.square(np.concatenate(values)).mean(axis=0))
    values = [each / size for each in values]
    pace = np.median(np.gradient(values, times[0], axis=1).std(axis=(0, 1)))
    grid = pace * times[0]
    polynomials = pysindy.PolynomialLibrary(degree)
    library = pysindy.WeakPDELibrary(
        polynomials, spatiotemporal_grid=grid, K=2 * len(grid), H_xt=_GAPS * (grid[1] - grid[0])
    )
    model = pysindy.SINDy(pysindy.STLSQ(threshold=threshold, alpha=1e-6), library)
    with warnings.catch_warnings(action="ignore"):
        model.fit(values, t=[grid] * len(values))

    powers, variables = polynomials.fit(values[0]).powers_, names(data, "variable")
    terms = ["*".join(np.repeat(variables, each)) or "1" for each in powers]
    coefficients = pace * size[:, None] * model.coefficients() / np.prod(size**powers, axis=1)
    index = pd.MultiIndex.from_product([variables, terms], names=["target", "term"])
    table = pd.Series(coefficients.ravel(), index, name="coefficient").reset_index()
    return Peer(None, None, lambda: table)
