"""The select stage: the network, and the posterior that every output reads."""

import json
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.errors import KodeWarning
from kode_pipeline.inference.joint.chains import pooled
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.stored import MAP_FIELDS
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.assembly import assembled, with_components
from kode_pipeline.posterior.engines import search
from kode_pipeline.posterior.engines.joint import from_joint, improved
from kode_pipeline.posterior.engines.written import model_of
from kode_pipeline.posterior.forecasting import domain
from kode_pipeline.posterior.network.doubts import doubts
from kode_pipeline.posterior.network.edges import choose_edges
from kode_pipeline.posterior.network.layout import EdgeLayout
from kode_pipeline.posterior.oddities import stray_cells
from kode_pipeline.posterior.posterior import Posterior, constant_noise
from kode_pipeline.settings.fitting import SelectSettings
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.gram import regulator_values
from kode_pipeline.stages.joint import drawn_equations, printed, ran
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.shards import by_target
from kode_pipeline.stages.smooth import timeline_of
from kode_pipeline.version import __version__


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
    written: xr.Dataset | None = None,
) -> xr.Dataset:
    """The model, on the modelling scale.

    score, probability, selected, sign (target, regulator)   NaN score: no candidate
    group, group_probability (same)             only if some regulators are near copies
    prior, overruled (same)                     only with a prior
    form_weight (form)                          only if the joint fit ran

    The kernel regression on the selected edges, on which the confidence bands rest, is
    dx_j/dt = -decay_j x_j + intercept_j + Σ_slot coefficient · features:

    intercept, noise_sd (target); noise (target, noise_parameter)   the decay is in `noise`
    member (target, slot, side)                 each component's regulators, padded with -1
    coefficient, weight (target, slot, column)  β and θ, in the order of `components.blocks`
    size, collinearity (target, slot)

    It also holds the gram stage's `MAP_FIELDS` and `uptake`, and what `assembly.assembled` adds.
    """
    if written is not None:
        return model_of(written, data)
    problems, layout = Problems(data, smoothed, gram), EdgeLayout(gram)
    network = choose_edges(
        smoothed, gram, estimates, settings, joint if ran(joint) else None, prior
    )
    found = _found(estimates)

    def refitted(target: int) -> dict[str, np.ndarray]:
        parents = layout.columns[network["selected"][target]]
        arrays = search.refitted(problems, found[target], target, parents, settings.refit)
        return layout.cut(arrays, search.DIMENSIONS)

    regressions = map_targets(refitted, range(len(problems)), n_jobs)
    plugins = json.loads(gram.attrs["plugins"]) + json.loads(estimates.attrs["plugins"])
    model = xr.Dataset(
        {
            **{name: (layout.dimensions, values) for name, values in network.items()},
            **by_target(regressions, search.DIMENSIONS, layout),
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
    edges = layout.pairs(network["selected"])
    refit = printed(data, smoothed, gram, joint, edges, seed, prior) if ran(joint) else None
    along = Along(data, regulator_values(data, smoothed, gram), smoothed["noise"].values)
    if refit:
        stray, expected, along = refit.stray, refit.expected, improved(along, refit)
    else:
        stray, expected = np.asarray(smoothed.get("stray", 0 * along.fitted)), along.fitted
    along = replace(along, stray=stray > 0.5)
    model = model.assign(stray_cells(data, stray, expected))
    model = model.assign(domain.describe(along, VectorField(model)))
    if refit and ran(joint):
        model, posterior = from_joint(model, along, drawn_equations(joint), refit, seed)
        model.attrs["doubts"] = json.dumps(unsure := doubts(data, joint, network["probability"]))
        if unsure:
            warnings.warn(" ".join(unsure), KodeWarning, stacklevel=3)
        model["form_weight"] = xr.DataArray(pooled(joint, "form_probability"), [joint["form"]])
    else:
        simplest = search.printed(model, problems, _at_nodes(data, smoothed, gram), n_jobs)
        draws = search.drawn(model, problems, found, seed, n_jobs)
        posterior = Posterior(simplest, draws, constant_noise(along.noise))
    # A lone variable has no edges, and so no probabilities but those of its supports.
    odds = model["probability"].values, estimates["support_log_posterior"].values
    own_estimate = settings.refit != "evidence" or not any(np.isfinite(x).any() for x in odds)
    if own_estimate:
        model = model.drop_dims("printed_parameter", errors="ignore")
        return assembled(model, replace(posterior, printed=Equations.of(model)), along)
    return with_components(assembled(model, posterior, along), along)


def _at_nodes(data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset) -> np.ndarray:
    """(node, regulator)"""
    timeline, linear = timeline_of(smoothed), gram.attrs["input_interpolation"] == "linear"
    inputs = timeline.at_nodes(data["input_value"].values[timeline.first_sample], linear)
    depots = [
        doses.schedule(data, name).at_nodes(timeline, float(gram["uptake"].sel(regulator=name)))
        for name in interventions.depots(data)
    ]
    return np.column_stack([smoothed["state"].values, inputs, *depots])


def _found(estimates: xr.Dataset) -> list[search.Found]:
    weight, noise, log_posterior = (
        estimates[name].values for name in ("weight", "noise", "support_log_posterior")
    )
    supports = (supports_of(estimates, target) for target in range(len(weight)))
    return [
        search.Found(own, log_posterior[j, : len(own)], weight[j], Noise(*noise[j]))
        for j, own in enumerate(supports)
    ]
