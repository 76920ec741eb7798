"""The text of written equations, from a file of text or of SBML."""

import codecs
from collections.abc import Collection
from pathlib import Path

from kode_pipeline.errors import InputError

_MOST_BYTES = 5_000_000


def read(source: str | Path, columns: Collection[str] = (), inputs: Collection[str] = ()) -> str:
    """The language's text. A `str` is the content itself, and a `Path` names a file.

    SBML is put into the language, for data with these measured `columns` and `inputs`.
    """
    text = source if isinstance(source, str) else _decoded(source)
    if not text.lstrip("\ufeff \t\r\n").startswith("<"):
        return text
    from kode_pipeline.model.language.sbml import from_sbml

    return from_sbml(text.lstrip("\ufeff \t\r\n"), columns, inputs)


def _decoded(path: Path) -> str:
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as fault:
        raise InputError(
            f"Cannot read the written equations from {path}: {fault.strerror}. Check the path."
        ) from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path.name} is larger than 5 MB. Give a file of equations, or SBML.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
