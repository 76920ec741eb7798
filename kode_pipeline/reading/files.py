"""Files: which to open, what kind each is, and the name of each part that they hold."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.decoding import file_bytes
from kode_pipeline.reading.cells.delimited import text_grid
from kode_pipeline.reading.cells.grid import NUMBER, Grid
from kode_pipeline.reading.cells.workbook import is_workbook, sheet_grids
from kode_pipeline.reading.datasets import xarray_samples
from kode_pipeline.reading.layouts import grid_samples
from kode_pipeline.reading.layouts.petab import petab_kind, tables_in
from kode_pipeline.reading.layouts.table import NoTimeCourses
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.side_files import expanded
from kode_pipeline.settings.data import DataSettings

PathLike = str | os.PathLike[str]
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def source_files(
    paths: PathLike | Iterable[PathLike], settings: DataSettings | None = None
) -> list[Path]:
    """Every file that a read would open: the data, PEtab's other files, the sheet and the doses."""
    tables = _data_files([paths] if isinstance(paths, str | os.PathLike) else paths)
    named = (
        [expanded(path) for path in (settings.samples, settings.doses) if path] if settings else []
    )
    return list(
        dict.fromkeys(tables + [side for path in tables for side in _conditions(path)] + named)
    )


def file_parts(paths: Iterable[PathLike], settings: DataSettings) -> dict[str, Samples]:
    """The samples of each file or sheet, under a name that can serve as an experiment's."""
    files = _data_files(paths)
    parts = {}
    for path, name in zip(files, _distinct_names(files), strict=True):
        sheets = _read_file(path, settings)
        for sheet, samples in sheets.items():
            samples.record.sources = [path.name]
            labels = [name] * (len(files) > 1) + [sheet] * (len(sheets) > 1)
            parts[" / ".join(labels)] = samples
    return parts


def _data_files(paths: Iterable[PathLike]) -> list[Path]:
    """The files that hold measurements. A folder stands for its PEtab measurement tables."""
    files: dict[str, Path] = {}
    for given in map(expanded, paths):
        found = tables_in(given, "measurements") if os.path.isdir(given) else [given]  # noqa: PTH112
        if not found:
            raise InputError(
                f"{str(given)!r} is a folder. Name the files in it, as in {given / '*.csv'}."
            )
        for path in found:
            if files.setdefault(os.path.realpath(path), path) is not path:
                raise InputError(f"{str(path)!r} is given twice. Give each file once.")
    kinds = {path: petab_kind(path) for path in files.values()}
    if "measurements" in kinds.values():
        return [path for path, kind in kinds.items() if kind in ("", "measurements")]
    return list(kinds)


def _conditions(path: Path) -> list[Path]:
    return tables_in(path.parent, "conditions") if petab_kind(path) == "measurements" else []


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


def _read_file(path: Path, settings: DataSettings) -> dict[str, Samples]:
    content = file_bytes(path)
    if content.startswith(_NETCDF):
        return {"": xarray_samples(_open_netcdf(path), path.name, settings)}
    if is_workbook(content):
        return _read_sheets(sheet_grids(content, path.name, settings), path.name, settings)
    grid = text_grid(content, path.name, settings)
    sides = [text_grid(file_bytes(side), side.name, DataSettings()) for side in _conditions(path)]
    return {"": grid_samples(grid, settings, sides)}


def _open_netcdf(path: Path) -> xr.Dataset:
    try:
        with xr.open_dataset(path, engine="netcdf4") as data:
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


def _read_sheets(grids: dict[str, Grid], title: str, settings: DataSettings) -> dict[str, Samples]:
    """The sheets that hold time courses. One that shows no sign of any is passed over."""
    sheets, passed = {}, {}
    for name, grid in grids.items():
        try:
            sheets[name] = grid_samples(grid, settings)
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
