"""Moved."""

from kode_pipeline.posterior.forecasting.arguments import *  # noqa: F403
