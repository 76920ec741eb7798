"""What a fitted equation says about its regulators, and how well its parts can be told apart."""

import numpy as np

# A slope counts as mixed unless this share of its magnitude along the data has one sign.
_CLEAR_SHARE = 0.65


def clear_sign(mean: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """The sign of a slope from its mean and the mean of its size, or 0 if it is mixed."""
    return np.sign(mean) * (np.abs(mean) > (2 * _CLEAR_SHARE - 1) * magnitude)


def sizes_and_collinearity(effects: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sd of each effect (component, node) and the paper's index, √diag(W⁻¹).

    W holds the cosines between the effects. An index of 1 means orthogonal to all others.
    """
    centred = (effects - (effects @ share)[:, None]) * np.sqrt(share)
    size = np.linalg.norm(centred, axis=1)
    unit = centred / np.where(size > 0, size, 1)[:, None]
    cosines = unit @ unit.T
    np.fill_diagonal(cosines, 1 + 1e-12)
    return size, np.sqrt(np.abs(np.diag(np.linalg.inv(cosines))))
