"""The largest sources that are read. Each limit is checked before the memory is taken."""

from kode_pipeline.errors import InputError

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
MOST_REPEATED_CELLS = 5_000_000  # that an ods file stores only as a count
LARGEST_VALUE = 1e150  # its square is still finite
LARGEST_SCALE = 1e70  # the fit takes fourth powers of a variable's scale, and of its inverse


def check_bytes(source: str, size: int, unpacked: bool = False) -> None:
    """Refuse a file, or the contents of a compressed one, beyond the limit."""
    if size > MOST_BYTES:
        raise InputError(
            f"{source} {'unpacks to' if unpacked else 'holds'} more than the limit of "
            f"{MOST_BYTES / 1e6:g} MB. Keep only the variables and the times that you need."
        )


def check_cells(source: str, rows: int, columns: int) -> None:
    """Refuse a table whose rectangle, empty cells included, is beyond the limit."""
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{source} spans {rows:,} rows by {columns:,} columns, more than the limit of "
            f"{MOST_CELLS:,} cells. Keep only the variables and the times that you need, and "
            "delete any stray cell far from the table."
        )
