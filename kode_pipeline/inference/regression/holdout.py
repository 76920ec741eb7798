"""Fitting a target's equation on a part of the data, and testing it on the rest."""

from dataclasses import replace

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression.problem import Problem, Solver
from kode_pipeline.inference.regression.refit import refit_by_evidence
from kode_pipeline.inference.regression.rows import Noise, Regression
from kode_pipeline.model.kernels.components import NodeFeatures

_FOLDS = 4
_FEWEST_EXPERIMENTS = 4
# All fits are judged under this one noise model, so that their errors can be compared.
_YARDSTICK = Noise(drift=0.3)

Fold = np.ndarray
"""(knot,) whether each knot is held out."""


def folds(timeline: Timeline, rank: np.ndarray) -> tuple[str, list[Fold]]:
    """Whole experiments or, if they are few or one dominates, a block of time from each.

    `rank` (experiment,) is the order in which the experiments are dealt out.
    """
    experiment = timeline.experiment
    sizes = np.bincount(experiment)
    if len(sizes) >= _FEWEST_EXPERIMENTS and sizes.max() <= len(experiment) / 2:
        kind, fold = "experiments", rank[experiment] % _FOLDS
    else:
        place = np.arange(len(experiment)) - np.searchsorted(experiment, experiment)
        # The blocks rotate, lest one fold hold the early transient of every experiment.
        block = place * _FOLDS // sizes[experiment] + rank[experiment]
        kind, fold = "blocks of time", block % _FOLDS
    return kind, [fold == number for number in np.unique(fold)]


def held_out_error(problem: Problem, features: NodeFeatures, solver: Solver, held: Fold) -> float:
    """The root mean square error of the held-out changes, relative to predicting none.

    The fit sees the held-out measurements as missing. The error is NaN if too few are left.
    """
    is_held = held[problem.series.knot]
    training, test = problem.series.take(~is_held), problem.series.take(is_held)
    if not training.can_be_fitted or not len(test.experiment):
        return np.nan
    regression = Regression(test, _YARDSTICK)
    if not regression.response.any():
        return np.nan
    problem = replace(problem, series=training)
    solution = solver(problem)
    chosen = np.flatnonzero(solution.weights)
    components, _, noise, fit = refit_by_evidence(
        training,
        features,
        problem.components[chosen],
        np.asarray(solution.weights, dtype=float)[chosen],
        solution.noise,
        problem,
    )
    effects = np.tensordot(fit.coefficients, features.of(components))
    rate = fit.intercept - (noise.decay - regression.noise.decay) * test.state + effects
    errors = regression.response - regression.columns(rate)
    return float(np.linalg.norm(errors) / np.linalg.norm(regression.response))
