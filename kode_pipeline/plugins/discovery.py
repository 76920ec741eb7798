"""Loading the entry points, each on its own, so that a broken one spoils no other."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any

import pluggy

from kode_pipeline.errors import InputError, PluginError, suggestion
from kode_pipeline.plugins import hooks
from kode_pipeline.plugins.faults import cause

KINDS = ("kernel", "solver")
DISTRIBUTION = "kode-pipeline"
_HOOKS = {kind: f"register_{kind}s" for kind in KINDS}


@dataclass(frozen=True)
class Plugin:
    """One registered kernel or solver."""

    kind: str
    name: str
    package: str
    version: str
    registered: hooks.Factory = field(repr=False)
    entry_point: EntryPoint = field(repr=False, compare=False)

    @property
    def label(self) -> str:
        """The subject of a sentence about it."""
        return f"The {self.kind} {self.name!r} of the package {self.package} {self.version}"

    @property
    def is_built_in(self) -> bool:
        """Whether it comes with this library."""
        return same_package(self.package, DISTRIBUTION)

    @cached_property
    def factory(self) -> Callable[..., Any]:
        """`factory(**options)` builds it. One that was registered as text is imported now."""
        if not isinstance(self.registered, str):
            return self.registered
        try:
            return resolve_name(self.registered)
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.label} did not load: {cause(error)}.") from error


@dataclass(frozen=True)
class Discovery:
    """What the entry points gave."""

    claims: dict[tuple[str, str], list[Plugin]]
    """All that were registered under each kind and name, a built-in first."""
    broken: list[tuple[str, str]]
    """A package and a sentence on why it did not load."""


@cache
def discover() -> Discovery:
    """Import every module that is declared in our group, and call its hooks."""
    found = Discovery({}, [])
    for point in sorted(entry_points(group=hooks.GROUP), key=_order):
        try:
            plugins = _load(point)
        except (Exception, SystemExit) as error:
            package, version = _provider(point)
            reason = f"The plugin package {package} {version} did not load: {cause(error)}."
            found.broken.append((package, reason))
            continue
        for plugin in plugins:
            found.claims.setdefault((plugin.kind, plugin.name), []).append(plugin)
    return found


def same_package(first: str, second: str) -> bool:
    """Whether two spellings name one distribution, as pip compares them."""
    return len({re.sub(r"[-_.]+", "-", name).lower() for name in (first, second)}) == 1


def _provider(point: EntryPoint) -> tuple[str, str]:
    return (point.dist.name, point.dist.version) if point.dist else (point.module, "")


def _order(point: EntryPoint) -> tuple[bool, str, str]:
    package, _ = _provider(point)
    return not same_package(package, DISTRIBUTION), package, point.name


def _load(point: EntryPoint) -> list[Plugin]:
    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    module = point.load()
    manager.register(module)
    implemented = [caller.name for caller in manager.get_hookcallers(module) or []]
    if not implemented:
        raise InputError(f"{point.value} has no function that is marked with @hookimpl")
    for name in set(implemented) - set(_HOOKS.values()):
        raise InputError(f"there is no hook {name!r}. {suggestion(name, _HOOKS.values())}")
    return [plugin for kind in KINDS for plugin in _registered(manager, point, kind)]


def _registered(manager: pluggy.PluginManager, point: EntryPoint, kind: str) -> list[Plugin]:
    plugins = []

    def register(name: str, factory: hooks.Factory) -> None:
        if not (isinstance(name, str) and name and (callable(factory) or isinstance(factory, str))):
            raise InputError(f"register needs a name and a factory, not {name!r} and {factory!r}")
        if (kind, name) == ("kernel", "auto"):
            raise InputError("no kernel may be named 'auto', which asks for a choice among all")
        plugins.append(Plugin(kind, name, *_provider(point), factory, point))

    getattr(manager.hook, _HOOKS[kind])(register=register)
    return plugins
