"""Random tables in random forms come back unchanged; random bytes only raise InputError."""

import contextlib
import csv
import datetime as dt
import io

import numpy as np
import openpyxl
import pytest

from kode_pipeline import InputError, read
from tests.reading.test_layouts import ONE, REPLICATED, TWO
from tests.reading.test_text import SAME

pytestmark = pytest.mark.filterwarnings(
    "ignore::kode_pipeline.KodeWarning", "error::RuntimeWarning"
)
NAMES = ["NA", "1e5", "IL-6", "β-gal", "a, b", 'the "x"', "p53;mdm2", "Lynx", "CO2 (%)", "007"]
CLOCKS = {
    "Time [h]": lambda hours: float(hours),
    "time": lambda hours: f"{hours}:00:00",
    "Elapsed": lambda hours: f"{hours} h",
    "Timestamp": lambda hours: str(dt.datetime(2023, 12, 30) + dt.timedelta(hours=int(hours))),
}


def random_courses(rng):
    """Names, then for each sample its experiment, its time in hours and its values."""
    names = rng.choice(NAMES, rng.integers(2, 6), replace=False).tolist()
    labels, hours = [], []
    for label in ["wild type", "2", "Δko"][: rng.integers(1, 4)]:
        times = [0, 1, *(2 + np.sort(rng.choice(90, rng.integers(4, 9), replace=False))).tolist()]
        hours += np.repeat(times, rng.integers(1, 3)).tolist()
        labels += [label] * (len(hours) - len(labels))
    values = rng.normal(size=(len(hours), len(names))) * 10.0 ** rng.integers(-6, 7, len(names))
    values[rng.integers(len(hours), size=len(names)), range(len(names))] = np.nan
    return names, labels, hours, values


def random_rows(rng, names, labels, hours, values):
    heading = str(rng.choice(list(CLOCKS)))
    times = [CLOCKS[heading](each) for each in hours]
    samples = list(zip(labels, times, values.tolist(), strict=True))
    layout = rng.choice(["wide", "long", "turned", "stacked"])
    if layout == "long":
        rows = [[e, t, name, v[at]] for at, name in enumerate(names) for e, t, v in samples]
        rows = [["condition", heading, "variable", "value"], *rows]
    else:
        rows = [["condition", heading, *names], *([e, t, *v] for e, t, v in samples)]
    if layout == "stacked":
        rows = [row[1:] for row in rows]
    if layout == "turned":
        return [list(row) for row in zip(*rows, strict=True)]
    if rng.random() < 0.3:
        rows = [[number - 1 if number else "", *row] for number, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = [[*rows[0], "Comments"], [*rows[1], "lid off, 2 min"], *([*r, ""] for r in rows[2:])]
    if rng.random() < 0.3:
        rows.insert(rng.integers(1, len(rows)), [])
    return rows


def save_randomly(rng, rows, path):
    rows = [["Pond study, spring"], []] * (rng.random() < 0.3) + rows
    gap = str(rng.choice(["", "NA", "NaN", "n/a", "#N/A"]))
    rows = [[gap if cell != cell else cell for cell in row] for row in rows]
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book.save(path)
    delimiter, mark = [",.", ";.", ";,", "\t.", "\t,", "|."][rng.integers(6)]
    text = io.StringIO()
    ending = str(rng.choice(["\n", "\r\n", "\r"]))
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=ending, quoting=int(rng.integers(2))
    )
    for row in rows:
        writer.writerow(repr(c).replace(".", mark) if isinstance(c, float) else c for c in row)
    path.write_bytes(text.getvalue().encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))))


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_come_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        names, labels, hours, values = courses = random_courses(rng)
        save_randomly(rng, random_rows(rng, *courses), tmp_path / "table")
        data = read(tmp_path / "table")
        assert list(data["variable"].values) == names
        np.testing.assert_allclose(data["time"], hours)
        np.testing.assert_allclose(data["value"], values, rtol=1e-14)
        found = data["experiment"].values
        assert ((found[1:] != found[:-1]) == (np.array(labels[1:]) != labels[:-1])).all()


def damaged(rng, samples):
    """Noise, or a good file with bytes removed, repeated or replaced by troublesome ones."""
    if rng.random() < 0.1:
        starts = [b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"time,A\n"]
        return starts[rng.integers(len(starts))] + rng.bytes(rng.integers(200))
    content = samples[rng.integers(len(samples))]
    pieces = (
        b'|,|\n|"|;|\t| |#|-|:|.|\0|\xe9|time|1e999|1e308|NA|2024-01-01|1:30|h|rep|0|\n\n'.split(
            b"|"
        )
    )
    for _ in range(rng.integers(1, 6)):
        start = rng.integers(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 2, 10, 1000], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05])
        piece = content[start:end] * 2 if rng.random() < 0.2 else pieces[rng.integers(len(pieces))]
        content = content[:start] + piece + content[end:]
    return content


def good_files():
    files = [*SAME.values(), *ONE.values(), *REPLICATED.values(), *(two for two, _ in TWO.values())]
    return [each.encode() if isinstance(each, str) else each for each in files]


@pytest.mark.parametrize("seed", range(10))
def test_random_bytes_only_raise_input_errors(saved, seed):
    rng, samples = np.random.default_rng(seed), good_files()
    for _ in range(150):
        with contextlib.suppress(InputError):
            data = read(saved(damaged(rng, samples)))
            assert np.isfinite(data["time"]).all()
            assert (data["value"].max("sample") > data["value"].min("sample")).all()
