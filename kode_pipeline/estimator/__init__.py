"""The Python interface."""

from kode_pipeline.estimator.fitting import KernelODE, load

__all__ = ["KernelODE", "load"]
