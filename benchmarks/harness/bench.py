"""Runs trials on worker processes, and each only once however many studies ask for it."""

import json
import re
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.cases import MissingDataError, family_of
from benchmarks.harness.trials import Trial, outcome

Choice = TypeVar("Choice")
Finished = tuple[Trial, dict[str, float]]


@dataclass
class Bench:
    """One run of the benchmarks. Each outcome goes to the journal as soon as it is known."""

    journal: Path
    quick: bool = False
    thorough: bool = False
    forced_seeds: int | None = None
    jobs: int = 1
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the defaults of all our fits, as `section.key: value`."""
    every: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """For the families whose names start so, (n, k): every nth case is taken, after skipping k."""
    failures: list[Trial] = field(default_factory=list)
    _outcomes: dict[str, dict[str, float]] = field(default_factory=dict)

    def pick(self, *, full: Choice, quick: Choice, thorough: Choice | None = None) -> Choice:
        """The one for this run's mode."""
        if self.thorough and thorough is not None:
            return thorough
        return quick if self.quick else full

    def seeds(self, usual: int) -> int:
        """The number of replications of a simulated case."""
        return self.forced_seeds or self.pick(full=usual, quick=1)

    def thinned(self, trials: Sequence[Trial], part: str | None = None) -> list[Trial]:
        """The trials on each family's chosen cases. `part` names another entry of `every`."""
        places: dict[str, dict[tuple[str, int], int]] = {}
        kept = []
        for trial in trials:
            family = family_of(trial.case)
            own = places.setdefault(family, {})
            place = own.setdefault((trial.case, trial.seed), len(own))
            rules = [rule for start, rule in self.every.items() if belongs(part or family, start)]
            step, skipped = max(rules, default=(1, 0))
            if place >= skipped and (place - skipped) % step == 0:
                kept.append(trial)
        return kept

    def resume(self) -> None:
        """Take over the outcomes in the journal."""
        if self.journal.exists():
            self._outcomes.update(_entries(self.journal))

    def reuse_peers(self, journal: Path) -> None:
        """Take over the peers' outcomes in another journal, which no change of ours affects."""
        for key, row in _entries(journal):
            if "baseline" in json.loads(key).get("method", {}):
                self._outcomes[key] = row

    def changed(self, settings: Mapping[str, Any]) -> "Bench":
        """With further settings. It shares its outcomes with this one."""
        return replace(self, settings={**self.settings, **settings})

    def run(self, trials: Sequence[Trial]) -> pd.DataFrame:
        """A row for each trial, in order. One that raises has only `failed`, and is not kept."""
        trials = [replace(trial, method=trial.method.changed(self.settings)) for trial in trials]
        new = {trial.key: trial for trial in trials if trial.key not in self._outcomes}
        for trial, row in self._finish(list(new.values())):
            if "failed" in row:
                self._outcomes[trial.key] = row
                self.failures.append(trial)
                continue
            # A trial that ran alone, or validated, also serves those that need not.
            for key in {trial.key, replace(trial, alone=False, validate=False).key}:
                self._outcomes[key] = row
                with self.journal.open("a") as journal:
                    journal.write(json.dumps([key, row]) + "\n")
        return pd.DataFrame([trial.describe() | self._outcomes[trial.key] for trial in trials])

    def _finish(self, trials: list[Trial]) -> Iterator[Finished]:
        workers = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        yield from workers(delayed(_attempt)(trial) for trial in trials if not trial.alone)
        for trial in trials:
            if trial.alone:
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    yield process.submit(_attempt, trial).result()


def belongs(family: str, start: str) -> bool:
    """Whether the name starts with these whole words: dream3 covers dream3-10 and dream3-100."""
    return bool(re.match(rf"{re.escape(start)}($|[-/])", family))


def _entries(journal: Path) -> Iterator[tuple[str, dict[str, float]]]:
    return map(json.loads, journal.read_text().splitlines())


def _attempt(trial: Trial) -> Finished:
    try:
        return trial, outcome(trial)
    except MissingDataError:
        raise
    except Exception:
        print(f"{traceback.format_exc()}in the trial {trial.describe()}", file=sys.stderr)
        return trial, {"failed": 1}
