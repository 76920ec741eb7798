"""From a file to its bytes, and from bytes to text."""

import codecs
import gzip
import re
import zlib
from io import BytesIO
from pathlib import Path

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.reading import limits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Pages that spreadsheets save in. The rare ones would only mislead the detector on a few words.
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "cp1250", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 20_000


def file_bytes(path: Path) -> bytes:
    """The contents of a file, unpacked if it is gzipped."""
    try:
        limits.check_bytes(path.name, path.stat().st_size)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(limits.MOST_BYTES + 1)
    except FileNotFoundError:
        files = [each.name for each in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, files) if files else "Check the path."
        raise InputError(f"There is no file {str(path)!r}. {hint}") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
    limits.check_bytes(path.name, len(content))
    return _gunzip(content, path.name) if content.startswith(b"\x1f\x8b") else content


def _gunzip(content: bytes, title: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=BytesIO(content)) as file:
            size = 0
            while chunk := file.read(1 << 20):
                size += len(chunk)
                limits.check_bytes(title, size, unpacked=True)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{title} is a damaged gzip file. Copy or pack it again.") from None


def decode(content: bytes, title: str, encoding: str | None) -> tuple[str, str]:
    """The text, with every line ending as \\n, and the encoding if it had to be guessed."""
    declared = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = declared or encoding or _unmarked_utf16(content)
    guessed = ""
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"{encoding!r} is not a text encoding. Give a name such as cp1252 or shift_jis."
        ) from None
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{title} is not valid {known} text ({getattr(error, 'reason', error)}). "
                "Name its encoding with --encoding, or save it again as UTF-8."
            ) from None
        text, guessed = _decode_legacy(content)
    start = text[:_SAMPLE].rstrip("\0")
    if len(_CONTROL.findall(start)) > 2 + 0.02 * len(start):
        raise InputError(f"{title} is not a table of text. Save it as CSV, TSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for ending in "\x85\u2028":
        text = text if text.isascii() else text.replace(ending, "\n")
    return text.replace("\0", "").rstrip("\x1a"), guessed


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, digits and delimiters have a zero for every other byte."""
    start = content[:_SAMPLE]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes) -> tuple[str, str]:
    """Text that is not valid UTF-8: in a code page, or UTF-8 with a few bytes pasted from one."""
    text = content.decode(errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if len(content) - len(text) > 2 * stray:
        mended = _STRAY_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)
        return mended, "UTF-8 mixed with latin-1"
    page = _code_page(content)
    return content.decode(page, errors="replace"), page


def _code_page(content: bytes) -> str:
    """Western pages have lone accents and signs; other scripts have runs of high bytes."""
    start = content[: 50 * _SAMPLE]
    if not re.search(rb"[\x80-\xff]{3}", start):
        if b"\n" not in start:
            return "mac_roman"
        if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", start):
            return "cp1252"
    runs = re.findall(rb"[\x80-\xff]{2,}", start)
    if runs and all(re.fullmatch(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]+", run) for run in runs):
        return "cp1251"  # words with at most a first capital, which a few cannot show the detector
    pairs = runs and all(
        re.fullmatch(rb"(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+", run) for run in runs
    )
    if pairs and max(b"".join(runs)[::2]) > 0xC8:
        return "gb18030"  # the common Chinese characters reach further than Korean syllables do
    from charset_normalizer import from_bytes

    words = re.findall(rb"(?<![^\t\n\r,;])[^\t\n\r,;\x80-\xff]*[\x80-\xff][^\t\n\r,;]*", start)
    best = from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
