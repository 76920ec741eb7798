"""What a whole command costs."""

import os
import subprocess
import sys
import time
from pathlib import Path

# Linux hands a process's peak memory on to its children, so a small one stands between us.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabyte = 2**20 if sys.platform == "darwin" else 2**10
print(used.ru_utime + used.ru_stime, used.ru_maxrss / megabyte)
"""


def cost(command: list[str], folder: Path) -> dict[str, float]:
    """Its wall time, the CPU time of all its processes, and the peak memory of the largest."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *command],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    cpu, peak = map(float, done.stdout.split())
    return {"wall s": time.perf_counter() - started, "CPU s": cpu, "peak MB": peak}
