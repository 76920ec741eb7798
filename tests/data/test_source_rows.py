"""Each measurement remembers its file and its row."""

import pandas as pd

from kode_pipeline import read
from kode_pipeline.data import storage
from kode_pipeline.data.sources import UNKNOWN, source_cells


def test_rows_are_found_again_in_any_selection(tmp_path):
    wide, long = tmp_path / "wide.csv", tmp_path / "long.csv"
    wide.write_text("A title\ntime,A\n3,7\n0,1\n1,2\n1,3\n2,5\n")
    long.write_text("time,name,value\n0,B,4\n1,B,3\n2,B,1\n3,B,0.5\n0,C,1\n1,C,4\n2,C,6\n3,C,7\n")
    storage.save(read([wide, long], combine="merge", stacked="replicates"), tmp_path / "data.nc")
    data = read(tmp_path / "data.nc")
    files, rows = source_cells(data)
    assert files[0].tolist() == ["wide.csv", "long.csv", "long.csv"]
    assert rows.T.tolist() == [[4, 5, 6, 7, 3], [2, 3, UNKNOWN, 4, 5], [6, 7, UNKNOWN, 8, 9]]

    part = data.isel(sample=[2, 4], variable=[2, 0])
    assert source_cells(part)[1].tolist() == [[UNKNOWN, UNKNOWN], [9, 3]]


def test_arrays_have_no_file_and_frames_count_from_zero():
    files, rows = source_cells(read([1, 2, 4, 5], time=range(4)))
    assert (set(files.ravel()), set(rows.ravel())) == ({""}, {UNKNOWN})
    frame = pd.DataFrame({"time": range(4), "A": [1, 2, 4, 5]})
    assert source_cells(read(frame))[1].ravel().tolist() == [0, 1, 2, 3]
