"""Columns of labels, as integer codes."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.layouts.table import Table, fold


class Labels(NamedTuple):
    """A code for each row, and the text for each code."""

    codes: np.ndarray
    texts: np.ndarray

    @classmethod
    def blank(cls, rows: int) -> "Labels":
        """One empty label for all rows."""
        return cls(np.zeros(rows, int), np.array([""], object))

    @classmethod
    def counting(cls, numbers: np.ndarray) -> "Labels":
        """The labels 1, 2, ... for series that are counted from 0; blank if there is only one."""
        texts = [str(number + 1) for number in range(numbers.max() + 1)]
        return cls(numbers, np.array(texts if numbers.any() else [""], object))

    def joined(self, other: "Labels") -> "Labels":
        """The combinations of two labels that occur."""
        if len(self.texts) == 1 and not self.texts[0]:
            return other
        codes, pairs = pd.factorize(self.codes * len(other.texts) + other.codes)
        left, right = np.divmod(pairs, len(other.texts))
        texts = zip(self.texts[left], other.texts[right], strict=True)
        return Labels(codes, np.array([" / ".join(filter(None, two)) for two in texts], object))


def cross(*codes: np.ndarray) -> np.ndarray:
    """A code for each combination of codes that occurs, in order of appearance."""
    combined = codes[0]
    for each in codes[1:]:
        if each.any():
            combined = pd.factorize(combined * (each.max() + 1) + each)[0]
    return combined


def occurrences(codes: np.ndarray) -> np.ndarray:
    """How many earlier rows have the same code."""
    if codes.max() + 1 == len(codes):
        return np.zeros(len(codes), int)
    return pd.Series(codes).groupby(codes).cumcount().to_numpy()


def column_labels(table: Table, column: int) -> Labels | None:
    """A column's labels, or None if some rows lack one.

    A label that is typed only where it changes holds for the rows below.
    """
    codes, texts = table.body.labels(column)
    # macOS and Windows store the same accented letter differently.
    merged, _ = pd.factorize(np.array([unicodedata.normalize("NFC", t) for t in texts], object))
    codes, texts = merged[codes], texts[np.unique(merged, return_index=True)[1]]
    if "" not in texts:
        return Labels(codes, texts)
    given = texts[codes] != ""
    typed = codes[given]
    if not given[0] or (given[1:] & given[:-1] & (np.diff(codes) == 0)).any():
        return None
    codes, used = pd.factorize(typed[np.cumsum(given) - 1])
    return Labels(codes, texts[used])


def required_labels(table: Table, column: int, what: str) -> Labels:
    """A column's labels, which every row must have."""
    labels = column_labels(table, column)
    if labels is None:
        codes, texts = table.body.labels(column)
        raise InputError(
            f"{table.place(int(np.argmax(texts[codes] == '')), column)}: the cell that names the "
            f"{what} is empty. Fill it in, or delete the row."
        )
    return without_slips(table, labels, what)


def without_slips(table: Table, labels: Labels, what: str) -> Labels:
    """Of labels that nearly agree, one on too few rows to be a series is a slip of the pen."""
    family = pd.factorize(np.array([fold(text).rstrip(".") for text in labels.texts], object))[0]
    if family.max() + 1 == len(family):
        return labels
    counts = pd.Series(np.bincount(labels.codes))
    usual = counts.groupby(family).transform("idxmax").to_numpy()
    slip = (counts <= np.minimum(2, counts.to_numpy()[usual] / 3)).to_numpy()
    if slip.any():
        table.record.warn(
            f"{table.title}: {listing(labels.texts[slip])} is read as "
            f"{listing(labels.texts[usual[slip]])}, the usual spelling of that {what}."
        )
    if (alike := labels.texts[~slip & (np.bincount(family, ~slip)[family] > 1)]).size:
        table.record.warn(
            f"{table.title}: the {what}s {listing(alike)} differ only in case or punctuation, and "
            "are kept apart. If they are the same, spell them alike."
        )
    codes, used = pd.factorize(np.where(slip, usual, np.arange(len(slip)))[labels.codes])
    return Labels(codes, labels.texts[used])
