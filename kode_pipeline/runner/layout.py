"""The jobs of a run, and the names of their files relative to the run's folder."""

import re
from dataclasses import dataclass

from kode_pipeline.stages.graph import STAGES

CONFIG = "config.yaml"
EXPORT = "model.xml"
PLAN = "stages/plan.json"
LOCK = "stages/.lock"
RECEIPTS = "stages/receipts"
EARLIER = "stages/earlier"
SNAKEMAKE_LOG = "logs/snakemake.log"

SHARD_LABEL = r"\d+-of-\d+"


@dataclass(frozen=True)
class Job:
    """A stage, or one shard of its work with a label such as `2-of-3`."""

    stage: str
    shard: str = ""

    @classmethod
    def named(cls, name: str) -> "Job | None":
        """The job with this `name`, if there can be one."""
        match = re.fullmatch(rf"({'|'.join(STAGES)})(?:-({SHARD_LABEL}))?", name)
        return cls(match[1], match[2] or "") if match else None

    @property
    def name(self) -> str:
        return f"{self.stage}-{self.shard}" if self.shard else self.stage

    @property
    def outputs(self) -> dict[str, str]:
        if self.shard:
            return {"shard": f"stages/{self.stage}/{self.shard}.nc"}
        return {name: output.path for name, output in STAGES[self.stage].outputs.items()}

    @property
    def output(self) -> str:
        """The job's main file."""
        return next(iter(self.outputs.values()))

    @property
    def is_published(self) -> bool:
        """Whether it writes results for the user, at the top of the folder."""
        return any("/" not in path for path in self.outputs.values())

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
    """A stage's jobs. Shards are followed by a job that joins them, if they need one."""
    width = len(str(shards))
    parts = [Job(stage, f"{number:0{width}}-of-{shards}") for number in range(1, shards + 1)]
    if STAGES[stage].stays_in_shards:
        return parts
    return [*parts, Job(stage)] if shards > 1 else [Job(stage)]
