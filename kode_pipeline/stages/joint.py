"""The joint stage: Markov chains over the equations, with the trajectories as unknowns."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import FORMAT_VERSION
from kode_pipeline.inference.joint.chain import Chain, Draw
from kode_pipeline.inference.joint.prior import term_prior
from kode_pipeline.inference.regression.problem import CERTAIN
from kode_pipeline.limits import JOINT_WORK
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE, within
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.network.blend import joint_weight, relative_error
from kode_pipeline.settings.joint import JointSettings
from kode_pipeline.stages.joint_system import Scaled, units
from kode_pipeline.stages.problems import Problems

_SHORTLIST = 20
# The fit is skipped if the observation noise alone would leave it less say than this.
_LEAST_SAY = 0.15
# With more samples times terms than this, a round would need gigabytes.
_MOST_VALUES = 3e7

_EDGE = ("target", "regulator")
_DIMENSIONS = {
    "probability": _EDGE,
    "slope": _EDGE,
    "magnitude": _EDGE,
    "process_sd": ("target",),
    "noise_sd": ("target",),
    "error": ("target",),
    "intercept": ("draw", "target"),
    "decay": ("draw", "target"),
    "coefficient": ("draw", "target", "slot"),
    "member": ("draw", "target", "slot", "side"),
    "shape": ("draw", "target", "slot", "side"),
}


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
    """Run all chains, or those of one shard. Every variable has the dimension `chain` first.

    probability (target, regulator)      of each edge
    slope, magnitude (same)              the mean of ∂f/∂x and of its size, in sds per typical gap
    process_sd, noise_sd (target)        per root of a unit of time, and of a sample
    error (target)                       both together, as `blend.relative_error` counts them
    intercept, decay, coefficient, member, shape   the equations after each late round

    Where the fit is skipped there are no variables.
    """
    numbers = list(range(settings.chains_for(data.sizes["variable"])) if chains is None else chains)
    result = xr.Dataset(coords={"chain": numbers}, attrs={"format_version": FORMAT_VERSION})
    if not _applies(data, smoothed, estimates, settings):
        return result
    problems = Problems(data, smoothed, gram, seed, prior)
    each = [problems[target] for target in range(len(problems))]
    is_depot = np.isfinite(gram["uptake"].values)
    shortlisted = [
        _shortlisted(problem.components, problem.target, log_odds, is_depot)
        for problem, log_odds in zip(each, estimates["log_odds"].values, strict=True)
    ]
    ranks = int(gram.attrs["rank"]), int(gram.attrs["pair_rank"])
    if data.sizes["sample"] * _most_terms(shortlisted, ranks) > _MOST_VALUES:
        return result
    scaled = Scaled.of(data, smoothed, gram, shortlisted, ranks)
    given = np.array([problem.prior_log_odds for problem in each])
    odds, spare = term_prior(scaled.system, given), int((given >= CERTAIN).sum(axis=1).max())

    speed = _speed(smoothed) * scaled.gap / scaled.sd

    def run(number: int) -> dict[str, np.ndarray]:
        chain = Chain(scaled.system, odds, np.random.default_rng([seed, number]), spare)
        draws = [chain.advance() for _ in range(settings.rounds)][settings.rounds // 3 :]
        observation, process = np.sqrt([chain.noise.observation, chain.noise.process])
        means = {name: np.mean([getattr(d, name) for d in draws], 0) for name in Draw._fields[2:]}
        return (
            scaled.tables(draws)
            | means
            | {
                "process_sd": scaled.sd * process / np.sqrt(scaled.gap),
                "error": relative_error(observation, process, speed),
                "noise_sd": scaled.sd * observation,
            }
        )

    results = map_targets(run, numbers, n_jobs)
    for name, dimensions in _DIMENSIONS.items():
        result[name] = ("chain", *dimensions), np.array([each[name] for each in results])
    return result.assign_coords({name: estimates[name].values for name in _EDGE})


def ran(joint: xr.Dataset | None) -> TypeGuard[xr.Dataset]:
    """Whether the stage's result holds a fit."""
    return joint is not None and "probability" in joint


def say(joint: xr.Dataset) -> float:
    """The weight of the joint fit against the search."""
    return joint_weight(np.exp(np.log(joint["error"].values).mean(axis=0)))


def drawn_equations(joint: xr.Dataset) -> Equations:
    """The late rounds of all chains, a chain after the other."""
    intercept, decay, coefficient, member, shape = (
        np.concatenate(joint[name].values)
        for name in ("intercept", "decay", "coefficient", "member", "shape")
    )
    draw, target, _ = place = np.nonzero(coefficient)
    source, weight = np.full(len(decay), "joint"), np.full(len(decay), 1 / len(decay))
    terms = draw, target, member[place], shape[place], coefficient[place]
    return Equations(intercept, decay, source, weight, *terms)


def _applies(
    data: xr.Dataset, smoothed: xr.Dataset, estimates: xr.Dataset, settings: JointSettings
) -> bool:
    """Whether the system is small enough, every variable has a time course, the solver gave
    probabilities, and the noise leaves the fit a say."""
    count = data.sizes["variable"]
    if count > settings.max_variables or data.sizes["sample"] * count**2 > JOINT_WORK:
        return False
    has_course = np.isfinite(smoothed["bandwidth"].values).any(axis=0)
    if not has_course.all() or np.isnan(estimates["log_odds"].values).all():
        return False
    sd, gap = units(data, smoothed)
    error = relative_error(smoothed["noise"].values / sd, 0, _speed(smoothed) * gap / sd)
    return joint_weight(error) > _LEAST_SAY


def _speed(smoothed: xr.Dataset) -> np.ndarray:
    """(variable,) the root mean square slope of the smoothed time courses."""
    return np.sqrt(np.nanmean(interventions.without_steady(smoothed)["slope"].values ** 2, axis=0))


def _shortlisted(
    components: np.ndarray, target: int, log_odds: np.ndarray, is_depot: np.ndarray
) -> np.ndarray:
    """All main effects, and pairs among the target and its best regulators that are no depots."""
    ranked = np.argsort(-np.nan_to_num(log_odds, nan=-np.inf), kind="stable")
    best = ranked[(ranked != target) & ~is_depot[ranked]][:_SHORTLIST]
    return components[within(components, best, target, len(log_odds)) | (components[:, 1] == NONE)]


def _most_terms(components: Sequence[np.ndarray], ranks: tuple[int, int]) -> int:
    is_pair = np.unique(np.concatenate(components), axis=0)[:, 1] != NONE
    return int(np.where(is_pair, ranks[1] ** 2, ranks[0]).sum())
