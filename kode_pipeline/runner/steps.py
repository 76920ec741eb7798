"""What each job does: open its inputs and call its stage. A job imports only its own stage."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from kode_pipeline.data import storage
from kode_pipeline.errors import InputError
from kode_pipeline.runner import fingerprints
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.stages import shards

Writers = dict[str, Callable[[Path], object]]

_STRONGEST = 10


class Step:
    """One job's work. Each stage has a method, which returns its Dataset or its files' writers."""

    def __init__(self, folder: Path, plan: Plan, job: Job, threads: int) -> None:
        self.folder, self.plan, self.job, self.threads = folder, plan, job, threads
        self.settings = plan.settings
        self.summary: dict[str, Any] = {}

    def run(self) -> Writers:
        """Compute the result, and return a function that writes each of the job's outputs."""
        stage = self.job.stage
        joins = not self.job.shard and len(self.plan.jobs(stage)) > 1
        result = self._joined(stage) if joins else getattr(self, stage)()
        if isinstance(result, xr.Dataset):
            if "note" in result.attrs and not self.job.shard:
                self.summary["note"] = result.attrs["note"]
            return dict.fromkeys(self.job.outputs, partial(storage.save, result))
        return result

    def data(self) -> xr.Dataset:
        from kode_pipeline.stages.data import prepare

        data = prepare([Path(file) for file in self.plan.files], self.settings.data)
        for file, expected in self.plan.fingerprints.data.items():
            _check_unchanged(file, expected)
        return data

    def smooth(self) -> xr.Dataset:
        from kode_pipeline.stages.smooth import smooth

        return smooth(self._open("data"), self.settings.smooth, self.settings.seed)

    def kernel_choice(self) -> xr.Dataset:
        from kode_pipeline.stages.kernel_choice import choose_kernel

        settings = self.settings
        data, smoothed = self._open("data"), self._open("smooth")
        choice = choose_kernel(
            data, smoothed, settings.gram, settings.estimate, settings.seed, n_jobs=self.threads
        )
        self.summary["note"] = f"Cross-validation chose the kernel {choice.attrs['kernel']}."
        return choice

    def gram(self) -> xr.Dataset:
        from kode_pipeline.stages.gram import gram

        settings = self.settings.gram
        if "kernel_choice" in self.plan.stages:
            winner = self._open("kernel_choice").attrs["kernel"]
            settings = settings.model_copy(update={"kernel": winner})
        return gram(self._open("data"), self._open("smooth"), settings)

    def estimate(self) -> xr.Dataset:
        from kode_pipeline.stages.estimate import estimate

        inputs = [self._open(stage) for stage in ("data", "smooth", "gram")]
        return self._on_shard(estimate, inputs, self.settings.estimate)

    def select(self) -> Writers:
        from kode_pipeline.network import export, tables
        from kode_pipeline.stages.select import select

        data, smoothed, gram, estimates = self._fit()
        model = select(data, smoothed, gram, estimates, self.settings.select, n_jobs=self.threads)
        edges = tables.edges(model)
        selected = edges[edges["selected"]]
        self.summary = {
            "candidates": len(edges),
            "selected": len(selected),
            "strongest": (selected if len(selected) else edges).head(_STRONGEST).to_dict("records"),
        }
        return {
            "model": partial(storage.save, model),
            "edges": partial(export.write_table, edges),
            "components": partial(export.write_table, tables.components(model)),
            "network": partial(export.write_graphml, model),
        }

    def intervals(self) -> xr.Dataset:
        from kode_pipeline.stages.intervals import intervals

        inputs = [*self._fit(), self._open("select")]
        return self._on_shard(intervals, inputs, self.settings.intervals)

    def invariance(self) -> xr.Dataset:
        from kode_pipeline.stages.invariance import invariance

        inputs = [*self._fit(), self._open("select")]
        return self._on_shard(invariance, inputs, self.settings.invariance)

    def report(self) -> Writers:
        from kode_pipeline.report import write_report

        if self.settings.report.truth:
            _check_unchanged(self.settings.report.truth, self.plan.fingerprints.truth)
        report = partial(
            write_report,
            data=self._open("data"),
            smoothed=self._open("smooth"),
            model=self._open("select"),
            intervals=self._open("intervals"),
            invariance=self._open("invariance"),
            settings=self.settings,
        )
        return {"report": report}

    def _open(self, stage: str) -> xr.Dataset:
        return storage.open_dataset(self.folder / Job(stage).output)

    def _joined(self, stage: str) -> xr.Dataset:
        parts = [self.folder / job.output for job in self.plan.jobs(stage) if job.shard]
        return shards.join([storage.open_dataset(part) for part in parts])

    def _fit(self) -> list[xr.Dataset]:
        return [*map(self._open, ("data", "smooth", "gram")), self._joined("estimate")]

    def _on_shard(
        self, stage: Callable[..., xr.Dataset], inputs: list[xr.Dataset], settings: object
    ) -> xr.Dataset:
        """Call a sharded stage, whose first input is the data, for this job's targets."""
        number = self.plan.jobs(self.job.stage).index(self.job)
        targets = shards.split(inputs[0].sizes["variable"], self.plan.shards)[number]
        return stage(*inputs, settings, self.settings.seed, targets=targets, n_jobs=self.threads)


def _check_unchanged(file: str, expected: str | None) -> None:
    if fingerprints.of_file(file) != expected:
        raise InputError(f"{file} changed after the run had started. Run the command again.")
