"""PySINDy with thresholded least squares: plain, in weak form, and as a bagged ensemble.

Variables are standardised, and time is scaled so that a typical derivative has unit variance. One
grid of thresholds then suits all systems. An edge's score is the size of the terms that hold its
regulator, relative to the target's derivative; in an ensemble, the mean size over its models.
"""

import warnings

import numpy as np
import pandas as pd
import pysindy
import xarray as xr

from benchmarks.baselines.arrays import edge_table, series


def rank_edges(
    data: xr.Dataset,
    seed: int,
    form: str,
    degree: int,
    threshold: float,
    ridge: float,
    window: int,
    models: int = 20,
) -> pd.DataFrame:
    """Fit one `form`: plain, weak or ensemble.

    `ridge` is the penalty for each row of data. `window` is the number of samples that a derivative
    or a test function spans; 2 means forward differences without smoothing.
    """
    np.random.seed(seed)  # noqa: NPY002 (PySINDy draws from the global generator)
    times, values = series(data)
    # Inputs join the state, since the weak form takes no controls. Their equations are dropped.
    values = (values - values.mean(axis=(0, 1))) / values.std(axis=(0, 1))
    targets = data.sizes["variable"]
    speed = np.gradient(values[..., :targets], times, axis=1).std(axis=(0, 1))
    times = times * np.median(speed)

    polynomials = pysindy.PolynomialLibrary(degree)
    library, penalty = polynomials, ridge * values[..., 0].size
    if form == "weak":
        half_width = (window - 1) / 2 * (times[1] - times[0])
        library = pysindy.WeakPDELibrary(
            polynomials, spatiotemporal_grid=times, K=3 * len(times), H_xt=half_width
        )
        # A row is an integral against a test function of about this area.
        penalty *= 3 * (0.8 * half_width) ** 2
    optimizer = pysindy.STLSQ(threshold=threshold, alpha=penalty, unbias=False)
    if form == "ensemble":
        optimizer = pysindy.EnsembleOptimizer(optimizer, bagging=True, n_models=models)
    model = pysindy.SINDy(optimizer, library, _differentiation(window))
    with warnings.catch_warnings(action="ignore"):
        model.fit(list(values), t=[times] * len(values))

    fits = optimizer.coef_list if form == "ensemble" else [model.coefficients()]
    holds = polynomials.fit(values[0]).powers_ > 0
    sizes = np.mean([np.sqrt(np.square(fit[:targets]) @ holds) for fit in fits], axis=0)
    return edge_table(data, sizes / speed[:, None])


def _differentiation(window: int) -> pysindy.differentiation.BaseDifferentiation:
    if window == 2:
        return pysindy.FiniteDifference(order=1)
    return pysindy.SmoothedFiniteDifference(smoother_kws={"window_length": window, "axis": 0})
