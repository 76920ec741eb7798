"""The chains' results as variables of a Dataset, and what is read from them.

A chain is a pair of walkers. All variables have the dimension `chain` first.

probability, prior (target, regulator)   of each edge
slope, magnitude (same)               the mean of ∂f/∂x and of its size, in sds per typical gap
process_sd, noise_sd (target)         per root of a unit of time, and of a sample
error, misfit (target)                a sample's noise, and the equation's error, over the speed
form_probability (form)               of each form
experiment_sd (factor_kind)           how far the experiments differ
log_weight, rounds                    how well the equations do, and the rounds made
walker_* (walker, ...)                each of those for either walker
intercept, decay (draw, target)       the draws: first one walker's, then the other's
coefficient (draw, target, slot)
member, shape (draw, target, slot, side), constant (the same, law_constant)
last_term, last_coefficient, last_constant (walker, target, slot, ...)   where the refit starts
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import softmax

from kode_pipeline.inference.joint import draws, walkers
from kode_pipeline.inference.joint.noise import ROUGH
from kode_pipeline.inference.joint.problem import problem_of
from kode_pipeline.inference.joint.refit import Refit, Start, refit
from kode_pipeline.inference.regression.problem import CERTAIN
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import within

_LAST = {
    "last_term": draws.DIMENSIONS["coefficient"],
    "last_coefficient": draws.DIMENSIONS["coefficient"],
    "last_constant": draws.DIMENSIONS["constant"],
}


def stored(pairs: Sequence[dict[str, np.ndarray]]) -> dict[str, tuple]:
    """The variables, from the results of `run_pair`."""
    found = {name: np.array([each[name] for each in pairs]) for name in pairs[0]}
    result = {name: (("chain", "walker", *dims), found[name]) for name, dims in _LAST.items()}
    for name, dimensions in walkers.DIMENSIONS.items():
        result[name] = ("chain", *dimensions), found[name].mean(axis=1)
        result[f"walker_{name}"] = ("chain", "walker", *dimensions), found[name]
    for name, dimensions in draws.DIMENSIONS.items():
        result[name] = ("chain", "draw", *dimensions), np.concatenate(found[name].swapaxes(0, 1), 1)
    return result


def of_walkers(joint: xr.Dataset, name: str) -> np.ndarray:
    """(walker, ...) one of `walkers.DIMENSIONS`, for the walkers of all chains."""
    return np.concatenate(joint[f"walker_{name}"].values)


def weights(joint: xr.Dataset) -> np.ndarray:
    """(walker,) each one's share. Walkers seldom leave the mode that they settled in, so one that
    explains the data far worse than the others counts for less."""
    return softmax(of_walkers(joint, "log_weight"))


def pooled(joint: xr.Dataset, name: str) -> np.ndarray:
    """The weighted mean of one of `walkers.DIMENSIONS`."""
    return np.tensordot(weights(joint), of_walkers(joint, name), 1)


def equations(joint: xr.Dataset) -> Equations:
    """All draws."""
    stacked = {name: np.concatenate(joint[name].values) for name in draws.DIMENSIONS}
    each = joint.sizes["draw"] // joint.sizes["walker"]
    return draws.equations_of(stacked, np.repeat(weights(joint), each) / each, "joint")


def refitted(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    joint: xr.Dataset,
    components: Sequence[np.ndarray],
    edges: np.ndarray,
    seed: int,
) -> Refit:
    """The equations with exactly the `edges` (edge, 2), from where the best walkers ended."""
    given = np.full(joint["probability"].shape[1:], np.nan)
    given[*edges.T] = CERTAIN
    kept = [
        own[within(own, np.flatnonzero(given[target] > 0), target, given.shape[1])]
        for target, own in enumerate(components)
    ]
    problem = problem_of(data, smoothed, gram, joint.attrs["form"], kept, given)
    term, coefficient, z = (np.concatenate(joint[name].values) for name in _LAST)
    form, effects = (of_walkers(joint, name) for name in ("form_probability", "experiment_sd"))
    best = np.argsort(-weights(joint), kind="stable")[: min(2, joint.sizes["chain"])]
    rough = (pooled(joint, "misfit") > ROUGH) | (pooled(joint, "error") > 3 * ROUGH)
    starts = [
        Start(term[k], coefficient[k], z[k], form[k].argmax(), effects[k], rough) for k in best
    ]
    return refit(problem, starts, seed, max(int(joint.attrs["rounds"]), 6))
