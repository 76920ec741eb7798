"""Results on disk: written whole or not at all, and checked when they are opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
        plain = dataset.drop_encoding()
        try:
            plain.to_netcdf(temporary, engine="netcdf4")
        except OSError:
            # HDF5 calls a file system without locks "permission denied". Python needs no lock,
            # and names any other fault truly.
            temporary.write_bytes(_as_bytes(plain))


def load_netcdf(path: str | os.PathLike[str], **decoding: Any) -> "xr.Dataset":
    """Load any netCDF file. Python reads it, because HDF5 would fail where it cannot lock it."""
    import netCDF4
    import xarray as xr

    content = Path(path).read_bytes()
    try:
        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=content))
        dataset = xr.load_dataset(store, **decoding)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is no netCDF file.") from error
    dataset.set_close(None)  # Or the Dataset could not be pickled.
    return dataset


def open_dataset(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Load one of our netCDF files into memory."""
    from kode_pipeline.data.dataset import FORMAT_VERSION
    from kode_pipeline.data.splitting import TimeCourses

    try:
        dataset = load_netcdf(path, decode_times=False, decode_timedelta=False)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. `kode run` writes it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except InputError:
        raise InputError(f"{path} cannot be read as netCDF. Delete it and run again.") from None
    version = dataset.attrs.get("format_version")
    if version is None:
        raise InputError(f"{path} was not written by kode-pipeline: it has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade kode-pipeline."
        )
    is_data = {"value", "input_value"} <= dataset.keys() and "sample" in dataset["value"].dims
    return TimeCourses.of(dataset) if is_data else dataset


def _as_bytes(dataset: "xr.Dataset") -> memoryview:
    import netCDF4
    import xarray as xr

    file = netCDF4.Dataset("memory", "w", memory=0)
    dataset.dump_to_store(xr.backends.NetCDF4DataStore(file))
    return file.close()
