"""The stages of written equations: reading them, and fitting them."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit

from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.model import language
from kode_pipeline.posterior import comparison
from kode_pipeline.reading import set_aside
from kode_pipeline.settings.fitting import SelectSettings, SmoothSettings

# A prior counts by how far its odds for an edge differ from those of this probability.
_USUAL_EDGE = 0.2


def known(data: xr.Dataset, source: str | Path) -> xr.Dataset:
    """Read the text, or a file of text or SBML, and check it against the data.

    The attribute `text` holds it in the language of written equations.
    """
    text = language.read(source, names(data, "variable"), names(data, "input"))
    language.bind(language.parse(text), data, set_aside(data))
    return xr.Dataset(attrs={"format_version": FORMAT_VERSION, "text": text})


def written(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    known: xr.Dataset,
    prior: xr.Dataset | None = None,
    seed: int = 0,
    select: SelectSettings | None = None,
) -> xr.Dataset:
    """Fit the constants, and find what each `?` stands for. `select` makes it the model.

    Targets are the variables with equations, unmeasured too. `measured` are the data's columns.

    given (target, regulator)           whether the edge is written
    score, probability, selected (same) of the edges, with those that `?` adds
    draw_written (draw, written_constant)   the estimates, and then draws about them
    experiment_written (experiment, written_constant)   only if constants are per experiment
    start (target)                      the written or the typical fitted start, or NaN
    start_time (sample)                 when its experiment starts: maybe before its first sample
    experiment_start (experiment, target)   each experiment's, if they can differ
    state (sample, target)              the fitted paths on the modelling scale
    fitted (sample, measured)           what they say should be measured, in the user's units
    expected, fitted_sd (same)          that on the modelling scale, and its sd
    stray (same)                        the probability that a cell is stray
    observation_variance (power, target)    a, b and c of a + b |x| + c x²
    definition_variance (power, definition) the same in the user's units; 0 if unmeasured
    process_sd (target)                 of a typical gap's step; 0 if the solution is exact
    misfit (target)                     the log odds that an equation is wrong, if notable; else 0
    parameter_* (parameter)             the columns of `parameters_`

    The attributes `known`, `known_printed` and `known_exact` have the equations: of all draws, to
    print, and those with each `?(x)` written out. `known_constants` names the constants, and
    `known_ranges` has the ranges of the arguments of each `?(x)`. `clock` names the regulator that
    is the time. `log_evidence` and `log_likelihood` are of the data, and `notes` has warnings.
    """
    from kode_pipeline.inference.written.dataset import as_dataset
    from kode_pipeline.inference.written.engine import learn
    from kode_pipeline.inference.written.problem import Problem

    binding, rng = (
        language.bind(language.parse(known.attrs["text"]), data),
        np.random.default_rng(seed),
    )
    interpolation = gram.attrs["input_interpolation"]
    problem = Problem.of(binding, data, smoothed, interpolation == "linear")
    threshold = (select or SelectSettings()).threshold
    outcome = learn(problem, _edge_log_odds(binding, gram, prior), threshold, rng)
    result = as_dataset(outcome, binding.scheme.open, data.attrs.get("time_unit", ""), rng)
    for note in result.attrs["notes"].splitlines():
        warnings.warn(note, KodeWarning, stacklevel=2)
    return result.assign_attrs(input_interpolation=interpolation, threshold=threshold)


def summary(written: xr.Dataset) -> str:
    """What `kode run` says of it."""
    identified = np.asarray(written.get("parameter_identified", ()), bool)
    added = int((written["selected"] & ~written["given"]).sum())
    return (
        f"The data fix {identified.sum()} of {len(identified)} constants."
        + f" The ? adds {added} edge{'s' * (added > 1)}." * bool(added)
    )


def compare(fits: Mapping[str, comparison.Fit]) -> pd.DataFrame:
    """`comparison.compare`. Discovered equations get their evidence as written ones."""
    return comparison.compare(fits, _log_evidence)


def _log_evidence(fit: comparison.Fit) -> float:
    from kode_pipeline.inference.written.fitting import fit_written
    from kode_pipeline.inference.written.functions import with_functions
    from kode_pipeline.inference.written.problem import Problem
    from kode_pipeline.model.field import VectorField
    from kode_pipeline.model.named import Named
    from kode_pipeline.stages.smooth import smooth

    if "log_evidence" in fit.model.attrs:
        return float(fit.model.attrs["log_evidence"])
    try:
        field = VectorField(fit.model)
        text = language.to_text(Named(field).scheme)
        binding = language.bind(language.parse(text), fit.data)
        problem = Problem.of(
            binding, fit.data, smooth(fit.data, SmoothSettings()), field.linear_inputs
        )
        return fit_written(with_functions(problem), np.random.default_rng(0)).log_evidence
    except InputError as fault:
        message = f"A fit has no evidence, as its equations cannot be fitted as written. {fault}"
        warnings.warn(message, KodeWarning, stacklevel=5)
        return np.nan


def _edge_log_odds(
    binding: language.Binding, gram: xr.Dataset, prior: xr.Dataset | None
) -> np.ndarray:
    """(variable, regulator) -inf for a regulator that the settings or the prior rule out."""
    labels = {"target": binding.variables, "regulator": [*binding.variables, *binding.inputs]}
    allowed = gram["allowed"].reindex(regulator=labels["regulator"], fill_value=True).values
    log_odds = np.tile(np.where(allowed, 0, -np.inf), (len(binding.variables), 1))
    if prior is not None:
        given = prior["probability"].reindex(labels).fillna(_USUAL_EDGE).values
        log_odds += np.minimum(logit(given) - logit(_USUAL_EDGE), 10)
    np.fill_diagonal(log_odds, 0)
    return log_odds
