"""Written equations from end to end: the fit, what `?` adds, the intervals and the draws."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kode_pipeline.inference.written import intervals
from kode_pipeline.inference.written.fitting import Fit, fit_written
from kode_pipeline.inference.written.functions import with_functions
from kode_pipeline.inference.written.missing import Completion, complete, edges_of
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.inference.written.terms import Term
from kode_pipeline.model.language import Scheme
from kode_pipeline.model.language.formulas import number

DRAWS = 48


@dataclass(frozen=True)
class Outcome:
    """All that is learned. Regulators are the variables and then the inputs."""

    fit: Fit
    estimates: intervals.Estimates
    log_evidence: float
    scheme: Scheme
    """With every term that some draw has, and each unknown function written out."""
    printed: Scheme
    """With the most probable terms and the estimates as guesses. It keeps its `?(x, y)`."""
    exact: Scheme
    """The same with those written out."""
    draws: pd.DataFrame
    """(draw, constant of `scheme`) for a typical experiment. The first row has the estimates."""
    by_experiment: pd.DataFrame
    """(experiment, constant of `scheme`) the estimates."""
    given: np.ndarray
    """(variable, regulator) the written edges."""
    selected: np.ndarray
    probability: np.ndarray


def learn(
    problem: Problem, log_odds: np.ndarray, threshold: float, rng: np.random.Generator
) -> Outcome:
    """`log_odds` (variable, regulator) is what a prior adds for each edge that `?` might add."""
    written, problem = problem.binding.scheme, with_functions(problem)
    given = problem.binding.edges
    found = complete(problem, log_odds, threshold, rng) if written.open else None
    fit = found.fit if found else fit_written(problem, rng)
    estimates, constants = intervals.estimates(fit.best), fit.best.problem.constants

    best = estimates.fit.point.u
    drawn = intervals.draws(fit.best, DRAWS, rng) + _towards(estimates, fit)
    rows, printed = [constants.typical(u) for u in (best, *drawn)], written
    scheme, selected, probability = problem.binding.scheme, given, given * 1.0
    evidence = fit.log_evidence
    if found:
        extension = found.choices.extension
        terms = _with_other_terms(found, rows, rng)
        scheme, printed = extension.scheme(terms), extension.scheme(found.terms, written)
        selected, probability = edges_of(problem, found.terms), found.probability
        evidence += sum(map(extension.log_odds, found.terms))
    draws = pd.DataFrame(rows, index=range(len(rows)))
    # A draw that lacks a term has its coefficient at 0, and its other constants anywhere.
    absent = {name: float(scheme.range_of(name)[0] == 0) for name in draws}
    by_experiment = pd.DataFrame(estimates.fit.linear.values, columns=constants.names)
    guesses = {name: value for name, value in rows[0].items() if not name.startswith("?")}
    weights = {name: number(value) for name, value in rows[0].items() if name not in guesses}
    exact = _inlined(fit.best.problem.binding.scheme.substituted(weights), written)
    return Outcome(
        fit,
        estimates,
        evidence,
        replace(scheme, guesses={}),
        replace(printed, guesses=guesses),
        replace(exact, guesses=guesses),
        draws.fillna(absent),
        by_experiment.reindex(columns=draws.columns).fillna(absent),
        given,
        selected,
        probability,
    )


def _towards(estimates: intervals.Estimates, fit: Fit) -> np.ndarray:
    """The small move from the posterior's mode to the estimates, if the data fix them all."""
    return (estimates.fit.point.u - fit.best.point.u) * estimates.identified.all()


def _inlined(scheme: Scheme, written: Scheme) -> Scheme:
    """With the definitions of unknown functions, which are not `written`, put in their places."""
    for name in [each for each in scheme.definitions if each not in written.definitions]:
        rest = {key: formula for key, formula in scheme.definitions.items() if key != name}
        scheme = replace(scheme, definitions=rest).substituted({name: scheme.definitions[name]})
    return scheme


def _with_other_terms(
    found: Completion, rows: list[dict[str, float]], rng: np.random.Generator
) -> list[Term]:
    """Replace draws in `rows` by ones with other terms, in their share. Returns all the terms."""
    choices, terms = found.choices, list(found.terms)
    visits = sorted(found.visits.elements())
    written = choices.extension.problem.constants
    for row, at in enumerate((np.arange(DRAWS) + 0.5) * len(visits) // DRAWS, 1):
        if (own := choices.terms_of(visits[int(at)])) != found.terms:
            u, named = choices.values(visits[int(at)], rng)
            rows[row] = written.typical(u) | dict(named)
            terms += own
    return list(dict.fromkeys(terms))
