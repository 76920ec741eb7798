"""An outcome as the labelled arrays of a model."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, to_model_scale, to_user_scale
from kode_pipeline.inference.written import functions
from kode_pipeline.inference.written.combinations import combinations
from kode_pipeline.inference.written.engine import Outcome
from kode_pipeline.inference.written.fitting import likelihood
from kode_pipeline.inference.written.intervals import spread_of_paths
from kode_pipeline.inference.written.linear import Solved
from kode_pipeline.inference.written.notes import notes
from kode_pipeline.inference.written.radau import beginnings
from kode_pipeline.inference.written.table import parameters
from kode_pipeline.model.equations import BEST, Equations
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.stored import built_kernels
from kode_pipeline.model.language import to_text
from kode_pipeline.model.language.formulas import TIME
from kode_pipeline.model.observation import level_moments
from kode_pipeline.version import __version__

# On a logarithmic scale, this share of a variable's size stands for zero.
_NOTHING = 1e-6
_EDGE, _CELL = ("target", "regulator"), ("sample", "measured")


def as_dataset(
    outcome: Outcome, was_open: list[str], time_unit: str, rng: np.random.Generator
) -> xr.Dataset:
    """`stages.known.written` lists the variables."""
    fit, scheme = outcome.estimates.fit, outcome.scheme
    problem, binding, cells = fit.problem, fit.problem.binding, fit.problem.cells
    clock = [TIME] * (TIME in scheme.reads(*scheme.formulas))
    fixed = combinations(outcome.estimates)
    table = parameters(outcome.estimates, fixed, time_unit)
    states = _on_model_scale(fit, fit.point.states)
    times = fit.point.mesh.time[~fit.point.mesh.resting]
    dosed = _on_model_scale(fit, beginnings(fit.point.mesh, fit.point.states))
    ranges = [*np.r_[states, dosed].T, *cells.inputs.T, *[times] * len(clock)]
    starts = pd.DataFrame(fit.point.states[fit.point.mesh.opens]).loc[:, ~problem.free]
    starts = starts.reindex(columns=range(len(problem.free)))
    if cells.transform == "log":
        starts = starts.clip(lower=_NOTHING * problem.size, axis=1)
    variables = {
        **_edges(outcome, len(clock)),
        **_maps(ranges, len(binding.variables)),
        **_equations(outcome).stored(),
        "observation_variance": (("power", "target"), _noise(fit, binding.variables)),
        "state": (("sample", "target"), states[fit.point.mesh.of_sample]),
        "start": ("target", starts.median().to_numpy()),
        "start_time": ("sample", fit.point.mesh.time[fit.point.mesh.opens][cells.experiment]),
        "stray": (_CELL, fit.noise.stray),
        "expected": (_CELL, fit.linear.expected),
        "fitted": (_CELL, to_user_scale(fit.linear.expected, cells.transform)),
        "fitted_sd": (_CELL, spread_of_paths(outcome.fit.best, rng)),
        "process_sd": ("target", fit.noise.process * problem.size),
        "misfit": ("target", outcome.fit.misfit),
    }
    coords = {
        "target": np.array(binding.variables, str),
        "regulator": np.array([*binding.variables, *binding.inputs, *clock], str),
        "measured": np.array(binding.measured, str),
    }
    if defined := list(outcome.printed.definitions):
        variables["definition_variance"] = ("power", "definition"), _in_user_units(fit, defined)
    if len(table):
        for name, column in table.items():
            values = column.to_numpy()
            values = values.astype(str) if values.dtype.kind == "O" else values
            variables[f"parameter_{name}"] = "parameter", values
    if any(each.own for each in problem.constants.each):
        coords["experiment"] = np.array(cells.experiments, str)
        variables["experiment_start"] = ("experiment", "target"), starts.to_numpy()
        if scheme.per_experiment:
            own = outcome.by_experiment.to_numpy()
            variables["experiment_written"] = ("experiment", "written_constant"), own
    spans = [functions.ranges(problem, fit.point, x).T.tolist() for x in outcome.printed.unknowns]
    attrs = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "transform": cells.transform,
        "rank": 1,
        "plugins": "[]",
        "clock": "".join(clock),
        "known": to_text(scheme),
        "known_printed": to_text(outcome.printed),
        "known_exact": to_text(outcome.exact),
        "known_constants": json.dumps(list(outcome.draws.columns)),
        "known_ranges": json.dumps(spans),
        "log_evidence": outcome.log_evidence,
        "log_likelihood": likelihood(fit),
        "notes": "\n".join(notes(outcome.fit, table, fixed, was_open)),
    }
    return xr.Dataset(variables, coords, attrs)


def _on_model_scale(fit: Solved, states: np.ndarray) -> np.ndarray:
    transform, least = fit.problem.cells.transform, _NOTHING * fit.problem.size
    floor = {"log": least, "log1p": least - 1}.get(transform, -np.inf)
    return to_model_scale(np.maximum(states, floor), transform)


def _edges(outcome: Outcome, clocks: int) -> dict[str, tuple]:
    given, selected, probability = (
        np.pad(each, ((0, 0), (0, clocks)))
        for each in (outcome.given, outcome.selected, outcome.probability)
    )
    no_edge = np.eye(len(given), given.shape[1]) > 0
    no_edge[:, given.shape[1] - clocks :] = True
    probability = np.where(no_edge, np.nan, probability)
    return {
        "given": (_EDGE, given & ~no_edge),
        "selected": (_EDGE, selected & ~no_edge),
        "probability": (_EDGE, probability),
        "score": (_EDGE, probability),
    }


def _maps(values: list[np.ndarray], variables: int) -> dict[str, tuple]:
    """Every model has its regulators' features. Here they are straight lines, and unused."""
    kernel, count = built_kernels([("linear", "{}")])[0], len(values)
    lower, upper = np.transpose([(np.nanmin(each), np.nanmax(each)) for each in values])
    line = FeatureMap.fit(kernel, np.arange(2.0), np.ones(2), (0, 1), 1)
    return {
        "kernel": ("regulator", ["linear"] * count),
        "kernel_options": ("regulator", ["{}"] * count),
        "is_input": ("regulator", np.arange(count) >= variables),
        "uptake": ("regulator", np.full(count, np.nan)),
        "lower": ("regulator", lower),
        "upper": ("regulator", upper),
        "projection": (("regulator", "landmark", "feature"), np.array([line.projection] * count)),
        "offset": (("regulator", "feature"), np.array([line.offset] * count)),
    }


