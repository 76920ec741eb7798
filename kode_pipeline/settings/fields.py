"""Looking into the settings' types: which keys exist and what each one holds."""

from collections.abc import Iterator, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from kode_pipeline.settings.model import Settings
from kode_pipeline.settings.section import Section


def bare(annotation: Any) -> Any:
    """A type without its `| None` and its constraints."""
    if get_origin(annotation) is Annotated:
        return bare(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        others = [each for each in get_args(annotation) if each is not NoneType]
        return bare(others[0]) if len(others) == 1 else Any
    return annotation


def is_section(annotation: Any) -> bool:
    """Whether this type is a group of named settings."""
    return isinstance(annotation, type) and issubclass(annotation, Section)


def is_list(annotation: Any) -> bool:
    """Whether this type holds several values."""
    return get_origin(bare(annotation)) in (list, tuple)


def child(annotation: Any, key: str | int) -> Any:
    """The type of what `annotation` holds under `key`, or `Any` if that is free or unknown."""
    holder = bare(annotation)
    if is_section(holder):
        field = holder.model_fields.get(key)
        return field.annotation if field else Any
    if get_origin(holder) is dict:
        return get_args(holder)[1]
    return get_args(holder)[0] if is_list(holder) else Any


def type_at(path: Sequence[str | int]) -> Any:
    """The type of the setting at a path such as ("gram", "kernel")."""
    annotation: Any = Settings
    for key in path:
        annotation = child(annotation, key)
    return annotation


def split_key(key: str) -> list[str]:
    """The path that a dotted key names. A variable's name in it may itself hold dots."""
    path = key.split(".")
    for depth in range(len(path) - 1):
        holder = bare(type_at(path[:depth]))
        entry = child(holder, path[depth])
        if get_origin(holder) is dict and is_section(entry):
            ends = (at for at in range(depth + 1, len(path)) if path[at] in entry.model_fields)
            end = next(ends, len(path))
            return [*path[:depth], ".".join(path[depth:end]), *path[end:]]
    return path


def leaves(section: type[Section] = Settings) -> Iterator[tuple[str, FieldInfo]]:
    """Every setting with its dotted key, in the order of the stages."""
    for name, field in section.model_fields.items():
        inner = bare(field.annotation)
        if is_section(inner):
            yield from ((f"{name}.{key}", leaf) for key, leaf in leaves(inner))
        else:
            yield name, field


def description(field: FieldInfo) -> str:
    """A setting's docstring on one line."""
    return " ".join((field.description or "").split())
