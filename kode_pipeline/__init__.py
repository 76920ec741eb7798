"""Signed networks, equations and confidence bands from noisy time courses.

The public names load on first use, so that a workflow job imports only what its stage needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kode_pipeline.errors import InputError, KodeWarning, PluginError
from kode_pipeline.version import __version__ as __version__

if TYPE_CHECKING:
    from kode_pipeline.estimator import KernelODE, compare, load
    from kode_pipeline.plugins.hooks import hookimpl
    from kode_pipeline.reading import read

__all__ = [
    "InputError",
    "KernelODE",
    "KodeWarning",
    "PluginError",
    "compare",
    "hookimpl",
    "load",
    "read",
]

_HOMES = {
    "KernelODE": "estimator",
    "compare": "estimator",
    "load": "estimator",
    "hookimpl": "plugins.hooks",
    "read": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
