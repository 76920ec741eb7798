"""Settings as text: YAML files, `section.key=value` and comma-separated lists.

YAML's own guesses would turn a gene called `NO` into False and `007` into 7, and leave `1e-3` as
text. So a value stays text wherever the settings know its type, and pydantic converts it. Only
the free options of kernels and solvers are guessed at, by the narrower rules of YAML 1.2.
"""

import codecs
import re
from pathlib import Path
from types import NoneType
from typing import Any, get_args, get_origin

import yaml

from kode_pipeline.errors import InputError
from kode_pipeline.settings import saved
from kode_pipeline.settings.fields import bare, child, is_list, is_section, split_key, type_at
from kode_pipeline.settings.model import Settings

_NULL = "tag:yaml.org,2002:null"
_INTEGER = re.compile(r"[-+]?\d+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TYPOGRAPHIC_QUOTES = re.compile("[“„”](.*)[”“]|[‘‚’](.*)[’‘]")
_YAML_LIST = re.compile(r"""|null|\[([^\[\]'"]|'[^']*'|"[^"]*")*\]""")
_QUOTED_OR_ODD_SPACE = re.compile(
    r"""("(?:[^"\\]|\\.)*"|'[^']*')|(?<=[:,-])[\t\xa0]+|[\t\xa0]+(?=#)"""
)
_MISALIGNED = (
    "the indentation does not line up; indent a section's keys alike, with spaces, not tabs"
)
_NOT_SETTINGS = {"files": list[str], "output": str}


def read_file(path: Path) -> dict[str, Any]:
    """The layer of settings in a YAML (or JSON) file."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    layer = _parse(_decoded(content, path), Settings, str(path))
    if not isinstance(layer, dict):
        raise InputError(f"{path} should hold settings as `key: value` lines, such as `seed: 1`.")
    return saved.with_paths(layer, path.parent)


def read_assignment(assignment: str) -> dict[str, Any]:
    """The layer of settings that `section.key=value` stands for."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise InputError(
            f"--set {assignment!r} should read section.key=value, such as select.threshold=0.9."
        )
    annotation = type_at(split_key(key))
    # A lone name is taken as typed, for `Time [h]` or `a: b` would mean something else in YAML.
    if bare(annotation) is str and not text.startswith(("'", '"')):
        return {key: None if text in ("", "null") and _optional(annotation) else text}
    if is_list(annotation) and not _YAML_LIST.fullmatch(text):
        return {key: split_list(text)}
    return {key: _parse(text, annotation, f"--set {key}")}


def split_list(text: str) -> list[str]:
    r"""The items between commas. A comma inside brackets, or written `\,`, belongs to its item."""
    items = re.findall(r"(?:\\,|\([^()]*\)|\[[^\[\]]*\]|[^,])+", text)
    return [item.replace(r"\,", ",").strip() for item in items if item.strip()]


def to_yaml(settings: Settings) -> str:
    """All settings, in a form that `read_file` takes back."""
    values = settings.model_dump(mode="json")
    return yaml.dump(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words, so that no reader takes it for something else."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and not re.fullmatch(r"[A-Za-z][\w-]*", data):
            return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')
        return super().represent_data(data)


def _decoded(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not a text file. Save it as UTF-8.") from None
        # An old code page does no harm in a comment; `_scalar` refuses it in a value.
        text = content.decode(encoding, errors="replace")
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    return "\n".join(map(_plain_spacing, lines))


def _plain_spacing(line: str) -> str:
    """Put spaces for the tabs and no-break spaces that editors leave, and that YAML refuses."""
    line = re.sub(r"^[ \t\xa0]+", lambda indent: " " * len(indent[0].expandtabs(4)), line)
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", line.rstrip())


def _parse(text: str, annotation: Any, origin: str) -> Any:
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.tag != _NULL]
        if len(documents) > 1:
            raise _fault(documents[1], "a second document starts here; keep only one")
        return _value(documents[0] if documents else yaml.ScalarNode(_NULL, ""), annotation)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = f", line {mark.line + 1}" if mark and "\n" in text else ""
        problem = _MISALIGNED if "<block" in str(error.problem) else error.problem
        raise InputError(f"{origin}{line}: {problem}.") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{origin} is not YAML text.") from None


def _value(node: yaml.Node, annotation: Any) -> Any:
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, annotation)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, child(annotation, 0)) for item in node.value]
    assert isinstance(node, yaml.ScalarNode)
    return _scalar(node, annotation)


def _mapping(node: yaml.MappingNode, annotation: Any) -> dict[str, Any]:
    seen = set()
    for key, _ in node.value:
        if not (isinstance(key, yaml.ScalarNode) and key.value):
            raise _fault(key, "a key should be a plain name")
        if key.value in seen:
            raise _fault(key, f"{key.value!r} is given twice; keep only one")
        seen.add(key.value)
    yaml.SafeLoader("").flatten_mapping(node)
    result = {}
    for key, value in node.value:
        name = _scalar(key, str)
        if annotation is Settings:
            inner = _NOT_SETTINGS.get(name) or type_at(split_key(name))
        else:
            inner = child(annotation, name)
        # A known key with nothing after it keeps its value, as if the line were a comment.
        if inner is Any or (value.tag, value.value) != (_NULL, ""):
            result[name] = _value(value, inner)
    return result


def _scalar(node: yaml.ScalarNode, annotation: Any) -> Any:
    text, kind, quoted = node.value, bare(annotation), node.style is not None
    if "\ufffd" in text:
        raise _fault(node, f"{text!r} is in an unknown encoding; save the file as UTF-8")
    if not quoted and (match := _TYPOGRAPHIC_QUOTES.fullmatch(text)):
        text, quoted = match[match.lastindex or 1], True
    if not quoted and node.tag == _NULL:
        return _nothing(text, annotation)
    if is_list(kind):
        return [text] if quoted else split_list(text)
    return _guessed(text) if kind is Any and not quoted else text


def _nothing(text: str, annotation: Any) -> Any:
    """What a blank or `null` stands for."""
    if _optional(annotation):
        return None
    if is_section(annotation) or get_origin(annotation) is dict:
        return {}
    if is_list(annotation):
        return []
    return text if annotation is str and text else None


def _guessed(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return {"true": True, "false": False}.get(text.casefold(), text)


def _optional(annotation: Any) -> bool:
    return NoneType in get_args(annotation)


def _fault(node: yaml.Node, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
