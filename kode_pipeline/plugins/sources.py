"""A hash of the code behind a plugin."""

import ast
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import Distribution
from importlib.util import find_spec
from pathlib import Path

from kode_pipeline.plugins.discovery import Plugin
from kode_pipeline.plugins.hooks import Factory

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
    own = _top_level(plugin.entry_point.module)
    if plugin.is_built_in:
        return own
    home, recorded = _top_level(_module_of(plugin.registered)), _recorded(plugin.entry_point.dist)
    if own & recorded:
        return own | home | recorded
    # An editable install records none of its source, so there the imports show the siblings.
    # They are not followed into a factory from another folder, which would lead to every library.
    folders = {root.parent for root in own}
    return home | _with_imported_siblings({root for root in own | home if root.parent in folders})


def _module_of(factory: Factory) -> str:
    if isinstance(factory, str):
        return factory.partition(":")[0]
    if isinstance(factory, partial):
        return _module_of(factory.func)
    return getattr(factory, "__module__", None) or ""


def _recorded(distribution: Distribution | None) -> set[Path]:
    if distribution is None:
        return set()
    tops = {file.parts[0] for file in distribution.files or [] if file.suffix in _CODE}
    return {Path(str(distribution.locate_file(top))) for top in tops - {".."}}


def _top_level(module: str) -> set[Path]:
    try:
        spec = find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return set()
    if spec and spec.submodule_search_locations:
        return set(map(Path, spec.submodule_search_locations))
    return {Path(spec.origin)} if spec and spec.origin and spec.has_location else set()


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
