"""Least squares on the columns that are worth their price."""

import numpy as np

_RIDGE = 1e-10


def stepwise(
    columns: np.ndarray,
    response: np.ndarray,
    price: np.ndarray,
    first: np.ndarray,
    carries: np.ndarray,
) -> np.ndarray:
    """(column,) a local minimum of ‖response - β columns‖² + Σ price over the β that are not 0.

    From the `first` (column,) ones, the best single column comes or goes until none gains. Each
    regulator keeps a column that `carries` (column, regulator) it.
    """
    norms = np.linalg.norm(columns, axis=1)
    norms[norms == 0] = 1
    rows = np.vstack([columns / norms[:, None], response])
    swept, kept = rows @ rows.T + _RIDGE * np.eye(len(rows)), np.zeros(len(columns), bool)

    def toggle(k: int) -> None:
        """Goodnight's sweep, which is its own inverse."""
        pivot, row, column = swept[k, k], swept[k] / swept[k, k], swept[:, k].copy()
        swept[:] -= np.outer(column, row)
        swept[k], swept[:, k], swept[k, k] = row, -column / pivot, 1 / pivot
        kept[k] = not kept[k]

    for k in np.flatnonzero(first).tolist():
        toggle(k)
    # Every step gains, but rounding could make two of them undo each other for ever.
    for _ in range(10 * len(columns)):
        gain = (swept[:-1, -1] ** 2 / np.abs(swept.diagonal()[:-1]) - price) * np.where(kept, -1, 1)
        carriers = carries[kept].sum(axis=0)
        gain[kept & (carries @ (carriers == 1))] = -np.inf
        if gain.max() <= 0:
            if not (lacking := carries @ (carriers == 0)).any():
                break
            gain[~lacking] = -np.inf
        toggle(int(gain.argmax()))
    return np.where(kept, swept[:-1, -1] / norms, 0)
