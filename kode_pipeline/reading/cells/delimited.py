"""From the text of a CSV, TSV or space-separated file to its grid."""

import csv
import re
import warnings
from collections import Counter
from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.builder import GridBuilder, trim
from kode_pipeline.reading.cells.decoding import decode
from kode_pipeline.reading.cells.grid import Grid, Origin
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.times.units import likeness
from kode_pipeline.settings.data import DataSettings

LARGE = 4_000_000
"""Characters beyond which all but the first lines go through pandas' parser."""

_HEAD = 40_000
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_NUMERIC = re.compile(
    r"\s*[+-]?[.,]?\d(?:[\d.,\u00a0\u202f']*\d)?(?: \d{3}(?:,\d+)?)?\.?(?:[eE][+-]?\d+)?\s*"
)
_DECIMAL_COMMA = re.compile(r"[+-]?(?:0,\d+|\d+,(?:\d{1,2}|\d{4,}))")
_COMMON_GAPS = ["", "NA", "NaN", "nan", "N/A", "#N/A"]


def text_grid(content: bytes, title: str, settings: DataSettings) -> Grid:
    """The cells of a text file."""
    text, guessed = decode(content, title, settings.encoding)
    if not text or text.isspace():
        raise InputError(f"{title} is empty. Give a table with a time column and measurements.")
    if re.match(r"\s*(<[?!]|<html|<table|[\[{]\s*[\[{]|{\s*\"|%PDF)", text[:100], re.IGNORECASE):
        raise InputError(f"{title} is not a plain table. Save it as CSV, TSV or xlsx.")
    cut = _end_of_head(text)
    delimiter = _DELIMITERS.get(settings.delimiter) or _find_delimiter(text[:cut])
    origin = Origin(title, spaced=delimiter == " ", guessed_encoding=guessed)
    if len(text) > LARGE:
        if not (text.isascii() and len(text) == len(content) and b"\r" not in content):
            content = text.encode(errors="replace")
        if grid := _large_grid(content, text[:cut], delimiter, origin, settings):
            return grid
    lines = text.count("\n") + 1
    check_cells(title, lines, 1 if delimiter == " " else text.count(delimiter) // lines + 1)
    rows = _split(text, delimiter, title)
    lengths = np.array([len(row) for row in rows])
    builder = GridBuilder(replace(origin, lengths=lengths), len(rows), lengths.max())
    builder.put_texts(0, rows)
    return builder.finish(settings, semicolons=delimiter == ";")


def _end_of_head(text: str) -> int:
    """The end of a line that leaves enough before it to see the table's form."""
    cut = text.find("\n", _HEAD) + 1
    while cut and text.count("\n", 0, cut) < 8:
        cut = text.find("\n", cut) + 1
    return cut or len(text)


def _find_delimiter(head: str) -> str:
    """The delimiter that sets the most numbers free, or failing that splits the most lines."""
    if declared := re.match(r'"?sep=(.)"?\s', head):
        return declared[1]
    lines = [line[:500] for line in head.split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    lines = lines[:10] + lines[10 :: len(lines) // 60 + 1]

    def score(delimiter: str) -> tuple[int, int]:
        spaced = [line.replace("\t", " ") for line in lines] if delimiter == " " else lines
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in spaced]
        rows = [row for row in rows if len(row) > 1]
        return sum(bool(_NUMERIC.fullmatch(cell)) for row in rows for cell in row), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    if scores[","][1] < max((split for numbers, split in scores.values() if numbers), default=0):
        del scores[","]  # decimal commas leave the header whole
    best = max(scores, key=scores.__getitem__)
    numbers, split = scores[best]
    # Spaces also occur inside cells, so they only beat a rare delimiter or decimal commas.
    doubtful = split < len(lines) / 2 or (best == "\t" and not numbers)
    if best == ",":
        with_comma = [word for line in lines for word in line.split()[:20] if "," in word]
        doubtful |= all(word.count(",") == 1 and _NUMERIC.fullmatch(word) for word in with_comma)
    return " " if doubtful and score(" ")[0] > 1.5 * numbers else best


def _split(text: str, delimiter: str, title: str) -> list[list[str]]:
    """The cells of each row. An empty line is a row too, so that rows keep their numbers."""
    lines = text.removesuffix("\n").split("\n")
    if delimiter == " ":
        lines = [re.sub(r"^[#%]\s+", "#", line.strip()).replace("\t", " ") for line in lines]
    rows: list[list[str]] = []
    try:
        ended = (line + "\n" for line in lines)
        rows.extend(csv.reader(ended, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError(
            f"{title}, row {len(rows) + 1}: a cell runs on without end. Look for a quotation "
            "mark that is never closed, or name what separates the cells with --delimiter."
        ) from None
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    width = max(lengths, key=lambda length: (lengths[length], length), default=1)
    if len(rows) < len(lines):
        _refuse_open_quote(rows, delimiter, width, title)
    if delimiter == " ":
        rows[:50] = [_rejoin(row, line, width) for row, line in zip(rows[:50], lines, strict=False)]
    _align_row_names(rows, width)
    return rows


def _refuse_open_quote(rows: list[list[str]], delimiter: str, width: int, title: str) -> None:
    """A quotation mark that is never closed would swallow the rows after it."""
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            for line in cell.split("\n")[1:]:
                parts = line.split(delimiter)
                if len(parts) >= max(width, 2) and any(map(_NUMERIC.fullmatch, parts)):
                    raise InputError(
                        f"{title}, row {number}, column {column}: a quotation mark opens here "
                        "and takes in the rows that follow. Close it or remove it."
                    )


def _rejoin(row: list[str], line: str, width: int) -> list[str]:
    """Mend a space-separated header whose names hold spaces, as `Time (h)` does."""
    if len(row) > width and not all(map(_NUMERIC.fullmatch, row)):
        for gap in (r" {2,}", r" +(?![ (])", r" +(?![ (\[])"):
            if len(cells := re.split(gap, line)) == width:
                return cells
    return row


def _align_row_names(rows: list[list[str]], width: int) -> None:
    """R's write.table leaves the heading of the row names out, which shifts all the others."""
    header, *body = [row for row in rows if row and not row[0].startswith("#")] or [[]]
    if len(header) != width - 1 or len(header) < 2 or any(len(row) != width for row in body):
        return
    names = [row[0] for row in body]
    counted = names == [str(number + 1) for number in range(len(names))]
    worded = all(re.match(r"[^\W\d]", name) for name in names)
    # Names such as 7157 or 1007_s_at could be times, on lines that have a cell too many.
    coded = not likeness(header[0]) and not any(re.fullmatch(r"0|-?\d*[.,]\d+", n) for n in names)
    named = len(set(names)) == len(names) and (worded or coded)
    last = [row[-1].strip() for row in body]
    if (counted or named) and all(last) and any(map(_NUMERIC.fullmatch, last)):
        header.insert(0, "")


def _large_grid(
    content: bytes, opening: str, delimiter: str, origin: Origin, settings: DataSettings
) -> Grid | None:
    """The grid of a large file in UTF-8, or None if it is too irregular for the fast parser.

    `opening` is the text of its first lines, which are split like those of a small file.
    """
    start = len(opening.encode(errors="replace"))
    if start == len(content) or opening.count('"') % 2:
        return None
    head = _split(opening, delimiter, origin.title)
    last = [row for row in head[len(head) // 2 :] if row and not row[0].startswith("#")][-50:]
    width = max(map(len, last), default=0)
    if width < 2:
        return None
    check_cells(origin.title, content.count(b"\n"), width)
    options = _parser_options(last, width, delimiter, settings)

    def parse(**changes: Any) -> pd.DataFrame:
        body = BytesIO(content)
        body.seek(start)
        return pd.read_csv(body, **options | changes)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = parse()
            if not all(map(_is_as_typed, frame.dtypes)):
                frame = parse(dtype=dict.fromkeys(options["dtype"], object))
    except (ValueError, TypeError, pd.errors.ParserWarning):
        return None
    if _has_short_rows(frame, np.frombuffer(content, np.uint8, offset=start), delimiter):
        return None

    def retype(column: int) -> np.ndarray:
        as_text = parse(dtype=object, usecols=[column], na_filter=False)
        codes, cells = pd.factorize(as_text[column].to_numpy())
        typed = np.array([trim(cell) for cell in cells], object)[codes]
        above = [trim(row[column]) if column < len(row) else "" for row in head]
        return np.concatenate([np.array(above, object), typed])

    lengths = np.concatenate([[len(row) for row in head], np.full(len(frame), width)])
    origin = replace(origin, lengths=lengths, retype=retype)
    builder = GridBuilder(origin, len(lengths), lengths.max())
    builder.put_texts(0, head)
    for column, (_, values) in enumerate(frame.items()):
        builder.put_column(len(head), column, values)
    return builder.finish(settings, semicolons=delimiter == ";")


def _parser_options(
    sample: list[list[str]], width: int, delimiter: str, settings: DataSettings
) -> dict[str, Any]:
    """Options under which pandas reads plain numbers as such and leaves the rest as typed."""
    worded = {
        column
        for row in sample
        for column, cell in enumerate(row)
        if cell not in _COMMON_GAPS and not _NUMERIC.fullmatch(cell)
    }
    numeric = [cell.strip() for row in sample for cell in row if "," in cell]
    commas = settings.decimal == "comma" or (
        settings.decimal == "auto" and any(map(_DECIMAL_COMMA.fullmatch, numeric))
    )
    if commas and delimiter == ",":
        worded = set(range(width))  # pandas cannot take one sign for both
    full = [row for row in sample if len(row) == width]
    repeating = {column for column in worded if 2 * len({row[column] for row in full}) < len(full)}
    gaps = {column: [] if column in worded else _COMMON_GAPS for column in range(width)}
    return {
        "sep": r"\s+" if delimiter == " " else delimiter,
        "decimal": "," if commas and delimiter != "," else ".",
        "dtype": {column: "category" if column in repeating else object for column in worded},
        "header": None,
        "names": range(width),
        "index_col": False,
        "keep_default_na": False,
        "na_values": gaps,
        "skip_blank_lines": False,
        "skipinitialspace": True,
    }


def _is_as_typed(dtype: object) -> bool:
    """Categories are the fastest way to read labels, but pandas may turn them into numbers."""
    return not isinstance(dtype, pd.CategoricalDtype) or dtype.categories.inferred_type == "string"


def _has_short_rows(frame: pd.DataFrame, body: np.ndarray, delimiter: str) -> bool:
    """pandas pads a short row without a word, but the user must hear of it."""
    last = frame[frame.columns[-1]]
    unfinished = last.isna() if last.dtype.kind in "fiu" else last.isna() | (last == "")
    if not unfinished.any():
        return False
    suspects = frame[unfinished]
    rows = len(frame) - (suspects.isna() | (suspects == "")).all(axis=1).sum()
    if delimiter != " ":
        return bool(np.count_nonzero(body == ord(delimiter)) < rows * (frame.shape[1] - 1))
    word_ends = np.count_nonzero(np.diff(body > ord(" "), prepend=False, append=False))
    return bool(word_ends < 2 * rows * frame.shape[1])
