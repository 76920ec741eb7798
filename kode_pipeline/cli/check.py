"""`kode check`: how the files are read."""

from pathlib import Path
from typing import Any

from kode_pipeline.cli import options, terminal
from kode_pipeline.settings.prior import holds_equations


@options.with_reading_options
def check(
    data: options.Data = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    truth: options.Truth = None,
    **reading: Any,
) -> None:
    """Show how the data are read, without fitting.

    It takes the same options for reading as `kode run`, and checks the settings too.
    """
    files, _, settings = options.gather(data, config, preset, truth, reading, assignments)

    from kode_pipeline.model import language
    from kode_pipeline.reading import describe, set_aside
    from kode_pipeline.runner import survey
    from kode_pipeline.stages.data import prepare

    with options.hint_at_commas(reading):
        prepared = prepare(files, settings.data)
    terminal.say(describe(prepared).rstrip())
    if known := settings.prior.known:
        scheme = language.parse(language.read(known if holds_equations(known) else Path(known)))
        binding = language.bind(scheme, prepared, set_aside(prepared))
        terminal.say("\n".join(["", *language.describe(binding, prepared)]))
    survey.check(prepared, settings)
