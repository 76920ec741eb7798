"""A fit in memory, and the same fit as the files of a run's folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from kode_pipeline.data import storage
from kode_pipeline.errors import InputError
from kode_pipeline.network import tables
from kode_pipeline.settings import Settings, resolve
from kode_pipeline.stages import shards

_STAGE_FILES = ("stages/data.nc", "stages/smooth.nc", "stages/gram.nc")
_CHOICE = "stages/kernel_choice.nc"
_INFERENCES = ("intervals", "invariance")
_ESTIMATES = "stages/estimate/1-of-1.nc"
_MARK = ".saved-by-kode"


class Stages(NamedTuple):
    """What a model was made from, in the order in which the later stages take it."""

    data: xr.Dataset
    smoothed: xr.Dataset
    gram: xr.Dataset
    estimates: xr.Dataset


@dataclass
class Run:
    """The settings and each stage's result."""

    settings: Settings
    model: xr.Dataset
    stages: Stages | None = None
    choice: xr.Dataset | None = None
    inferences: dict[tuple[str, str], xr.Dataset] = field(default_factory=dict)
    """Intervals and invariance, by the stage's name and its settings as JSON."""
    lacking: str = ""
    """Why there are no `stages`, if there are none."""

    def key(self, stage: str) -> tuple[str, str]:
        """Where `inferences` holds a stage's result under the run's own settings."""
        return stage, getattr(self.settings, stage).model_dump_json()


def read(path: Path) -> Run:
    """Read a run's folder, or a lone model file."""
    from kode_pipeline.settings.text import read_file

    folder, model_file = (path.parent, path) if path.is_file() else (path, path / "model.nc")
    model = storage.open_dataset(model_file)
    if "coefficient" not in model:
        raise InputError(f"{model_file} holds no model. Give the folder of a run, or its model.nc.")
    config = folder / "config.yaml"
    if model_file.name != "model.nc" or not config.exists():
        return Run(
            Settings(), model, lacking=f"{model_file} was loaded without the rest of its run."
        )
    layer = {k: v for k, v in read_file(config).items() if k in Settings.model_fields}
    run = Run(resolve(layer), model)
    for stage in _INFERENCES:
        if (folder / f"{stage}.nc").exists():
            run.inferences[run.key(stage)] = storage.open_dataset(folder / f"{stage}.nc")
    try:
        _read_stages(run, folder)
    except InputError as error:
        run.lacking = str(error)
    return run


def _read_stages(run: Run, folder: Path) -> None:
    data, smoothed, gram = (storage.open_dataset(folder / name) for name in _STAGE_FILES)
    parts = [storage.open_dataset(path) for path in sorted(folder.glob("stages/estimate/[!.]*.nc"))]
    estimates = shards.join(parts) if parts else None
    if not (
        estimates is not None
        and np.array_equal(estimates["target"], run.model["target"])
        and np.array_equal(gram["projection"], run.model["projection"])
        and np.array_equal(data["time"], smoothed["time"])
    ):
        raise InputError(
            f"{folder / 'stages'} is incomplete or from another fit than model.nc. Run it again."
        )
    run.stages = Stages(data, smoothed, gram, estimates)
    if run.settings.gram.kernel == "auto" and (folder / _CHOICE).exists():
        run.choice = storage.open_dataset(folder / _CHOICE)


def write(run: Run, folder: Path) -> None:
    """Write a fit to a new or empty folder, or over one that was written here before."""
    from kode_pipeline.network import export
    from kode_pipeline.settings.text import to_yaml

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a fit is saved as a folder.")
    ours = (folder / _MARK).exists() and not (folder / "logs").exists()
    if any(folder.glob("[!.]*")) and not ours:
        raise InputError(f"{folder} holds other files. Save the fit in a new or empty folder.")
    datasets = {
        **dict(zip([*_STAGE_FILES, _ESTIMATES], run.stages or [None] * 4, strict=True)),
        _CHOICE: run.choice,
        **{f"{stage}.nc": run.inferences.get(run.key(stage)) for stage in _INFERENCES},
        "model.nc": run.model,
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    # Should the writing be cut short, no old model is left beside new stages.
    (folder / "model.nc").unlink(missing_ok=True)
    for name, dataset in datasets.items():
        if dataset is None:
            (folder / name).unlink(missing_ok=True)
        else:
            storage.save(dataset, folder / name)
    export.write_table(tables.edges(run.model), folder / "edges.tsv")
    export.write_table(tables.components(run.model), folder / "components.tsv")
    export.write_graphml(run.model, folder / "network.graphml")
    with storage.atomic(folder / "config.yaml") as temporary:
        temporary.write_text(to_yaml(run.settings), encoding="utf-8")
