"""Each edge's probability, and which edges are selected."""

import numpy as np
import xarray as xr
from scipy.special import expit, logit, softmax

from kode_pipeline.inference.joint import chains
from kode_pipeline.inference.regression.problem import CERTAIN
from kode_pipeline.posterior.network import calibration
from kode_pipeline.posterior.network.groups import NO_GROUP, by_group, membership, near_copies
from kode_pipeline.posterior.network.hubs import with_hubs
from kode_pipeline.posterior.network.layout import EdgeLayout
from kode_pipeline.posterior.network.priors import overruled
from kode_pipeline.settings.fitting import SelectSettings


def choose_edges(
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    settings: SelectSettings,
    joint: xr.Dataset | None = None,
    prior: xr.Dataset | None = None,
) -> dict[str, np.ndarray]:
    """The model's variables (target, regulator) that describe the network, but for the signs.

    `joint` is the joint fit's result, if it ran.
    """
    columns = EdgeLayout(gram).columns
    is_input, together = gram["is_input"].values[columns], measured_together(smoothed, columns)
    given = np.full((1, 1), np.nan) if prior is None else prior["probability"].values[:, columns]
    # Targets that outnumber the samples repeat each other, and so would their false regulators.
    hubs = settings.hubs * min(smoothed.sizes["sample"] / smoothed.sizes["variable"], 1)
    score, search = search_log_odds(estimates, is_input, together, hubs, given)
    log_odds, evidence = search, None
    if joint is not None:
        evidence = evidence_of(joint, estimates, search)
        log_odds = np.where(together & ~np.isnan(search), calibration.calibrated(evidence), search)
    if prior is not None:
        settled = ~np.isnan(given) & (np.isin(given, (0, 1)) | ~together)
        log_odds = np.where(settled, np.clip(logit(given), -CERTAIN, CERTAIN), log_odds)
    probability = np.where(np.isin(given, (0, 1)), given, expit(log_odds))
    score = np.where(np.isnan(log_odds), score, log_odds)

    selected = probability > settings.threshold
    for target in np.flatnonzero(np.isnan(search).all(axis=1)).tolist():
        choice = estimates["member"].values[target, 0]
        selected[target] = np.isin(columns, choice) & ~np.isnan(score[target])
    result = {"score": score, "probability": probability, "selected": selected}
    candidates = np.flatnonzero(gram["allowed"].values[columns] & ~is_input)
    copies = near_copies(smoothed["fit"].values[:, columns[candidates]])
    if groups := [candidates[each] for each in copies]:
        result |= _grouped(groups, probability, estimates, joint, evidence)
        selected |= _best_of_groups(result, groups, settings.threshold)
    selected[:] = (selected & together | (given == 1)) & (given != 0)
    if prior is not None:
        result |= {"prior": given, "overruled": overruled(given, probability)}
    return result


def evidence_of(
    joint: xr.Dataset, estimates: xr.Dataset, search: np.ndarray
) -> calibration.Evidence:
    """Of all edges (target, regulator), given the search's log odds."""
    size = chains.pooled(joint, "magnitude")
    return calibration.Evidence(
        calibration.resolved_log_odds(joint["prior"].values[0]),
        chains.pooled(joint, "probability"),
        search - estimates["prior_log_odds"].values,
        size / np.maximum(size.sum(axis=1, keepdims=True), np.finfo(float).tiny),
        float(np.median(chains.pooled(joint, "misfit"))),
    )


