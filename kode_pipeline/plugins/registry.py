"""The installed kernels and solvers.

A rerun with nothing to do comes here too, so numpy and pydantic load only when one is built.
"""

import json
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from kode_pipeline.errors import InputError, KodeWarning, PluginError, suggestion
from kode_pipeline.plugins.discovery import Plugin, discover, same_package
from kode_pipeline.plugins.faults import failed
from kode_pipeline.plugins.sources import source_hash

if TYPE_CHECKING:
    from kode_pipeline.plugins.options import Option


def installed() -> list[Plugin]:
    """All kernels and solvers that can be used by their names, the built-in ones first."""
    claims = discover().claims.values()
    return [first for first, *others in claims if first.is_built_in or not others]


def failures() -> list[str]:
    """A sentence for each plugin that did not load or that claims a name in use."""
    found = [reason for _, reason in discover().broken]
    found += [_conflict(claims) for claims in discover().claims.values() if len(claims) > 1]
    for plugin in installed():
        try:
            _ = plugin.factory
        except PluginError as error:
            found.append(str(error))
    return found


def find(kind: str, name: str) -> Plugin:
    """The plugin with this name."""
    claims = discover().claims.get((kind, name))
    if not claims:
        known = [plugin.name for plugin in installed() if plugin.kind == kind]
        unknown = f"There is no {kind} {name!r}. {suggestion(name, known)}"
        if reasons := [reason for _, reason in discover().broken]:
            raise PluginError(" ".join([unknown, *reasons]))
        raise InputError(unknown)
    if len(claims) > 1:
        if not claims[0].is_built_in:
            raise PluginError(_conflict(claims))
        warnings.warn(_conflict(claims), KodeWarning, stacklevel=1)
    return claims[0]


def create(kind: str, name: str, options: Mapping[str, Any]) -> Any:
    """Build a kernel or a solver. A fault is a `PluginError` that names it.

    So is a kernel's later fault. For a solver's, use `solvers.guard.create_solver`.
    """
    from kode_pipeline.plugins.options import validate

    plugin = find(kind, name)
    label = f"The {kind} {name!r}" if plugin.is_built_in else plugin.label
    factory = plugin.factory
    try:
        valid = validate(label, factory, options)
    except InputError:
        raise
    except Exception as error:
        raise failed(plugin.label, error) from error
    try:
        built = factory(**valid)
    except (Exception, SystemExit) as error:
        raise failed(plugin.label, error) from error
    if kind == "kernel":
        from kode_pipeline.plugins.kernel_guard import guard

        return guard(built, plugin.label)
    if not callable(built):
        raise PluginError(f"{plugin.label} is a {type(built).__name__}, which cannot be called.")
    return built


def options(plugin: Plugin) -> "list[Option]":
    """A plugin's options, to be listed; none if it does not load, which `failures` reports."""
    from kode_pipeline.plugins.options import options_of

    try:
        return options_of(plugin.factory)
    except PluginError:
        return []


def describe(plugin: Plugin) -> dict[str, str]:
    """What a result records of a plugin that made it."""
    return {key: getattr(plugin, key) for key in ("kind", "name", "package", "version")}


def fingerprint(kind: str, name: str) -> str:
    """A hash that changes when the plugin is edited or upgraded."""
    return source_hash(find(kind, name))


def require(recorded: str | Iterable[Mapping[str, str]], kind: str | None = None) -> None:
    """Check that the plugins which made a result are here, or those of one kind.

    `recorded` is a list of what `describe` gave, or its JSON. Another version draws a warning.
    """
    for entry in json.loads(recorded) if isinstance(recorded, str) else recorded:
        if kind in (None, entry["kind"]):
            _require(entry["kind"], entry["name"], entry["package"], entry["version"])


def _require(kind: str, name: str, package: str, version: str) -> None:
    need = f"This model needs the {kind} {name!r} of the package {package} {version}."
    claims = discover().claims.get((kind, name), [])
    if not any(same_package(claim.package, package) for claim in claims):
        reasons = [why for broken, why in discover().broken if same_package(broken, package)]
        reasons += [f"The one installed is from {claim.package}." for claim in claims]
        raise PluginError(" ".join([need, *reasons, f"Install {package} {version}."]))
    plugin = find(kind, name)
    if not same_package(plugin.package, package):
        raise PluginError(f"{need} That name now belongs to a built-in {kind}; fit it again.")
    if plugin.version != version and not plugin.is_built_in:
        message = f"{need} Version {plugin.version} is installed, so results may differ."
        warnings.warn(message, KodeWarning, stacklevel=3)


def _conflict(claims: list[Plugin]) -> str:
    first = claims[0]
    others = " and ".join(f"{c.package} {c.version}" for c in claims if not c.is_built_in)
    taken = f"The {first.kind} name {first.name!r} is claimed by {others}"
    if first.is_built_in:
        return f"{taken}, but the built-in {first.kind} keeps it. The plugin needs another name."
    return f"{taken}, so it cannot be used. Uninstall or rename one of them."
