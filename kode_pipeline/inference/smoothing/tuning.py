"""Rules that choose the smoother's bandwidth and penalty.

Both take panels of standardised values, with time in typical gaps.
"""

from dataclasses import replace

import numpy as np

from kode_pipeline.inference.smoothing.panels import Panel

_LOG_PENALTY = (np.log(1e-6), np.log(1e2))
_FOLDS = 10


def _log_bandwidth_range(panels: list[Panel]) -> tuple[float, float]:
    """From one typical gap to three times the longest span."""
    return 0.0, float(np.log(3 * max(panel.gaps.sum(axis=0).max() for panel in panels)))


def restricted_likelihood(
    panels: list[Panel], bandwidth: np.ndarray, penalty: np.ndarray, scatter: np.ndarray
) -> np.ndarray:
    """(variable, trial) -2 log likelihood, without the means and the scale, up to a constant.

    `scatter` (variable,) is the sum of squares of the replicates about their means.
    """
    squares, log_determinant, freedom = scatter[:, None] / penalty, np.zeros(1), np.zeros(1)
    for panel in panels:
        factor = panel.filter(bandwidth, penalty)
        data, ones = factor.innovations(panel.values), factor.innovations(panel.ones)
        weighted = ones * factor.inverse
        information = (ones * weighted).sum(axis=0)
        information[information == 0] = 1
        own = np.einsum("t...,t...,t...->...", data, data, factor.inverse)
        own -= np.einsum("t...,t...->...", data, weighted) ** 2 / information
        samples, knots = panel.count.sum(axis=0), (panel.count > 0).sum(axis=0)
        volume = factor.log_determinant() + np.log(information)
        volume = volume + (samples - knots) * np.log(penalty)
        squares = squares + own.sum(axis=0)
        log_determinant = log_determinant + np.broadcast_to(volume, own.shape).sum(axis=0)
        freedom = freedom + np.broadcast_to(np.maximum(samples - 1, 0), own.shape).sum(axis=0)
    return freedom * np.log(np.maximum(squares, 1e-12)) + log_determinant


def pooled(
    panels: list[Panel], scatter: np.ndarray, coarse: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(variable,) the bandwidth, the penalty and their loss: a coarse grid, then finer ones."""
    low, high = np.transpose([_log_bandwidth_range(panels), _LOG_PENALTY])
    cell = (high - low) / (5, 6)
    trials = (low + cell * np.mgrid[:6, :7].reshape(2, -1).T)[None]
    around = np.mgrid[-1:2, -1:2].reshape(2, -1).T
    variables = np.arange(len(scatter))
    for shrink in (2, 4) if coarse else (2, 4, 4, 8, 8, 16):
        bandwidth, penalty = np.exp(np.moveaxis(trials, -1, 0))
        loss = restricted_likelihood(panels, bandwidth, penalty, scatter)
        # Rounding settles ties, as among the tunings that all interpolate, in any units alike.
        choice = np.round(loss - loss.min(axis=1, keepdims=True), 4).argmin(axis=1)
        best = np.broadcast_to(trials, (*loss.shape, 2))[variables, choice]
        trials = np.clip(best[:, None] + around * cell / shrink, low, high)
    return np.exp(best[:, 0]), np.exp(best[:, 1]), loss[variables, choice]


def gcv(panel: Panel, bandwidth: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """(experiment, variable, trial) ‖(I - A) y‖² / tr(I - A)² over the knots."""
    factor = panel.filter(bandwidth, penalty)
    posterior = panel.fit(factor)
    count = np.maximum(panel.count, 1)
    trace = (panel.diagonals(factor)[0] / count).sum(axis=0)
    return (posterior.dual**2 / count).sum(axis=0) / np.maximum(trace, 1e-12) ** 2


def separate(panels: list[Panel], seed: int) -> tuple[np.ndarray, np.ndarray]:
    """(experiment, variable) the bandwidth by cross-validation and the penalty by GCV."""
    shape = (sum(len(panel.experiments) for panel in panels), panels[0].values.shape[2])
    bandwidths, penalties = np.empty((2, *shape))
    widths = np.exp(np.linspace(*_log_bandwidth_range(panels), 10))
    levels = np.exp(np.linspace(*_LOG_PENALTY, 17))
    for panel in panels:
        best = np.stack([levels[gcv(panel, w, levels).argmin(axis=-1)] for w in widths], axis=-1)
        choice = _held_out_error(panel, widths, best, seed).argmin(axis=-1)
        bandwidths[panel.experiments] = widths[choice]
        penalties[panel.experiments] = np.take_along_axis(best, choice[..., None], -1)[..., 0]
    return bandwidths, penalties


def _held_out_error(
    panel: Panel, bandwidth: np.ndarray, penalty: np.ndarray, seed: int
) -> np.ndarray:
    fold_of_step = np.random.default_rng(seed).permutation(len(panel.values)) % _FOLDS
    error = np.zeros(penalty.shape)
    for fold in np.unique(fold_of_step):
        held = fold_of_step == fold
        rest = replace(panel, count=panel.count * ~held[:, None, None, None])
        fit = rest.fit(rest.filter(bandwidth, penalty)).value
        error += (panel.count[held] * (fit[held] - panel.values[held]) ** 2).sum(axis=0)
    return error
