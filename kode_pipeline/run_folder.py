"""A fit in memory, and the same fit as the files of a run's folder."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from kode_pipeline.data import storage
from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.posterior.network import export
from kode_pipeline.runner import earlier
from kode_pipeline.settings import Settings, resolve, saved
from kode_pipeline.settings.resolve import changed
from kode_pipeline.stages import calling, graph, shards
from kode_pipeline.stages.graph import STAGES

# The stages of the fields of `Stages`.
_FOUNDATION = ("data", "smooth", "gram", "estimate")
_INFERENCES = [name for name in STAGES if "select" in graph.ancestors(name) and name != "report"]


class Stages(NamedTuple):
    """What a model was made from, in the order in which the later stages take it."""

    data: xr.Dataset
    smoothed: xr.Dataset
    gram: xr.Dataset
    estimates: xr.Dataset | None
    """None for written equations, which need no search."""


@dataclass
class Run:
    """The settings and each stage's result."""

    settings: Settings
    model: xr.Dataset
    stages: Stages | None = None
    choice: xr.Dataset | None = None
    inferences: dict[tuple[str, str], xr.Dataset] = field(default_factory=dict)
    """Results of the stages after select, by the stage's name and its settings as JSON."""
    lacking: str = ""
    """Why there are no `stages`, if there are none."""
    others: dict[str, xr.Dataset] = field(default_factory=dict)
    """Results of the remaining stages before select, by their names."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"others": {}} | state)  # Release 0.1 pickled no `others`.

    @classmethod
    def of(cls, settings: Settings, results: calling.Results) -> "Run":
        """The run with these results of the stages up to select."""
        others = dict(results)
        data, smoothed, gram = (others.pop(name) for name in _FOUNDATION[:-1])
        stages = Stages(data, smoothed, gram, others.pop("estimate", None))
        model, choice = others.pop("select"), others.pop("kernel_choice", None)
        return cls(settings, model, stages, choice, others=others)

    @property
    def results(self) -> dict[str, xr.Dataset]:
        """The results up to select, by their stages' names."""
        found = dict(zip(_FOUNDATION, self.stages or (), strict=False)) | self.others
        found |= {"kernel_choice": self.choice, "select": self.model}
        return {name: result for name, result in found.items() if result is not None}

    def key(self, stage: str, settings: Settings | None = None) -> tuple[str, str]:
        """Where `inferences` holds a stage's result under these settings, or the run's own."""
        section = getattr(settings or self.settings, STAGES[stage].sections[0])
        return stage, section.model_dump_json()


def read(path: Path) -> Run:
    """Read a run's folder, or a lone model file."""
    from kode_pipeline.settings.text import read_file

    if path.is_dir() or path.name == "model.nc":
        path = earlier.source(path if path.is_dir() else path.parent)
    folder, model_file = (path.parent, path) if path.is_file() else (path, path / "model.nc")
    model = storage.open_dataset(model_file)
    if not ({"coefficient", "draw_weight"} & model.keys()):
        raise InputError(f"{model_file} holds no model. Give the folder of a run, or its model.nc.")
    config = folder / "config.yaml"
    if model_file.name != "model.nc" or not config.exists():
        return Run(
            Settings(), model, lacking=f"{model_file} was loaded without the rest of its run."
        )
    layer = {k: v for k, v in read_file(config).items() if k in Settings.model_fields}
    run = Run(resolve(layer), model)
    try:
        run = Run.of(run.settings, _read_stages(run, folder) | {"select": model})
    except InputError as error:
        run.lacking = str(error)
    for stage in _INFERENCES:
        if (result := _read_stage(stage, folder)) is not None:
            run.inferences[run.key(stage)] = result
    return run


def _read_stages(run: Run, folder: Path) -> dict[str, xr.Dataset]:
    found = {
        name: result
        for name in graph.ancestors("select")
        if (result := _read_stage(name, folder)) is not None
    }
    if not _belong_together(found, run):
        raise InputError(
            f"{folder / 'stages'} is incomplete or from another fit than model.nc. Run it again."
        )
    return found


def _belong_together(found: calling.Results, run: Run) -> bool:
    written = bool(run.settings.prior.known)
    needed = {*_FOUNDATION[:-1], *(("known", "written") if written else ("estimate",))}
    first, second = _FOUNDATION[:2]
    if not (found.keys() >= needed and np.array_equal(found[first]["time"], found[second]["time"])):
        return False
    return written or (
        np.array_equal(found["estimate"]["target"], run.model["target"])
        and np.array_equal(found["gram"]["projection"], run.model["projection"])
    )


def _read_stage(name: str, folder: Path) -> xr.Dataset | None:
    parts = [storage.open_dataset(path) for path in _files(name, folder) if path.suffix == ".nc"]
    return shards.join(parts) if parts else None


def _files(name: str, folder: Path) -> list[Path]:
    """The files that a stage has in a folder."""
    if STAGES[name].stays_in_shards:
        return sorted(folder.glob(f"stages/{name}/[0-9]*-of-*.nc"))
    paths = [folder / output.path for output in STAGES[name].outputs.values()]
    return [path for path in paths if path.exists()]


def write(run: Run, folder: Path) -> None:
    """Write a fit to a new or empty folder, or over one that was written here before."""
    from kode_pipeline.settings.text import to_yaml

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a fit is saved as a folder.")
    ours = (folder / saved.MARK).exists() and not (folder / "logs").exists()
    if any(folder.glob("[!.]*")) and not ours:
        raise InputError(f"{folder} holds other files. Save the fit in a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / saved.MARK).touch()
    # Should the writing be cut short, no old model is left beside new stages.
    for name in reversed(STAGES):
        for path in _files(name, folder) if name != "report" else ():
            path.unlink()
    results = run.results | {name: run.inferences.get(run.key(name)) for name in _INFERENCES}
    for name, stage in STAGES.items():
        if (result := results.get(name)) is None:
            continue
        if stage.stays_in_shards:
            storage.save(result, folder / f"stages/{name}/1-of-1.nc")
        else:
            calling.write(name, result, folder)
    with storage.atomic(folder / "config.yaml") as temporary:
        temporary.write_text(to_yaml(_with_copies(run, folder)), encoding="utf-8")
    if remark := earlier.outdated_export(folder):
        warnings.warn(remark, KodeWarning, stacklevel=3)


def _with_copies(run: Run, folder: Path) -> Settings:
    """Write what was known beforehand as the fit used it, so that the settings can repeat it."""
    paths = {key: folder / name for key, name in saved.COPIES.items()}
    copies = {}
    if "prior" in run.others:
        copies["prior.edges"] = paths["edges"].name
        table = run.others["prior"]["probability"].to_series().dropna().reset_index()
        export.write_table(table[["regulator", "target", "probability"]], paths["edges"])
    if "known" in run.others:
        copies["prior.known"] = paths["known"].name
        paths["known"].write_text(run.others["known"].attrs["text"], encoding="utf-8")
    return changed(run.settings, copies)
