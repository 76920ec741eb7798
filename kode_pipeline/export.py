"""The released path of `read_table`."""

from kode_pipeline.network.export import read_table

__all__ = ["read_table"]
