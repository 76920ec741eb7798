"""The Python interface."""

from kode_pipeline.estimator.fitting import KernelODE, load
from kode_pipeline.estimator.splitting import teach_datasets

__all__ = ["KernelODE", "load"]

teach_datasets()
