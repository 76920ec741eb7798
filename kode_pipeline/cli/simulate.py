"""`kode simulate`: solving the learned equations."""

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from kode_pipeline.cli import results, tables, terminal
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.runner.layout import Job
from kode_pipeline.settings.text import split_list

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_COUNT = 101
_MOST_TIMES = 1_000_000
_PAIRS = "NAME=VALUE,..."


class Scenario(NamedTuple):
    """What a simulation starts from."""

    start: dict[str, float]
    times: list[float]
    inputs: dict[str, Any]


def simulate(
    folder: results.Folder,
    start: Annotated[
        list[str] | None, typer.Option(metavar=_PAIRS, help="The state at the first time.")
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Take the first sample, the times and the inputs of this experiment, where no "
            "other option gives them. Without --start, the first experiment is taken.",
        ),
    ] = None,
    times: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST:LAST[:STEP]",
            help=f"The times; {_DEFAULT_COUNT} of them without a step. Or a list: 0,1,2,5.",
        ),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", "--inputs", metavar=_PAIRS, help="Constant inputs."),
    ] = None,
    input_table: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Inputs that vary: a CSV or TSV with the time, then each input."
        ),
    ] = None,
    clamp: Annotated[
        list[str] | None,
        typer.Option(metavar=_PAIRS, help="Hold variables fixed, as in a knockout."),
    ] = None,
    nonnegative: Annotated[
        bool,
        typer.Option("--nonnegative", "--non-negative", help="Keep all variables at or above 0."),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="A CSV or TSV; by default standard output."
        ),
    ] = None,
) -> None:
    """Solve the equations from a new state or under new inputs.

    \b
      kode simulate results --start hare=30,lynx=4 --times 0:20:0.5 -o forecast.csv
      kode simulate results --experiment control --clamp lexA=0
    """
    tables.check_destination(output)
    state, held = _pairs(start, "--start"), _pairs(clamp, "--clamp")
    stimuli, grid = _pairs(inputs, "--input"), _times(times) if times else None
    model_file = results.result(folder, "model.nc")

    from kode_pipeline.data import storage
    from kode_pipeline.dynamics import simulation

    like = Scenario({}, [], {})
    if experiment is not None or not state:
        like = _like_experiment(folder, experiment, grid[0] if grid else None)
    if not (grid or like.times):
        raise InputError(
            "Give the times, as in --times 0:20:0.5, or an --experiment to take them from."
        )
    path = simulation.simulate(
        storage.open_dataset(model_file),
        like.start | state,
        grid or like.times,
        like.inputs | (_input_table(input_table) if input_table else {}) | stimuli,
        held,
        nonnegative,
    )
    frame: pd.DataFrame = path.to_pandas()
    tables.write(frame.reset_index(allow_duplicates=True), output)
    if output:
        terminal.say(f"Wrote {path.sizes['variable']} variables at {len(path)} times to {output}.")


def _like_experiment(folder: Path, name: str | None, first_time: float | None) -> Scenario:
    """An experiment's first sample, with replicates averaged, and its times and inputs."""
    from kode_pipeline.data import storage
    from kode_pipeline.data.dataset import names

    if not (folder / Job("data").output).is_file():
        raise InputError(f"{folder} does not hold the data of its run. Give --start and --times.")
    data = storage.open_dataset(folder / Job("data").output)
    known = list(dict.fromkeys(names(data, "experiment")))
    if name is None:
        name = known[0]
        terminal.complain(f"Starting from the first sample of experiment {name!r}.")
    if name not in known:
        raise InputError(f"There is no experiment {name!r}. {suggestion(name, known)}")
    own = data.isel(sample=data["experiment"].values == name).swap_dims(sample="time")
    values, levels = (
        own[key].to_pandas().groupby("time").mean() for key in ("value", "input_value")
    )
    if first_time is not None and len(levels.columns) and first_time < levels.index[0]:
        levels.loc[first_time] = levels.iloc[0]
    return Scenario(
        values.iloc[0].dropna().to_dict(), list(values.index), dict(levels.sort_index())
    )


def _input_table(path: Path) -> dict[str, "pd.Series"]:
    """Each input by time. An empty cell means that the table says nothing new of that input."""
    import pandas as pd

    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as a UTF-8 CSV or TSV.") from None
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")}
    separator = next((mark for mark in "\t;," if mark in next(iter(lines.values()), "")), None)
    if separator is None or len(lines) < 2:
        raise InputError(f"{path} needs a header, such as `time,dose`, and a row for each time.")
    header, *rows = csv.reader(lines.values(), delimiter=separator, skipinitialspace=True)
    courses: dict[str, dict[float, float]] = {name.strip(): {} for name in header[1:]}
    if len(courses) < len(header) - 1:
        raise InputError(f"{path} names an input twice. Keep one column for each.")
    for line, row in zip(list(lines)[1:], rows, strict=False):
        where = f"line {line} of {path}"
        if len(row) > len(header):
            raise InputError(f"There are more cells in {where} than in its header.")
        cells = [cell.replace(",", ".") if separator == ";" else cell for cell in row]
        time = _number(cells[0], f"the time in {where}")
        for (name, course), cell in zip(courses.items(), cells[1:], strict=False):
            if cell.strip():
                course[time] = _number(cell, f"{name!r} in {where}")
    return {
        name: pd.Series(course, dtype=float).sort_index()
        for name, course in courses.items()
        if course
    }


def _pairs(given: list[str] | None, option: str) -> dict[str, float]:
    found = {}
    for item in (item for text in given or [] for item in _items(text)):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not (name and equals):
            raise InputError(f"{option} takes NAME=VALUE, such as hare=30, not {item!r}.")
        if name in found:
            raise InputError(f"{option} gives {name!r} twice. Keep one value.")
        found[name] = _number(value, f"{name!r} in {option}")
    return found


def _items(text: str) -> list[str]:
    """With one = there is one pair, whatever commas its name holds."""
    return [text.replace(r"\,", ",")] if text.count("=") == 1 else split_list(text)


def _times(text: str) -> list[float]:
    if ":" not in text:
        return [_number(item, "--times") for item in text.split(",")]
    first, last, *step = (_number(part, "--times") for part in text.split(":"))
    if last <= first or len(step) > 1 or (step and step[0] <= 0):
        raise InputError(f"--times {text} should read FIRST:LAST:STEP, and rise, as in 0:20:0.5.")
    gap = step[0] if step else (last - first) / (_DEFAULT_COUNT - 1)
    if (last - first) / gap > _MOST_TIMES:
        raise InputError(f"--times {text} makes over {_MOST_TIMES:,} times. Take a longer step.")
    return [first + gap * at for at in range(int((last - first) / gap + 1e-9) + 1)]


def _number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"Give a number for {what}, not {text.strip()!r}.")
    return value
