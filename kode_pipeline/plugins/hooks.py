"""The hooks that a plugin implements."""

from collections.abc import Callable
from typing import Any

import pluggy

GROUP = "kode_pipeline"

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)

Factory = Callable[..., Any] | str
"""What builds a kernel or solver from its options, or `"module:name"` to import that on use."""
Register = Callable[[str, Factory], None]


@hookspec
def register_kernels(register: Register) -> None:
    """Call `register(name, factory)` for each kernel; `factory(**options)` builds it."""


@hookspec
def register_solvers(register: Register) -> None:
    """Call `register(name, factory)` for each solver; `factory(**options)` builds it."""
