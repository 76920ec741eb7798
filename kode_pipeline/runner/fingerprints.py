"""Hashes of what a result depends on, but Snakemake cannot see: content, code and plugins."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from kode_pipeline.settings import Settings
from kode_pipeline.stages import graph
from kode_pipeline.version import __version__

_DISTRIBUTION = "kode-pipeline"
_PACKAGE = Path(__file__).parents[1]
_LENGTH = 20


@dataclass(frozen=True)
class Fingerprints:
    """The state of the world in which a plan was made. A file that is absent has None."""

    data: dict[str, str | None]
    neighbours: str
    named: dict[str, str | None]
    """The files that settings name, by their settings."""
    code: str
    report_code: str
    plugins: dict[str, dict[str, str]]

    @classmethod
    def take(cls, files: Iterable[str], settings: Settings) -> "Fingerprints":
        """Hash the data files, and whatever else these settings use."""
        data = {file: of_file(file) for file in files}
        return cls(
            data=data,
            neighbours=_of_neighbours(data),
            named={key: of_file(path) for key, path in graph.named_files(settings).items()},
            code=_of_source(_PACKAGE, skip=("cli", "report", "systems", "workflow")),
            report_code=_of_source(_PACKAGE / "report"),
            plugins=_of_plugins(settings),
        )


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_LENGTH]


def of_file(path: str | Path) -> str | None:
    """A hash of a file's content, or None if it is no file that can be read."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
    except OSError:
        return None


def _of_neighbours(files: Iterable[str]) -> str:
    """Changes when a file appears beside the data, for the reader may take it as a side table."""
    names = []
    for folder in sorted({Path(file).parent for file in files}):
        names += sorted(next(os.walk(folder), ("", [], []))[2])
    return digest(names)


@cache
def _of_source(folder: Path, skip: tuple[str, ...] = ()) -> str:
    """The version with a hash of the source: two installs from git may share a version."""
    hashes = {}
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if parts[0] not in skip and not any(
            part.startswith((".", "__pycache__")) for part in parts
        ):
            hashes["/".join(parts)] = of_file(path)
    return f"{__version__}+{digest(hashes)}"


def _of_plugins(settings: Settings) -> dict[str, dict[str, str]]:
    """The kernels and solvers in use that come from other packages; ours count as our code."""
    found: dict[str, dict[str, str]] = {"kernel": {}, "solver": {}}
    providers = entry_points(group="kode_pipeline")
    if all(point.dist and point.dist.name == _DISTRIBUTION for point in providers):
        return found  # Loading the plugins would import numpy for nothing.

    from kode_pipeline.plugins import registry

    used = {"kernel": settings.gram.kernel_names(), "solver": [settings.estimate.solver]}
    for plugin in registry.installed():
        wanted = used[plugin.kind]
        if not plugin.is_built_in and (plugin.name in wanted or "auto" in wanted):
            found[plugin.kind][plugin.name] = registry.fingerprint(plugin.kind, plugin.name)
    return found
