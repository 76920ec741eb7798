"""`kode simulate`: solving the learned equations."""

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kode_pipeline.cli import results, tables, terminal
from kode_pipeline.errors import InputError
from kode_pipeline.settings.text import split_list

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_COUNT = 101
_MOST_TIMES = 1_000_000
_PAIRS = "NAME=VALUE,..."


def simulate(
    folder: results.Folder,
    start: Annotated[
        list[str] | None, typer.Option(metavar=_PAIRS, help="The state at the first time.")
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Take the first sample, times, inputs, knockouts and doses of this experiment, "
            "where no other option gives them, and its own factors on rates and scale. "
            "--start, the first experiment's samples are taken.",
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
    dose: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=AMOUNT@TIME,...", help="Add to a variable or a depot."),
    ] = None,
    unbounded: Annotated[
        bool, typer.Option("--unbounded", help="Let the variables go far beyond the data.")
    ] = False,
    level: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Give a median and a band of this probability, such as 0.9."
        ),
    ] = None,
    noise: Annotated[
        bool, typer.Option("--noise", help="Let the band of --level hold a new measurement.")
    ] = False,
    steady: Annotated[
        bool,
        typer.Option(
            "--steady",
            help="Give the state in which the system settles. It starts from the unperturbed "
            "data unless you say otherwise.",
        ),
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
      kode simulate results --experiment control --clamp lexA=0 --level 0.9
      kode simulate results --steady --clamp lexA=0
    """
    tables.check_destination(output)
    given, held, doses = pairs(start, "--start"), pairs(clamp, "--clamp"), _doses(dose)
    stimuli, grid = pairs(inputs, "--input"), time_list(times) if times else None
    timed = {
        "--times": times,
        "--input-table": input_table,
        "--dose": dose,
        "--noise": noise or None,
    }
    for option in (name for name, value in timed.items() if steady and value is not None):
        raise InputError(f"--steady gives one state under constant inputs. Leave out {option}.")
    if noise and level is None:
        raise InputError("--noise widens a band. Ask for one too, as in --level 0.9.")
    model_file = results.result(folder, "model.nc")

    from kode_pipeline.cli.design import Design, like_experiment
    from kode_pipeline.data import storage
    from kode_pipeline.posterior.forecasting import simulation
    from kode_pipeline.posterior.forecasting.steady import steady_band, steady_state

    like = Design({}, [], {}, {}, {})
    if experiment is not None or not (given or steady):
        like = like_experiment(model_file.parent, experiment, grid[0] if grid else None)
    model, state = storage.open_dataset(model_file), like.start | given
    if steady:
        levels, clamps = ({n: x.iloc[-1] for n, x in c.items()} for c in (like.inputs, like.clamp))
        setting = state, levels | stimuli, clamps | held, not unbounded, nonnegative
        if level is None:
            settled = steady_state(model, *setting, experiment).to_dataframe()
        else:
            settled = steady_band(model, *setting, experiment, level).to_dataframe()
        tables.write(settled.reset_index(), output)
        if output:
            terminal.say(f"Wrote the steady state of {len(settled)} variables to {output}.")
        return
    if not (grid := grid or like.times):
        raise InputError(
            "Give the times, as in --times 0:20:0.5, or an --experiment to take them from."
        )
    if like.times and grid[0] != like.times[0] and set(like.start) - set(given):
        terminal.complain(
            f"The experiment's first sample is from time {like.times[0]:g}, and is taken as the "
            f"state at time {grid[0]:g}; its inputs and doses keep their times. To follow the "
            f"experiment, begin --times with {like.times[0]:g}."
        )
    courses = like.inputs | (_input_table(input_table) if input_table else {}) | stimuli
    request = (
        state,
        grid,
        courses,
        like.clamp | held,
        nonnegative,
        like.doses | doses,
        not unbounded,
    )
    if level is None:
        frame: pd.DataFrame = simulation.simulate(model, *request, experiment).to_pandas()
    else:
        band = simulation.forecast(model, *request, level, noise, experiment)
        frame = band.to_dataframe(["time", "variable"])
    tables.write(frame.reset_index(allow_duplicates=True), output)
    if output:
        terminal.say(f"Wrote {model.sizes['target']} variables at {len(grid)} times to {output}.")


def _doses(given: list[str] | None) -> dict[str, Any]:
    found: dict[str, tuple[list[float], list[float]]] = {}
    for item in (item for text in given or [] for item in _items(text)):
        name, _, rest = (part.strip() for part in item.rpartition("="))
        amount, at, time = rest.partition("@")
        if not (name and at):
            raise InputError(f"--dose takes NAME=AMOUNT@TIME, such as gut=100@12, not {item!r}.")
        times, amounts = found.setdefault(name, ([], []))
        times.append(_number(time, f"the time of {name!r} in --dose"))
        amounts.append(_number(amount, f"the amount of {name!r} in --dose"))
    return found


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


def pairs(given: list[str] | None, option: str) -> dict[str, float]:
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


def time_list(text: str) -> list[float]:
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
