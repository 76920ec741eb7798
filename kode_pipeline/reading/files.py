"""Files: which to open, what kind each is, and the name of each part that they hold."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from kode_pipeline.errors import InputError
from kode_pipeline.reading.annotated import h5ad_samples, is_h5ad
from kode_pipeline.reading.cells.decoding import file_bytes
from kode_pipeline.reading.cells.delimited import text_grid
from kode_pipeline.reading.cells.grid import NUMBER, Grid
from kode_pipeline.reading.cells.workbook import is_workbook, sheet_grids
from kode_pipeline.reading.combining import merge
from kode_pipeline.reading.datasets import xarray_samples
from kode_pipeline.reading.formats import grid_samples
from kode_pipeline.reading.formats.readings import Source
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.layouts.table import NoTimeCourses
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.petab_problem import Problem, table_kind
from kode_pipeline.reading.sample_files import joined_matrix
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.side_files import expanded
from kode_pipeline.settings.data import SIDE_TABLES, DataSettings

PathLike = str | os.PathLike[str]
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def source_files(
    paths: PathLike | Iterable[PathLike], settings: DataSettings | None = None
) -> list[Path]:
    """Every file that a read would open: the data, PEtab's other files and the side tables."""
    tables = _data_files([paths] if isinstance(paths, str | os.PathLike) else paths)
    files = [*tables, *(path for each in tables.values() if each for path in each.paths())]
    if settings:
        files += [
            expanded(path) for path in (getattr(settings, key) for key in SIDE_TABLES) if path
        ]
    return list(dict.fromkeys(files))


def file_parts(
    paths: Iterable[PathLike], settings: DataSettings, sheet: Sheet | None = None
) -> dict[str, Samples]:
    """The samples of each file or sheet, under a name that can serve as an experiment's."""
    files = _data_files(paths)
    if sheet and (matrix := joined_matrix(list(files), sheet, settings)):
        samples = grid_samples(Source(matrix, settings, sheet))
        samples.record.sources = [path.name for path in files]
        return {"": samples}
    parts = {}
    for path, name in zip(files, _distinct_names(list(files)), strict=True):
        sheets = _read_file(path, settings, sheet, files[path])
        for title, samples in sheets.items():
            samples.record.sources = [path.name]
            labels = [name] * (len(files) > 1) + [title] * (len(sheets) > 1)
            parts[" / ".join(labels)] = samples
    listings = {tuple(each.files.get("yaml", ())) if each else () for each in files.values()}
    # The tables of one problem name their experiments alike.
    if len(parts) > 1 and len(listings) == 1 and listings != {()} and settings.combine == "auto":
        return {"": merge(parts, settings)}
    return parts


def _data_files(paths: Iterable[PathLike]) -> dict[Path, Problem | None]:
    """The files that hold measurements. A PEtab problem's YAML or folder stands for its tables."""
    given: dict[str, Path] = {}
    for path in map(expanded, paths):
        if given.setdefault(os.path.realpath(path), path) is not path:
            raise InputError(f"{str(path)!r} is given twice. Give each file once.")
    problems = {path: Problem.at(path) for path in given.values()}
    sides = {side for each in problems.values() if each for side in each.paths()}
    files: dict[str, tuple[Path, Problem | None]] = {}
    for path, problem in problems.items():
        if problem:
            for table in problem.files["measurement"]:
                files.setdefault(os.path.realpath(table), (table, problem))
        elif os.path.isdir(path):  # noqa: PTH112
            raise InputError(
                f"{str(path)!r} is a folder. Name the files in it, as in {path / '*.csv'}."
            )
        elif path not in sides and not (sides and table_kind(path)):
            files[os.path.realpath(path)] = path, None
    return dict(files.values())


def _distinct_names(files: list[Path]) -> list[str]:
    """The shortest form of the files' names that tells them apart."""
    for names in (
        [Path(path.name.removesuffix(".gz")).stem for path in files],
        [path.name for path in files],
        [f"{path.resolve().parent.name}/{path.stem}" for path in files],
    ):
        if len(set(names)) == len(names):
            return names
    return [f"{path.stem} ({number})" for number, path in enumerate(files, 1)]


def _read_file(
    path: Path, settings: DataSettings, sheet: Sheet | None, problem: Problem | None
) -> dict[str, Samples]:
    content = file_bytes(path)
    if content.startswith(_NETCDF):
        if is_h5ad(path, content):
            return {"": h5ad_samples(content, path.name, settings, sheet)}
        return {"": xarray_samples(_open_netcdf(path, content), path.name, settings, sheet)}
    if is_workbook(content):
        return _read_sheets(sheet_grids(content, path.name, settings), path.name, settings, sheet)
    return {
        "": grid_samples(Source(text_grid(content, path.name, settings), settings, sheet, problem))
    }


def _open_netcdf(path: Path, content: bytes) -> xr.Dataset:
    """The Dataset, measured before it is loaded. Opened in memory, it needs no lock on the file."""
    import netCDF4

    try:
        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=content))
        with xr.open_dataset(store) as data:
            for variable in data.variables.values():
                rows = max(variable.shape, default=1) or 1
                check_cells(path.name, rows, variable.size // rows)
            return data.load()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, KeyError, AttributeError):
        raise InputError(
            f"{path.name} is not a netCDF file that can be read. Write it again, or give a table."
        ) from None


def _read_sheets(
    grids: dict[str, Grid], title: str, settings: DataSettings, sheet: Sheet | None
) -> dict[str, Samples]:
    """The sheets that hold time courses. One that shows no sign of any is passed over."""
    sheets, passed = {}, {}
    for name, grid in grids.items():
        try:
            sheets[name] = grid_samples(Source(grid, settings, sheet))
        except InputError as refusal:
            plainly_notes = isinstance(refusal, NoTimeCourses) or _count_numbers(grid) < 4
            if settings.sheets or not plainly_notes:
                raise
            passed[name] = refusal
    numbers = {name: _count_numbers(grids[name]) for name in passed}
    if not sheets:
        empty = InputError(f"{title} has no visible sheet. Name one with --sheets.")
        raise passed[max(numbers, key=numbers.__getitem__)] if passed else empty
    record = next(iter(sheets.values())).record
    for name, reason in passed.items():
        if numbers[name] >= 10:
            record.warn(f"Left out a sheet: {reason}")
        elif grids[name].kinds.any():
            record.note(f"The sheet {name!r} holds no time courses.")
    return sheets


def _count_numbers(grid: Grid) -> int:
    return int((grid.kinds == NUMBER).sum())
