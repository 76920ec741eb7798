"""Candidate experiments, the most informative first."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import solve
from kode_pipeline.posterior.advice.candidates import (
    ARGUMENTS,
    KINDS,
    Candidate,
    given,
    standard,
    usual_experiment,
)
from kode_pipeline.posterior.advice.information import Doubts, information, series_signals
from kode_pipeline.posterior.forecasting.arguments import check_names, rising_times
from kode_pipeline.posterior.forecasting.band import Band
from kode_pipeline.posterior.forecasting.request import Request
from kode_pipeline.posterior.forecasting.steady import time_scale
from kode_pipeline.posterior.network.layout import EdgeLayout

# Unless the user names them, only the variables whose edges are most in doubt are tried: as many
# as make this product with the number of all, which the cost of each grows with.
_WORK, _FEWEST_VARIABLES = 10_000, 5
# An edge is named if it gains this share of what the best one gains, and at least so many bits.
_WORTH_NAMING, _LEAST_BITS = 0.5, 0.02
# These bound the cost of a candidate.
_MOST_TIMES, _MOST_STEPS = 40, 300
# A steady state is reached after this many of the equations' time scales.
_SETTLING = 20
# Exact data would make every difference infinite. A share of a variable's range.
_LEAST_NOISE = 1e-3


def suggest(
    model: xr.Dataset,
    data: xr.Dataset | None,
    candidates: Any = None,
    *,
    kinds: Any = None,
    variables: Any = None,
    times: ArrayLike | None = None,
    like: str | None = None,
) -> pd.DataFrame:
    """A row for each candidate, with `like` and `tried` (the number of variables) in `attrs`.

    experiment, kind, variable           what to do, in words and as one of `KINDS`
    score                                the bits that it is expected to tell about the equations
    edges                                the (regulator, target) that it would settle, best first
    start, times, inputs, clamp, doses   for `simulate`; without times, for `steady_state`
    """
    field = VectorField(model)
    if len(field.plausible) < 2:
        raise InputError(
            "Suggestions compare the plausible equations, and this model holds only one set. "
            "Fit it again with this release and the default solver."
        )
    if data is None:
        raise InputError("Suggestions need the run's data. Give its folder, not model.nc alone.")
    # A forecast favours the draws that run best. Here each counts as a network that the data allow.
    weight = np.full(len(field.plausible), 1 / len(field.plausible))
    regulators = np.array(field.variables + field.inputs, dtype=object)
    columns = EdgeLayout(model).columns
    has = field.plausible.edges(len(regulators), columns)
    doubts = Doubts.of(has, weight, model["probability"].values, columns)

    usual = usual_experiment(data, field, Bounds.of(model).lowest, like)
    if times is not None:
        usual = replace(usual, times=rising_times(times, "the times"))
    if candidates is None:
        tried = _regulators(field, doubts, variables)
        has_zero = field.transform != "log" or "zero_level" in model
        chosen = list(standard(field, usual, _kinds(kinds), tried, has_zero))
    elif kinds is None and variables is None:
        tried, chosen = list(regulators), given(candidates)
    else:
        raise InputError("Give either your own candidates, or `kinds` and `variables`.")
    if not chosen:
        raise InputError("No candidate is of these kinds and acts on these variables. Allow more.")
    chosen = [each.based_on(usual) for each in chosen]

    rows = []
    for candidate, signals in zip(chosen, _signals(model, field, chosen), strict=True):
        found = information(signals, weight, doubts)
        bits = found.settled * doubts.bits
        target, slot = np.nonzero(bits >= max(_WORTH_NAMING * bits.max(initial=0), _LEAST_BITS))
        edges = zip(regulators[doubts.regulator[target, slot]], regulators[target], strict=True)
        ranked = sorted(zip(-bits[target, slot], edges, strict=True))
        rows.append(
            {key: getattr(candidate, key) for key in ("experiment", "kind", "variable")}
            | {"score": found.bits, "edges": [edge for _, edge in ranked]}
            | {key: getattr(candidate, key) for key in ARGUMENTS}
        )
    table = pd.DataFrame(rows).sort_values("score", ascending=False, kind="stable")
    table.attrs = {"like": usual.experiment, "tried": len(set(tried) - set(field.inputs))}
    return table.reset_index(drop=True)


def _names(given: Any) -> list[str]:
    return list(dict.fromkeys(map(str, [given] if np.isscalar(given) else given)))


def _kinds(kinds: Any) -> list[str]:
    wanted = list(KINDS) if kinds is None else _names(kinds)
    for kind in set(wanted) - set(KINDS):
        raise InputError(f"There is no kind of experiment {kind!r}. {suggestion(kind, KINDS)}")
    return wanted


def _regulators(field: VectorField, doubts: Doubts, named: Any) -> list[str]:
    """The variables and inputs that an experiment may act on."""
    if named is not None:
        wanted, known = _names(named), field.variables + field.inputs
        check_names(wanted, known, [], "the variables", "a variable or an input")
        return wanted
    doubt = np.bincount(doubts.regulator.ravel(), doubts.bits.ravel(), len(field.lower))
    most = max(_WORK // len(field.variables), _FEWEST_VARIABLES)
    best = np.argsort(-doubt[: len(field.variables)], kind="stable")[:most]
    return [field.variables[k] for k in sorted(best)] + field.inputs


def _signals(
    model: xr.Dataset, field: VectorField, candidates: list[Candidate]
) -> Iterator[np.ndarray]:
    """For each candidate, what each draw expects (draw, target, sample), in sds of its errors."""
    scenarios, thinning = [], []
    for each in candidates:
        times = [0, _SETTLING * time_scale(field)] if each.times is None else each.times
        request = Request(
            model, each.start, times, each.inputs, each.clamp, doses=each.doses, field=field
        )
        distinct = np.unique(request.times)
        if len(distinct) < 2:
            raise InputError("An experiment needs two different times or more, as in [0, 1, 2].")
        kept = np.unique(np.linspace(0, len(distinct) - 1, _MOST_TIMES).round().astype(int))
        scenarios.append(replace(request.scenario, times=distinct[kept]))
        thinning.append(len(request.times) / len(kept))

    bounds, draws = Bounds.of(model), field.using(field.plausible)
    noise = np.fmax(Band.of(model).noise, _LEAST_NOISE * bounds.span)
    drift = model["noise"].sel(noise_parameter="drift").values
    paths = solve(field, bounds, scenarios, most_steps=_MOST_STEPS)
    for candidate, scenario, (path,), fewer in zip(
        candidates, scenarios, paths, thinning, strict=True
    ):
        with np.errstate(all="ignore"):
            if candidate.times is None:
                # A rate that is off by δ moves a steady state by δ times the time scale.
                signals = draws.at(path[-1:].T).transpose(1, 0, 2) * time_scale(field)
                signals = np.nan_to_num(signals / noise[:, None], posinf=0, neginf=0)
            else:
                signals = series_signals(draws, path, scenario.times, noise / fewer**0.5, drift)
        # A clamped variable says nothing of its own equation.
        signals[:, [k for k in scenario.courses if k < len(noise)]] = 0
        yield signals
