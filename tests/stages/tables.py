"""Time courses of a small known network, and the stages that lead up to `estimate`."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from kode_pipeline.settings import resolve
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.smooth import smooth

VARIABLES = ["a", "b", "c", "d"]
SIGNS = {("a", "b"): 1, ("b", "a"): -1, ("b", "c"): 1}


def rates(_, state):
    """a and b swing, c follows b, and d is on its own."""
    a, b, c, d = state.reshape(4, -1)
    return np.r_[-b - 0.2 * a, a - 0.2 * b, 1.5 * np.tanh(b) - 0.7 * c, -0.5 * d]


def courses(experiments=6, times=14, noise=0.04, gap=0.375, seed=0):
    rng, time = np.random.default_rng(seed), gap * np.arange(times)
    starts = rng.uniform(-1.5, 1.5, 4 * experiments)
    paths = solve_ivp(rates, time[[0, -1]], starts, t_eval=time, rtol=1e-10, atol=1e-12).y
    values = paths.reshape(4, -1).T + noise * rng.standard_normal((experiments * times, 4))
    labels = np.repeat([f"e{number}" for number in range(experiments)], times)
    table = pd.DataFrame(values, columns=VARIABLES)
    return table.assign(experiment=labels, time=np.tile(time, experiments))


def edges(fit):
    return fit.edges_.set_index(["regulator", "target"]).sort_index()


def signs(fit):
    """{(regulator, target): sign} of the selected edges."""
    return edges(fit).query("selected")["sign"].to_dict()


def up_to_gram(table, settings=None):
    settings = settings or resolve({})
    data = prepare(table, settings.data)
    smoothed = smooth(data, settings.smooth)
    return data, smoothed, gram(data, smoothed, settings.gram)
