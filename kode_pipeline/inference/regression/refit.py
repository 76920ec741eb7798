"""The final equation of one target, on its selected regulators."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.equation import Dictionary, Trial
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.relevance import Relevance
from kode_pipeline.inference.regression.ridge import RidgeFit, ridge
from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from kode_pipeline.model.kernels.components import NONE, NodeFeatures, main_effects, within

_MOST_ADDITIONS = 12
# The log evidence that a component must gain to stay.
_PRICE = 1.0
# What those that contain the target must gain together, for each steady state.
_PRICE_PER_STEADY_STATE = 1.0


class KernelFit(NamedTuple):
    """A target's components with all that reproduces their fit by `ridge`."""

    components: np.ndarray
    """(component, 2)"""
    weights: np.ndarray
    """(component, width) θ for each column."""
    noise: Noise
    fit: RidgeFit


def refit_by_ridge(
    series: Series,
    features: NodeFeatures,
    components: np.ndarray,
    weights: np.ndarray,
    noise: Noise,
) -> KernelFit:
    """Keep the solver's weights (component,) and noise."""
    if not series.can_be_fitted:
        return _unchanging(series, features)
    regression = Regression(series, noise)
    by_column = np.repeat(weights[:, None], features.width, axis=1)
    fit = ridge(regression, regression.columns(features.of(components)), by_column)
    return KernelFit(components, by_column, regression.noise, fit)


def refit_by_evidence(
    series: Series,
    features: NodeFeatures,
    components: np.ndarray,
    weights: np.ndarray,
    noise: Noise,
    problem: Problem,
) -> KernelFit:
    """Tune the decay, the process noise and the weights by marginal likelihood.

    Any of the problem's candidates among the parents and the target may enter or leave, but each
    parent stays.
    """
    if not series.can_be_fitted:
        return _unchanging(series, features)
    target, additions = problem.target, _additions(problem, components, weights, noise)

    def tuned(rows: Series, first: np.ndarray, rest: np.ndarray) -> tuple[Dictionary, Trial]:
        equation = Dictionary(rows, features, np.r_[first, rest], target)
        return equation, _tune(equation, len(first), noise, target)

    if not len(series.steady):
        return _finished(*tuned(series, components, additions))
    # A component that contains the target can explain a steady state by itself, and the variable
    # would then never respond. So the time courses alone have to show that it is needed.
    every, steps = np.r_[components, additions], series.take(np.isfinite(series.time))
    mains = main_effects(np.setdiff1d(components, [target, NONE]))
    forms = [(components, additions), (mains, every[~np.isin(every, [target, NONE]).any(axis=1)])]
    needed = False
    if steps.can_be_fitted:
        own, without = (tuned(steps, *form)[1].log_posterior for form in forms)
        needed = own - without > _PRICE_PER_STEADY_STATE * len(series.steady)
    return _finished(*tuned(series, *forms[0 if needed else 1]))


def _tune(equation: Dictionary, n_first: int, noise: Noise, target: int) -> Trial:
    """Start from the equation's first few components, then try all and prune."""
    candidates = equation.components
    everything = equation.first_prior()
    # The noise is tuned on few columns, which is cheap; all are seen under one noise model only.
    at_first = (np.arange(len(candidates)) < n_first) | equation.is_own_main
    trial = equation.trial(noise, everything.take(at_first[everything.owner]), 3)
    noise, posterior = equation.tune_decay(equation.tune_drift(trial))
    if not at_first.all():
        tuned = posterior.prior
        prior = everything._replace(
            parameters=tuned.parameters, error_variance=tuned.error_variance
        )
        posterior = equation.trial(noise, prior, 2).posterior
    trial = Trial(noise, _pruned(posterior, candidates, target))
    if not at_first[trial.posterior.prior.owner].all():
        trial = equation.tune_drift(trial)
    noise, posterior = equation.tune_decay(trial)
    return Trial(noise, posterior.improved(1))


def _unchanging(series: Series, features: NodeFeatures) -> KernelFit:
    """dx/dt = 0, for a variable whose own equation the data never show."""
    nothing = np.zeros((0, features.width))
    fit = RidgeFit(nothing, 0.0, np.zeros(0), series.noise_sd**2)
    return KernelFit(np.zeros((0, 2), int), nothing, Noise(), fit)


def _additions(
    problem: Problem, components: np.ndarray, weights: np.ndarray, noise: Noise
) -> np.ndarray:
    """Other candidates with the same regulators; if many, those most like the residual."""
    count = len(problem.is_input)
    others = problem.components[within(problem.components, components, problem.target, count)]
    place_value = [count + 1, 1]
    others = others[~np.isin(others @ place_value, components @ place_value)]
    if len(others) <= _MOST_ADDITIONS:
        return others
    regression, features = problem.regression(noise), problem.features
    residual = ridge(regression, regression.columns(features.of(components)), weights).residual
    sums = features.correlate(others, regression.carry_back(residual))
    norms = features.mean_squares(others, problem.series.timeline.node_share)
    promise = (sums**2 / (norms + 0.02)).sum(axis=1)
    promise[(others == [problem.target, NONE]).all(axis=1)] = np.inf
    return others[np.sort(np.argsort(-promise, kind="stable")[:_MOST_ADDITIONS])]


def _pruned(posterior: Relevance, candidates: np.ndarray, target: int) -> Relevance:
    """Drop the components that are not worth their price, the weakest first."""
    while True:
        present = np.unique(posterior.prior.owner).tolist()
        gains = {m: posterior.gain(m) for m in present if _spare(m, present, candidates, target)}
        weak = sorted((m for m in gains if gains[m] < _PRICE), key=gains.__getitem__)
        if not weak:
            return posterior
        # Two that stand in for each other both look weak, so only a long list loses several.
        for component in weak[: 1 + len(weak) // 8]:
            if _spare(component, present, candidates, target):
                present.remove(component)
        posterior = posterior.only(present).improved(1)


def _spare(component: int, present: list[int], candidates: np.ndarray, target: int) -> bool:
    """Whether every parent would still be in the equation without this component."""
    regulators = candidates[present]
    return all(k in (target, NONE) or (regulators == k).sum() > 1 for k in candidates[component])


def _finished(equation: Dictionary, trial: Trial) -> KernelFit:
    """The ridge fit, with zeros for the columns that were left out."""
    noise, posterior = trial
    present = np.unique(posterior.prior.owner)
    regression, kept = Regression(equation.series, noise), equation.kept[present]
    columns = regression.columns(equation.values[equation.used_by(posterior.prior)])
    fit = ridge(regression, columns[:, None], posterior.weights)
    weights, coefficients = np.zeros((2, *kept.shape))
    weights[kept], coefficients[kept] = posterior.weights, fit.coefficients[:, 0]
    fit = fit._replace(coefficients=coefficients)
    return KernelFit(equation.components[present], weights, noise, fit)
