"""Candidate experiments, the most informative first."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.advice import aims
from kode_pipeline.posterior.advice.candidates import (
    ARGUMENTS,
    KINDS,
    Candidate,
    given,
    standard,
    usual_experiment,
)
from kode_pipeline.posterior.advice.edges import EdgeRegression, entropy
from kode_pipeline.posterior.advice.outcomes import Forecaster, Outcome
from kode_pipeline.posterior.constants import draws_of
from kode_pipeline.posterior.forecasting.arguments import check_names, rising_times
from kode_pipeline.posterior.network.layout import EdgeLayout

AIMS = ("edges", "equations")
# Unless the user names them, only the variables whose edges are most in doubt are tried: as many
# as make this product with the number of all, which the cost of each grows with.
_WORK, _FEWEST_VARIABLES = 10_000, 5
# An edge is named if it gains this share of what the best one gains, and at least so many bits.
_WORTH_NAMING, _LEAST_BITS = 0.5, 0.02


def suggest(
    model: xr.Dataset,
    data: xr.Dataset | None,
    candidates: Any = None,
    *,
    kinds: Any = None,
    variables: Any = None,
    times: ArrayLike | None = None,
    like: str | None = None,
    aim: str | None = None,
    edge: Any = None,
    constant: str | None = None,
    rival: xr.Dataset | None = None,
    together: int = 1,
) -> pd.DataFrame:
    """A row for each candidate, with `aim`, `like` and `tried` (a number of variables) in `attrs`.

    experiment, kind, variable           what to do, in words and as one of `KINDS`
    score                                the bits that it is expected to tell about the aim, beyond
                                         the earlier ones of the first `together`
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
    if not isinstance(together, Integral) or int(together) < 1:
        raise InputError(f"together must be a whole number of 1 or more, not {together!r}.")
    aim = _aim(model, field, aim, {"edge": edge, "constant": constant, "rival": rival})
    place = None if edge is None else _place(model, edge)

    measured = names(data, "variable")
    usual = usual_experiment(data, field, Bounds.of(model).lowest, like)
    if times is not None:
        usual = replace(usual, times=rising_times(times, "the times"))
    if candidates is None:
        tried = _regulators(model, field, measured, variables, edge)
        has_zero = field.transform != "log" or "zero_level" in model
        chosen = list(standard(field, usual, _kinds(kinds), tried, has_zero))
    elif kinds is None and variables is None:
        tried, chosen = field.variables, given(candidates)
    else:
        raise InputError("Give either your own candidates, or `kinds` and `variables`.")
    if not chosen:
        raise InputError("No candidate is of these kinds and acts on these variables. Allow more.")
    chosen = [each.based_on(usual) for each in chosen]

    forecaster = Forecaster(model, field, chosen)
    outcomes = [printed for (printed,) in forecaster.outcomes()]
    regression = None if field.written else EdgeRegression(model, data, forecaster, place)
    weight = _weight(model, field)
    if regression and aim in ("edges", "edge"):
        bits = aims.edges(regression, outcomes)
    elif rival is not None:
        bits = aims.rival(forecaster, rival, chosen, measured)
    elif constant is not None:
        bits = aims.constant(forecaster, outcomes, weight, measured, *draws_of(model, constant))
    else:
        bits = aims.equations(forecaster, outcomes, weight, measured)

    table = pd.DataFrame(
        _row(chosen[at], score, _helped(regression, outcomes[at], names(model, "regulator")))
        for at, score in _ranked(bits, len(chosen), together)
    )
    count = len(set(tried) - set(field.inputs))
    table.attrs = {"aim": aim, "like": usual.experiment, "tried": count}
    return table


def _ranked(bits: aims.Aim, count: int, together: int) -> list[tuple[int, float]]:
    """Each candidate's number and gain. One by one, the best joins those that are done together."""
    taken: list[tuple[int, float]] = []
    rest = list(range(count))
    while True:
        before, told = [at for at, _ in taken], sum(gain for _, gain in taken)
        gains = sorted(((at, bits([*before, at]) - told) for at in rest), key=lambda x: -x[1])
        if len(taken) + 1 >= min(together, count):
            return taken + gains
        taken.append(gains[0])
        rest.remove(gains[0][0])


