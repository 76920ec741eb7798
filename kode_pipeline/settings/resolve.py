"""From a preset and layers of changes to validated settings."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.settings.faults import explain
from kode_pipeline.settings.fields import is_section, split_key, type_at
from kode_pipeline.settings.model import Settings
from kode_pipeline.settings.presets import PRESETS

Layer = Mapping[str, Any]

# Options that were released for the default kernel of their day, with that kernel.
_KERNEL_OF_OPTION = {"length_scale": "matern52"}


def resolve(*layers: Layer) -> Settings:
    """Lay mappings over their preset, later ones on top.

    A layer is nested (`{"gram": {"kernel": ...}}`) or has dotted keys (`{"gram.kernel": ...}`).
    """
    nested = [_nested(layer) for layer in layers]
    names = [layer["preset"] for layer in nested if "preset" in layer]
    preset = names[-1] if names else "default"
    values = _preset(preset)
    for layer in nested:
        # A run's config.yaml spells out its whole preset, which must not hide a later choice.
        replaced = layer.get("preset", preset) != preset
        values = _merged(values, _own_choices(layer) if replaced else layer)
    return _with_implied_kernel(_validated(values | {"preset": preset}), nested)


def changed(settings: Settings, changes: Layer) -> Settings:
    """The settings with some values replaced, by their dotted keys."""
    return _validated(_merged(settings.model_dump(), _nested(changes)))


def _with_implied_kernel(settings: Settings, layers: list[dict[str, Any]]) -> Settings:
    """Options that the default kernel lacks select their own, unless a kernel was named."""
    gram = settings.gram
    implied = [kernel for key, kernel in _KERNEL_OF_OPTION.items() if key in gram.kernel_options]
    if not implied or gram.kernel != Settings().gram.kernel:
        return settings
    # All settings spelt out, as in a run's config.yaml, do not name what is merely the default.
    partial = [layer for layer in layers if layer.keys() != Settings.model_fields.keys()]
    named = any("kernel" in layer.get("gram", ()) for layer in partial)
    return settings if named else changed(settings, {"gram.kernel": implied[0]})


def _preset(name: object) -> dict[str, Any]:
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {suggestion(str(name), PRESETS)}")
    return PRESETS[name]


def _validated(values: Layer) -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise explain(error) from None


def _nested(layer: Layer) -> dict[str, Any]:
    """Unfold dotted keys, and pass over sections that were left empty."""
    result: dict[str, Any] = {}
    for key, value in layer.items():
        path = split_key(str(key))
        if value is None and is_section(type_at(path)):
            continue
        for name in reversed(path):
            value = {name: value}
        result = _merged(result, value)
    return result


def _own_choices(layer: Layer) -> dict[str, Any]:
    """What a layer sets otherwise than the preset that it names."""
    preset = _preset(layer["preset"])
    return _differences(
        _validated(_merged(preset, layer)).model_dump(), _validated(preset).model_dump()
    )


def _differences(values: Layer, base: Layer) -> dict[str, Any]:
    return {
        key: _differences(value, base[key]) if _both_mappings(value, base.get(key)) else value
        for key, value in values.items()
        if key not in base or value != base[key]
    }


def _merged(base: Layer, top: Layer) -> dict[str, Any]:
    result = dict(base)
    for key, value in top.items():
        # An explicit {} clears the options that a lower layer gave.
        deeper = _both_mappings(value, result.get(key)) and (value or key in Settings.model_fields)
        result[key] = _merged(result[key], value) if deeper else value
    return result


def _both_mappings(one: object, other: object) -> bool:
    return isinstance(one, Mapping) and isinstance(other, Mapping)
