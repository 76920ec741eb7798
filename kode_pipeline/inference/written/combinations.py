"""What the data do fix of constants that they do not fix one by one."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.written.descent import descend
from kode_pipeline.inference.written.intervals import LIKELIHOOD, Estimates
from kode_pipeline.model.language.formulas import quoted

# A combination is fixed if its logarithm has a smaller sd than this.
_FIXED = 0.5
_ROUNDING = 0.06


class Combination(NamedTuple):
    """A product of powers, or a sum, of some entries."""

    entries: list[int]
    formula: str
    estimate: float
    se: float


def combinations(found: Estimates) -> list[Combination]:
    """Each with as few constants as can be."""
    constants, u = found.fit.problem.constants, found.fit.point.u
    values = constants.values(u)
    loose = np.flatnonzero(~found.identified & (values != 0))
    stretch = (constants.slopes(u) / np.where(values != 0, values, 1))[loose]
    covariance = found.covariance[np.ix_(loose, loose)] * np.outer(stretch, stretch)
    variances, vectors = np.linalg.eigh(covariance)
    fixed, result = vectors[:, variances < _FIXED**2], []
    # Rounding must not let in any of the variance of the loose directions.
    covariance = fixed * variances[variances < _FIXED**2] @ fixed.T
    for row in _echelon(fixed.T):
        own = np.abs(row) > _ROUNDING / 3 * np.abs(row).max()
        if own.sum() > 1:
            names = [constants.names[k] for k in constants.of_entry[loose[own]]]
            names = [name if name.endswith("(0)") else quoted(name) for name in names]
            formula, estimate, slopes = _simplest(
                names, values[loose[own]], row[own], _elsewhere(found, loose[own])
            )
            se = np.sqrt(max(slopes @ covariance[np.ix_(own, own)] @ slopes, 0))
            result.append(Combination(loose[own].tolist(), formula, estimate, float(se)))
    return result


def _echelon(rows: np.ndarray) -> np.ndarray:
    """The same span, with each row's pivot absent from the others."""
    rows = rows.copy()
    for at in range(len(rows)):
        size = np.abs(rows[at:])
        column = int(np.argmax(size.max(axis=0) > size.max() / 2))
        best = at + int(np.argmax(size[:, column]))
        rows[[at, best]] = rows[[best, at]]
        pivot = rows[at] / rows[at, column]
        rows -= np.outer(rows[:, column], pivot)
        rows[at] = pivot
    return rows


def _elsewhere(found: Estimates, entries: np.ndarray) -> np.ndarray:
    """The values of some entries where the first is smaller, and the fit as good as it can be."""
    u = found.fit.point.u
    hold = 1e6 * (np.arange(len(u)) == entries[0])
    moved = descend(found.fit, LIKELIHOOD._replace(anchor=u - 1, hold=hold, steps=10))
    return found.fit.problem.constants.values(moved.point.u)[entries]


def _simplest(
    names: list[str], values: np.ndarray, powers: np.ndarray, other: np.ndarray
) -> tuple[str, float, np.ndarray]:
    """The formula, its value, and its slopes by the logarithms of the constants.

    At one point a sum cannot be told from a product of powers, but with an `other` it can.
    """
    weights, powers = powers / values / (powers / values)[0], powers / powers[0]
    signs, powers = np.sign(weights), powers.round(0 if _whole(powers) else 2)
    is_steadier = abs((other - values) @ signs) < abs(
        values @ signs * (np.log(abs(other / values)) @ powers)
    )
    if is_steadier and np.allclose(weights, signs, atol=_ROUNDING):
        parts = [f" {'-' if sign < 0 else '+'} {x}" for sign, x in zip(signs, names, strict=True)]
        return "".join(parts)[3:], float(signs @ values), signs * values
    parts = [
        ("*" if power > 0 else "/") + name + f"^{abs(power):g}" * bool(abs(power) != 1)
        for power, name in zip(powers, names, strict=True)
    ]
    estimate = float(np.prod(np.abs(values) ** powers * np.sign(values) ** powers.round()))
    return "".join(parts)[1:], estimate, estimate * powers


def _whole(powers: np.ndarray) -> bool:
    return bool(np.allclose(powers, powers.round(), atol=_ROUNDING) and powers.round().all())
