"""The jobs of a run, and the names of their files relative to the run's folder."""

import re
from dataclasses import dataclass

CONFIG = "config.yaml"
PLAN = "stages/plan.json"
LOCK = "stages/.lock"
RECEIPTS = "stages/receipts"
SNAKEMAKE_LOG = "logs/snakemake.log"

# Each stage, in order, with the stages that it directly follows.
PARENTS = {
    "data": (),
    "smooth": ("data",),
    "kernel_choice": ("smooth",),
    "gram": ("smooth", "kernel_choice"),
    "estimate": ("gram",),
    "select": ("estimate",),
    "intervals": ("select",),
    "invariance": ("select",),
    "report": ("intervals", "invariance"),
}
SHARDED = ("estimate", "intervals", "invariance")
SHARD_LABEL = r"\d+-of-\d+"

_RESULTS = {
    "select": {
        "model": "model.nc",
        "edges": "edges.tsv",
        "components": "components.tsv",
        "network": "network.graphml",
    },
    "intervals": {"intervals": "intervals.nc"},
    "invariance": {"invariance": "invariance.nc"},
    "report": {"report": "report.html"},
}


@dataclass(frozen=True)
class Job:
    """A stage, or one shard of its targets with a label such as `2-of-3`."""

    stage: str
    shard: str = ""

    @classmethod
    def named(cls, name: str) -> "Job | None":
        """The job with this `name`, if there can be one."""
        match = re.fullmatch(rf"({'|'.join(PARENTS)})(?:-({SHARD_LABEL}))?", name)
        return cls(match[1], match[2] or "") if match else None

    @property
    def name(self) -> str:
        return f"{self.stage}-{self.shard}" if self.shard else self.stage

    @property
    def outputs(self) -> dict[str, str]:
        if self.shard:
            return {"shard": f"stages/{self.stage}/{self.shard}.nc"}
        return _RESULTS.get(self.stage, {self.stage: f"stages/{self.stage}.nc"})

    @property
    def output(self) -> str:
        """The job's main file."""
        return next(iter(self.outputs.values()))

    @property
    def log(self) -> str:
        return f"logs/{self.name}.log"

    @property
    def receipt(self) -> str:
        return f"{RECEIPTS}/{self.name}.json"

    @property
    def files(self) -> list[str]:
        """All that the job writes."""
        return [*self.outputs.values(), self.log, self.receipt]


def stage_jobs(stage: str, shards: int) -> list[Job]:
    """A stage's jobs. Shards of intervals and invariance are followed by a job that joins them."""
    width = len(str(shards))
    parts = [Job(stage, f"{number:0{width}}-of-{shards}") for number in range(1, shards + 1)]
    if stage == "estimate":
        return parts
    return [*parts, Job(stage)] if stage in SHARDED and shards > 1 else [Job(stage)]
