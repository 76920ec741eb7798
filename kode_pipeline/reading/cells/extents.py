"""How large a workbook is once it is loaded, which the size of its file does not show."""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO, StringIO
from typing import IO
from xml.parsers import expat

from kode_pipeline.errors import InputError
from kode_pipeline.reading.limits import MOST_REPEATED_CELLS, check_bytes, check_cells

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d{1,12})["'][^<>/]*>""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_TEXT_CELL = re.compile(rb"""\bt=["']s["'][^<>]*><(?:\w+:)?v>(\d{1,12})<""")
_BINARY_HEAD = re.compile(rb"([\x80-\xff].|.)([\x80-\xff]{0,3}.)", re.DOTALL)
_BINARY_ROW, _BINARY_CELLS, _BINARY_TEXT_CELL, _BINARY_TEXT = 0, range(2, 12), 7, 19


def check_archive(content: bytes, title: str) -> None:
    """Measure a workbook first: calamine allocates a sheet's whole rectangle at once."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        members = archive.infolist()
        check_bytes(title, sum(member.file_size for member in members), unpacked=True)
        _check_binary_sheets(archive, title)
        shared = [each for each in members if each.filename.lower().endswith("sharedstrings.xml")]
        lengths = [
            len(text) for each in shared for text in _SHARED_TEXT.split(archive.read(each))[1:]
        ]
        text = 0
        for member in members:
            if member.filename.lower().endswith(".bin"):
                continue
            with archive.open(member) as part:
                if member.filename.lower() == "content.xml":
                    _OpenDocument(title).measure(part)
                    continue
                rows = columns = 0
                for chunk in _chunks(part):
                    if cells := _FILLED_CELL.findall(chunk):
                        letters, numbers = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, numbers))
                        columns = max(columns, *map(_column_number, letters))
                    # Each cell gets a copy of the text that it refers to.
                    used = map(int, _TEXT_CELL.findall(chunk))
                    text += sum(lengths[at] for at in used if at < len(lengths))
                check_cells(title, rows, columns)
                check_bytes(title, text, unpacked=True)


def _check_binary_sheets(archive: zipfile.ZipFile, title: str) -> None:
    """Measure the sheets of an xlsb file, whose cells follow a record that gives their row."""
    binary = [name for name in archive.namelist() if name.lower().endswith(".bin")]
    shared = [name for name in binary if name.lower().endswith("sharedstrings.bin")]
    lengths = [
        len(body) // 2
        for name in shared
        for kind, body in _records(archive.read(name))
        if kind == _BINARY_TEXT
    ]
    text = 0
    for name in binary:
        if not re.search(r"sheets/[^/]+$", name.lower()) or "binaryindex" in name.lower():
            continue
        row = rows = columns = 0
        for kind, body in _records(archive.read(name)):
            if kind == _BINARY_ROW:
                row = int.from_bytes(body[:4], "little")
            elif kind in _BINARY_CELLS:
                rows = max(rows, row + 1)
                columns = max(columns, int.from_bytes(body[:4], "little") + 1)
            if kind == _BINARY_TEXT_CELL:
                at = int.from_bytes(body[8:12], "little")
                text += lengths[at] if at < len(lengths) else 0
        check_cells(title, rows, columns)
        check_bytes(title, text, unpacked=True)


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and the body of each xlsb record. Kinds and sizes have seven bits to the byte."""
    at = 0
    while head := _BINARY_HEAD.match(content, at):
        kind, size = (sum((b & 127) << 7 * n for n, b in enumerate(each)) for each in head.groups())
        at = head.end() + size
        yield kind, content[head.end() : at]


def check_old_workbook(content: bytes, title: str) -> None:
    """Measure an xls file with a reader that holds only its filled rows, a sheet at a time."""
    import xlrd

    options = {"on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
    cells = text = 0
    with xlrd.open_workbook(file_contents=content, logfile=StringIO(), **options) as book:
        for number in range(book.nsheets):
            sheet = book.sheet_by_index(number)
            cells += sheet.nrows * sheet.ncols  # calamine loads all sheets together
            check_cells(title, cells // max(sheet.ncols, 1), max(sheet.ncols, 1))
            for row in range(sheet.nrows):
                text += sum(
                    len(cell)
                    for cell in filter(None, sheet.row_values(row))
                    if isinstance(cell, str)
                )
            check_bytes(title, text, unpacked=True)
            book.unload_sheet(number)


def _chunks(part: IO[bytes]) -> Iterator[bytes]:
    """Pieces that overlap a little, so that no tag is cut in all of them."""
    tail = b""
    while chunk := part.read(1 << 22):
        yield tail + chunk
        tail = chunk[-1000:]


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**power for power, code in enumerate(letters.upper()[:-9:-1]))


class _OpenDocument:
    """Counts an ods file's cells and text. One tag can repeat a row, a cell or a space at will."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._earlier_cells = self._repeated_cells = self._text = 0
        self._rows = self._columns = self._row = self._column = 0
        self._down = self._across = 1

    def measure(self, part: IO[bytes]) -> None:
        """Refuse the file as soon as it is beyond a limit."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(
            0 if text.isspace() else len(text)
        )
        parser.ParseFile(part)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(name: str) -> int:
            return max(int(attributes.get(name, 1)), 1)

        if tag == "table:table":  # all sheets are loaded together
            self._earlier_cells += self._rows * self._columns
            self._rows = self._columns = self._row = 0
        elif tag == "table:table-row":
            self._down, self._column = count("table:number-rows-repeated"), 0
            self._row += self._down
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._across = count("table:number-columns-repeated")
            self._column += self._across
            if any("value" in name or "formula" in name for name in attributes):
                self._add_cell()
                self._add_text(
                    len(
                        attributes.get("office:string-value", "")
                        + attributes.get("table:formula", "")
                    )
                )
        elif tag == "text:s":
            self._add_text(count("text:c"))

    def _add_cell(self) -> None:
        self._rows, self._columns = self._row, max(self._columns, self._column)
        check_cells(self._title, self._rows + self._earlier_cells // self._columns, self._columns)
        self._repeated_cells += self._down * self._across - 1
        if self._repeated_cells > MOST_REPEATED_CELLS:
            raise InputError(
                f"{self._title} repeats cells more than the limit of {MOST_REPEATED_CELLS:,} "
                "times. Delete any values that were filled down or across beyond the table."
            )

    def _add_text(self, length: int) -> None:
        self._text += length * self._down * self._across
        check_bytes(self._title, self._text, unpacked=True)
