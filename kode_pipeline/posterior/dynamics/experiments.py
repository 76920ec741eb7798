"""Moved."""

from kode_pipeline.posterior.forecasting.experiments import *  # noqa: F403
