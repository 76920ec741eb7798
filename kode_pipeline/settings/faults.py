"""Turning pydantic's complaint about the settings into one sentence for the user."""

from collections.abc import Sequence
from typing import get_args

from pydantic import ValidationError

from kode_pipeline.errors import InputError, listing, suggestion
from kode_pipeline.settings.fields import bare, is_section, leaves, type_at


def explain(error: ValidationError) -> InputError:
    """The first fault, with the key, the value that was given and what would do."""
    # A misspelt key often causes the other faults, such as a required key that seems absent.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, given = fault["loc"], fault["input"]
    key = ".".join(map(str, path))
    match fault["type"]:
        case "extra_forbidden" | "invalid_key":
            return InputError(f"There is no setting {key!r}. {_nearest_key(path)}")
        case "missing":
            return InputError(f"The setting {key!r} is needed.")
        case "literal_error":
            advice = suggestion(str(given), get_args(bare(type_at(path))))
        case "model_type" if is_section(section := bare(type_at(path))):
            advice = f"It is a section, with the keys {listing(section.model_fields)}."
        case "value_error":
            reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
            return InputError(f"{key or 'Settings'}: {reason}.")
        case _:
            advice = fault["msg"].replace("Input should", "It should").rstrip(".") + "."
    return InputError(f"The setting {key!r} cannot be {given!r}. {advice}")


def _nearest_key(path: Sequence[str | int]) -> str:
    """Offer the same name in another section, or else the nearest name in this one."""
    *above, name = map(str, path)
    elsewhere = [key for key, _ in leaves() if key.rpartition(".")[2] == name.casefold()]
    if elsewhere:
        return f"Did you mean {' or '.join(map(repr, elsewhere))}?"
    siblings = list(getattr(bare(type_at(above)), "model_fields", ()))
    advice = suggestion(name, siblings)
    for sibling in siblings:
        advice = advice.replace(repr(sibling), repr(".".join([*above, sibling])))
    return advice
