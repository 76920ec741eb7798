"""The marginal likelihood, or evidence, of a linear model with n whitened rows y and columns Ψ.

The coefficients have the prior N(0, σ² S²). With A = I + S ΨᵀΨ S and c = S Ψᵀy, and with the
coefficients, the intercept and σ integrated out:

    log evidence = constant - ½ log det A - (n-1)/2 log(yᵀy - cᵀA⁻¹c)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from kode_pipeline.inference.regression.rows import Regression

_LARGE, _TINY = 1e200, np.finfo(float).tiny


def log_evidence(
    total: np.ndarray | float,
    explained: np.ndarray | float,
    log_determinant: np.ndarray | float,
    freedom: np.ndarray | float,
) -> np.ndarray:
    """The formula above without its constant, from yᵀy, cᵀA⁻¹c, log det A and n - 1."""
    squares = np.maximum(total - explained, 1e-12 * total + _TINY)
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


class Products(NamedTuple):
    """All that the evidence needs of Ψ and y."""

    gram: np.ndarray
    """(column, column) ΨᵀΨ"""
    response: np.ndarray
    """(column,) Ψᵀy"""
    total: float
    """yᵀy"""
    freedom: float
    constant: float = 0.0


class Posterior:
    """That of the coefficients in units of their prior sd, which is `root` (column,) times σ."""

    def __init__(self, products: Products, root: np.ndarray | None = None) -> None:
        self.products, (gram, sides, total, freedom, constant) = products, products
        if root is not None:
            gram, sides = gram * root * root[:, None], sides * root
        matrix = gram + np.eye(len(sides))
        factor, failed = dpotrf(matrix, lower=1)
        if failed:
            raise np.linalg.LinAlgError("The columns are collinear beyond what their prior mends.")
        self.inverse_factor = dtrtri(factor, lower=1)[0] if len(sides) else matrix
        """L⁻¹, where A = L Lᵀ."""
        halfway = self.inverse_factor @ sides
        self.mean = halfway @ self.inverse_factor
        """(column,) A⁻¹c"""
        explained, volume = halfway @ halfway, 2 * np.log(factor.diagonal()).sum()
        self.squares = float(max(total - explained, 1e-12 * total, _TINY))
        """The residual sum of squares with the penalty: σ² times the degrees of freedom."""
        self.log_evidence = constant + float(log_evidence(total, explained, volume, freedom))


@dataclass(frozen=True)
class Likelihood:
    """A regression under one noise model, with its free intercept projected out."""

    regression: Regression
    scale: float = 1.0
    """The prior sd of every coefficient, relative to σ."""
    log_prior: float = 0.0
    """That of the noise model."""
    floor: float = 0.0
    """Added to yᵀy, as if the measurements had some more noise."""

    @cached_property
    def response(self) -> np.ndarray:
        """(row,) y"""
        return self.regression.without_constant(self.regression.response)

    def design(self, at_nodes: np.ndarray) -> np.ndarray:
        """(column, row) S Ψᵀ, from features (..., node)."""
        flat = at_nodes.reshape(-1, at_nodes.shape[-1])
        return self.regression.without_constant(self.regression.columns(flat)) * self.scale

    def products(self, design: np.ndarray) -> Products:
        """Of a design (column, row)."""
        regression, response = self.regression, self.response
        intercept = np.log(regression.constant @ regression.constant) / 2
        return Products(
            design @ design.T,
            design @ response,
            response @ response + self.floor,
            max(len(response) - 1, 1),
            self.log_prior + regression.log_jacobian - intercept,
        )

    def fit(self, at_nodes: np.ndarray) -> "Fit":
        """The posterior for features (..., node)."""
        return Fit(self, self.design(at_nodes))


class Fit(Posterior):
    """A posterior that keeps its rows, and so has residuals and can judge further columns."""

    def __init__(self, likelihood: Likelihood, design: np.ndarray) -> None:
        super().__init__(likelihood.products(design))
        self.likelihood, self._design = likelihood, design

    @cached_property
    def residual(self) -> np.ndarray:
        """(row,) whitened."""
        return self.likelihood.response - self.mean @ self._design

    def gains(self, features: np.ndarray) -> np.ndarray:
        """(component,) the log evidence that each of (component, width, node) would add."""
        count, width = features.shape[:2]
        design, basis = self.likelihood.design(features), self.inverse_factor @ self._design
        shared = (design @ basis.T).reshape(count, width, len(basis))
        columns = design.reshape(count, width, -1)
        blocks = columns @ columns.swapaxes(1, 2) - shared @ shared.swapaxes(1, 2) + np.eye(width)
        gain, growth = block_gains(blocks, columns @ self.residual)
        return log_evidence(1.0, gain / self.squares, growth, self.products.freedom)


class Pool:
    """The cross-products of a few components (component, width, node) under several likelihoods."""

    def __init__(self, likelihoods: list[Likelihood], features: np.ndarray) -> None:
        self.size, self.width = features.shape[:2]
        products = (each.products(each.design(features)) for each in likelihoods)
        gram, sides, *scalars = map(np.array, zip(*products, strict=True))
        gram += np.eye(self.size * self.width)
        self._products = np.concatenate([gram, sides[..., None]], axis=-1)
        self._total, self._freedom, self._constant = (each[:, None] for each in scalars)
        shape = (len(likelihoods), self.size, self.width)
        self._blocks = np.einsum("gmimj->gmij", gram.reshape(*shape, *shape[1:])).copy()
        self._sides = sides.reshape(shape)

    def neighbourhood(self, support: np.ndarray) -> np.ndarray:
        """(likelihood, component + 1) the log evidence with each component added to the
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
