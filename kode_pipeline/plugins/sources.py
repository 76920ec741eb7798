"""A hash of the code behind a plugin."""

import ast
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from kode_pipeline.plugins.discovery import Plugin

_CODE = (".py", ".so", ".pyd")


def source_hash(plugin: Plugin) -> str:
    """Covers its version, the packages that hold its hook and its factory, and their siblings."""
    digest = hashlib.sha256(f"{plugin.package} {plugin.version}".encode())
    # Names are relative, so that moving an installation reruns nothing.
    files = {
        (file.relative_to(root.parent), file) for root in _roots(plugin) for file in _code(root)
    }
    for name, file in sorted(files):
        with suppress(OSError):
            digest.update(os.fsencode(name) + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:20]


def _roots(plugin: Plugin) -> set[Path]:
    """Top-level packages and modules."""
    factory = plugin.registered
    home = factory.partition(":")[0] if isinstance(factory, str) else factory.__module__
    roots = {root for module in (plugin.entry_point.module, home) for root in _top_level(module)}
    if plugin.is_built_in:
        return roots
    distribution = plugin.entry_point.dist
    recorded = {
        Path(str(distribution.locate_file(file.parts[0])))
        for file in (distribution.files or [] if distribution else [])
        if distribution and file.suffix in _CODE and file.parts[0] != ".."
    }
    # An editable install records none of its source, so there the imports show the siblings.
    return roots | recorded if roots & recorded else _with_imported_siblings(roots)


def _top_level(module: str | None) -> list[Path]:
    try:
        spec = find_spec((module or "").partition(".")[0])
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.has_location else [])
    return [Path(place) for place in places if place]


def _with_imported_siblings(roots: set[Path]) -> set[Path]:
    found, waiting = set(roots), list(roots)
    while waiting:
        root = waiting.pop()
        for name in {name for file in _code(root) for name in _imports(file)}:
            for sibling in (root.with_name(name), root.with_name(f"{name}.py")):
                if sibling not in found and sibling.exists():
                    found.add(sibling)
                    waiting.append(sibling)
    return found


def _code(root: Path) -> list[Path]:
    return [file for file in [root, *root.rglob("*")] if file.suffix in _CODE and file.is_file()]


def _imports(file: Path) -> Iterator[str]:
    """The top-level names that a file imports, within functions too."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
