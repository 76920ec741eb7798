"""The marginal likelihood of a support and of all its neighbours, under several noise models.

With β ~ N(0, σ² s² I), A = I + s² ΨᵀΨ, c = s Ψᵀy and n rows, and b and σ integrated out:

    log evidence = constant - ½ log det A - (n-1)/2 log(yᵀy - cᵀA⁻¹c) - gᵀA⁻¹c + σ̂²/2 gᵀA⁻¹g

The terms in g are zero unless a component contains the target; see `View.feedback`.
"""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.core.regression import Regression

_LARGE = 1e200


@dataclass(frozen=True)
class View:
    """One noise model's regression, with the prior sd `scale` of a coefficient relative to σ."""

    regression: Regression
    scale: float
    feedback: np.ndarray
    """(node,) weights u such that the Jacobian from data to errors is exp(-u · ∂F/∂x_target)."""

    def design(self, features: np.ndarray, own_slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """s Ψᵀ (component, width, row) and the right-hand sides c and g (component, width, 2)."""
        regression = self.regression
        columns = regression.without_constant(regression.columns(features)) * self.scale
        sides = columns @ regression.response, own_slopes @ self.feedback * self.scale
        return columns, np.stack(sides, axis=-1)

    def null_model(self) -> tuple[float, float]:
        """yᵀy and the constant of the log evidence."""
        regression = self.regression
        response = regression.without_constant(regression.response)
        intercept = np.log(regression.constant @ regression.constant) / 2
        return response @ response, regression.log_jacobian - intercept


def log_evidence(
    total: np.ndarray, explained: np.ndarray, log_determinant: np.ndarray, freedom: int
) -> np.ndarray:
    """The formula above without its constant; `explained` (..., 2, 2) is [c g]ᵀ A⁻¹ [c g]."""
    squares = np.maximum(total - explained[..., 0, 0], 1e-12 * total + np.finfo(float).tiny)
    feedback = squares / (2 * freedom) * explained[..., 1, 1] - explained[..., 0, 1]
    return feedback - log_determinant / 2 - freedom / 2 * np.log(squares)


def block_gains(blocks: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """sidesᵀ blocks⁻¹ sides and log det blocks, for stacks (..., w, w) and (..., w, 2)."""
    # One Cholesky factor of the bordered matrix does the solve as well, at half the cost.
    width = blocks.shape[-1]
    bordered = np.zeros((*blocks.shape[:-2], width + 2, width + 2))
    bordered[..., :width, :width] = blocks
    bordered[..., width:, :width] = sides.swapaxes(-1, -2)
    bordered[..., width, width] = bordered[..., width + 1, width + 1] = _LARGE
    factor = np.linalg.cholesky(bordered)
    solved = factor[..., width:, :width]
    pivots = np.einsum("...ii->...i", factor)[..., :width]
    return solved @ solved.swapaxes(-1, -2), 2 * np.log(pivots.prod(axis=-1))


class Pool:
    """The cross-products of a few components under each view."""

    def __init__(self, views: list[View], features: np.ndarray, own_slopes: np.ndarray) -> None:
        self.size, self.width = features.shape[:2]
        span = self.size * self.width
        self.products = np.empty((len(views), span, span + 2))
        """(view, column, column + 2): A, then c and g."""
        for products, view in zip(self.products, views, strict=True):
            columns, sides = view.design(features, own_slopes)
            flat = columns.reshape(span, columns.shape[-1])
            products[:, :span] = flat @ flat.T + np.eye(span)
            products[:, span:] = sides.reshape(span, 2)
        self.total, self.constant = np.transpose([view.null_model() for view in views])
        self.freedom = max(len(views[0].regression.response) - 1, 1)
        shape = (len(views), self.size, self.width)
        square = self.products[..., :span].reshape(*shape, *shape[1:])
        self._blocks = np.einsum("gmimj->gmij", square).copy()
        self._sides = self.products[..., span:].reshape(*shape, 2).copy()

    def neighbourhood(self, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log evidence of a support (view,), and with each component added to it or
        removed from it (view, component)."""
        views, width = len(self.total), self.width
        columns = (support[:, None] * width + np.arange(width)).ravel()
        rows = self.products[:, columns]
        factor = np.linalg.cholesky(rows[:, :, columns])
        inverse = np.linalg.inv(factor)
        reduced = inverse @ rows
        fitted = reduced[..., -2:]
        explained = fitted.swapaxes(1, 2) @ fitted
        log_determinant = 2 * np.log(np.einsum("gii->gi", factor)).sum(axis=1)

        # An addition is judged by its Schur complement, and a removal by its block of A⁻¹.
        others = reduced[..., :-2].reshape(views, len(columns), self.size, width)
        others = others.transpose(0, 2, 3, 1)
        blocks = self._blocks - others @ others.swapaxes(2, 3)
        sides = self._sides - others @ fitted[:, None]
        own = inverse.reshape(views, len(columns), len(support), width).transpose(0, 2, 3, 1)
        blocks[:, support], sides[:, support] = own @ own.swapaxes(2, 3), own @ fitted[:, None]
        gain, growth = block_gains(blocks, sides)
        gain[:, support] *= -1

        here = log_evidence(self.total, explained, log_determinant, self.freedom)
        near = log_evidence(
            self.total[:, None],
            explained[:, None] + gain,
            log_determinant[:, None] + growth,
            self.freedom,
        )
        return here + self.constant, near + self.constant[:, None]
