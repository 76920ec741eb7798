"""Moved."""

from kode_pipeline.posterior.evaluation import *  # noqa: F403
