"""The released path of `read_table`."""

from kode_pipeline.posterior.network.export import read_table

__all__ = ["read_table"]
