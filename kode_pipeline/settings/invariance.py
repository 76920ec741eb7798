"""Settings of the invariance stage."""

from typing import Literal

from pydantic import Field

from kode_pipeline.settings.section import Section


class InvarianceSettings(Section):
    """Which regulators hold across experiments (KODE-CKX)."""

    candidates: Literal["solver", "paper", "all"] = "solver"
    """The supports to score. `solver`: the model's, that one with or without each regulator, and
    the solver's best. `paper`: the solver's choice for each experiment alone. `all`: every support
    up to `max_size`, as in CausalKinetiX."""
    max_size: int = Field(3, ge=1, le=12)
    """The most components in a support under `all`."""
    max_candidates: int = Field(300, ge=2, le=100_000)
    """The most supports for one target under `all`; the components are screened to keep to it."""
    best: int | None = Field(None, ge=1, le=1000)
    """A regulator's `frequency` is how often it is among this many best supports. By default it
    is half of the candidates, and at most 20."""
