"""The hooks that a plugin implements."""

from collections.abc import Callable
from typing import Any

import pluggy

GROUP = "kode_pipeline"

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)

Register = Callable[[str, Callable[..., Any]], None]


@hookspec
def register_kernels(register: Register) -> None:
    """Call `register(name, factory)` for each kernel; `factory(**options)` builds it."""


@hookspec
def register_solvers(register: Register) -> None:
    """Call `register(name, factory)` for each solver; `factory(**options)` builds it."""
