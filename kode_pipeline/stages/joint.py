"""The joint stage: Markov chains over the equations, with the trajectories as unknowns."""

import warnings
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.errors import KodeWarning
from kode_pipeline.inference.joint import chains as results
from kode_pipeline.inference.joint.problem import is_too_noisy, problem_of, suits
from kode_pipeline.inference.joint.refit import Refit
from kode_pipeline.inference.joint.walkers import run_pair
from kode_pipeline.limits import JOINT_WORK
from kode_pipeline.model.equations import Equations
from kode_pipeline.parallel import map_targets
from kode_pipeline.settings.joint import JointSettings
from kode_pipeline.stages.problems import Problems

_FORM_UNUSED = (
    "The form {!r} has no effect, as the joint fit was skipped. It needs a time course of every "
    "variable, a solver that gives probabilities, and at most joint.max_variables variables."
)


def joint(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    settings: JointSettings,
    seed: int = 0,
    chains: Sequence[int] | None = None,
    n_jobs: int | None = 1,
    prior: xr.Dataset | None = None,
) -> xr.Dataset:
    """Run all chains, or those of one shard. `inference.joint.chains` describes the variables.

    Where the fit is skipped there are none.
    """
    count = data.sizes["variable"]
    numbers = list(range(settings.chains_for(count)) if chains is None else chains)
    result = xr.Dataset(coords={"chain": numbers}, attrs={"format_version": FORMAT_VERSION})
    too_large = count > settings.max_variables or data.sizes["sample"] * count**2 > JOINT_WORK
    if too_large or np.isnan(estimates["log_odds"].values).all() or not suits(data, smoothed):
        if settings.form != "auto" and 0 in numbers:
            warnings.warn(_FORM_UNUSED.format(settings.form), KodeWarning, stacklevel=3)
        return result
    if settings.form == "auto" and is_too_noisy(data, smoothed):
        return result
    problem = problem_of(
        data, smoothed, gram, settings.form, *_candidates(data, smoothed, gram, prior)
    )
    pairs = map_targets(lambda n: run_pair(problem, n, seed, settings.rounds), numbers, n_jobs)
    labels = {name: estimates[name].values for name in ("target", "regulator")}
    result = result.assign(results.stored(pairs)).assign_coords(
        labels | {"form": problem.prior.forms}
    )
    result["prior"] = ("chain", *labels), np.array([problem.prior.probability] * len(numbers))
    return result.assign_attrs(form=settings.form, rounds=settings.rounds)


def ran(joint: xr.Dataset | None) -> TypeGuard[xr.Dataset]:
    """Whether the stage's result holds a fit."""
    return joint is not None and "probability" in joint


def drawn_equations(joint: xr.Dataset) -> Equations:
    """The draws of all chains, a chain after the other, with their weights."""
    return results.equations(joint)


def printed(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    joint: xr.Dataset,
    edges: np.ndarray,
    seed: int = 0,
    prior: xr.Dataset | None = None,
) -> Refit:
    """The equations with exactly the `edges` (edge, target then regulator), fitted to the data."""
    components, _ = _candidates(data, smoothed, gram, prior)
    return results.refitted(data, smoothed, gram, joint, components, edges, seed)


def _candidates(
    data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset, prior: xr.Dataset | None
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each target's components, and the user's log odds (target, regulator)."""
    problems = Problems(data, smoothed, gram, prior=prior)
    each = [problems[target] for target in range(len(problems))]
    return [one.components for one in each], np.array([one.prior_log_odds for one in each])
