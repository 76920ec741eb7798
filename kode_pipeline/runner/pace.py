"""How far a running job has got. It says so in its log, which is in view from any node."""

import re
import time
from collections.abc import Callable
from pathlib import Path

_SECONDS_BETWEEN_LINES = 2
_LINE = re.compile(rb"^progress: (\d+) of (\d+)$", re.MULTILINE)
_TAIL_BYTES = 2000


def logger() -> Callable[[int, int], None]:
    """A function `(done, total)` that prints a line now and then. A short job prints none."""
    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"progress: {done} of {total}", flush=True)

    return log


def share_done(log: Path) -> float:
    """The share of its work that a job has last reported."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
            lines = _LINE.findall(file.read())
    except OSError:
        return 0
    return int(lines[-1][0]) / int(lines[-1][1]) if lines else 0
