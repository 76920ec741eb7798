"""Simulated systems whose networks are known. To add one, write its `build` and list it here."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from kode_pipeline.errors import InputError, listing, suggestion
from kode_pipeline.systems import enzyme, genes, independent, lorenz96, lotka_volterra, reactions
from kode_pipeline.systems.system import Example, System, measure

__all__ = ["NAMES", "Example", "example"]

# Each system's builder, and the options that it takes with their defaults.
_SYSTEMS: dict[str, tuple[Callable[..., System], dict[str, Any]]] = {
    "enzyme": (enzyme.build, {"noise": 0.02, "experiments": 5, "times": 40, "from_zero": False}),
    "lotka-volterra": (
        lotka_volterra.build,
        {"noise": 1.0, "experiments": 1, "times": 200, "size": 10},
    ),
    "lorenz96": (lorenz96.build, {"noise": 0.3, "experiments": 1, "times": 200, "size": 10}),
    "reactions": (reactions.build, {"noise": 0.02, "experiments": 10, "times": 25}),
    "genes": (
        genes.build,
        {"noise": 0.025, "experiments": 10, "times": 21, "size": 20, "hubs": False},
    ),
    "independent": (independent.build, {"noise": 0.025, "experiments": 5, "times": 21, "size": 10}),
}
NAMES = tuple(_SYSTEMS)
_LEAST = {"seed": 0, "experiments": 1, "size": 1, "times": 2}


def example(
    name: str,
    seed: int = 0,
    noise: float | None = None,
    experiments: int | None = None,
    size: int | None = None,
    *,
    times: int | None = None,
    hubs: bool | None = None,
    from_zero: bool | None = None,
) -> Example:
    """Simulate one of the systems in `NAMES`. An option left at None takes the system's default.

    Args:
        name: The system.
        seed: Fixes the network, the starting states and the noise.
        noise: The sd of the measurement errors.
        experiments: The number of series.
        size: The number of variables; fixed for `enzyme` and `reactions`.
        times: The number of samples in a series. More of them make it longer, not denser.
        hubs: For `genes`, whether a few genes regulate most of the others.
        from_zero: For `enzyme`, start at 0. With one experiment this is the paper's trajectory.
    """
    if name not in _SYSTEMS:
        raise InputError(f"There is no example {name!r}. {suggestion(name, NAMES)}")
    build, defaults = _SYSTEMS[name]
    asked: dict[str, Any] = {"noise": noise, "experiments": experiments, "size": size}
    asked |= {"times": times, "hubs": hubs, "from_zero": from_zero}
    given = {option: value for option, value in asked.items() if value is not None}
    if unknown := [option for option in given if option not in defaults]:
        raise InputError(
            f"The example {name!r} has no option {listing(unknown)}. It takes {listing(defaults)}."
        )
    options = defaults | given
    _check(options | {"seed": seed})
    sampling = {option: options.pop(option) for option in ("times", "noise")}
    rng = np.random.default_rng(seed)
    return measure(build(rng, **options), rng=rng, **sampling)


def _check(options: dict[str, Any]) -> None:
    for option, least in _LEAST.items():
        value = options.get(option, least)
        if not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{option} must be a whole number of {least} or more, not {value!r}.")
    noise = options["noise"]
    if not isinstance(noise, Real) or not 0 <= float(noise) < np.inf:
        raise InputError(f"noise must be a number of 0 or more, not {noise!r}.")
