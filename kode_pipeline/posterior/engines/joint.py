"""The joint fit's posterior: some of its chains' draws."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.assembly import signs
from kode_pipeline.posterior.engines.consensus import consensus
from kode_pipeline.posterior.network.layout import EdgeLayout, by_regulator
from kode_pipeline.posterior.posterior import Posterior, constant_noise
from kode_pipeline.posterior.projection import agreeing, with_edges

_DRAWS = 48


def from_joint(
    model: xr.Dataset, along: Along, joint: xr.Dataset, chains: Equations, seed: int
) -> tuple[xr.Dataset, Posterior]:
    """The posterior, and the model with the chains' signs for the edges that are left out."""
    field, states, rng = VectorField(model), along.some_states, np.random.default_rng(seed)
    places = np.unique(np.linspace(0, len(chains) - 1, _DRAWS).astype(int))
    some = replace(
        chains.take(rng.permutation(places)), weight=np.full(len(places), 1 / len(places))
    )
    field = field.using(some)
    model = model.assign(sign=model["sign"].copy(data=signs(model, field, states)))
    draws = _agreeing(
        field, by_regulator(model, "probability"), by_regulator(model, "sign"), states
    )
    edges = EdgeLayout(model).pairs(model["selected"].values)
    printed = consensus(field.using(draws), np.ones(len(draws), bool), edges, states, states, rng)
    noise = constant_noise(np.sqrt(np.mean(joint["noise_sd"].values ** 2, axis=0)))
    return model, Posterior(printed, draws, noise)


def _agreeing(
    field: VectorField, probability: np.ndarray, sign: np.ndarray, states: np.ndarray
) -> Equations:
    """The field's draws, with each edge as often as its `probability` says.

    That and `sign` are (target, regulator), and the `states` (regulator, point). An edge that is
    added moves the rate by as much as the draws differ in it.
    """
    wanted = agreeing(field.equations.edges(len(states)), probability)
    spread = np.sqrt(field.at(states).var(axis=1).mean(axis=1))
    return with_edges(field, wanted, states, spread[:, None] * np.where(sign < 0, -1, 1))
