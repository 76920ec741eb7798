"""Results on disk: written whole or not at all, and checked when they are opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from kode_pipeline.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block has succeeded."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    # A fixed name lets the next attempt overwrite what a killed one left behind.
    temporary = final.with_name(f".{final.name}.partial")
    try:
        yield temporary
        temporary.replace(final)
    finally:
        temporary.unlink(missing_ok=True)


def save(dataset: "xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Write a Dataset as netCDF."""
    with atomic(path) as temporary:
        dataset.drop_encoding().to_netcdf(temporary, engine="netcdf4")


def open_dataset(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Load one of our netCDF files into memory."""
    import xarray as xr

    from kode_pipeline.data.dataset import FORMAT_VERSION

    try:
        dataset = xr.load_dataset(
            Path(path), engine="netcdf4", decode_times=False, decode_timedelta=False
        )
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. `kode run` writes it.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read as netCDF ({error.strerror}). Delete it and run again."
        ) from None
    version = dataset.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path} was not written by kode-pipeline: it has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade kode-pipeline."
        )
    return dataset
