"""Settings of the validate stage."""

from kode_pipeline.settings.section import Section


class ValidationSettings(Section):
    """How well the equations forecast data that their fit did not see."""

    enabled: bool = True
    """Whether a run includes this stage. It costs up to as much again as the fit."""
