"""All settings together: the one source of the defaults, the schema and the reference page."""

from pydantic import Field

from kode_pipeline.settings.data import DataSettings
from kode_pipeline.settings.fitting import (
    EstimateSettings,
    GramSettings,
    SelectSettings,
    SmoothSettings,
)
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.settings.joint import JointSettings
from kode_pipeline.settings.prior import PriorSettings
from kode_pipeline.settings.report import ReportSettings
from kode_pipeline.settings.section import Section
from kode_pipeline.settings.validate import ValidationSettings


class Settings(Section):
    """One section for each stage."""

    preset: str = "default"
    """The named settings that the others start from."""
    seed: int = Field(0, ge=0)
    """Seeds all that is random: chains, draws, folds and the sampling behind the paper's band."""
    data: DataSettings = DataSettings()
    smooth: SmoothSettings = SmoothSettings()
    gram: GramSettings = GramSettings()
    prior: PriorSettings = PriorSettings()
    estimate: EstimateSettings = EstimateSettings()
    joint: JointSettings = JointSettings()
    select: SelectSettings = SelectSettings()
    intervals: IntervalsSettings = IntervalsSettings()
    invariance: InvarianceSettings = InvarianceSettings()
    validation: ValidationSettings = ValidationSettings()
    report: ReportSettings = ReportSettings()
