"""Settings of the data stage."""

from typing import Literal

from kode_pipeline.settings.section import Section


class DataSettings(Section):
    """How the tables are read."""

    time: str | None = None
    """The time column, if it has none of the usual names."""
    experiment: list[str] = []
    """The columns that together name the experiment."""
    inputs: list[str] = []
    """Columns that are known stimuli: regulators that are neither smoothed nor modelled."""
    transform: Literal["none", "log", "log1p"] = "none"
    """The scale on which the variables are modelled."""
