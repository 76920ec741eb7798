"""The weights of a few components, tuned by marginal likelihood.

Column i of component m has a coefficient with the prior variance

    σ² θ_i = typical_i · exp(level_m + (tilt + tilt_m) depth_i)

where depth_i is how far the column's variance lies below the component's largest, in logs. A
positive tilt favours rougher functions than the kernel does. Levels and tilts have normal priors
about zero, which keep them sane when there are few rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

_LEVEL_SD, _TILT_SD, _OWN_TILT_SD = 2.0, 0.2, 0.1
_LONGEST_STEP = 3.0
# Beyond this ratio of prior to noise, a Cholesky factor of collinear columns may fail.
_MOST_SIGNAL = 1e11


class Products(NamedTuple):
    """All that the evidence needs of whitened columns Ψ and response y, without the intercept."""

    gram: np.ndarray
    """(column, column) ΨᵀΨ"""
    response: np.ndarray
    """(column,) Ψᵀy"""
    feedback: np.ndarray
    """(column,) g: the Jacobian from data to errors is exp(-g · β)."""
    total: float
    """yᵀy"""
    freedom: int
    constant: float
    """The part of the log evidence that depends on the noise model alone."""

    def take(self, kept: np.ndarray) -> "Products":
        """For some of the columns."""
        gram = self.gram[kept][:, kept]
        return self._replace(gram=gram, response=self.response[kept], feedback=self.feedback[kept])

    @property
    def unit(self) -> float:
        """σ² over the variance of a row's error; it carries a tuning between noise models."""
        return float(np.exp(2 * self.constant / (self.freedom + 1)))


class Prior(NamedTuple):
    """The columns in use, and the state of their tuning."""

    owner: np.ndarray
    """(column,) the component."""
    typical: np.ndarray
    """(column,)"""
    design: np.ndarray
    """(column, parameter) the derivative of log θ."""
    precision: np.ndarray
    """(parameter,)"""
    parameters: np.ndarray
    """(parameter,) each component's level, each component's own tilt, then the common tilt."""
    error_variance: float
    """Of a row, as last estimated."""

    @classmethod
    def of(
        cls, owner: np.ndarray, depth: np.ndarray, typical: np.ndarray, error_variance: float
    ) -> "Prior":
        """Untuned, from each column's component, depth and typical variance."""
        count = owner.max() + 1
        member = np.eye(count)[owner]
        design = np.column_stack([member, member * depth[:, None], depth])
        precision = np.repeat([_LEVEL_SD, _OWN_TILT_SD, _TILT_SD], [count, count, 1]) ** -2.0
        return cls(owner, typical, design, precision, np.zeros(len(precision)), error_variance)

    def take(self, kept: np.ndarray) -> "Prior":
        """For some of the columns. A component that has none left starts afresh."""
        present = np.bincount(self.owner[kept], minlength=len(self.parameters) // 2) > 0
        parameters = self.parameters * np.concatenate([present, present, [True]])
        columns = (self.owner[kept], self.typical[kept], self.design[kept])
        return Prior(*columns, self.precision, parameters, self.error_variance)


class Posterior:
    """The ridge fit under one prior. With S = diag √θ, A = I + S ΨᵀΨ S, c = S Ψᵀy and n rows:

    log evidence = constant - ½ log det A - (n-1)/2 log(yᵀy - cᵀA⁻¹c) - (S g)ᵀA⁻¹c
    """

    def __init__(self, products: Products, prior: Prior) -> None:
        self.products = products
        weights = prior.typical * np.exp(prior.design @ prior.parameters)
        weights /= prior.error_variance * products.unit
        self.weights = weights / np.maximum(weights * products.gram.diagonal() / _MOST_SIGNAL, 1)
        """(column,) θ"""
        root = np.sqrt(self.weights)
        matrix = products.gram * root * root[:, None] + np.eye(len(root))
        self._inverse_factor = (
            dtrtri(dpotrf(matrix, lower=1)[0], lower=1)[0] if len(root) else matrix
        )
        halfway = self._inverse_factor @ (np.array([products.response, products.feedback]) * root).T
        self._solved = self._inverse_factor.T @ halfway
        explained, feedback = halfway[:, 0] @ halfway
        squares = max(products.total - explained, 1e-12 * products.total, np.finfo(float).tiny)
        self.variance = squares / products.freedom
        """σ²"""
        self.prior = prior._replace(error_variance=self.variance / products.unit)
        self.log_evidence = float(
            products.constant
            + np.log(self._inverse_factor.diagonal()).sum()
            - products.freedom / 2 * np.log(squares)
            - feedback
            - prior.precision @ prior.parameters**2 / 2
        )

    @property
    def coefficients(self) -> np.ndarray:
        """(column,) the most probable β once the Jacobian is counted."""
        return np.sqrt(self.weights) * (self._solved @ [1, -self.variance])

    def improved(self, steps: int) -> "Posterior":
        """After some steps of Fisher scoring on the levels and tilts."""
        if steps == 0 or not len(self.weights):
            return self
        mean, pull = self._solved.T
        resolved = np.eye(len(mean)) - self._inverse_factor.T @ self._inverse_factor
        slope = (mean**2 / self.variance - resolved.diagonal()) / 2 - mean * pull
        # Where a weight is far too small, Fisher's curvature alone would overshoot.
        curvature = resolved**2 / 2 + np.diag(np.maximum(slope, 0))
        design, precision, parameters = (
            self.prior.design,
            self.prior.precision,
            self.prior.parameters,
        )
        step = np.linalg.solve(
            design.T @ curvature @ design + np.diag(precision),
            design.T @ slope - precision * parameters,
        )
        step /= max(1, np.abs(design @ step).max() / _LONGEST_STEP)
        moved = self.prior._replace(parameters=parameters + step)
        return Posterior(self.products, moved).improved(steps - 1)

    def gain(self, component: int) -> float:
        """The log evidence that would be lost without a component."""
        own = np.flatnonzero(self.prior.owner == component)
        columns = self._inverse_factor[:, own]
        block = columns.T @ columns
        explained, feedback = np.linalg.solve(block, self._solved[own, 0]) @ self._solved[own]
        freedom = self.products.freedom
        return float(
            freedom / 2 * np.log1p(explained / (freedom * self.variance))
            - feedback
            + np.linalg.slogdet(block)[1] / 2
            - (self.prior.parameters[component] / _LEVEL_SD) ** 2 / 2
        )

    def only(self, components: list[int]) -> "Posterior":
        """The fit of some of the components."""
        kept = np.isin(self.prior.owner, components)
        return Posterior(self.products.take(kept), self.prior.take(kept))
