"""Calling the stages as the graph describes them, one alone or a whole fit in memory."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import xarray as xr

from kode_pipeline.settings import Settings
from kode_pipeline.stages.graph import STAGES, ancestors

Results = Mapping[str, xr.Dataset]
"""Datasets by the names of the stages that made them."""


def function(reference: str) -> Callable[..., Any]:
    """The function that the graph names as `module:name`."""
    return resolve_name(f"kode_pipeline.{reference}")


def call(
    name: str,
    results: Results,
    settings: Settings,
    n_jobs: int | None = 1,
    part: Sequence[int] | None = None,
    **more: Any,
) -> xr.Dataset:
    """One stage's result, from those before it. `part` numbers the targets or chains of a shard."""
    stage = STAGES[name]
    for earlier in stage.needs:
        if STAGES[earlier].settles and earlier in results:
            settings = function(STAGES[earlier].settles)(settings, results[earlier])
    offered: dict[str, Any] = {section: getattr(settings, section) for section in stage.sections}
    offered["settings"] = settings if stage.whole_settings else offered.pop(stage.sections[0])
    offered |= {STAGES[earlier].result: results.get(earlier) for earlier in stage.needs}
    paths = {key: Path(path).expanduser() for key, path in stage.named_files(settings).items()}
    for key, source in (paths | stage.texts(settings)).items():
        offered[stage.files[key].parameter] = source
    offered["n_jobs"] = n_jobs
    if stage.split:
        offered[stage.split.parameter] = part
    compute = function(stage.function)
    declared = inspect.signature(compute).parameters
    return compute(**{key: value for key, value in offered.items() if key in declared} | more)


def fit(
    data: xr.Dataset,
    settings: Settings,
    n_jobs: int | None = 1,
    tables: Mapping[str, Any] | None = None,
    **finished: xr.Dataset | None,
) -> dict[str, xr.Dataset]:
    """Every stage's result up to `select`, whose result is the model, for prepared data.

    `tables` take the place of files, by the settings that would name those. `finished` has results,
    by their stages' names, that need not be computed again.
    """
    results = {name: each for name, each in finished.items() if each is not None} | {"data": data}
    for name in [*ancestors("select"), "select"]:
        files = STAGES[name].files
        given = {files[key].parameter: each for key, each in (tables or {}).items() if key in files}
        if name not in results and (given or STAGES[name].when(settings)):
            results[name] = call(name, results, settings, n_jobs, **given)
    return results


def write(name: str, result: xr.Dataset, folder: Path) -> None:
    """Write all files of a stage."""
    for output in STAGES[name].outputs.values():
        content = function(output.of)(result) if output.of else result
        function(output.write)(content, folder / output.path)
