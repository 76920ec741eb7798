"""Which support along the path to keep, and the weights with which it is refitted."""

from collections.abc import Sequence

import numpy as np

from kode_pipeline.inference.regression.likelihood import Likelihood, Posterior
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.alternating.blocks import Blocks

_DRIFTS = (0, 0.01, 0.04, 0.15, 0.6, 2.5, 10, 100)
# The prior variance of the fit, summed over the rows, relative to that of one error.
_SIGNALS = np.logspace(-1, 9, 11)


class Criterion:
    """n log RSS + log det C + 2 Σ_m (d_m log n + 2 log M), at the best drift in C.

    RSS is that of least squares on n whitened rows, with b and the target's own main effect.
    d_m is a component's rank and M the number of candidates. Supports are drawn from `pool`.
    """

    def __init__(self, problem: Problem, blocks: Blocks, pool: np.ndarray) -> None:
        at_nodes = problem.features.of(problem.components[np.r_[blocks.own, pool]])
        owner = np.repeat(np.r_[np.full(len(blocks.own), -1), pool], at_nodes.shape[1])
        used = at_nodes.any(axis=-1)
        self._owner = np.r_[-1, owner[used.ravel()], -1]
        self._rows = rows = len(blocks.response)
        self._price = 2 * (blocks.rank * np.log(rows) + 2 * np.log(len(blocks)))

        regressions = [problem.regression(Noise(drift=drift)) for drift in _DRIFTS]
        stacks = [
            np.vstack([r.constant, r.columns(at_nodes[used]), r.response]) for r in regressions
        ]
        products = np.array([stack @ stack.T for stack in stacks])
        lengths = np.sqrt(np.maximum(np.einsum("dii->di", products), np.finfo(float).tiny))
        # The small ridge settles collinear columns, and is a floor for RSS.
        self._products = products / lengths[:, None] / lengths[..., None]
        self._products += 1e-10 * np.eye(len(self._owner))
        jacobians = np.array([each.log_jacobian for each in regressions])
        self._offset = 2 * (rows * np.log(lengths[:, -1]) - jacobians)

    def __call__(self, support: Sequence[int]) -> float:
        return float(self._by_drift(support).min())

    def noise(self, support: Sequence[int]) -> Noise:
        """With the drift that suits a support best."""
        return Noise(drift=_DRIFTS[self._by_drift(support).argmin()])

    def pruned(self, support: list[int]) -> list[int]:
        """Drop one component at a time, for as long as that lowers the criterion."""
        smaller = ([m for m in support if m != dropped] for dropped in support)
        best = min([support, *smaller], key=self)
        return support if best is support else self.pruned(best)

    def _by_drift(self, support: Sequence[int]) -> np.ndarray:
        kept = np.flatnonzero((self._owner[:, None] == [-1, *support]).any(axis=1))
        # With few rows to spare, RSS falls towards zero whatever the columns are.
        if len(support) and len(kept) - 1 > 2 * self._rows / 3:
            return np.full(len(_DRIFTS), np.inf)
        root = np.linalg.cholesky(self._products[:, kept[:, None], kept])[:, -1, -1]
        return 2 * self._rows * np.log(root) + self._offset + self._price[list(support)].sum()


def ridge_weights(problem: Problem, support: np.ndarray, noise: Noise) -> np.ndarray:
    """(support,) θ, alike for all components and of the size with the best marginal likelihood."""
    likelihood = Likelihood(problem.regression(noise))
    features = problem.features.of(problem.components[support])
    products = likelihood.products(likelihood.design(features))
    ones = np.ones(len(products.response))
    best = max(
        _SIGNALS / (np.trace(products.gram) or 1),
        key=lambda weight: Posterior(products, np.sqrt(weight) * ones).log_evidence,
    )
    return best * features.any(axis=(1, 2))
