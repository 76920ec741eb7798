"""Settings of the stages that read what is known beforehand."""

import os
import re

from pydantic import field_validator

from kode_pipeline.settings.section import Section

_OF_EQUATIONS = re.compile(r"\n|^(?!/).*(->|=>|/\s*dt\s*=|\s=|=\s)")


class PriorSettings(Section):
    """What is known beforehand."""

    edges: str | None = None
    """A table with the columns `regulator`, `target` and `probability`. A probability of 0 forbids
    an edge, and 1 requires it."""
    regulators: str | None = None
    """A file that lists the variables which may drive others, beside any in `gram.regulators`.
    Names that were not measured draw a warning."""
    known: str | None = None
    """Equations or reactions whose constants are to be fitted, with `?` for what is unknown: the
    text itself, or the path of a text or SBML file."""

    @field_validator("edges", "regulators", "known", mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value


def holds_equations(known: str) -> bool:
    """Whether the setting `known` is the text itself, and not a path."""
    return bool(_OF_EQUATIONS.search(known))
