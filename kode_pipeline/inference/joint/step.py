"""A Gauss-Newton step in the coefficients, the constants and the experiments' effects."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.effects import Effects
from kode_pipeline.inference.joint.equations import Columns, Slots
from kode_pipeline.inference.joint.linear import Linearised
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.inference.joint.system import System

# A constant moves by at most this many prior sds in one step.
_LONGEST = 0.7
_GAIN_STEP = 0.06


class Step(NamedTuple):
    """The parameters are the filled slots' coefficients, then the free constants."""

    dual: np.ndarray
    """(segment, step, variable) W times the residuals that remain."""
    constants: np.ndarray
    """(free constant,) their places in the flat `Slots.z`."""
    log_likelihood: float
    """With the states and the experiments' effects integrated out."""
    covariance: np.ndarray
    """(parameter, parameter)"""
    effect_variance: np.ndarray
    """(group, filled slot then variable) of each experiment's own coefficients and log gains."""


def gauss_newton(
    system: System,
    slots: Slots,
    columns: Columns,
    model: Linearised,
    effects: Effects,
    tie: float,
) -> Step:
    """Move `slots` and `effects`. Coefficients that are one constant differ by the share `tie`."""
    filled, grid = columns.filled, system.grid
    at = columns.target[:filled], columns.slot[:filled]
    constants, place = np.unique(columns.constant, return_inverse=True)
    place = np.r_[np.arange(filled), filled + place]
    count = filled + len(constants)
    gains = len(slots.term) * bool(effects.sd.any())

    design = np.zeros((*model.response.shape, count + gains + 1))
    integrals = grid.integrate_rows(columns.values.value.reshape(-1, *grid.real.shape))
    design[:, :, columns.target, place] = integrals.transpose(1, 2, 0)
    design[..., count:-1], design[..., -1] = model.by_gain[..., :gains], model.response
    plain, scaled = model.covariance.innovations(design)
    flat = len(design), -1, design.shape[-1]
    products = plain.reshape(flat).mT @ scaled.reshape(flat)
    products = np.add.reduceat(products, np.flatnonzero(np.diff(system.group, prepend=-1)))

    if gains:
        # Gains move the states, so the linear model holds for them only over a short way.
        damping = np.maximum(_GAIN_STEP**-2, 25 * system.start[grid.real].mean(axis=0) ** 2)
        products[:, count:-1, count:-1] += damping * np.eye(gains)
        products[:, count:-1, -1] += damping * effects.gain
    varied = np.r_[np.arange(filled), count + np.arange(gains)]
    total, own = products.sum(axis=0), np.zeros((len(products), design.shape[-1] - 1))
    if gains:
        loadings, kind = effects.loadings(slots.coefficient[at], slots.term[at])
        across = loadings.T @ products[:, varied]
        inverse = np.linalg.inv(np.eye(len(kind)) + across[..., varied] @ loadings)
        carried = inverse @ across
        total = total - (across.mT @ carried).sum(axis=0)

    z = slots.z.ravel()[constants]
    precision, side = _prior(slots, at, tie)
    normal, side = total[:count, :count].copy(), total[:count, -1] + np.r_[side, -z]
    normal[:filled, :filled] += precision
    normal[np.arange(filled, count), np.arange(filled, count)] += 1
    covariance = _inverse(normal)
    best = covariance @ side
    if np.abs(best[filled:]).max(initial=0) > _LONGEST:
        best[filled:] = np.clip(best[filled:], -_LONGEST, _LONGEST)
        rest = side[:filled] - normal[:filled, filled:] @ best[filled:]
        best[:filled] = _inverse(normal[:filled, :filled]) @ rest

    effects.rate[:], effects.gain[:] = 0, 0
    volume = 0.0
    effect_variance = np.zeros((len(products), filled + len(slots.term)))
    if gains:
        found = carried[..., -1] - carried[..., :count] @ best
        own[:, varied] = found @ loadings.T
        effects.rate[:, *at], effects.gain[:] = own[:, :filled], np.clip(own[:, count:], -2, 2)
        # A gain that all experiments share would only change the unit of the equations.
        effects.gain -= effects.gain.mean(axis=0)
        effect_variance = ((loadings @ inverse) * loadings).sum(axis=2)
        volume = np.linalg.slogdet(inverse)[1].sum() - np.sum(found**2)
        effects.update(kind, found, np.einsum("gee->ge", inverse))
    slots.coefficient[at] = best[:filled]
    slots.z.ravel()[constants] += best[filled:]
    _occam(slots, constants, covariance[filled:, filled:])
    own[:, :count] += best
    weights = np.c_[-own, np.ones(len(own))][system.group]
    dual = model.covariance.finish((scaled @ weights[:, None, :, None])[..., 0])
    misfit = np.sum((design @ weights[:, None, :, None])[..., 0] * dual)
    log_likelihood = (volume - misfit) / 2 + model.covariance.log_normaliser()
    return Step(dual, constants, log_likelihood, covariance, effect_variance)


def _prior(
    slots: Slots, at: tuple[np.ndarray, np.ndarray], tie: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' prior precision, and that times their mean."""
    term, partner, count = slots.term[at], slots.partner[at], len(at[0])
    own, other = np.nonzero((term[:, None] == term) & (partner[:, None] == at[0]))
    is_free = partner == EMPTY
    broad = (2 * np.maximum(slots.size[at], np.abs(slots.coefficient[at]))) ** 2
    precision = 1 / np.where(is_free, slots.variance[at], broad)
    rows = np.zeros((len(own), count))
    rows[np.arange(len(own)), own], rows[np.arange(len(own)), other] = 1, -slots.ratio[at][own]
    rows /= tie * np.maximum(np.abs(slots.coefficient[at]), slots.size[at] / 100)[own, None]
    return np.diag(precision) + rows.T @ rows, precision * slots.mean[at] * is_free


def _inverse(normal: np.ndarray) -> np.ndarray:
    """Of a matrix that rounding may have left singular."""
    scale = np.sqrt(np.abs(np.diag(normal)))
    scales = np.outer(scale, scale)
    return np.linalg.inv((normal + normal.T) / (2 * scales) + 1e-11 * np.eye(len(scale))) / scales


def _occam(slots: Slots, constants: np.ndarray, covariance: np.ndarray) -> None:
    """Laplace's approximation to the integral over each term's constants, over its peak."""
    term, z = constants // 6, slots.z.ravel()[constants]
    block = covariance[: len(z), : len(z)] * (term[:, None] == term)
    # Each constant's variance given the earlier ones of its term, whose product is a determinant.
    values, vectors = np.linalg.eigh(block)
    root = np.linalg.cholesky((vectors * np.maximum(values, 1e-10)) @ vectors.T)
    shares = np.log(np.diag(root)) - z**2 / 2
    slots.occam = np.bincount(term, shares, len(slots.occam))
