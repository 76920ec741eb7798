"""Settings of the invariance stage."""

from typing import Literal

from kode_pipeline.settings.section import Section


class InvarianceSettings(Section):
    """Which regulators hold across experiments (KODE-CKX)."""

    candidates: Literal["solver", "paper", "all"] = "solver"
    """Where the candidate supports come from."""
