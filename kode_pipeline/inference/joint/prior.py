"""The prior over equations: which edges there are, by which terms they act, and how strongly.

Each edge is there with its stated probability. Given a target's edges, a set of terms has the
product of its terms' odds, divided by the total Z of all sets that have exactly those edges. So
the many terms by which a regulator might act do not add up to a higher prior for its edge.
"""

from math import comb, factorial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from kode_pipeline.inference.joint.terms import Terms
from kode_pipeline.model.forms import FORMS, FREE
from kode_pipeline.model.kernels.components import NONE

# A term's effect, in speeds of its target, is near one of these sizes, with an sd of half of it.
SIZES, SIZE_WEIGHTS = np.array([0.12, 0.4, 1.3, 4.5, 15]), np.array([0.2, 0.33, 0.3, 0.13, 0.04])
# One reaction's coefficients in two equations are often in one of these ratios.
RATIOS, RATIO_WEIGHTS = np.array([-1, 1, -2, -0.5]), np.array([0.55, 0.55, 0.05, 0.05])
# The odds of a target's own growth and decay.
_OWN_LINE = (0.25, 2.0)
# The odds of a term that another equation has, by the regulators that it brings (0, 1 or 2):
# without and with the target in it.
_SHARED = np.array([[0, 0.3, 1.0, 0], [1.5, 2.0, 2.0, 0]])


def usual_rate(candidates: float) -> float:
    """The prior probability of an edge, for a target with so many candidate regulators."""
    return 2.6 / (candidates + 4)


class Shared(NamedTuple):
    """What the present equations add to the prior of each other's terms."""

    terms: np.ndarray
    """(present,) the terms that some equation has."""
    odds: np.ndarray
    """(form, target, present, 2) for a positive and for a negative coefficient."""
    log_total: np.ndarray
    """(form, target, edges) log Z."""


