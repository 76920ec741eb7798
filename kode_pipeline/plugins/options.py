"""A plugin's options: read from its factory's signature, and validated against it."""

import ast
import inspect
import reprlib
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields, is_dataclass
from itertools import pairwise
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from kode_pipeline.errors import InputError, suggestion

Result = TypeVar("Result")

REQUIRED = inspect.Parameter.empty
_CONFIG = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
_SHORT = reprlib.Repr()


@dataclass(frozen=True)
class Option:
    """One keyword of a factory."""

    name: str
    default: Any
    """`REQUIRED` if it has none."""
    description: str

    def __str__(self) -> str:
        """As it would be set: `length_scale=1.0`."""
        default = list(self.default) if isinstance(self.default, tuple) else self.default
        return self.name if default is REQUIRED else f"{self.name}={default}"


def options_of(factory: Callable[..., Any]) -> list[Option]:
    """With the docstrings that follow the attributes of a class as descriptions."""
    described = _attribute_docstrings(factory)
    made = {
        each.name: each.default_factory()
        for each in (fields(factory) if is_dataclass(factory) else ())
        if each.default_factory is not MISSING
    }
    return [
        Option(name, made.get(name, parameter.default), described.get(name, ""))
        for name, parameter in _keywords(factory)[0].items()
    ]


def validate(label: str, factory: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The options in the types that the factory declares. `label` begins each message."""
    keywords, takes_any = _keywords(factory)
    for name in given:
        if name not in keywords and not takes_any:
            raise InputError(f"{label} has no option {name!r}. {suggestion(str(name), keywords)}")
    for name, parameter in keywords.items():
        if parameter.default is REQUIRED and name not in given:
            raise InputError(f"{label} needs the option {name!r}.")
    valid = dict(given)
    for name in filter(keywords.__contains__, given):
        try:
            valid[name] = _convert(given[name], _declared_type(keywords[name]))
        except ValueError as error:
            raise InputError(
                f"{label} cannot take {name}={_SHORT.repr(given[name])}. {_advice(error)}"
            ) from None
    return valid


def _remembered(function: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """A cache by identity, as a kernel may be built once for each of thousands of regulators."""
    known: dict[int, tuple[Any, Result]] = {}

    def remembering(argument: Any) -> Result:
        if id(argument) not in known:
            known[id(argument)] = argument, function(argument)
        return known[id(argument)][1]

    return remembering


@_remembered
def _keywords(factory: Callable[..., Any]) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters that can be named, and whether any other name will do as well."""
    try:
        signature = inspect.signature(factory)
    except (TypeError, ValueError):
        return {}, True
    # Annotations stay text if they name something that is imported for type checkers only.
    with suppress(Exception):
        signature = inspect.signature(factory, eval_str=True)
    parameters = signature.parameters.values()
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _declared_type(parameter: inspect.Parameter) -> Any:
    """The annotation, or else what the default suggests."""
    declared, default = parameter.annotation, parameter.default
    if declared is REQUIRED or isinstance(declared, str):
        # Whoever writes `scale=1` may well mean any number.
        suggested = {bool: bool, int: int | float, float: float, str: str, tuple: tuple, list: list}
        return suggested.get(type(default), Any)
    return declared


@_remembered
def _adapter(declared: Any) -> TypeAdapter[tuple[Any]]:
    # Within a tuple, because pydantic takes no configuration for a bare dataclass or model.
    return TypeAdapter(tuple[declared], config=_CONFIG)


def _convert(value: Any, declared: Any) -> Any:
    adapter = _adapter(declared)
    try:
        (converted,) = adapter.validate_python((value,))
    except ValidationError as error:
        is_single = isinstance(value, str | int | float)
        if not (is_single and error.errors()[0]["type"] in ("tuple_type", "list_type")):
            raise
        return _convert([value], declared)
    if _has_truth_value(value) and not _has_truth_value(converted):
        raise ValueError("It should be a number, not true or false")
    return converted


def _has_truth_value(value: Any) -> bool:
    return any(isinstance(v, bool) for v in (value if isinstance(value, list | tuple) else [value]))


def _advice(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return f"{error}."
    fault = error.errors()[-1]
    subject = "Each entry" if any(isinstance(step, int) for step in fault["loc"][1:]) else "It"
    text = fault["msg"].removeprefix("Value error, ").replace("Input should", f"{subject} should")
    for ours, users in (
        ("Tuple should", "It should"),
        ("tuple", "list"),
        (" after validation", ""),
    ):
        text = text.replace(ours, users)
    return text.rstrip(".") + "."


def _attribute_docstrings(factory: Callable[..., Any]) -> dict[str, str]:
    found = {}
    for owner in reversed(getattr(factory, "__mro__", ())):
        with suppress(OSError, TypeError, SyntaxError):
            definition = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
            for pair in pairwise(getattr(definition, "body", [])):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
    return found
