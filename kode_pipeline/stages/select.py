"""The select stage: the network, and the equations refitted on it."""

import json

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.inference.regression.refit import refit_by_evidence, refit_by_ridge
from kode_pipeline.inference.regression.rows import Noise, Regression
from kode_pipeline.model.kernels.components import NONE, main_effects
from kode_pipeline.model.kernels.stored import MAP_FIELDS
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.network.diagnostics import (
    clear_sign,
    sign_of_slope,
    sizes_and_collinearity,
)
from kode_pipeline.posterior.network.layout import EDGE, EdgeLayout
from kode_pipeline.settings.fitting import SelectSettings
from kode_pipeline.stages.edges import choose_edges
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.joint import drawn_equations, ran, say
from kode_pipeline.stages.plausible import with_plausible
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.shards import by_target
from kode_pipeline.version import __version__

# The joint fit decides a sign where its say times the edge's probability in it exceeds this.
_OFTEN = 0.15
_DIMENSIONS = {
    "sign": (EDGE,),
    "intercept": (),
    "noise": ("noise_parameter",),
    "noise_sd": (),
    "member": ("slot", "side"),
    "coefficient": ("slot", "column"),
    "weight": ("slot", "column"),
    "size": ("slot",),
    "collinearity": ("slot",),
}


def select(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    settings: SelectSettings,
    n_jobs: int | None = 1,
    seed: int = 0,
    joint: xr.Dataset | None = None,
    prior: xr.Dataset | None = None,
) -> xr.Dataset:
    """The model: dx_j/dt = -decay_j x_j + intercept_j + Σ_slot coefficient · features.

    score, probability, selected, sign (target, regulator)   NaN score: no candidate
    group, group_probability (same)             only if some regulators are near copies
    prior, overruled (same)                     only with a prior
    intercept, noise_sd (target); noise (target, noise_parameter)   the decay is in `noise`
    member (target, slot, side)                 each component's regulators, padded with -1
    coefficient, weight (target, slot, column)  β and θ, in the order of `components.blocks`
    size, collinearity (target, slot)

    It also holds the gram stage's `MAP_FIELDS` and `uptake`, and what `with_plausible` adds. All
    is on the modelling scale.
    """
    problems = Problems(data, smoothed, gram)
    network = choose_edges(smoothed, gram, estimates, settings, joint, prior)
    selected, layout = network["selected"], EdgeLayout(gram)

    def equation(target: int) -> dict[str, np.ndarray]:
        parents = layout.columns[selected[target]]
        arrays = _equation(problems, estimates, target, parents, settings.refit)
        return layout.cut(arrays, _DIMENSIONS)

    results = map_targets(equation, range(len(problems)), n_jobs)
    plugins = json.loads(gram.attrs["plugins"]) + json.loads(estimates.attrs["plugins"])
    model = xr.Dataset(
        {
            **{name: (layout.dimensions, values) for name, values in network.items()},
            **by_target(results, _DIMENSIONS, layout),
            **{name: gram[name].variable for name in [*MAP_FIELDS, "uptake"] if name in gram},
        },
        coords={name: estimates[name].values for name in ("target", "noise_parameter")}
        | layout.coords,
        attrs={
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "transform": data.attrs["transform"],
            "input_interpolation": gram.attrs["input_interpolation"],
            "rank": gram.attrs["refit_rank"],
            "threshold": settings.threshold,
            "plugins": json.dumps(plugins),
        },
    )
    drawn = None
    if ran(joint):
        model["sign"].values[:] = _joint_signs(joint, model["sign"].values, selected)
        drawn = drawn_equations(joint)
    return with_plausible(model, data, smoothed, gram, estimates, settings, drawn, seed, n_jobs)


def _joint_signs(joint: xr.Dataset, sign: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """The signs that the chains found, where they have the say and often had the edge."""
    slope, size, often = (
        joint[name].values.mean(0) for name in ("slope", "magnitude", "probability")
    )
    own = np.where(selected, clear_sign(slope, size), np.sign(slope))
    return np.where((often * say(joint) > _OFTEN) & (size > 0), own, sign)


def _support_for(supports: list[np.ndarray], parents: np.ndarray, target: int) -> np.ndarray:
    """Components for the selected parents: the best support that has just those, or else the
    nearest one, cut down to them and filled up with main effects."""
    wanted = {*parents.tolist(), target, NONE}
    nearest = min(supports, key=lambda each: len({*each.ravel().tolist(), target, NONE} ^ wanted))
    kept = nearest[np.isin(nearest, list(wanted)).all(axis=1)]
    return np.r_[kept, main_effects(np.setdiff1d(parents, kept))]


def _equation(
    problems: Problems, estimates: xr.Dataset, target: int, parents: np.ndarray, rule: str
) -> dict[str, np.ndarray]:
    supports = supports_of(estimates, target)
    components = _support_for(supports, parents, target)
    series, features = problems.series(target), problems.refit_features
    known = dict(zip(map(tuple, supports[0]), estimates["weight"].values[target], strict=False))
    usual = np.median(list(known.values())) if known else problems.timeline.typical_gap**-2
    weights = np.array([known.get(tuple(each), usual) for each in components], dtype=float)
    start = series, features, components, weights, Noise(*estimates["noise"].values[target])
    components, weights, noise, fit = (
        refit_by_evidence(*start, problems[target])
        if rule == "evidence"
        else refit_by_ridge(*start)
    )

    share = problems.timeline.node_share
    # An edge that is left out has the sign that a straight line in it would get if it were added.
    pull = Regression(series, noise).carry_back(fit.residual) if len(fit.residual) else 0 * share
    sign = np.where(problems.trends @ pull < 0, -1, 1).astype(np.int8)
    sign[target] = 0
    for parent in parents.tolist():
        slope = np.tensordot(fit.coefficients, features.slopes(components, parent))
        sign[parent] = sign_of_slope(slope, share)
    effects = np.einsum("mw,mwn->mn", fit.coefficients, features.of(components))
    size, collinearity = sizes_and_collinearity(effects, share)
    slots = {
        "member": components.astype(np.int32),
        "coefficient": fit.coefficients,
        "weight": weights,
        "size": size,
        "collinearity": collinearity,
    }
    if not len(components):
        slots = {name: _one_empty_slot(array) for name, array in slots.items()}
    return slots | {
        "sign": sign,
        "intercept": np.array(fit.intercept),
        "noise": np.array(noise, dtype=float),
        "noise_sd": np.sqrt(np.array(fit.variance)),
    }


def _one_empty_slot(array: np.ndarray) -> np.ndarray:
    """netCDF takes a dimension of length 0 for an unlimited one."""
    return np.full((1, *array.shape[1:]), NONE if array.dtype.kind == "i" else np.nan, array.dtype)
