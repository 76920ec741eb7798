"""Run the benchmarks: Markdown tables go to standard output, and raw rows to a folder.

A study is a module here with `measure(bench) -> rows` and `tables(rows) -> {caption: table}`, or,
if it makes no trials, with `run(quick) -> table`.
"""

import argparse
import os
import re
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from benchmarks.cases import FAMILIES, MissingDataError
from benchmarks.harness import machine, pages, scores
from benchmarks.harness.bench import Bench, belongs
from benchmarks.harness.tables import Tables, captioned
from kode_pipeline import InputError
from kode_pipeline.settings import resolve
from kode_pipeline.settings.text import read_assignment

# Read from the source, so that a study whose imports fail stops only itself.
STUDIES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if re.search(r"^(def )?(measure|run)\b", path.read_text(encoding="utf-8"), re.MULTILINE)
)
_JOURNAL = "trials.jsonl"


def main(arguments: list[str] | None = None) -> int:
    """Run the chosen studies. One that fails does not stop the rest, but the status is then 1."""
    options = _parse(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    sizes = options.quick, options.thorough, options.seeds
    choices = _merged(options.set), _merged(options.every)
    bench = Bench(options.output / _JOURNAL, *sizes, options.jobs, *choices)
    if options.resume:
        bench.resume()
    if options.reuse_peers:
        bench.reuse_peers(options.reuse_peers / _JOURNAL)
    print(f"# Benchmarks{' (quick: the figures mean little)' * options.quick}\n")
    print(machine.describe(), "A figure after ± is a standard error.\n", flush=True)
    failed = []
    for name in options.studies or STUDIES:
        started = time.perf_counter()
        try:
            text = _run_study(name, bench, options)
        except MissingDataError as error:
            print(f"{name}: not run, as {error}", file=sys.stderr)
            if os.environ.get("CI"):
                failed.append(name)
        except Exception:
            traceback.print_exc()
            failed.append(name)
        else:
            print(text, flush=True)
            print(f"{name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    if failed:
        print(f"These studies failed: {', '.join(failed)}.", file=sys.stderr)
    if bench.failures:
        listed = ", ".join(trial.case for trial in bench.failures)
        print(f"Trials failed on these cases, and are not scored: {listed}.", file=sys.stderr)
    return 1 if failed or bench.failures else 0


def _run_study(name: str, bench: Bench, options: argparse.Namespace) -> str:
    """Write the study's rows to NAME.tsv and its tables to NAME.md, and give the latter."""
    study = import_module(f"benchmarks.{name}")
    if hasattr(study, "measure"):
        rows = study.measure(bench)
        tables, comparisons = study.tables(rows), _comparisons(name, study, rows, bench, options)
    else:
        if options.set or options.compare or options.against:
            print(f"{name}: makes no trials, so it is not changed or compared", file=sys.stderr)
        rows = study.run(bench.quick)
        tables, comparisons = {"": rows}, {}
    rows.to_csv(options.output / f"{name}.tsv", sep="\t", index=any(rows.index.names))
    if options.publish:
        changed = ", ".join(page.name for page in pages.publish(name, tables))
        print(f"{name}: published in {changed or 'no page, as none marks it'}", file=sys.stderr)
    text = f"## {name}\n\n{study.__doc__.strip()}\n\n{captioned(tables | comparisons)}\n"
    (options.output / f"{name}.md").write_text(text, encoding="utf-8")
    return text


def _comparisons(
    name: str, study: ModuleType, rows: pd.DataFrame, bench: Bench, options: argparse.Namespace
) -> Tables:
    """The paired differences that the options ask for."""
    found = {}
    if changes := _merged(options.compare):
        listed = ", ".join(f"{key}={value}" for key, value in changes.items())
        changed = study.measure(bench.changed(changes))
        found[f"Paired differences: with {listed} less without"] = (changed, rows)
    if options.against:
        if (saved := options.against / f"{name}.tsv").exists():
            earlier = pd.read_csv(saved, sep="\t")
            found[f"Paired differences: this run less {options.against}"] = (rows, earlier)
        else:
            print(f"{name}: not compared, as there is no {saved}", file=sys.stderr)
    return {
        caption: scores.differences(*(each[~each["peer"]] for each in pair), ["family", "method"])
        for caption, pair in found.items()
    }


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)} (default: all)")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--quick", action="store_true", help="tiny sizes, to check that every study still runs")
    mode("--thorough", action="store_true", help="leave out nothing slow; this takes hours")
    add("--seeds", type=_count, metavar="N", help="replications of each simulated case")
    add("--jobs", type=_count, metavar="N", help="worker processes (default: 2, or 1 if quick)")
    subset = {"type": _subset, "action": "append", "default": [], "metavar": "FAMILY=N"}
    add(
        "--every",
        **subset,
        help="take only every Nth case, as in messy=2; messy=2+1 skips one first",
    )
    setting = {"type": _setting, "action": "append", "default": [], "metavar": "KEY=VALUE"}
    add("--set", **setting, help="change a setting of our fits, as in `kode run`")
    add("--compare", **setting, help="run again with this setting, and give paired differences")
    earlier = {"type": _earlier_run, "metavar": "DIR"}
    add("--against", **earlier, help="give paired differences from the rows of an earlier run")
    add("--reuse-peers", **earlier, help="take the peers' trials from an earlier run")
    add("--resume", action="store_true", help="reuse the trials in DIR, even if the code changed")
    add("--publish", action="store_true", help="put the tables into their places under docs/")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("build/benchmarks"),
        metavar="DIR",
        help="folder for the raw rows and the tables (default: %(default)s)",
    )
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.studies if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    if options.publish and (options.quick or options.set):
        parser.error("the manual gives full runs of the defaults; leave out --quick and --set")
    if options.against and options.against.resolve() == options.output.resolve():
        parser.error("this run would overwrite the rows of --against; give it another -o")
    options.jobs = options.jobs or (1 if options.quick else 2)
    return options


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of 1 or more, not {text!r}")
    return int(text)


def _subset(text: str) -> dict[str, tuple[int, int]]:
    start, _, rule = text.partition("=")
    step, plus, skipped = rule.partition("+")
    if not any(belongs(name, start) for name in (*FAMILIES, "verdicts")):
        raise argparse.ArgumentTypeError(f"there is no family {start!r}")
    return {start: (_count(step), _count(skipped) if plus else 0)}


def _setting(text: str) -> dict[str, Any]:
    try:
        resolve(layer := read_assignment(text))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return layer


def _merged(layers: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: value for layer in layers for key, value in layer.items()}


def _earlier_run(text: str) -> Path:
    if not (Path(text) / _JOURNAL).exists():
        raise argparse.ArgumentTypeError(f"{text} has no {_JOURNAL}; give the -o of an earlier run")
    return Path(text)


if __name__ == "__main__":
    sys.exit(main())
