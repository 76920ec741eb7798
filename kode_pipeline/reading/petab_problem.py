"""The files of a PEtab problem, and what they say beyond the measurements."""

from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import yaml

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.decoding import file_bytes
from kode_pipeline.reading.side_files import read_side_table

MEASUREMENT_COLUMNS = {"observableId", "measurement", "time"}
_KINDS = {
    "measurement": MEASUREMENT_COLUMNS,
    "experiment": {"experimentId", "conditionId", "time"},
    "condition": {"conditionId"},
    "observable": {"observableId", "observableFormula"},
    "parameter": {"parameterId", "estimate"},
    "visualization": {"plotId"},
}
_ARITHMETIC = {"plus": np.add, "minus": np.subtract, "times": np.multiply, "divide": np.divide}
_DEEPEST = 12
_YAML, _SBML = (".yaml", ".yml"), (".xml", ".sbml")


@dataclass(frozen=True)
class Problem:
    """The files by their kind, as the YAML file lists them or as they lie in a folder."""

    files: dict[str, list[Path]]

    @classmethod
    def at(cls, path: Path) -> "Problem | None":
        """The problem of a YAML file, a folder or a measurement table; None for any other path."""
        if path.suffix.lower() in _YAML and not path.is_dir():
            return cls._listed_in(path)
        if not path.is_dir() and table_kind(path) != "measurement":
            return None
        folder = path if path.is_dir() else path.parent
        beside = sorted(each for each in folder.glob("*") if each.is_file())
        listed = [cls._listed_in(each) for each in beside if _is_problem_file(each)]
        listed = [each for each in listed if path == folder or path in each.files["measurement"]]
        if len(listed) == 1:
            files = listed[0].files
        else:
            kinds = {each: table_kind(each) for each in beside}
            files = {kind: [each for each in beside if kinds[each] == kind] for kind in _KINDS}
            files["model"] = [each for each in beside if each.suffix.lower() in _SBML]
        files = files if path == folder else files | {"measurement": [path]}
        return cls(files) if files["measurement"] else None

    @classmethod
    def _listed_in(cls, path: Path) -> "Problem":
        try:
            content = yaml.safe_load(file_bytes(path))
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{path.name} is not valid YAML: {error}") from None
        parts = [content] if isinstance(content, dict) else []
        parts += [each for part in parts for each in _items(part.get("problems"))]
        files: dict[str, list[Path]] = {"yaml": [path]}
        for kind in (*_KINDS, "model"):
            keys = [f"{kind}_files", f"{kind}_file", *["sbml_files"] * (kind == "model")]
            entries = [part.get(key) for part in parts if isinstance(part, dict) for key in keys]
            names = [name for entry in entries for name in _locations(entry)]
            if kind in ("measurement", "condition", "experiment"):
                if remote := [name for name in names if "://" in name]:
                    raise InputError(
                        f"{path.name} lists {listing(remote)}. Download the tables, and list them "
                        "by their paths."
                    )
            else:  # these only refine the advice, so the data can do without them
                names = [name for name in names if (path.parent / name).is_file()]
            files[kind] = list(dict.fromkeys(path.parent / name for name in names))
        if not files["measurement"]:
            raise InputError(
                f"{path.name} is no PEtab problem, since it lists no measurement_files. "
                "Give a file of settings with --config."
            )
        return cls(files)

    def paths(self) -> list[Path]:
        """All the files, the measurements first."""
        return [path for kind in ("measurement", *self.files) for path in self.files[kind]]

    def table(self, kind: str, *needed: str) -> pd.DataFrame:
        """The tables of one kind below each other, as texts, with the `file` of each row."""
        tables = [read_side_table(path).assign(file=path.name) for path in self.files[kind]]
        for table in tables:
            if lacking := [name for name in needed if name not in table]:
                raise InputError(f"{table['file'].iloc[0]} lacks the columns {listing(lacking)}.")
        return pd.concat(tables or [pd.DataFrame(columns=[*needed, "file"])]).fillna("")

    @cached_property
    def changes(self) -> pd.DataFrame:
        """What each condition sets: conditionId, targetId, targetValue and file, as in PEtab 2."""
        table = self.table("condition", "conditionId").drop(
            columns="conditionName", errors="ignore"
        )
        if {"targetId", "targetValue"} <= set(table):
            return table
        return table.melt(["conditionId", "file"], var_name="targetId", value_name="targetValue")

    @cached_property
    def _models(self) -> list[ElementTree.Element]:
        roots = []
        for path in self.files["model"]:
            try:
                roots.append(ElementTree.parse(BytesIO(file_bytes(path))).getroot())
            except (ElementTree.ParseError, ValueError, LookupError):
                continue  # PEtab allows other languages than SBML
        return roots

    def _find(self, tag: str) -> list[ElementTree.Element]:
        return [element for root in self._models for element in root.iterfind(f".//{{*}}{tag}")]

    def starting_values(self) -> set[str]:
        """The names by which a condition only sets where the system starts."""
        species = {
            element.get("id", "")
            for element in self._find("species")
            if "true" not in (element.get("constant"), element.get("boundaryCondition"))
        }
        if not self._models:
            formulas = self.table("observable", "observableFormula")["observableFormula"]
            return set(filter(str.isidentifier, formulas))
        starts = [each for each in self._find("initialAssignment") if each.get("symbol") in species]
        initial = {symbol for start in starts for symbol in start.iterfind(".//{*}ci")}
        elsewhere = {(ci.text or "").strip() for ci in self._find("ci") if ci not in initial}
        return species | ({(ci.text or "").strip() for ci in initial} - elsewhere)

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """All the measurement tables, as texts."""
        return self.table("measurement")

    @cached_property
    def _parameters(self) -> dict[str, float]:
        """The parameter table's values; NaN for those that are to be estimated."""
        table = self.table("parameter")
        if not {"parameterId", "estimate", "nominalValue"} <= set(table):
            return {}
        fixed = table["estimate"].str.casefold().isin(["0", "0.0", "false"])
        values = pd.to_numeric(table["nominalValue"], errors="coerce").where(fixed)
        return dict(zip(table["parameterId"], values, strict=True))

    def fixed_value(self, text: str) -> float:
        """The number in a cell, or that of the fixed parameter which it names; else NaN."""
        return self._parameters.get(text, _number(text))

    def default(self, name: str, within: tuple[str, ...] = ()) -> float:
        """The value of a parameter that no condition has set; NaN if the model gives no number.

        `within` are the parameters whose initial assignments have led to this one.
        """
        ruled = (rule for tag in ("assignmentRule", "rateRule") for rule in self._find(tag))
        if name in within or any(rule.get("variable") == name for rule in ruled):
            return np.nan
        if within and name in set(self.changes["targetId"]):
            return np.nan
        for start in self._find("initialAssignment"):
            if start.get("symbol") == name:
                return self._evaluated(start.find("{*}math/*"), (*within, name))
        if name in self._parameters:
            return self._parameters[name]
        values = [each.get("value") for each in self._find("parameter") if each.get("id") == name]
        return _number(values[0]) if values else np.nan

    def _evaluated(self, node: ElementTree.Element | None, within: tuple[str, ...]) -> float:
        """MathML of numbers, parameters and arithmetic; NaN for anything else."""
        if node is None or len(within) > _DEEPEST:
            return np.nan
        tag, parts = node.tag.rpartition("}")[2], [text.strip() for text in node.itertext()]
        if tag == "ci":
            return self.default("".join(parts), within)
        if tag == "cn" and node.get("type") != "rational":
            return _number("e".join(filter(None, parts)))
        operation = _ARITHMETIC.get(node[0].tag.rpartition("}")[2]) if len(node) > 1 else None
        if tag != "apply" or operation is None:
            return np.nan
        operands = [self._evaluated(each, (*within, "")) for each in node[1:]]
        with np.errstate(all="ignore"):
            negated = operation is np.subtract and len(operands) == 1
            return -operands[0] if negated else float(operation.reduce(operands))


def _number(text: str | None) -> float:
    return float(pd.to_numeric(text or "", errors="coerce"))


def table_kind(path: Path) -> str:
    """Which PEtab table a file is, by its first line; empty if it is none."""
    if path.suffix.lower() != ".tsv" or not path.is_file():
        return ""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            headings = {cell.strip().strip('"') for cell in file.readline(10_000).split("\t")}
    except OSError:
        return ""
    kind = next((kind for kind, needed in _KINDS.items() if needed <= headings), "")
    return "" if kind == "condition" and "time" in headings else kind


def _is_problem_file(path: Path) -> bool:
    return path.suffix.lower() in _YAML and b"measurement_files" in file_bytes(path)


def _items(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]


def _locations(entry: Any) -> list[str]:
    """The paths in a YAML entry: one, a list, or PEtab 2's models with a `location` each."""
    if isinstance(entry, dict):
        entry = [each.get("location") for each in entry.values() if isinstance(each, dict)]
    return [name for name in _items(entry) if isinstance(name, str)]
