"""Each equation's likelihood in the coefficients of its candidates, given the other equations."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.effects import Effects
from kode_pipeline.inference.joint.equations import Columns, Slots
from kode_pipeline.inference.joint.linear import Linearised
from kode_pipeline.inference.joint.noise import mackay
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.inference.joint.system import System


class Likelihood(NamedTuple):
    """bᵀc - cᵀAc/2, with the states, the experiments' effects and the field's error integrated out.

    That error is a smooth function of all regulators. It recurs whenever the same states do, so
    repeats, laps of a cycle and a long rest add little to what is known of the terms.
    """

    gram: np.ndarray
    """(target, column, column) A"""
    side: np.ndarray
    """(target, column) b"""
    error_mean: np.ndarray
    """(target, feature) of the error's weights, if all coefficients are 0."""
    error_slope: np.ndarray
    """(target, feature, column) how that mean falls with each coefficient."""
    error_freedom: np.ndarray
    """(target,) how many of the weights the data fix."""

    @classmethod
    def of(
        cls, design: np.ndarray, error: np.ndarray, precision: np.ndarray, dual: np.ndarray
    ) -> "Likelihood":
        """`design` and `error` are (target, column or feature, segment, step). The others are those
        of `without_effects`."""
        count, width = design.shape[:2]
        both = np.concatenate([design, error], axis=1)
        weighted, flat = np.empty_like(both), both.reshape(count, both.shape[1], -1)
        np.matmul(both.transpose(0, 2, 1, 3), precision, out=weighted.transpose(0, 2, 1, 3))
        gram, side = flat @ weighted.reshape(flat.shape).mT, flat @ dual.reshape(count, -1, 1)
        inverse = np.linalg.inv(gram[:, width:, width:] + np.eye(error.shape[1]))
        slope, mean = inverse @ gram[:, width:, :width], inverse @ side[:, width:]
        return cls(
            gram[:, :width, :width] - gram[:, :width, width:] @ slope,
            (side[:, :width] - gram[:, :width, width:] @ mean)[..., 0],
            mean[..., 0],
            slope,
            (1 - np.einsum("jff->jf", inverse)).sum(axis=1),
        )

    def error_ratio(self, columns: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(target,) the factor on the error's variance, given some `columns` (target, k)."""
        slopes = self.error_slope[np.arange(len(columns))[:, None], :, columns]
        weights = self.error_mean - (coefficients[:, None] @ slopes)[:, 0]
        return mackay((weights**2).sum(axis=1), self.error_freedom)


def without_effects(
    system: System,
    slots: Slots,
    columns: Columns,
    integrals: np.ndarray,
    model: Linearised,
    effects: Effects,
) -> tuple[np.ndarray, np.ndarray]:
    """Each equation's W (target, segment, step, step), and W times its response.

    `integrals` (column, segment, step) are those of the `columns`, and end in one of zeros. The
    experiments' effects on the present terms are integrated out by Woodbury's identity.
    """
    in_slot, filled = np.full(slots.term.shape, EMPTY), slice(columns.filled)
    in_slot[columns.target[filled], columns.slot[filled]] = np.arange(columns.filled)
    terms = integrals[in_slot].transpose(0, 2, 3, 1)
    gains = np.einsum("sijj->jsi", model.by_gain)[..., None]
    present = (slots.coefficient + effects.rate[system.group]).transpose(1, 0, 2)[..., None]
    made = terms @ present + gains * effects.gain[system.group].T[..., None, None]
    precision = model.precision.by_variable
    dual = model.covariance.solve(model.response - model.fitted).transpose(2, 0, 1)[..., None]
    dual = dual + precision @ made
    if not effects.sd.any():
        return precision, dual
    scale = np.hypot(*effects.sd[:2]) * np.abs(slots.coefficient)
    varied = np.concatenate([terms * scale[:, None, None], gains * np.hypot(*effects.sd[2:])], 3)
    weighted = precision @ varied
    carried = weighted @ np.linalg.inv(np.eye(varied.shape[3]) + varied.mT @ weighted)
    return precision - carried @ weighted.mT, dual - carried @ (varied.mT @ dual)
