"""Dai and Li's equations as they are printed, with dense matrices and no shortcut.

With several experiments, T̄ and ȳ are those of the measurement's own experiment.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls


def centred(values, experiment):
    """y - ȳ along the first axis."""
    same = experiment[:, None] == experiment
    return values - same @ values / same.sum(axis=1).reshape(-1, *[1] * (values.ndim - 1))


def contrasts(experiment):
    """(row, measurement) Helmert's: each measurement against its experiment's earlier ones."""
    earlier = np.tril(experiment[:, None] == experiment, -1)
    rows = (np.diag(earlier.sum(axis=1)) - earlier)[earlier.any(axis=1)]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def group_lasso(bases, y, thresholds):
    """‖β_m‖ at the minimum of ½‖y - Σ Q_m β_m‖² + Σ τ_m ‖β_m‖, by Yuan and Lin's block descent."""
    fits = np.zeros((len(bases), len(y)))
    for _ in range(5000):
        before = fits.copy()
        for m, basis in enumerate(bases):
            free = basis @ (basis.T @ (y - fits.sum(axis=0) + fits[m]))
            fits[m] = free * max(1 - thresholds[m] / np.linalg.norm(free), 0)
        if np.abs(fits - before).max() < 1e-8:
            break
    return np.linalg.norm(fits, axis=1)


def integrator(times, experiment, node_times, node_experiment, node_weights):
    """(measurement, node) {T_i(t) - T̄(t)} dt."""
    before = (node_times <= times[:, None]) & (node_experiment == experiment[:, None])
    return centred(before.astype(float), experiment) * node_weights


def sigmas(integrate, kernels, components):
    """(component, measurement, measurement) from each variable's kernel between the nodes."""
    products = [kernels[k] if m < 0 else kernels[k] * kernels[m] for k, m in components]
    return np.array([integrate @ kernel @ integrate.T for kernel in products])


def _parts(sigma, b_column, eta):
    n = len(b_column)
    q, r = np.linalg.qr(b_column[:, None], mode="complete")
    w = sigma + n * eta * np.eye(n)
    return q[:, 0], r[0, 0], w, q[:, 1:] @ np.linalg.inv(q[:, 1:].T @ w @ q[:, 1:]) @ q[:, 1:].T


def ridge_step(sigma, b_column, y, eta):
    """b and c."""
    q1, r, w, middle = _parts(sigma, b_column, eta)
    c = middle @ y
    return q1 @ (y - w @ c) / r, c


def smoothing_matrix(sigma, b_column, eta):
    n = len(b_column)
    return np.eye(n) - n * eta * _parts(sigma, b_column, eta)[-1]


def gcv(sigma, b_column, y, eta):
    a, n = smoothing_matrix(sigma, b_column, eta), len(y)
    return np.sum((a @ y - y) ** 2) / (np.trace(np.eye(n) - a) / n) ** 2


def theta_regression(each_sigma, b_column, y, eta, b, c):
    """z and G."""
    return y - len(y) * eta * c / 2 - b_column * b, (each_sigma @ c).T


def theta_step(z, g, kappa):
    """The minimum of ‖z - Gθ‖² + nκ Σθ over θ ≥ 0, as non-negative least squares."""
    upper = cholesky(g.T @ g)
    return nnls(upper, solve_triangular(upper, g.T @ z - len(z) * kappa / 2, trans="T"))[0]


def cross_validated_kappa(z, g, folds, shares):
    kappas = shares * 2 * (g.T @ z).max() / len(z)
    errors = np.zeros(len(kappas))
    for fold in folds:
        kept = np.setdiff1d(np.arange(len(z)), fold)
        errors += [np.sum((z - g @ theta_step(z[kept], g[kept], k))[fold] ** 2) for k in kappas]
    return kappas[errors.argmin()]