class TermPrior:
    """The prior of all targets, in each of the `forms`."""

    def __init__(
        self,
        terms: Terms,
        allowed: np.ndarray,
        given: np.ndarray,
        is_amount: np.ndarray,
        forms: list[str],
        slots: int,
    ) -> None:
        """`allowed` (target, term) are the candidates. `given` (target, regulator) has the user's
        log odds of edges, and NaN for the others."""
        count, regulators = given.shape
        self.forms, self.slots, self.given, self._terms = forms, slots, given, terms
        targets = np.arange(count)
        is_target = terms.regulator == targets[:, None, None]
        self.others = np.sort(np.where(is_target, NONE, terms.regulator), axis=2)[..., ::-1]
        """(target, term, 3) the regulators that make edges, then NONE."""
        self._own, self._edges = is_target.any(axis=2), (self.others != NONE).sum(axis=2)
        allowed = allowed & (self._edges < 3) & (terms.odds > 0)
        allowed &= (terms.only_for == NONE) | (terms.only_for == targets[:, None])
        allowed[:, 0] = allowed[targets, terms.decay] = True

        # Inputs are outside the system, so every form lets them act alone and scale any term.
        outside = ((terms.regulator >= count) | (terms.regulator == NONE)).all(axis=1)
        driven = (terms.regulator >= count).any(axis=1) & (terms.families[terms.family] == "x x")
        signs = np.array([[FORMS[name].signs, FREE] for name in forms]).reshape(-1, 2, 2, 2)
        self._sign = signs[:, 1 - is_amount[:, None], self._own.astype(int)] * allowed[..., None]
        self._sign[:, :, outside] = np.maximum(self._sign[:, :, outside], 0.1)
        self._sign *= allowed[..., None]
        family = np.array([[FORMS[n].families.get(f, 0) for f in terms.families] for n in forms])
        of_term = np.maximum(family[:, terms.family], 0.1 * driven) * terms.odds
        odds = self._sign * of_term[:, None, :, None]
        odds *= np.where(self._edges == 2, 0.4, 1)[..., None]
        # Crowding, the commonest term in the target alone after its decay.
        crowding = self._own & (terms.families[terms.family] == "square")
        odds[:, crowding, 1] = np.where(
            odds[:, crowding, 1], np.maximum(odds[:, crowding, 1], 0.25), 0
        )
        for place, name in enumerate(forms):
            constant, is_growth = FORMS[name].constant, not FORMS[name].signs.gain
            odds[place, :, 0] = np.where(is_amount[:, None], [constant, constant / 20], 1.5)
            odds[place, targets, terms.decay] = (2, 1) if is_growth else _OWN_LINE
        self._sharing = np.array([FORMS[name].sharing for name in forms])

        # All regulators get the same total, and so do all pairs: Z then depends only on a count.
        group = (targets[:, None] * (regulators + 1) + self.others[..., 0] + 1) * (regulators + 1)
        group += self.others[..., 1] + 1
        size, self._mass = count * (regulators + 1) ** 2, np.zeros((len(forms), count, 3))
        for each, mass in zip(odds, self._mass, strict=True):
            total = np.bincount(group.ravel(), each.sum(axis=2).ravel(), size)
            table = total.reshape(count, regulators + 1, -1)
            self.candidate = table[:, 1:, 0] > 0
            """(target, regulator)"""
            self._choices = choices = self.candidate.sum(axis=1)
            mass[:, 1] = table[:, 1:, 0].sum(axis=1) / np.maximum(choices, 1)
            pairs = table[:, 1:, 1:].reshape(count, -1)
            mass[:, 2] = pairs.sum(axis=1) / np.maximum(choices * (choices - 1) / 2, 1)
            wanted = np.take_along_axis(mass, np.minimum(self._edges, 2), axis=1)
            each *= np.where(self._edges, wanted / np.maximum(total[group], 1e-300), 1)[..., None]
            mass[:, 0] = (np.log1p(each.sum(axis=2)) * (self._edges == 0)).sum(axis=1)
        self.odds = odds
        """(form, target, term, 2) for a positive and for a negative coefficient."""
        self._large = np.stack([odds[:, :, 0].sum(2), odds[:, targets, terms.decay].sum(2)], -1)
        self._mass[..., 0] -= np.log1p(self._large).sum(axis=2)
        self.learned = self.candidate & np.isnan(given)
        """(target, regulator) the edges whose common rate is learned."""
        self.rate = usual_rate(self._choices.mean())
        most = min(slots + 2, regulators + 2)
        self._difference = np.array(
            [
                [(-1) ** (d - i) * comb(d, i) if i <= d else 0 for d in range(most)]
                for i in range(most)
            ]
        )
        self._factorials = np.array([factorial(n) for n in range(slots + 1)], float)

    def shared(self, terms: np.ndarray, sign: np.ndarray) -> Shared:
        """`sign` (target, present) is that of each term in another equation, and 0 if none has it.

        What one equation loses, another most often gains.
        """
        edges = self._edges[:, terms]
        usual = _SHARED[self._own[:, terms].astype(int), edges] * (sign != 0) * (terms > 0)
        opposed = np.where(sign[..., None] * [1, -1] < 0, 1, 0.3)
        odds = self._sign[:, :, terms] * (usual[..., None] * opposed)
        odds *= self._sharing[:, None, None, None]
        added = np.einsum("fjt,jtd->fjd", np.log1p(odds.sum(3)), edges[..., None] == np.arange(3))
        choices = np.maximum(self._choices, 1)
        groups = np.c_[np.ones(len(choices)), choices, np.maximum(choices * (choices - 1) / 2, 1)]
        return Shared(terms, odds, self._log_total(self._mass + added / groups))

    def _log_total(self, mass: np.ndarray) -> np.ndarray:
        """log Z (form, target, edges), by inclusion and exclusion.

        `mass` (form, target, 3) has the summed odds of the terms that bring no regulator, a given
        one and a given pair. Those are many and unlikely, so their number is Poisson.
        """
        i = np.arange(len(self._difference))
        rate = mass @ np.array([np.ones(len(i)), i, i * (i - 1) / 2])
        within = (rate[..., None] ** np.arange(self.slots + 1) / self._factorials).cumsum(axis=-1)
        one, both = self._large.sum(axis=2)[..., None], self._large.prod(axis=2)[..., None]
        total = (
            within[..., -1] + one * within[..., -2] + both * within[..., -3]
        ) @ self._difference
        # A count that the slots cannot hold gets the total of the last one that they can.
        return np.log(np.where(total > 1e-9, total, 1e-9))

    def edge_log_odds(self, present: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(target, regulator) with a draw of the common rate, given the `present` edges.

        The rate has a Beta prior with the mean `rate`, which counts as much as three targets.
        """
        weight, found = 3 * (self._choices.mean() + 3), present[self.learned]
        rate = rng.beta(weight * self.rate + found.sum(), weight * (1 - self.rate) + (~found).sum())
        return np.where(np.isnan(self.given), logit(rate), self.given)

    @property
    def probability(self) -> np.ndarray:
        """(target, regulator) the stated prior of each edge."""
        return np.where(np.isnan(self.given), self.rate * self.candidate, expit(self.given))
