"""Columns that say which variables were knocked out or perturbed."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing, suggestion
from kode_pipeline.reading.cells.numbers import MISSING_SPELLINGS
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.labels import Labels
from kode_pipeline.reading.layouts.table import Table, fold
from kode_pipeline.reading.samples import INTERVENTIONS, as_marks

_HEADINGS = {
    "knockout": frozenset({"knockout", "knockedout"}),
    "perturbed": frozenset({"perturbed"}),
}
_LOOSE_HEADINGS = {
    "knockout": frozenset({"ko", "kogene", "deletion", "deleted"}),
    "perturbed": frozenset(
        {"knockdown", "kd", "sirna", "shrna", "overexpression", "overexpressed"}
    ),
}
"""Headings that mark interventions only if all their cells name variables."""
_NONE = MISSING_SPELLINGS | {"", "wt", "wildtype", "wild type", "wild-type", "control", "ctrl"}
_NONE |= {"mock", "scramble", "scrambled", "non-targeting", "ntc", "empty vector", "untreated"}
_AFFIX = re.compile(r"^(δ|∆|delta[ _-]|si|sh) ?|[ _-]?(δ|∆)$|[ _-](ko|kd|oe)$")
_ALLELES = re.compile(r"\s*([^()]+?)\s*\(?([+-])/([+-])\)?\s*[;,+]?")
_UNTOUCHED = "wt"


class Marks(NamedTuple):
    """What a table's columns say was done in each row."""

    columns: list[int]
    by_kind: dict[str, np.ndarray]

    def labels(self) -> Labels:
        """A label for each different set of interventions."""
        none = np.full(len(next(iter(self.by_kind.values()))), None)
        texts = [
            ", ".join(
                f"{'+'.join(names)} {kind}"
                for kind, names in zip(INTERVENTIONS, row, strict=True)
                if names
            )
            or _UNTOUCHED
            for row in zip(*(self.by_kind.get(kind, none) for kind in INTERVENTIONS), strict=True)
        ]
        return Labels(*pd.factorize(np.array(texts, object)))


def intervention_kind(heading: str, headings: dict[str, frozenset[str]] = _HEADINGS) -> str:
    """`knockout` or `perturbed` if a column of this heading may list such variables."""
    return next((kind for kind, words in headings.items() if known.is_one_of(heading, words)), "")


def find_marks(table: Table, columns: list[int], variables: Collection[str]) -> Marks:
    """The interventions. A column that names no variable at all is not among their columns."""
    used, names = [], set(variables)
    by_kind: dict[str, np.ndarray] = {}
    for column in columns:
        if table.names[column] in (*table.settings.inputs, *table.settings.variables):
            continue
        loosely = table.text_counts[column] and intervention_kind(
            table.names[column], _LOOSE_HEADINGS
        )
        if kind := intervention_kind(table.names[column]) or loosely:
            found = _listed(table, column, kind, names - {table.names[column]})
        else:
            found = _genotypes(table, column, names) if table.text_counts[column] else {}
        if found:
            used.append(column)
        for kind, marks in found.items():
            pairs = zip(by_kind.get(kind, marks), marks, strict=True)
            by_kind[kind] = as_marks(tuple(sorted({*(a or ()), *(b or ())})) for a, b in pairs)
    return Marks(used, by_kind)


def _listed(table: Table, column: int, kind: str, names: set[str]) -> dict[str, np.ndarray]:
    codes, texts = table.body.labels(column)
    spelt = pd.Series({name: fold(name) for name in names}).drop_duplicates(keep=False)
    alike = dict(zip(spelt, spelt.index, strict=True))

    def meant(name: str) -> str:
        """The variable in `LEXA`, `ΔlexA` or `lexA-KO`."""
        return (
            name
            if name in names
            else alike.get(fold(name)) or alike.get(_AFFIX.sub("", fold(name)), name)
        )

    lists = [tuple(map(meant, _split(text, names))) for text in texts]
    lists = [
        tuple(n for n in each if n in names or _AFFIX.sub("", fold(n)) not in _NONE - {""})
        for each in lists
    ]
    listed = {name for each in lists for name in each}
    if (listed or np.count_nonzero(texts) > 1) and not listed & names:
        return {}
    if not intervention_kind(table.names[column]) and (unknown := sorted(listed - names)):
        table.record.warn(
            f"{table.title}: {listing(unknown)} in {table.names[column]!r} are no variables, so "
            "the column marks no intervention. For that, empty these cells."
        )
        return {}
    _refuse_unknown(table, column, codes, lists, names)
    return {kind: as_marks(lists)[codes]}


def _split(text: str, names: set[str], separators: str = ";,") -> tuple[str, ...]:
    """The names in a cell. A name may itself hold a separator, as NAD+ does."""
    text = text.strip()
    if text in names:
        return (text,)
    if fold(text) in _NONE:
        return ()
    if separators:
        parts = text.split(separators[0])
        return tuple(name for part in parts for name in _split(part, names, separators[1:]))
    found = []
    for stem, signs in re.findall(r"\s*([^+\s][^+]*?)(?=\s*(?:\+|$))(\+*)", text):
        forms = [stem + signs[:count] for count in range(len(signs), 0, -1)]
        found.append(next((form for form in forms if form in names), stem))
    return tuple(found)


def _genotypes(table: Table, column: int, names: set[str]) -> dict[str, np.ndarray]:
    """Strains such as G1(-/-), which is knocked out, and G1(+/-), which has one copy left."""
    codes, texts = table.body.labels(column)
    if not all(fold(text) in _NONE or not _ALLELES.sub("", text) for text in texts):
        return {}
    genes = [_ALLELES.findall(text) for text in texts]
    lists = [tuple(gene for gene, *_ in each) for each in genes]
    if not any(gene in names for each in lists for gene in each):
        return {}
    _refuse_unknown(table, column, codes, lists, names)
    return {
        kind: as_marks(
            tuple(gene for gene, *alleles in each if alleles.count("+") == copies) for each in genes
        )[codes]
        for kind, copies in (("knockout", 0), ("perturbed", 1))
    }


def _refuse_unknown(
    table: Table, column: int, codes: np.ndarray, lists: list[tuple[str, ...]], names: set[str]
) -> None:
    for code, listed in enumerate(lists):
        for name in listed:
            if name not in names:
                raise InputError(
                    f"{table.place(int(np.argmax(codes == code)), column)}: {name!r} is not a "
                    f"measured variable, as the others in this column are. "
                    + suggestion(name, sorted(names))
                )
