"""The options that `run` and `check` share, and the settings that they stand for."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import typer

from kode_pipeline.errors import InputError
from kode_pipeline.settings import Settings, resolve, text
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.settings.fields import bare, description, is_list
from kode_pipeline.settings.presets import PRESETS
from kode_pipeline.stages.graph import STAGES

Data = Annotated[
    list[Path] | None,
    typer.Argument(metavar="DATA", help="Tables of time courses.", show_default=False),
]
Preset = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"Settings to start from: {', '.join(PRESETS)}."),
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML file of settings.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="Change one setting, such as gram.kernel=gaussian. May be repeated.",
    ),
]
Truth = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The true network, for ROC curves in the report."),
]

_SHORTCUTS = {
    "form": (
        "joint.form",
        "NAME",
        "The kind of equations: rate-laws, mass-action, growth, linear, polynomial or kernel. "
        "By default auto, which weighs them all.",
    ),
    "regulators": ("prior.regulators", "FILE", "The candidate regulators, one a line."),
    "prior": (
        "prior.edges",
        "FILE",
        "Prior edge probabilities: a table with regulator, target and probability. "
        "0 forbids an edge, 1 requires it.",
    ),
    "known": (
        "prior.known",
        "FILE",
        "Equations or reactions to fit, with ? for what is unknown: a text or SBML file.",
    ),
}
"""Options beyond the section `data`, each with its key, its kind of value and its help."""


class Choices(NamedTuple):
    """What the user asked for, on the command line or in a settings file."""

    files: list[Path]
    output: Path | None
    settings: Settings


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each data setting and shortcut, passed in its `**reading`."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    for name, field in DataSettings.model_fields.items():
        kind, flag = bare(field.annotation), "--" + name.replace("_", "-")
        given: Any
        if kind is bool:
            given, flag, metavar = bool, f"{flag}/--no-{flag[2:]}", None
        elif is_list(kind):
            given, metavar = list[str], "A,B"
        elif get_origin(kind) is dict:
            given, metavar = list[str], "NAME=VALUE"
        elif get_origin(kind) is Literal:
            given, metavar = str, "|".join(get_args(kind))
        else:
            given, metavar = str, {int: "N", float: "X"}.get(kind, "NAME")
            metavar = "FILE" if f"data.{name}" in STAGES["data"].files else metavar
        parameters.append(_option(name, flag, given, metavar, description(field)))
    for name, (_, metavar, meaning) in _SHORTCUTS.items():
        parameters.append(_option(name, f"--{name}", str, metavar, meaning))
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


def _option(
    name: str, flag: str, kind: Any, metavar: str | None, meaning: str
) -> inspect.Parameter:
    option = typer.Option(flag, metavar=metavar, help=meaning, show_default=False)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def gather(
    data: list[Path] | None,
    config: Path | None,
    preset: str | None,
    truth: Path | None,
    reading: Mapping[str, Any],
    assignments: list[str] | None,
) -> Choices:
    """Lay the options over the settings file, and `--set` over both."""
    from_file = text.read_file(config) if config else {}
    listed, output = from_file.pop("files", []), from_file.pop("output", None)
    if not (isinstance(listed, list) and all(isinstance(x, str) for x in [*listed, output or ""])):
        raise InputError(f"In {config}, `files` should be a list of paths and `output` one path.")
    files = data or [Path(file).expanduser() for file in listed]
    if not files:
        raise InputError("Name a data file. `kode example genes -o genes.csv` writes one to try.")
    options: dict[str, Any] = {"preset": preset, "report.truth": truth and str(truth)}
    for name, value in reading.items():
        key = _SHORTCUTS[name][0] if name in _SHORTCUTS else f"data.{name}"
        options[key] = (_items(value) or None) if isinstance(value, list | tuple) else value
    settings = resolve(
        from_file,
        {key: value for key, value in options.items() if value is not None},
        *map(text.read_assignment, assignments or []),
    )
    return Choices(files, Path(output).expanduser() if output else None, settings)


@contextmanager
def hint_at_commas(reading: Mapping[str, Any]) -> Iterator[None]:
    """If a fault is about one item of a list, say how to keep a name with a comma whole."""
    try:
        yield
    except InputError as error:
        for values in reading.values():
            for value in values if isinstance(values, list | tuple) else ():
                items = text.split_list(value)
                if len(items) > 1 and repr(items[0]) in str(error):
                    whole = value.replace(",", r"\,")
                    raise InputError(
                        f"{error} If {value!r} is one name, write '{whole}'."
                    ) from None
        raise


def _items(values: list[str] | tuple[str, ...]) -> list[str]:
    return [item for value in values for item in text.split_list(value)]
