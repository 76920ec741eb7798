"""The marginal likelihood of a support and of all its neighbours.

With β ~ N(0, σ² s² I), A = I + s² ΨᵀΨ, c = s Ψᵀy and n rows, and b and σ integrated out:

    log evidence = constant - ½ log det A - (n-1)/2 log(yᵀy - cᵀA⁻¹c + floor)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kode_pipeline.regression.rows import Regression

_LARGE = 1e200


@dataclass(frozen=True)
class View:
    """The regression under one noise model, with the prior sd s of a coefficient."""

    regression: Regression
    scale: float
    log_prior: float = 0.0
    """That of the noise model."""
    floor: float = 0.0
    """Added to the residual sum of squares, as if the measurements had some more noise."""

    @cached_property
    def response(self) -> np.ndarray:
        """(row,) y, without the intercept."""
        return self.regression.without_constant(self.regression.response)

    @property
    def constant(self) -> float:
        """The part of the log evidence that no support changes."""
        regression = self.regression
        intercept = np.log(regression.constant @ regression.constant) / 2
        return self.log_prior + regression.log_jacobian - intercept

    def design(self, features: np.ndarray) -> np.ndarray:
        """s Ψᵀ (component × width, row) without the intercept, from (component, width, node)."""
        flat = features.reshape(-1, features.shape[-1])
        return self.regression.without_constant(self.regression.columns(flat)) * self.scale


def log_evidence(
    total: np.ndarray, explained: np.ndarray, log_determinant: np.ndarray | float, freedom: int
) -> np.ndarray:
    """The formula above without its constant."""
    squares = np.maximum(total - explained, 1e-12 * total + np.finfo(float).tiny)
    return -log_determinant / 2 - freedom / 2 * np.log(squares)


def block_gains(blocks: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """sidesᵀ blocks⁻¹ sides and log det blocks, for stacks (..., w, w) and (..., w)."""
    # One Cholesky factor of the bordered matrix does the solve as well, at half the cost.
    width = blocks.shape[-1]
    bordered = np.empty((*blocks.shape[:-2], width + 1, width + 1))
    bordered[..., :width, :width] = blocks
    bordered[..., width, :width] = bordered[..., :width, width] = sides
    bordered[..., width, width] = _LARGE
    factor = np.linalg.cholesky(bordered)
    solved, pivots = factor[..., width, :width], np.einsum("...ii->...i", factor)[..., :width]
    return np.einsum("...i,...i", solved, solved), 2 * np.log(pivots).sum(axis=-1)


class Fit:
    """One support under one view."""

    def __init__(self, view: View, features: np.ndarray) -> None:
        self.view = view
        design, response = view.design(features), view.response
        factor = np.linalg.cholesky(design @ design.T + np.eye(len(design)))
        self._basis = np.linalg.inv(factor) @ design
        fitted = self._basis @ response
        self.residual = response - fitted @ self._basis
        self.squares = max(self.residual @ response + view.floor, np.finfo(float).tiny)
        volume = 2 * np.log(np.diag(factor)).sum()
        total = response @ response + view.floor
        self.log_evidence = view.constant + float(
            log_evidence(total, fitted @ fitted, volume, len(response) - 1)
        )

    def gains(self, features: np.ndarray) -> np.ndarray:
        """(component,) the log evidence that each would add to the support."""
        count, width = features.shape[:2]
        design = self.view.design(features)
        shared = (design @ self._basis.T).reshape(count, width, len(self._basis))
        columns = design.reshape(count, width, -1)
        blocks = columns @ columns.swapaxes(1, 2) - shared @ shared.swapaxes(1, 2) + np.eye(width)
        gain, growth = block_gains(blocks, columns @ self.residual)
        freedom = len(self.residual) - 1
        return log_evidence(np.ones(1), gain / self.squares, growth, freedom)


class Pool:
    """The cross-products of a few components under each view."""

    def __init__(self, views: list[View], features: np.ndarray) -> None:
        self.size, self.width = features.shape[:2]
        span = self.size * self.width
        self._products = np.empty((len(views), span, span + 1))
        for products, view in zip(self._products, views, strict=True):
            design = view.design(features)
            products[:, :span] = design @ design.T + np.eye(span)
            products[:, span] = design @ view.response
        self._total = np.array([[view.response @ view.response + view.floor] for view in views])
        self._constant = np.array([[view.constant] for view in views])
        self._freedom = len(views[0].response) - 1
        shape = (len(views), self.size, self.width)
        square = self._products[..., :span].reshape(*shape, *shape[1:])
        self._blocks = np.einsum("gmimj->gmij", square).copy()
        self._sides = self._products[..., span].reshape(shape)

    def neighbourhood(self, support: np.ndarray) -> np.ndarray:
        """(view, component + 1) the log evidence with each component added to the
        support or removed from it, and last that of the support itself."""
        count, width = len(self._products), self.width
        columns = (support[:, None] * width + np.arange(width)).ravel()
        rows = self._products[:, columns]
        factor = np.linalg.cholesky(rows[:, :, columns])
        inverse = np.linalg.inv(factor)
        reduced = inverse @ rows
        fitted = reduced[:, None, :, -1:]

        # An addition is judged by its Schur complement, and a removal by its block of A⁻¹.
        others = reduced[..., :-1].reshape(count, len(columns), self.size, width)
        others = np.ascontiguousarray(others.transpose(0, 2, 3, 1))
        blocks = self._blocks - others @ others.swapaxes(2, 3)
        sides = self._sides - (others @ fitted)[..., 0]
        own = inverse.reshape(count, len(columns), len(support), width).transpose(0, 2, 3, 1)
        blocks[:, support], sides[:, support] = own @ own.swapaxes(2, 3), (own @ fitted)[..., 0]
        gain, growth = np.zeros((2, count, self.size + 1))
        gain[:, :-1], growth[:, :-1] = block_gains(blocks, sides)
        gain[:, support] *= -1

        gain += (fitted**2).sum(axis=(2, 3))
        growth += 2 * np.log(np.einsum("gii->gi", factor)).sum(axis=1, keepdims=True)
        return self._constant + log_evidence(self._total, gain, growth, self._freedom)
