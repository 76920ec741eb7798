"""Write docs/reference.md from the docstrings: `python docs/make_reference.py`."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import kode_pipeline
from kode_pipeline import KernelODE, export, solvers, systems, testing
from kode_pipeline.report import Charts

PAGE = Path(__file__).with_name("reference.md")
_HEAD = """# Python reference

`make settings` generates this page from the docstrings. [Python](python.md) is the guide."""


def page() -> str:
    """The whole text."""
    checks = [name for name in sorted(vars(testing)) if name.startswith(("check_", "planted_"))]
    plugin_types = ("Problem", "Solution", "Noise", "Alternating", "ThetaStep")
    sections = {
        "Fitting": [
            _entry("KernelODE", KernelODE),
            *_entries(kode_pipeline, ("read", "load", "compare")),
        ],
        "A fitted model": _members("model", KernelODE),
        "Charts": _members("model.charts", Charts),
        "Tables and examples": [
            *_entries(export, ["read_table"], "export."),
            *_entries(systems, ["example"], "systems."),
        ],
        "Errors": _entries(kode_pipeline, ("InputError", "PluginError", "KodeWarning")),
        "For plugins": [
            *_entries(solvers, plugin_types, "solvers."),
            *_entries(testing, checks, "testing."),
        ],
    }
    parts = [part for title, entries in sections.items() for part in (f"## {title}", *entries)]
    return "\n\n".join([_HEAD, *parts]) + "\n"


def _entries(module: object, names: Any, prefix: str = "") -> list[str]:
    return [_entry(prefix + name, getattr(module, name)) for name in names]


def _members(prefix: str, kind: type) -> Iterator[str]:
    """The public methods and properties that this package defines, in their order."""
    for base in kind.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("kode_") else ():
            function = member.fget if isinstance(member, property) else member
            if inspect.isfunction(function) and function.__module__ == base.__module__:
                yield from [_entry(f"{prefix}.{name}", member)] * (not name.startswith("_"))


def _entry(name: str, thing: Any) -> str:
    summary, _, details = (inspect.getdoc(thing) or "").partition("\n\n")
    blocks = [
        f"```text\n{part}\n```" if _is_laid_out(part) else part for part in details.split("\n\n")
    ]
    return "\n\n".join(filter(None, [f"### `{name}`", _call(name, thing), summary, *blocks]))


def _is_laid_out(paragraph: str) -> bool:
    return bool(re.search(r"^ +\S|\S  +\S", paragraph, re.MULTILINE))


def _call(name: str, thing: Any) -> str:
    if isinstance(thing, property) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"`{name}{inspect.Signature(plain)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
