"""The joint fit's posterior: some of its chains' draws, and its refit on the selected edges."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values
from kode_pipeline.inference.joint.refit import Refit
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.assembly import signs
from kode_pipeline.posterior.network.layout import by_regulator
from kode_pipeline.posterior.posterior import Posterior, noise_sd
from kode_pipeline.posterior.projection import agreeing, with_edges

_DRAWS = 48


def improved(along: Along, refit: Refit) -> Along:
    """With the refit's noise, and its true values in place of the smoother's.

    A cell's `expected` value leaves the cell out. It is drawn towards the smoothed one by the
    share of their distance from the data that is not noise.
    """
    errors = np.ma.masked_invalid(modelled_values(along.data) - refit.expected)
    errors[refit.stray > 0.5] = np.ma.masked
    variance = np.nanmean(noise_sd(refit.noise, along.fitted) ** 2, axis=0)
    share = np.clip(1 - variance / (errors**2).mean(axis=0), 0, 1).filled(1)
    blended = refit.expected + share * (along.fitted - refit.expected)
    kept = interventions.overridden(along.data) | np.isnan(blended)
    values = np.c_[np.where(kept, along.fitted, blended), along.values[:, len(share) :]]
    return replace(along, values=values, noise=np.sqrt(variance))


def from_joint(
    model: xr.Dataset, along: Along, chains: Equations, refit: Refit, seed: int
) -> tuple[xr.Dataset, Posterior]:
    """The posterior, and the model with the `Variation`, the chains' signs, and:

    printed_se (printed_parameter)                   the refit's, of `Equations.parameters`

    An edge that a draw or the refit lacks, and should have, moves the rate by as much as the
    draws differ in it.
    """
    states, count = along.some_states, model.sizes["regulator"]
    field = VectorField(model).using(_resampled(chains, np.random.default_rng(seed)))
    model = model.assign(sign=model["sign"].copy(data=signs(model, field, states)))
    spread = np.sqrt(field.at(states).var(axis=1).mean(axis=1))
    effect = spread[:, None] * np.where(by_regulator(model, "sign") < 0, -1, 1)
    wanted = agreeing(field.equations.edges(count), by_regulator(model, "probability"))
    draws = with_edges(field, wanted, states, effect)

    printed, selected = _tied(refit), by_regulator(model, "selected")
    if (selected & ~printed.edges(count)).any():
        printed = with_edges(field.using(printed), selected | printed.edges(count), states, effect)
    added = len(printed.parameters) - len(refit.se)
    stored = xr.Dataset(refit.variation | {"printed_se": ("printed_parameter", refit.se)})
    for name, array in stored.items():
        if "printed_parameter" in array.dims:
            blank = 1.0 if name == "experiment_factor" else np.nan
            array = array.pad(printed_parameter=(0, added), constant_values=blank)
        model[name] = array
    return model, Posterior(printed, draws, refit.noise)


def _tied(refit: Refit) -> Equations:
    """The refit's equations, in which a reaction's constants are equal not just to some digits."""
    parameters = refit.equations.parameters
    for reaction in np.setdiff1d(refit.reaction, NONE):
        own = np.flatnonzero((refit.reaction == reaction) & (parameters != 0))
        least = np.abs(parameters[own]).min(initial=np.inf)
        whole = least * np.round(parameters[own] / least)
        parameters[own] = np.where(
            np.isclose(whole, parameters[own], 0.01, 0), whole, parameters[own]
        )
    return refit.equations.with_parameters(parameters)


def _resampled(chains: Equations, rng: np.random.Generator) -> Equations:
    """Equally weighted draws in a random order, by systematic resampling."""
    count, share = min(_DRAWS, len(chains)), np.cumsum(chains.weight)
    chosen = np.searchsorted(share / share[-1], (rng.permutation(count) + 0.5) / count)
    some = Equations.join([chains.take([at]) for at in chosen])
    return replace(some, weight=np.full(count, 1 / count))