def _row(candidate: Candidate, score: float, edges: list[tuple[str, str]]) -> dict[str, Any]:
    return (
        {key: getattr(candidate, key) for key in ("experiment", "kind", "variable")}
        | {"score": score, "edges": edges}
        | {key: getattr(candidate, key) for key in ARGUMENTS}
    )


def _helped(
    regression: EdgeRegression | None, outcome: Outcome, labels: Sequence[str]
) -> list[tuple[str, str]]:
    """The edges that gain most from one experiment."""
    if regression is None:
        return []
    bits = regression.settled([outcome])
    named = np.argwhere(bits >= max(_WORTH_NAMING * bits.max(initial=0), _LEAST_BITS))
    return [
        (labels[regression.regulators[row, slot]], labels[regression.targets[row]])
        for row, slot in sorted(named.tolist(), key=lambda at: -bits[tuple(at)])
    ]


def _aim(model: xr.Dataset, field: VectorField, aim: str | None, others: dict[str, Any]) -> str:
    """By default the edges, if a bit of doubt is left. Format 2 was ranked by its equations."""
    asked = [name for name, value in ({"aim": aim} | others).items() if value is not None]
    if len(asked) > 1:
        raise InputError(f"Aim at one thing: give either `{asked[0]}` or `{asked[1]}`.")
    if aim is not None and aim not in AIMS:
        raise InputError(f"There is no aim {aim!r}. {suggestion(str(aim), AIMS)}")
    if not asked:
        in_doubt = not field.written and entropy(model).sum() >= 1
        return "edges" if in_doubt and not _is_older(model) else "equations"
    if (aim := aim or asked[0]) in ("edges", "edge") and field.written:
        raise InputError(
            "Written equations state their edges. To test one, fit them with and without it, "
            "and give the other fit as the `rival`."
        )
    return aim


def _is_older(model: xr.Dataset) -> bool:
    return bool(model.attrs["format_version"] < 3)


def _weight(model: xr.Dataset, field: VectorField) -> np.ndarray:
    """Format 2 weighted its draws for forecasts; as networks that the data allow they are equal."""
    weight = np.ones(len(field.plausible)) if _is_older(model) else field.plausible.weight
    return weight / weight.sum()


def _place(model: xr.Dataset, edge: Any) -> tuple[int, int]:
    """An edge (regulator, target) as the target's number and the regulator's column."""
    if np.ndim(edge) != 1 or len(edge) != 2 or edge[0] == edge[1]:
        raise InputError(f"Give the edge as a regulator and another target, not {edge!r}.")
    targets, regulators = (names(model, each) for each in EdgeLayout(model).dimensions)
    check_names([edge[0]], regulators, [], "the edge", "a regulator")
    check_names([edge[1]], targets, [], "the edge", "a variable")
    return targets.index(edge[1]), regulators.index(edge[0])


def _names(given: Any) -> list[str]:
    return list(dict.fromkeys(map(str, [given] if np.isscalar(given) else given)))


def _kinds(kinds: Any) -> list[str]:
    wanted = list(KINDS) if kinds is None else _names(kinds)
    for kind in set(wanted) - set(KINDS):
        raise InputError(f"There is no kind of experiment {kind!r}. {suggestion(kind, KINDS)}")
    return wanted


def _regulators(
    model: xr.Dataset, field: VectorField, measured: list[str], named: Any, edge: Any
) -> list[str]:
    """The variables and inputs that an experiment may act on: unless `named`, measured ones."""
    if named is not None:
        wanted, known = _names(named), field.variables + field.inputs
        check_names(wanted, known, [], "the variables", "a variable or an input")
        return wanted
    doubt = np.bincount(EdgeLayout(model).columns, entropy(model).sum(axis=0), len(field.lower))
    if edge is not None:
        doubt[names(model, "regulator").index(edge[0])] = np.inf
    most = max(_WORK // len(field.variables), _FEWEST_VARIABLES)
    best = np.argsort(-doubt[: len(field.variables)], kind="stable")[:most]
    return [x for k in sorted(best) if (x := field.variables[k]) in measured] + field.inputs