def search_log_odds(
    estimates: xr.Dataset,
    is_input: np.ndarray,
    together: np.ndarray,
    hubs: float,
    given: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The solver's scores, and its log odds if it has any.

    `hubs` is the weight of a target in learning them, and `given` the user's prior.
    """
    score = estimates["score"].values.copy()
    score[np.arange(len(score))[:, None] == EdgeLayout(estimates).columns] = np.nan
    log_odds = np.where(np.isnan(score), np.nan, estimates["log_odds"].values)
    prior = estimates["prior_log_odds"].values
    if not np.isfinite(prior[np.isfinite(log_odds)]).all():
        return score, log_odds
    # The data cannot speak of an edge whose ends were never measured together.
    log_odds = np.where(together | np.isnan(log_odds), log_odds, prior)
    informed = together & np.isfinite(log_odds) & ~np.isin(given, (0, 1))
    # An edge with the user's prior keeps it, but its data still tell of its regulator's rate.
    learned = informed & np.isnan(given)
    for kind in (is_input, ~is_input) if hubs else ():
        kind = kind & informed.any(axis=0)
        own, before, free = log_odds[:, kind], prior[:, kind], learned[:, kind]
        if free.any():
            usual = np.where(free, before, np.median(before[free]))
            shared = with_hubs(
                np.where(informed[:, kind], own - before + usual, np.nan), usual, hubs
            )
            log_odds[:, kind] = np.where(free, shared, own)
    return score, log_odds


def measured_together(smoothed: xr.Dataset, regulators: np.ndarray) -> np.ndarray:
    """(target, len(regulators)) whether some experiment has both. Inputs are always known."""
    first_samples = np.unique(smoothed["experiment"].values, return_index=True)[1]
    known = np.isfinite(smoothed["fit"].values[first_samples]).astype(np.float32)
    with_inputs = np.c_[known, np.ones(len(known), np.float32)]
    return known.T @ with_inputs[:, np.minimum(regulators, known.shape[1])] > 0


def _grouped(
    groups: list[np.ndarray],
    probability: np.ndarray,
    estimates: xr.Dataset,
    joint: xr.Dataset | None,
    evidence: calibration.Evidence | None,
) -> dict[str, np.ndarray]:
    """Each edge's group, and the probability that one of the group's regulators acts."""
    number, other = membership(groups, probability.shape[1]), ~np.isnan(probability)
    each = np.nan_to_num(probability)
    searched = calibration.resolved_log_odds(_any_in_supports(estimates, number))
    log_odds = calibration.compressed(searched)
    if joint is not None and evidence:
        draws = chains.equations(joint)
        acts = by_group(np.logical_or, draws.edges(len(number)) & other, groups)
        none = by_group(np.multiply, expit(-evidence.prior), groups)
        before, share = logit(1 - none), by_group(np.add, evidence.share * other, groups)
        frequency = np.tensordot(draws.weight, acts, 1)
        log_odds = calibration.calibrated(
            calibration.Evidence(before, frequency, searched - before, share, evidence.misfit)
        )
    # That one acts is at least as probable as each, and at most as probable as all together.
    least, most = by_group(np.maximum, each, groups), by_group(np.add, each, groups)
    acts = np.clip(np.nan_to_num(expit(log_odds)), least, most)
    in_group = other & (number != NO_GROUP) & (by_group(np.add, other * 1, groups) > 1)[:, number]
    return {
        "group": np.where(in_group, number, NO_GROUP).astype(np.int32),
        "group_probability": np.where(in_group, acts[:, number], np.nan),
    }


def _any_in_supports(estimates: xr.Dataset, number: np.ndarray) -> np.ndarray:
    """(target, group) the share of the search's supports that have one of the group."""
    member = estimates["member"].values
    log_posterior = np.nan_to_num(estimates["support_log_posterior"].values, nan=-1e9)
    result = np.zeros((len(member), number.max() + 1))
    # The spare last place is for the -1 of the main effects.
    of_regulator = np.full(estimates.sizes["regulator"] + 1, NO_GROUP)
    of_regulator[EdgeLayout(estimates).columns] = number
    for target, weight in enumerate(softmax(log_posterior, axis=1)):
        sides = member[target].reshape(len(weight), -1)
        group = np.where(sides == target, NO_GROUP, of_regulator[sides])
        for each in np.setdiff1d(group, NO_GROUP):
            result[target, each] = weight @ (group == each).any(axis=1)
    return result


def _best_of_groups(
    network: dict[str, np.ndarray], groups: list[np.ndarray], threshold: float
) -> np.ndarray:
    """(target, regulator) the most probable member of each group that passes the threshold."""
    passing = np.where(network["group_probability"] > threshold, network["probability"], 0)
    best, targets = np.zeros(passing.shape, bool), np.arange(len(passing))
    for members in groups:
        best[targets, members[passing[:, members].argmax(axis=1)]] = True
    return best & (passing > 0)
