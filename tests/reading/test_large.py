"""The fast path of large files, and the limits."""

import gzip
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt

from kode_pipeline import KodeWarning, read
from kode_pipeline.reading import limits
from kode_pipeline.reading.cells import delimited
from kode_pipeline.reading.cells.extents import check_archive
from tests.reading.tables import CLEAN, refusal

ROWS = 300


@pytest.fixture
def table():
    values = np.random.default_rng(0).normal(size=(ROWS, 3)).round(5)
    values[[5, 250], 1:] = np.nan
    frame = pd.DataFrame(values, columns=["A", "NA", "1e5"])
    frame.insert(0, "time", np.arange(ROWS) % 100 / 2)
    frame.insert(0, "run", np.repeat(["1.1", "1.10", "007"], 100))
    return frame


@pytest.fixture
def read_as_large(monkeypatch):
    """Read as if the file were large, and say whether the fast path served."""

    def read_fast(path):
        served, fast = [], delimited._large_grid
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "LARGE", 0)
            patch.setattr(delimited, "_HEAD", 500)
            patch.setattr(delimited, "_large_grid", lambda *a: served.append(fast(*a)) or served[0])
            return read(path), served[0] is not None

    return read_fast


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "form",
    [{}, {"sep": ";", "decimal": ","}, {"sep": " ", "na_rep": "NA"}, {"sep": "\t", "quoting": 1}],
)
def test_both_paths_agree(saved, table, read_as_large, form, long):
    frame = table.melt(["run", "time"]) if long else table
    path = saved("A title\n" + frame.to_csv(index=False, **form))
    data, served = read_as_large(path)
    assert served
    xr.testing.assert_allclose(data, read(path), rtol=1e-14)
    assert list(dict.fromkeys(data["experiment"].values)) == ["1.1", "1.10", "007"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("007,50,1,oops,3", "row 302, column 4 .'NA'.: 'oops'"),
        ("007,50,1,2,3,4", "row 302, column 6"),
    ],
)
def test_faults_far_down_are_found(saved, table, read_as_large, line, cause):
    with pytest.raises(ValueError, match=cause):
        read_as_large(saved(table.to_csv(index=False) + line))


def test_a_short_line_far_down_is_pointed_out(saved, table, read_as_large):
    with pytest.warns(KodeWarning, match="row 302: the line ends"):
        read_as_large(saved(table.to_csv(index=False) + "007,50,1"))


def test_twenty_thousand_genes(saved):
    values = np.random.default_rng(0).integers(1000, size=(20_000, 6))
    frame = pd.DataFrame(values, [f"g{gene}" for gene in range(20_000)], [0, 1, 2, 4, 8, 24])
    np.testing.assert_array_equal(read(saved(frame.to_csv()))["value"], values.T)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    assert "limit of 500 MB" in refusal(tmp_path / "huge.csv")


def test_packed_files_are_measured_unpacked(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    assert "unpacks to more than" in refusal(saved(gzip.compress(b"0" * 200_000)))
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", "0" * 200_000)
    assert "unpacks to more than" in refusal(tmp_path / "book.xlsx")


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "book.xlsx")
    assert "1,048,576 rows by 16,384 columns" in refusal(tmp_path / "book.xlsx")


def test_a_small_file_cannot_spread_into_a_huge_table(saved):
    assert "limit of 50,000,000 cells" in refusal(saved(CLEAN + "\n" * 10_000 + "," * 10_000))
    scattered = "".join(f"{row},g{row % 6000},1\n" for row in range(12_000))
    assert "limit of 50,000,000 cells" in refusal(saved("time,gene,value\n" + scattered))


def test_labels_that_look_like_numbers_only_far_down(saved, table, read_as_large):
    table["run"] = table["run"].replace("1.1", "first")
    data, served = read_as_large(saved(table.to_csv(index=False)))
    assert served
    assert list(dict.fromkeys(data["experiment"].values)) == ["first", "1.10", "007"]


def ods(rows):
    spaces = ("office", "table", "text")
    names = " ".join(f'xmlns:{s}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for s in spaces)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="s">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def ods_row(cells, down=1):
    return f'<table:table-row table:number-rows-repeated="{down}">{cells}</table:table-row>'


def ods_cell(value, across=1):
    start = f'<table:table-cell table:number-columns-repeated="{across}"'
    if isinstance(value, str):
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    return start + (
        "/>" if value is None else f' office:value-type="float" office:value="{value}"/>'
    )


@pytest.mark.parametrize(
    "rows",
    [
        ods_row(ods_cell(1, 1000), 99_000),
        ods_row(ods_cell(1, 1000), 40_000),
        ods_row(ods_cell(1))
        + ods_row(ods_cell(None), 10**6)
        + ods_row(ods_cell(None, 9999) + ods_cell(1)),
        ods_row(ods_cell("x" * 30_000, 1000), 1000),
        ods_row(ods_cell('<text:s text:c="2000000000"/>')),
    ],
    ids=["cells", "fewer cells", "far cell", "text", "spaces"],
)
def test_repeats_in_an_ods_file_are_counted_before_it_is_loaded(saved, rows):
    assert "the limit of" in refusal(saved(ods(rows)))


def test_the_empty_cells_that_pad_an_ods_file_do_not_count(saved):
    table = [("time", "A"), (0, 1), (1, 3), (2, 2), (3, 5)]
    rows = "".join(ods_row(ods_cell(t) + ods_cell(a) + ods_cell(None, 16_382)) for t, a in table)
    data = read(saved(ods(rows + ods_row(ods_cell(None, 16_384), 1_048_571))))
    assert data["value"].values.ravel().tolist() == [1, 3, 2, 5]


def test_shared_text_counts_for_each_cell_that_uses_it(saved, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["x" * 10_000] * 20)
    book.save(content)
    assert "unpacks to more than" in refusal(saved(content.getvalue()))


def xlsb(cells):
    """An xlsb file's one sheet, with a number at each (row, column)."""
    records = b"".join(
        struct.pack("<BBI", 0, 4, row) + struct.pack("<BBIId", 5, 16, column, 0, 1.5)
        for row, column in cells
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", b"\x91\x01\x00" + records)
    return packed.getvalue()


def test_a_far_cell_in_an_xlsb_file_is_refused(saved):
    assert "1,000,000 rows by 16,000 columns" in refusal(saved(xlsb([(0, 0), (999_999, 15_999)])))
    check_archive(xlsb([(0, 0), (999, 15)]), "small.xlsb")


def test_the_sheets_of_an_xls_file_count_together(tmp_path):
    book = xlwt.Workbook()
    for name in "abcd":
        sheet = book.add_sheet(name)
        sheet.write(0, 0, 1.5)
        sheet.write(65_535, 255, 1.5)
    book.save(tmp_path / "far.xls")
    assert "more than the limit of 50,000,000 cells" in refusal(tmp_path / "far.xls")


def test_only_what_is_read_of_an_h5ad_file_counts(tmp_path, monkeypatch):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"time": range(6), "condition": pd.Categorical(["a"] * 6)}, list("pqrstu"))
    values = np.arange(12.0).reshape(6, 2) ** 2
    cells = anndata.AnnData(values, obs, obsm={"pca": np.ones((6, 50))}, uns={"big": np.ones(999)})
    cells.write_h5ad(tmp_path / "cells.h5ad")
    monkeypatch.setattr(limits, "MOST_CELLS", 100)
    np.testing.assert_array_equal(read(tmp_path / "cells.h5ad")["value"], values)
    monkeypatch.setattr(limits, "MOST_CELLS", 11)
    assert "6 rows by 2 columns" in refusal(tmp_path / "cells.h5ad")
