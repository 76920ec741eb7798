"""Settings of the intervals stage."""

from typing import Literal

from pydantic import Field

from kode_pipeline.settings.section import Section


class IntervalsSettings(Section):
    """Confidence bands for the trajectories."""

    level: float = Field(0.95, gt=0, lt=1)
    """The share of points at which the band should hold the truth."""
    band: Literal["trajectory", "paper", "naive"] = "trajectory"
    """Which band `lower` and `upper` hold."""
