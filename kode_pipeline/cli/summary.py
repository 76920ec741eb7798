"""The last words of `kode run`: warnings, the strongest edges and where the files are."""

import math
from pathlib import Path
from typing import Any

from kode_pipeline.cli import terminal
from kode_pipeline.report.wording import probability_text
from kode_pipeline.runner import earlier, receipts
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan

UP_TO_DATE = "Nothing to do: the results are up to date."

_MOST_CONSTANTS = 12
_EFFECTS = {1: "raises", -1: "lowers", 0: "affects"}
_FILES = {
    "report.html": "the report; open it in a browser",
    "edges.tsv": "the candidate edges, best first",
    "parameters.tsv": "the equations' constants, with their intervals",
    "outliers.tsv": "the measurements that the fit discounted",
    "experiments.tsv": "how the experiments differ",
    "validation.tsv": "how well each variable is forecast",
    "stability.tsv": "which edges are found again when data are left out",
    "model.nc": "the equations, for `kode simulate`, `equations`, `export` and `suggest`",
}


def show(folder: Path, plan: Plan, jobs_run: int) -> None:
    """Summarise from the receipts, so that a run with nothing to do opens no result."""
    finished = receipts.current(folder, plan)
    waiting = [job.name for job in plan.jobs() if job not in finished]
    if not (jobs_run or waiting):
        terminal.say(UP_TO_DATE)
    left_open = [line for each in finished.values() for line in each.summary.get("open", ())]
    for warning in dict.fromkeys(line for each in finished.values() for line in each.warnings):
        if warning not in [*plan.warnings, *left_open]:
            terminal.show_warning(warning)
    if remark := earlier.outdated_export(folder):
        terminal.show_warning(remark)
    if selection := finished.get(Job("select")):
        terminal.say("\n" + _network(**selection.summary["network"]))
        if constants := selection.summary.get("constants"):
            terminal.say("\n" + _constants(constants))
    if notes := [each.summary["note"] for each in finished.values() if "note" in each.summary]:
        terminal.say("\n" + "\n".join(notes))
    if left_open:
        terminal.say("\nWhat these data cannot tell:\n  " + "\n  ".join(left_open))
    written = {name for job in finished for name in job.outputs.values()}
    shown = [name for name in _FILES if name in written and _has_content(folder / name)]
    if rows := [(str(folder / name), _FILES[name]) for name in shown]:
        terminal.say(f"\nThe results are in {folder}:\n" + terminal.table(rows, indent="  "))
    if waiting:
        terminal.say(f"\nStill to run: {', '.join(waiting)}.")


def _has_content(path: Path) -> bool:
    """Whether a file is there, and holds more than a table's header."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(file.readline() and file.read(1))


def _constants(constants: list[dict[str, Any]]) -> str:
    rows = [["constant", "estimate", "95% interval"]]
    for each in constants[:_MOST_CONSTANTS]:
        name = f"{each['name']} in {each['experiment']}" if each["experiment"] else each["name"]
        interval = f"{each['lower']:.4g} to {each['upper']:.4g}"
        rows.append(
            [name, f"{each['estimate']:.4g}", interval if each["identified"] else "not determined"]
        )
    more = len(constants) - _MOST_CONSTANTS
    rest = f"\n  and {more} more in parameters.tsv" if more > 0 else ""
    return f"The fitted constants:\n{terminal.table(rows, indent='  ')}{rest}"


def _network(candidates: int, selected: int, strongest: list[dict[str, Any]]) -> str:
    if not candidates:
        return "There is no pair of variables, and so no edge to rank."
    if not selected:
        head = f"None of the {candidates:,} candidate edges is selected. The best ranked:"
    else:
        head = f"Selected {selected:,} of {candidates:,} candidate edges"
        head += ". The strongest:" if selected > len(strongest) else ":"
    rows = [["regulator", "", "target", "score", "probability"]]
    for edge in strongest:
        effect = _EFFECTS[edge["sign"]] if selected else "->"
        probability = (
            "" if math.isnan(edge["probability"]) else probability_text(edge["probability"])
        )
        rows.append(
            [edge["regulator"], effect, edge["target"], f"{edge['score']:.4g}", probability]
        )
    if not any(row[-1] for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    return f"{head}\n{terminal.table(rows, indent='  ')}"
