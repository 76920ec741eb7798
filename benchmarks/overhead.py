"""What a local `kode run` takes beyond its stages' own work.

The work is the same stages in a Python process that has already done them once, on one core. The
overhead is the rest of a whole command on one core, so that waiting counts but sharing out does
not. To compare with another version, give its folder: `python -m benchmarks.overhead OTHER`.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.harness.commands import cost
from benchmarks.harness.tables import markdown

_ROOT = Path(__file__).resolve().parent.parent
_WORK = """
import json, sys, time, warnings
from kode_pipeline import KernelODE

warnings.simplefilter("ignore")
for _ in range(2):
    started = time.perf_counter(), time.process_time()
    KernelODE().fit(sys.argv[1]).report("report.html")
json.dump([time.perf_counter() - started[0], time.process_time() - started[1]], open("work", "w"))
"""


def run(quick: bool, *others: Path) -> pd.DataFrame:
    """Medians of alternating repeats, for this version and any others."""
    rows = [
        {"version": "this" if source == _ROOT else source.name, **_trial(source)}
        for _ in range(1 if quick else 3)
        for source in (_ROOT, *others)
    ]
    return pd.DataFrame(rows).groupby("version", sort=False).median().reset_index()


def _trial(source: Path) -> dict[str, float]:
    data = str(_ROOT / "examples" / "genes.csv")
    python = ["env", f"PYTHONPATH={source}", sys.executable]
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        whole = cost(
            [*python, "-m", "kode_pipeline", "run", data, "-o", "out", "--cores", "1"], folder
        )
        cost([*python, "-c", _WORK, data], folder)
        wall, cpu = json.loads((folder / "work").read_text())
    return {
        "work, CPU s": cpu,
        "overhead, CPU s": whole["CPU s"] - cpu,
        "overhead, wall s": whole["wall s"] - wall,
    }


if __name__ == "__main__":
    print(markdown(run(False, *(Path(each).resolve() for each in sys.argv[1:]))))
