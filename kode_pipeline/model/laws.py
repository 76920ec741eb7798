"""Shapes with constants of their own, which are fitted for each term.

A term's shape is either one of its regulator's kernel, numbered from 0, or a *law* from this
table, numbered downwards from -2. A law has two constants: K, in the regulator's units, and n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

POWER, ACTIVATION, REPRESSION, SIGMOID, SECTION, EXPONENTIAL, REMAINDER = range(-2, -9, -1)


class Law(NamedTuple):
    """One shape. The formulas are in `x`, with `{K}` and `{n}` for the constants."""

    value: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    """Of x, K and n, which broadcast against each other."""
    exact: str
    """What `value` computes, for export."""
    shown: str | None
    """As printed; it equals `exact` for x ≥ 0. None for a part of a kernel's function f(x)."""


def _activation(x: np.ndarray, half: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Hill's function. It is odd, so that a loss brings back an amount that strays below zero."""
    return np.sign(x) * (1 - 1 / (1 + np.minimum(np.abs(x) / half, 1e12) ** exponent))


_HILL = "x/max(abs(x), 1e-300)*abs(x)^{n}/({K}^{n} + abs(x)^{n})"
LAWS = {
    POWER: Law(lambda x, _, n: x**n, "x^{n}", "x^{n}"),
    ACTIVATION: Law(_activation, _HILL, "x^{n}/({K}^{n} + x^{n})"),
    REPRESSION: Law(
        lambda x, K, n: 1 - _activation(x, K, n), f"1 - {_HILL}", "{K}^{n}/({K}^{n} + x^{n})"
    ),
    SIGMOID: Law(lambda x, K, n: np.tanh((x - K) / n), *2 * ["tanh((x - {K})/{n})"]),
    SECTION: Law(
        lambda x, K, n: np.exp(-np.square((x - K) / n) / 2), "exp(-((x - {K})/{n})^2/2)", None
    ),
    EXPONENTIAL: Law(lambda x, _, n: np.exp(np.minimum(n * x, 200)), *2 * ["exp({n}*x)"]),
    # Michaelis and Menten's law in what is left of a pool of size K, as in a covalent switch.
    REMAINDER: Law(
        lambda x, K, n: (K - x) / (n + np.abs(K - x)),
        "({K} - x)/({n} + abs({K} - x))",
        "({K} - x)/({n} + abs({K} - x))",
    ),
}


def evaluate(shape: np.ndarray, x: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """(factor, point) the laws `shape` (factor,) with `constants` (factor, 2) at `x`, as shaped."""
    result = np.empty(x.shape)
    for code in np.unique(shape).tolist():
        own = shape == code
        result[own] = LAWS[code].value(x[own], constants[own, :1], constants[own, 1:])
    return result
