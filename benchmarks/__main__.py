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

from benchmarks.cases import MissingDataError
from benchmarks.harness import machine
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import markdown

# Read from the source, so that a study whose imports fail stops only itself.
STUDIES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if re.search(r"^(def )?(measure|run)\b", path.read_text(encoding="utf-8"), re.MULTILINE)
)


def main(arguments: list[str] | None = None) -> int:
    """Run the chosen studies. One that fails does not stop the rest, but the status is then 1."""
    options = _parse(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    journal = options.output / "trials.jsonl"
    bench = Bench(journal, options.quick, options.thorough, options.seeds, options.jobs)
    if options.resume:
        bench.resume()
    print(f"# Benchmarks{' (quick: the figures mean little)' * options.quick}\n")
    print(machine.describe(), "A figure after ± is a standard error.\n", flush=True)
    failed = []
    for name in options.studies or STUDIES:
        started = time.perf_counter()
        try:
            text = _run_study(name, bench, options.output)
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
    return 1 if failed else 0


def _run_study(name: str, bench: Bench, folder: Path) -> str:
    """Write the study's rows to NAME.tsv and its tables to NAME.md, and give the latter."""
    study = import_module(f"benchmarks.{name}")
    rows = study.measure(bench) if hasattr(study, "measure") else study.run(bench.quick)
    rows.to_csv(folder / f"{name}.tsv", sep="\t", index=any(rows.index.names))
    tables = study.tables(rows) if hasattr(study, "measure") else {"": rows}
    parts = [f"## {name}", study.__doc__.strip()]
    for caption, table in tables.items():
        parts += [caption, markdown(table)]
    text = "\n\n".join(filter(None, parts)) + "\n"
    (folder / f"{name}.md").write_text(text, encoding="utf-8")
    return text


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)} (default: all)")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--quick", action="store_true", help="tiny sizes, to check that every study still runs")
    mode("--thorough", action="store_true", help="leave out nothing slow; this takes hours")
    add("--seeds", type=_count, metavar="N", help="replications of each simulated case")
    add("--jobs", type=_count, metavar="N", help="worker processes (default: 2, or 1 if quick)")
    add("--resume", action="store_true", help="reuse the trials in DIR, even if the code changed")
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
    options.jobs = options.jobs or (1 if options.quick else 2)
    return options


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of 1 or more, not {text!r}")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
