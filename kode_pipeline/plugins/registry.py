"""The installed kernels and solvers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import pluggy

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.plugins import hooks


@dataclass(frozen=True)
class Plugin:
    """One registered kernel or solver."""

    kind: str
    name: str
    package: str
    version: str
    factory: Callable[..., Any]


@cache
def installed() -> list[Plugin]:
    """All kernels and solvers that loaded."""
    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.load_setuptools_entrypoints(hooks.GROUP)
    found = []
    for module, package in manager.list_plugin_distinfo():
        for kind in ("kernel", "solver"):
            pairs: dict[str, Any] = {}
            getattr(module, f"register_{kind}s", lambda register: None)(pairs.__setitem__)
            found += [Plugin(kind, n, package.name, package.version, f) for n, f in pairs.items()]
    return found


def find(kind: str, name: str) -> Plugin:
    """The plugin with this name."""
    known = {plugin.name: plugin for plugin in installed() if plugin.kind == kind}
    if name not in known:
        raise InputError(f"There is no {kind} {name!r}. {suggestion(name, known)}")
    return known[name]


def create(kind: str, name: str, options: Mapping[str, Any]) -> Any:
    """Build a kernel or a solver with its options."""
    return find(kind, name).factory(**options)


def describe(plugin: Plugin) -> dict[str, str]:
    """What a result records of a plugin that made it."""
    return {key: getattr(plugin, key) for key in ("kind", "name", "package", "version")}
