"""The weights of a few components, tuned by marginal likelihood.

Column i of component m has a coefficient with the prior variance

    σ² θ_i = typical_i · exp(scale_m + (exponent + exponent_m) depth_i)

where depth_i is how far the column's variance lies below the component's largest, in logs. A
positive exponent favours rougher functions than the kernel does. Scales and exponents have normal
priors about zero, which keep them sane when there are few rows.
"""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Posterior, Products, log_evidence

_SCALE_SD, _EXPONENT_SD, _OWN_EXPONENT_SD = 2.0, 0.2, 0.1
_LONGEST_STEP = 3.0
# Beyond this ratio of prior to noise, a Cholesky factor of collinear columns may fail.
_MOST_SIGNAL = 1e11


class WeightPrior(NamedTuple):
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
    """(parameter,) each component's log scale, each one's exponent, then the common exponent."""
    error_variance: float
    """Of a row, as last estimated."""

    @classmethod
    def of(
        cls, owner: np.ndarray, depth: np.ndarray, typical: np.ndarray, error_variance: float
    ) -> "WeightPrior":
        """Untuned, from each column's component, depth and typical variance."""
        count = owner.max(initial=-1) + 1
        member = np.eye(count)[owner]
        design = np.column_stack([member, member * depth[:, None], depth])
        precision = (
            np.repeat([_SCALE_SD, _OWN_EXPONENT_SD, _EXPONENT_SD], [count, count, 1]) ** -2.0
        )
        return cls(owner, typical, design, precision, np.zeros(len(precision)), error_variance)

    def take(self, kept: np.ndarray) -> "WeightPrior":
        """For some of the columns. A component that has none left starts afresh."""
        present = np.bincount(self.owner[kept], minlength=len(self.parameters) // 2) > 0
        parameters = self.parameters * np.concatenate([present, present, [True]])
        columns = (self.owner[kept], self.typical[kept], self.design[kept])
        return WeightPrior(*columns, self.precision, parameters, self.error_variance)


class Relevance(Posterior):
    """The posterior under one prior, whose own log density the evidence includes.

    So it does the Jacobian from data to errors, which is exp(-`feedback` · β).
    """

    def __init__(self, products: Products, feedback: np.ndarray, prior: WeightPrior) -> None:
        # σ² over the variance of a row's error, which carries a tuning between noise models.
        unit = np.exp(2 * products.constant / (products.freedom + 1))
        weights = prior.typical * np.exp(prior.design @ prior.parameters)
        weights /= prior.error_variance * unit
        self.weights = weights / np.maximum(weights * products.gram.diagonal() / _MOST_SIGNAL, 1)
        """(column,) θ"""
        root = np.sqrt(self.weights)
        super().__init__(products, root)
        self._feedback = feedback
        self._jacobian_shift = self.inverse_factor @ (feedback * root) @ self.inverse_factor
        self.variance = self.squares / products.freedom
        """σ²"""
        self.prior = prior._replace(error_variance=self.variance / unit)
        self.log_evidence -= feedback * root @ self.mean + prior.precision @ prior.parameters**2 / 2

    @property
    def coefficients(self) -> np.ndarray:
        """(column,) the most probable β once the Jacobian is counted."""
        return np.sqrt(self.weights) * (self.mean - self.variance * self._jacobian_shift)

    def improved(self, steps: int) -> "Relevance":
        """After some steps of Fisher scoring on the scales and exponents."""
        if steps == 0 or not len(self.weights):
            return self
        mean, (_, _, design, precision, parameters, _) = self.mean, self.prior
        resolved = np.eye(len(mean)) - self.inverse_factor.T @ self.inverse_factor
        slope = (mean**2 / self.variance - resolved.diagonal()) / 2 - mean * self._jacobian_shift
        # Where a weight is far too small, Fisher's curvature alone would overshoot.
        curvature = resolved**2 / 2 + np.diag(np.maximum(slope, 0))
        step = np.linalg.solve(
            design.T @ curvature @ design + np.diag(precision),
            design.T @ slope - precision * parameters,
        )
        step /= max(1, np.abs(design @ step).max() / _LONGEST_STEP)
        moved = self.prior._replace(parameters=parameters + step)
        return Relevance(self.products, self._feedback, moved).improved(steps - 1)

    def gain(self, component: int) -> float:
        """The log evidence that would be lost without a component."""
        own = np.flatnonzero(self.prior.owner == component)
        block = self.inverse_factor[:, own].T @ self.inverse_factor[:, own]
        solved, volume = np.linalg.solve(block, self.mean[own]), np.linalg.slogdet(block)[1]
        lost = solved @ self.mean[own] / self.squares
        change = (
            log_evidence(1.0, -lost, volume, self.products.freedom)
            + solved @ self._jacobian_shift[own]
        )
        return float(-change - (self.prior.parameters[component] / _SCALE_SD) ** 2 / 2)

    def only(self, components: list[int]) -> "Relevance":
        """The fit of some of the components."""
        kept, (gram, response, *rest) = np.isin(self.prior.owner, components), self.products
        products = Products(gram[kept][:, kept], response[kept], *rest)
        return Relevance(products, self._feedback[kept], self.prior.take(kept))
