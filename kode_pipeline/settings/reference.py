"""The files that are generated from the settings: run `make settings` after changing one."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic.fields import FieldInfo

from kode_pipeline.settings.fields import bare, description, is_list, leaves, type_at
from kode_pipeline.settings.model import Settings
from kode_pipeline.settings.presets import PRESETS

_CONFIG_HEAD = """\
# yaml-language-server: $schema=workflow/config.schema.json
#
# Settings for `snakemake --cores 2` and for `kode run --config config.yaml`. Each default is
# shown as a comment, so that it does not override the preset: remove the # to change it.
# `make settings` writes this file anew from the models in kode_pipeline/settings/.

# The data files, and the folder for the results.
files: [examples/genes.csv]
output: results/example
"""

_PAGE_HEAD = r"""# Settings

<!-- `make settings` generates this page from kode_pipeline/settings/. -->

Settings have one section for each stage. Later sources override earlier ones: the defaults, the
preset, `--config FILE`, options such as `--time`, and `--set`.

```sh
kode run counts.csv -o results --preset paper --config mine.yaml --set select.threshold=0.9
```

```yaml
# mine.yaml
gram:
  kernel: gaussian
  kernel_options: {length_scale: 0.3}
  regulators: [lexA, recA]
intervals.level: 0.9    # a dotted key means the same as a nested one
```

- An unknown key is an error, and the message offers the nearest one.
- Names stay as typed: a gene called `NO` or `007` needs no quotes.
- A list on the command line is separated by commas. Write `\,` for a comma in a name, as in
  `--inputs 'glucose,2\,3-BPG'`. A comma inside brackets needs no backslash.
- Each key of `data` is also an option of `kode run` and `kode check`: `data.header_row` is
  `--header-row`.
- A settings file may name the data (`files`) and the folder for the results (`output`). Paths
  are relative to the working directory, except a saved fit's own `prior.tsv` and `known.txt`.
- The option `length_scale` selects the kernel `matern52`, unless you or the preset name another.
- A run saves its settings as `config.yaml` in its folder, and `--config` takes that file back.
- `workflow/config.schema.json` gives an editor completion and checks.
"""

_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_KINDS: dict[Any, str] = {str: "text", int: "whole number", float: "number", bool: "true or false"}


def config_file() -> str:
    """The checkout's config.yaml, with every default as a comment."""
    lines = [_CONFIG_HEAD]
    for section, fields in _by_section():
        indent = "  " if section else ""
        if section:
            lines += [f"# {_title(section)}", f"{section}:"]
        for key, field in fields:
            prefix = f"{indent}## "
            lines += textwrap.wrap(
                description(field), 100, initial_indent=prefix, subsequent_indent=prefix
            )
            lines.append(f"{indent}# {key.rpartition('.')[2]}: {_flow(_default(key))}")
        lines.append("")
    return "\n".join(lines)


def schema() -> str:
    """The JSON schema of a settings file."""
    whole = Settings.model_json_schema()
    properties = whole["properties"]
    properties["preset"]["enum"] = list(PRESETS)
    for section, _ in _by_section():
        if section:  # A section that holds only comments is null.
            properties[section] = {
                "anyOf": [{"$ref": properties[section]["$ref"]}, {"type": "null"}]
            }
    properties["files"] = {
        "description": "The data files.",
        "type": ["array", "string"],
        "items": {"type": "string"},
    }
    properties["output"] = {"description": "The folder for the results.", "type": "string"}
    return json.dumps(whole, indent=2, ensure_ascii=False) + "\n"


def page() -> str:
    """The reference page."""
    lines = [_PAGE_HEAD, "## Presets", "", "| preset | differs from the defaults in |", "|---|---|"]
    for name, changes in PRESETS.items():
        pairs = [f"`{key}={_flow(value)}`" for key, value in _dotted(changes)]
        lines.append(f"| `{name}` | {', '.join(pairs) or 'nothing'} |")
    for section, fields in _by_section():
        lines += ["", f"## {section}", "", _title(section)] if section else ["", "## General"]
        lines += ["", "| key | default | values | meaning |", "|---|---|---|---|"]
        for key, field in fields:
            cells = [f"`{key}`", f"`{_flow(_default(key))}`", _values(field), description(field)]
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


GENERATED: dict[str, Callable[[], str]] = {
    "config.yaml": config_file,
    "workflow/config.schema.json": schema,
    "docs/settings.md": page,
}


def _by_section() -> Iterator[tuple[str, Iterator[tuple[str, FieldInfo]]]]:
    return groupby(leaves(), key=lambda leaf: leaf[0].rpartition(".")[0])


def _title(section: str) -> str:
    return " ".join(type_at([section]).__doc__.split())


def _default(key: str) -> Any:
    value = Settings().model_dump(mode="json")
    for name in key.split("."):
        value = value[name]
    return value


def _dotted(changes: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, values in changes.items():
        if isinstance(values, dict):
            yield from ((f"{section}.{key}", value) for key, value in values.items())
        else:
            yield section, values


def _flow(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]


def _values(field: FieldInfo) -> str:
    kind = bare(field.annotation)
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    bounds = [
        f"{sign} {getattr(constraint, name)}"
        for constraint in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(constraint, name)
    ]
    noun = "list" if is_list(kind) else "mapping" if get_origin(kind) is dict else None
    return f"{noun or _KINDS.get(kind, 'any')} {' and '.join(bounds)}".strip()


if __name__ == "__main__":
    for relative, generate in GENERATED.items():
        (Path(sys.argv[1]) / relative).write_text(generate(), encoding="utf-8")
