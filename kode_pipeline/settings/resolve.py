"""From a preset and layers of changes to validated settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.settings.model import Settings
from kode_pipeline.settings.presets import PRESETS


def resolve(*layers: Mapping[str, Any]) -> Settings:
    """Lay nested mappings over their preset, later ones on top."""
    changes: dict[str, Any] = {}
    for layer in layers:
        changes = _merged(changes, layer)
    preset = str(changes.get("preset", "default"))
    if preset not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. {suggestion(preset, PRESETS)}")
    try:
        return Settings.model_validate(_merged(PRESETS[preset], changes))
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None


def _merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in top.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = _merged(result[key], value) if nested else value
    return result
