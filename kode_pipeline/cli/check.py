"""`kode check`: how the files are read."""

from typing import Any

from kode_pipeline.cli import options, terminal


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

    from kode_pipeline.reading import describe
    from kode_pipeline.runner import survey
    from kode_pipeline.stages.data import prepare

    with options.hint_at_commas(reading):
        prepared = prepare(files, settings.data)
    terminal.say(describe(prepared).rstrip())
    survey.check(prepared, settings)
