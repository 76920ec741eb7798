"""Drawing up a plan. Every fault that can be found without fitting is found here."""

import os
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from kode_pipeline import limits
from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.runner.fingerprints import Fingerprints
from kode_pipeline.runner.plan import Plan
from kode_pipeline.settings import Settings
from kode_pipeline.settings.resolve import changed
from kode_pipeline.stages import graph

if TYPE_CHECKING:
    import xarray as xr

_MOST_THREADS = 32


def make_plan(
    files: Sequence[str | Path],
    settings: Settings,
    previous: Plan | None = None,
    same_jobs: bool = False,
    unwritten: Collection[str] = (),
) -> Plan:
    """Read and check the data, unless `previous` was made from the very same things.

    With `same_jobs`, the shards stay those of `previous`, for Snakemake has laid them out.
    `unwritten` are settings whose files another rule has yet to write.
    """
    draft = blind_plan(files, settings)
    settings = draft.settings
    if (
        previous
        and previous.needs
        and (previous.files, previous.settings) == (draft.files, settings)
    ):
        now = Fingerprints.take(previous.fingerprints.data, settings)
        if now == previous.fingerprints:
            return previous

    from kode_pipeline import reading
    from kode_pipeline.stages.data import prepare

    for file in map(Path, files):
        if file.exists() and not (file.is_file() or file.is_dir()):
            raise InputError(f"{file} is a pipe or a device. Save the data in a file first.")
    # Hashing comes first, so that a file which changes while it is read is noticed later.
    opened = map(absolute, reading.source_files(list(files), settings.data))
    named = graph.named_files(settings).values()
    fingerprints = Fingerprints.take([file for file in opened if file not in named], settings)
    with collected_warnings() as notes:
        data = prepare(list(files), settings.data)
        size = check(data, changed(settings, dict.fromkeys(unwritten)))
    if previous and same_jobs:
        shards, variables = previous.shards, previous.variables
    else:
        variables = size.variables
        shards = min(settings.estimate.shards or limits.default_shards(size), variables)
    if shards > size.variables:
        raise InputError(
            f"estimate.shards is {shards}, but there are only {size.variables} variables."
        )
    plan = replace(draft, fingerprints=fingerprints, shards=shards, variables=variables)
    return replace(
        plan,
        warnings=notes,
        description=reading.describe(data, brief=True),
        needs={stage: _needs(plan, stage, size) for stage in plan.stages},
    )


def _needs(plan: Plan, name: str, size: limits.Size) -> dict[str, int]:
    """What one job of a stage asks for."""
    stage, shards = graph.STAGES[name], plan.shards_of(name)
    parts = size.variables if stage.parallel else 1
    if stage.split:
        parts = stage.split.total(plan.settings, size.variables) // shards or 1
    cost = stage.cost(size, shards)
    return {
        "threads": min(parts, _MOST_THREADS),
        "memory_mb": cost.memory_mb,
        "minutes": cost.minutes,
    }


def blind_plan(files: Sequence[str | Path], settings: Settings) -> Plan:
    """A plan made without a look at the data, which another rule may have yet to write."""
    paths = [absolute(file) for file in files]
    named = graph.named_files(settings)
    settings = changed(settings, {key: absolute(path) for key, path in named.items()})
    unread = replace(Fingerprints.take([], settings), data=dict.fromkeys(paths))
    return Plan(paths, settings, unread, settings.estimate.shards or 1)


def check(data: "xr.Dataset", settings: Settings) -> limits.Size:
    """Refuse settings that do not suit the data, and a true network that does not either."""
    import pandas as pd

    from kode_pipeline import preflight
    from kode_pipeline.data.dataset import names
    from kode_pipeline.data.interventions import depots
    from kode_pipeline.posterior.network import scoring

    size = preflight.check(data, settings)
    if settings.report.truth:
        truth = scoring.read_truth(settings.report.truth)
        targets = names(data, "variable")
        regulators = [*targets, *names(data, "input"), *depots(data)]
        # A ring that names everything stands in for the edges, which are not known yet.
        ring = [(name, targets[(at + 1) % len(targets)]) for at, name in enumerate(regulators)]
        edges = pd.DataFrame(ring, columns=["regulator", "target"])
        scoring.score(edges.assign(score=0.0, selected=False), truth)
    return size


def absolute(path: str | os.PathLike[str]) -> str:
    """A path that holds in any working directory. Links keep their names, which label data."""
    whole = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's raises on ~nobody)
    return os.fspath(whole.parent.resolve() / whole.name if ".." in whole.parts else whole)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather our own warnings as text, each once. Other libraries' are shown as usual."""
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", KodeWarning)
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: object) -> None:
            if not issubclass(category, KodeWarning):
                show(message, category, *place)  # type: ignore[arg-type]
            elif str(message) not in notes:
                notes.append(str(message))

        warnings.showwarning = collect  # type: ignore[assignment]
        yield notes
