"""Models written down by hand, and time courses of small systems."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy.integrate import solve_ivp

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.laws import ACTIVATION, POWER, REPRESSION, SECTION, SIGMOID


def bilinear_model(rates, inputs=(), transform="none", interpolation="hold", span=(-10, 10)):
    """A model with the linear kernel from {target: {"1": b, "x": c, "x*u": d}}."""
    regulators = [*rates, *inputs]
    slots = max(map(len, rates.values()))
    member = np.full((len(rates), slots, 2), -1)
    coefficient = np.full((len(rates), slots, 1), np.nan)
    for target, terms in enumerate(rates.values()):
        for slot, term in enumerate(name for name in terms if name != "1"):
            sides = sorted(map(regulators.index, term.split("*")))
            member[target, slot, : len(sides)], coefficient[target, slot] = sides, terms[term]
    count = len(regulators)
    return xr.Dataset(
        {
            "member": (("target", "slot", "side"), member),
            "coefficient": (("target", "slot", "column"), coefficient),
            "intercept": ("target", [float(terms.get("1", 0)) for terms in rates.values()]),
            "noise": (("target", "noise_parameter"), np.zeros((len(rates), 1))),
            "kernel": ("regulator", ["linear"] * count),
            "kernel_options": ("regulator", ["{}"] * count),
            "lower": ("regulator", np.full(count, span[0], float)),
            "upper": ("regulator", np.full(count, span[1], float)),
            "projection": (("regulator", "landmark", "feature"), np.ones((count, 1, 1))),
            "offset": (("regulator", "feature"), np.zeros((count, 1))),
        },
        coords={"target": list(rates), "regulator": regulators, "noise_parameter": ["decay"]},
        attrs={
            "transform": transform,
            "input_interpolation": interpolation,
            "rank": 1,
            "plugins": json.dumps([]),
        },
    )


def measured(rates, starts, lengths, gap, noise, stimulus=None, seed=0):
    """A table of dx/dt = rates(x, u), where u = stimulus(experiment, step) is held in each gap."""
    rng, rows = np.random.default_rng(seed), []
    for experiment, (state, length) in enumerate(zip(starts, lengths, strict=True)):
        for step in range(length):
            level = stimulus(experiment, step) if stimulus else 0
            seen = state + noise * rng.standard_normal(len(state))
            row = {"experiment": f"e{experiment}", "time": step * gap}
            rows.append(row | dict(zip("abc", seen, strict=False)) | {"u": level})
            path = solve_ivp(lambda _, x, u: rates(x, u), (0, gap), state, args=(level,), rtol=1e-8)
            state = path.y[:, -1]
    return pd.DataFrame(rows) if stimulus else pd.DataFrame(rows).drop(columns="u")


def driven_pair(noise=0.003):
    """Pulses of u drive a and strengthen its effect on b, in experiments of unequal length."""
    return measured(
        lambda x, u: [-x[0] + 1.5 * u, 0.4 * x[0] - 0.7 * x[1] + 0.8 * u * x[0]],
        starts=[[0, 0], [1, 2], [2, 0.5], [0.2, 1.5]],
        lengths=[60, 35, 48, 21],
        gap=0.1,
        noise=noise,
        stimulus=lambda experiment, step: float((step + 5 * experiment) // 12 % 2),
    )


def predator_and_prey(noise=0.003):
    starts = [[1, 0.5], [2, 1], [0.6, 1.6], [3, 0.8]]
    return measured(
        lambda x, _: [x[0] - x[0] * x[1], 0.5 * x[0] * x[1] - 0.8 * x[1]],
        starts,
        [35] * 4,
        gap=0.2,
        noise=noise,
    )


def law_rates(x, v, half=0.5):
    bumps = 0.3 * np.exp(-((x - 1) ** 2) / 2) - 0.2 * np.exp(-((x - 2) ** 2) / 2)
    return [
        1 - 0.5 * x - 2 * x / (half + x) + 3 / (1 + (v / 0.8) ** 2) - 0.1 * x**2 * v,
        -v + 0.2 * np.tanh((x + 1) / 2) + bumps * v,
    ]


def law_model(half=0.5):
    """A model of `law_rates`, with every law and a kernel's shape."""
    x, v, spare = (0, POWER, 0, 1), (1, 0, 0, 0), (-1, 0, 0, 0)
    terms = [
        (0, -2, [(0, ACTIVATION, half, 1), spare, spare]),
        (0, 3, [(1, REPRESSION, 0.8, 2), spare, spare]),
        (0, -0.1, [x, x, v]),
        (1, 0.2, [(0, SIGMOID, -1, 2), spare, spare]),
        (1, 0.3, [(0, SECTION, 1, 1), v, spare]),
        (1, -0.2, [(0, SECTION, 2, 1), v, spare]),
    ]
    target, coefficient, sides = map(np.array, zip(*terms, strict=True))
    whole = np.array([[1.0, 0]]), np.array([[0.5, 1]]), np.array(["best"]), np.ones(1)
    regulator, shape = sides[..., 0].astype(int), sides[..., 1].astype(int)
    equations = Equations(*whole, 0 * target, target, regulator, shape, coefficient, sides[..., 2:])
    model = bilinear_model({"x": {"1": 0}, "v": {"1": 0}}, span=(0, 4))
    return model.assign(equations.stored() | {"component_size": ("component", [1.0])})
