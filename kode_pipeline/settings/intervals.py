"""Settings of the intervals stage."""

from typing import Literal

from pydantic import Field

from kode_pipeline.settings.section import Section


class IntervalsSettings(Section):
    """Confidence bands for the trajectories."""

    level: float = Field(0.95, gt=0, lt=1)
    """The share of points at which the band should hold the truth."""
    band: Literal["trajectory", "paper", "naive"] = "trajectory"
    """Which band `lower` and `upper` hold. `trajectory` aims at the true trajectory. `paper` is
    the post-selection band for the mean of the fit, and `naive` ignores the selection."""
    enumerate_up_to: int = Field(12, ge=0, le=16)
    """With at most this many candidate components, the `paper` band allows for all supports."""
    family_size: int = Field(100, ge=1, le=100_000)
    """With more components, the number of supports that the `paper` band allows for."""
    draws: int = Field(1000, ge=100, le=100_000)
    """Random directions from which the `paper` band's cutoff is found."""
