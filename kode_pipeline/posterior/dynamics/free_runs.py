"""Moved."""

from kode_pipeline.posterior.forecasting.free_runs import *  # noqa: F403