def _equations(outcome: Outcome) -> Equations:
    count, no_terms = len(outcome.draws), np.zeros((0, 2), int)
    none = np.zeros((count, len(outcome.given)))
    source, weight = np.array([BEST, *["written"] * (count - 1)]), np.ones(count) / (count - 1)
    weight[0] = 0
    terms = no_terms[:, 0], no_terms[:, 0], no_terms, no_terms, np.zeros(0)
    return Equations(none, none, source, weight, *terms, written=outcome.draws.to_numpy(float))


def _noise(fit: Solved, names: list[str]) -> np.ndarray:
    """(3, name) a measurement's variance as a polynomial in its level; 0 if it has none."""
    binding, noise = fit.problem.binding, fit.noise
    moments = level_moments(np.nan_to_num(fit.linear.expected))
    table = noise.shape.polynomial(moments) * noise.variance.mean(axis=0)
    frame = pd.DataFrame(table, columns=binding.measured)
    return frame.reindex(columns=names, fill_value=0.0).to_numpy()


def _in_user_units(fit: Solved, names: list[str]) -> np.ndarray:
    """`_noise`, for which a constant variance of a logarithm is a proportional one."""
    noise, powers = _noise(fit, names), {"log": [0, 0, 1], "log1p": [1, 2, 1]}
    transform = fit.problem.cells.transform
    return np.outer(powers[transform], noise[0]) if transform in powers else noise
