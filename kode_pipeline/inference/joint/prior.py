"""The prior over equations: which edges there are, and by which terms they act."""

import numpy as np
from scipy.special import expit, logit

from kode_pipeline.inference.joint.sampler import TermPrior
from kode_pipeline.inference.joint.system import System
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import formulas
from kode_pipeline.plugins.interfaces import family

# All are log odds. A term's are the sum of those that apply to it.
_TERM, _DECAY, _CONSTANT = -2.0, 2.0, 0.0
_PAIR, _PAIR_OF_OTHERS = -0.25, -0.5
# For each place that a shape lies down its kernel's list, up to two.
_LATER_SHAPE = -0.5
# Rate laws: an amount is lost only in proportion to itself, and seldom makes more of itself.
_LOSS_TO_ANOTHER, _LOSS_TO_TWO_OTHERS, _GAIN_FROM_ITSELF, _GROWTH = -1.2, -2.0, -0.7, -1.5
# A reaction appears in several equations, and what one of them loses another gains.
_SHARED, _OPPOSED = 0.5, 1.5
# The rate of edges is learned, from a prior that counts as much as this many targets.
_REGULATORS_PER_TARGET, _TARGETS_OF_PRIOR = 1.5, 3
# Beyond this rate edges would cost nothing, and false ones would make the network denser still.
_DENSEST = 0.3


def edge_log_odds(candidate: np.ndarray) -> float:
    """The prior of each edge among the candidates (target, regulator)."""
    return float(np.log(_REGULATORS_PER_TARGET / (candidate.sum() / len(candidate) + 1)))


def term_prior(system: System, given: np.ndarray) -> TermPrior:
    """`given` (target, regulator) has the user's log odds of edges, and NaN for the others."""
    terms, targets = system.terms, np.arange(len(given))
    is_pair, own = terms.regulator[:, 1] != NONE, terms.uses[:, targets].T
    # A basis is in the user's order, and other kernels put their plainest shapes first.
    ordered = np.array([bool(family(m.kernel)) or not formulas(m) for m in terms.maps] + [False])
    later = (np.minimum(terms.shape, 2) * ordered[terms.regulator]).sum(axis=1)
    either = _TERM + _LATER_SHAPE * later + is_pair * (_PAIR + _PAIR_OF_OTHERS * ~own)
    either[:, 0], either[targets, terms.decay] = _CONSTANT, _DECAY

    amount = np.array([bool(family(m.kernel)) for m in terms.maps] + [True])
    amount[targets] &= system.nonnegative
    rate_law = amount[targets, None] & amount[terms.regulator].all(axis=1)
    loss = np.where(is_pair, _LOSS_TO_TWO_OTHERS, _LOSS_TO_ANOTHER) * ~own
    gain = _GAIN_FROM_ITSELF * own
    gain[targets, terms.decay] = _GROWTH
    positive, negative = (
        np.exp(either + rate_law * each) * terms.allowed / 2 for each in (gain, loss)
    )

    # The terms by which one regulator alone can enter have the edge's odds between them.
    uses = terms.uses.astype(float)
    alone = terms.uses.sum(axis=1) - own == 1
    total = ((positive + negative) * alone) @ uses
    total[targets, targets] = 0
    learned = (total > 0) & np.isnan(given)
    edge = np.where(np.isnan(given), edge_log_odds(learned), given)
    price = edge - np.log(np.where(total > 0, total, 1))
    price[targets, targets] = 0
    return TermPrior(positive, negative, price, uses, learned)


def with_sharing(prior: TermPrior, coefficients: np.ndarray) -> TermPrior:
    """Favour the terms that other equations have, given `coefficients` (target, term)."""
    gains, losses = (each.sum(axis=0) - each > 0 for each in (coefficients > 0, coefficients < 0))
    gains[:, 0] = losses[:, 0] = False
    shared = _SHARED * (gains | losses)
    return prior._replace(
        positive=prior.positive * np.exp(shared + _OPPOSED * losses),
        negative=prior.negative * np.exp(shared + _OPPOSED * gains),
    )


def with_density(prior: TermPrior, found: np.ndarray) -> TermPrior:
    """Learn the rate of edges from their probabilities `found` (target, regulator).

    An edge whose prior the user gave keeps it.
    """
    if not prior.learned.any():
        return prior
    usual = edge_log_odds(prior.learned)
    weight = _TARGETS_OF_PRIOR * prior.learned.sum() / len(found)
    rate = (found[prior.learned].sum() + weight * expit(usual)) / (prior.learned.sum() + weight)
    log_odds = min(logit(rate), max(usual, logit(_DENSEST)))
    return prior._replace(edge=prior.edge + prior.learned * (log_odds - usual))
