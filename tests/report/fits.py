"""Small fits for the report's tests, as the keywords of `write_report`."""

import html
import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from kode_pipeline import KernelODE, read, systems
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.report import write_report
from kode_pipeline.report.results import Results
from kode_pipeline.stages.smooth import smooth
from tests.conftest import ROOT

HOSTILE = ["</script>", "A&B", "a.b[0]", "=1+1", "__proto__", "q\"'\\{{7*7}}", "<!--<script>"]


def fit(data, settings=None):
    """Without the joint fit, which only costs time here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = KernelODE(settings={"joint.enabled": False} | (settings or {})).fit(data)
        return {
            "data": model.data_,
            "smoothed": model.smoothed_,
            "model": model.model_,
            "intervals": model.intervals(),
            "invariance": model.invariance(),
            "settings": model.settings_,
        }


def written(fitted, folder):
    write_report(folder / "report.html", **fitted)
    return (folder / "report.html").read_text(encoding="utf-8")


def prose(page):
    body = page[page.index("<header>") : page.index("<footer>")]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def datasets(fitted):
    return {key: value for key, value in fitted.items() if key != "settings"}


def results(fitted):
    return Results(**datasets(fitted))


def with_model(fitted, **arrays):
    """The fit with some arrays of its model replaced."""
    model = fitted["model"]
    changed = {
        name: model[name].copy(data=np.broadcast_to(value, model[name].shape).copy())
        for name, value in arrays.items()
    }
    if {"member", "noise", "intercept"} & set(arrays):
        # Without its plausible equations, a model is solved from these arrays.
        model = model.drop_dims(["draw", "term"], errors="ignore")
        model = model.drop_vars("reproduced", errors="ignore")
    return fitted | {"model": model.assign(changed)}


@cache
def genes():
    """Seven genes with hostile names in four experiments with hostile names."""
    data = systems.example("genes", size=len(HOSTILE), experiments=4).data
    labels = np.char.add("<b>'\\", data["experiment"].values.astype(str))
    return fit(data.assign_coords(variable=HOSTILE, experiment=("sample", labels)))


@cache
def predation(transform="none"):
    """Prey and predator, whose equations need a pair, under a stepwise feed."""

    def rates(time, state):
        prey, predator = state
        return [prey * (1 + 0.5 * (time > 3) - 0.1 * predator), predator * (0.02 * prey - 1)]

    time = np.linspace(0, 8, 33)
    paths = [
        solve_ivp(rates, (0, 8), start, t_eval=time, max_step=0.05).y.T
        for start in ([30, 4], [80, 6], [50, 20])
    ]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.02, (3 * len(time), 2)))
    times = np.tile(time, 3)
    data = time_courses(
        np.concatenate(paths) * noise,
        times,
        np.repeat(["low", "high", "mixed"], len(time)),
        ["prey", "predator"],
        (times >= 3)[:, None],
        ["feed"],
    )
    return fit(data, settings={"data.transform": transform})


SCHEME = """
parent -> metabolite; ?(parent)
metabolite -> residue; k2*metabolite
parent -> residue; k3*parent
total := parent + metabolite
metabolite(0) = 0
"""


@cache
def written_scheme():
    """With an unmeasured variable, a measured sum, a function to learn, a limit and a slip."""
    table = pd.read_csv(ROOT / "docs/examples/breakdown.csv")
    table["total"] = table.pop("metabolite") + table["parent"]
    table.loc[4, "residue"] = 400
    return fit(read(table, limit={"parent": 3}), {"prior.known": SCHEME})


def renamed(fitted, names):
    sides = ("variable", "target", "regulator")
    return fitted | {
        key: each.assign_coords({side: names for side in sides if side in each.dims})
        for key, each in datasets(fitted).items()
    }


def nothing_selected(fitted):
    model = fitted["model"]
    return with_model(
        fitted,
        selected=False,
        sign=0,
        member=NONE,
        noise=0.0,
        probability=model["probability"].values * 0.3,
    )


def diverging(fitted):
    """A negative decay makes every variable grow without bound."""
    return with_model(fitted, noise=-5.0, member=NONE)


def copies(fitted, count):
    """Unconnected copies of a system without inputs: a large fit that costs no fitting."""
    size = fitted["data"].sizes["variable"]
    labels = [f"g{number}" for number in range(size * count)]
    block = np.arange(size * count) // size

    def tiled(dataset):
        sides = [name for name in ("variable", "target", "regulator") if name in dataset.dims]
        wide = dataset.isel(dict.fromkeys(sides, np.tile(np.arange(size), count)))
        return wide.assign_coords(dict.fromkeys(sides, labels))

    large = {name: tiled(each) for name, each in datasets(fitted).items()}
    model, same = large["model"], block[:, None] == block
    member = model["member"].values
    arrays = {
        "member": np.where(member == NONE, NONE, member + size * block[:, None, None]),
        "selected": model["selected"].values & same,
        "score": np.where(same, model["score"], -50.0),
        "probability": np.where(same, model["probability"], 0.0),
    }
    changed = with_model(fitted | large, **arrays)
    terms = Equations.of(fitted["model"])
    copy = np.repeat(np.arange(count), len(terms.draw))
    terms = terms.where(np.tile(np.arange(len(terms.draw)), count))
    terms = replace(
        terms,
        intercept=np.tile(terms.intercept, count),
        decay=np.tile(terms.decay, count),
        target=terms.target + size * copy,
        regulator=np.where(terms.regulator == NONE, NONE, terms.regulator + size * copy[:, None]),
    )
    return changed | {"model": changed["model"].assign(terms.stored())}


def repeated(fitted, count, end_to_end=False):
    """Each experiment `count` times; or else the first one, laid end to end as one long series."""

    data = fitted["data"]
    if end_to_end:
        data = data.isel(sample=data["experiment"].values == data["experiment"].values[0])
    rows = np.tile(np.arange(data.sizes["sample"]), count)
    copy = np.repeat(np.arange(count), data.sizes["sample"])
    data = data.isel(sample=rows)
    if end_to_end:
        data = data.assign_coords(time=("sample", np.arange(len(rows)) * 0.25))
    else:
        labels = [f"{name} {n}" for name, n in zip(data["experiment"].values, copy, strict=True)]
        data = data.assign_coords(experiment=("sample", labels))
    band = fitted["intervals"].isel(sample=rows)
    smoothed = smooth(data, fitted["settings"].smooth)
    model = fitted["model"].isel(sample=rows)
    return fitted | {"data": data, "smoothed": smoothed, "intervals": band, "model": model}
