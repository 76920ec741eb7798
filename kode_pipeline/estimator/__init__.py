"""The Python interface."""

from kode_pipeline.estimator.comparing import compare
from kode_pipeline.estimator.fitting import KernelODE, load

__all__ = ["KernelODE", "compare", "load"]
