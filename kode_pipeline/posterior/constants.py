"""The constants of the printed equations across the draws."""

import numpy as np
import xarray as xr

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.named import Constant, Named
from kode_pipeline.model.terms import Term, terms_of
from kode_pipeline.posterior.along import some_states
from kode_pipeline.posterior.projection import on_same_terms


def across_draws(model: xr.Dataset, field: VectorField) -> tuple[list[Constant], np.ndarray]:
    """The discovered constants, and their values (constant, draw) in `field.plausible`.

    A draw without the term has NaN. The search's draws have every shape of their regulators, and
    are first projected on the printed terms.
    """
    constants, draws = Named(field).constants, field.plausible
    values = np.full((len(constants), len(draws)), np.nan)
    if "search" in draws.source and "state" in model:
        parameters = on_same_terms(field, draws, some_states(model["state"].values))
        parameters[:, field.equations.decay.size : 2 * field.equations.decay.size] *= -1
        for row, each in zip(values, constants, strict=True):
            for term in each.terms[:1]:
                row[:] = parameters[:, term.places].sum(axis=1) * np.sign(term.coefficient)
        return constants, values
    for at in range(len(draws)):
        kinds = _by_kind(field, draws.take([at]))
        for row, each in zip(values, constants, strict=True):
            if each.terms and (same := kinds.get(each.terms[0].kind)):
                row[at] = each.of(same)
    return constants, values


def draws_of(model: xr.Dataset, name: str) -> tuple[np.ndarray, list[int]]:
    """One constant's values (draw,) in `field.plausible`, and the targets that have it."""
    field = VectorField(model)
    if written := field.written:
        known, values = list(written.constants), field.plausible.written.T
        rates, reads = written.scheme.rates, written.scheme.reads
        targets = [
            j for j, x in enumerate(field.variables) if x in rates and name in reads(rates[x])
        ]
    else:
        constants, values = across_draws(model, field)
        known = [each.name for each in constants]
        targets = [term.target for each in constants if each.name == name for term in each.terms]
    if name not in known:
        raise InputError(f"The equations have no constant {name!r}. {suggestion(name, known)}")
    return values[known.index(name)], targets


def _by_kind(field: VectorField, draw: Equations) -> dict[tuple, Term]:
    return {term.kind: term for own in terms_of(field, draw) for term in own if term.coefficient}
