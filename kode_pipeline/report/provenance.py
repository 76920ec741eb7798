"""Where a report comes from: the settings, versions and plugins. No folder is named."""

import json
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.results import Results
from kode_pipeline.settings import Settings, resolve
from kode_pipeline.stages.graph import STAGES
from kode_pipeline.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray")


def setting_rows(settings: Settings) -> list[tuple[str, str, bool]]:
    """Each key, its value, and whether that differs from the preset's."""
    usual, values = _flat(resolve({"preset": settings.preset})), _flat(settings)
    for key in (key for stage in STAGES.values() for key in stage.files):
        if isinstance(values.get(key), str):
            values[key] = PurePath(values[key]).name or "a table"
    # How the work was split is no part of the result.
    del values["estimate.shards"]
    return [(key, _worded(value), value != usual[key]) for key, value in values.items()]


def versions(results: Results) -> list[tuple[str, str]]:
    """The plugins of the fit, this package and the libraries that do its numerics."""
    plugins = [
        (f"{each['kind']} {each['name']}", f"{each['package']} {each['version']}")
        for each in json.loads(results.model.attrs["plugins"])
    ]
    return [
        *plugins,
        ("fitted by", f"kode-pipeline {results.model.attrs['package_version']}"),
        ("report by", f"kode-pipeline {__version__}"),
        *((name, version(name)) for name in _LIBRARIES),
    ]


def _flat(settings: Settings) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.model_dump(mode="json").items():
        section = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}.{key}".rstrip("."): each for key, each in section.items()}
    return flat


def _worded(value: Any) -> str:
    return visible(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
