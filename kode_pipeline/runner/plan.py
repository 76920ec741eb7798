"""What a run is to do. Its jobs read the saved plan, so they all agree whenever they start."""

import json
import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from kode_pipeline.data.storage import atomic
from kode_pipeline.runner import layout
from kode_pipeline.runner.fingerprints import Fingerprints, digest
from kode_pipeline.runner.layout import Job
from kode_pipeline.settings import Settings
from kode_pipeline.stages import graph
from kode_pipeline.stages.graph import STAGES


@dataclass(frozen=True)
class Plan:
    """The settings and the data of a run, and what a first look at the data has shown."""

    files: list[str]
    settings: Settings
    fingerprints: Fingerprints
    shards: int
    variables: int = 0
    """Their number when the jobs were laid out, or 0 if the data did not exist by then."""
    description: str = ""
    warnings: list[str] = field(default_factory=list)
    # For each stage, what one of its jobs needs: `threads`, `memory_mb` and `minutes`.
    needs: dict[str, dict[str, int]] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Plan | None":
        """The saved plan, or None if there is none that this release understands."""
        try:
            saved = json.loads(path.read_bytes())
            saved["settings"] = Settings.model_validate(saved["settings"])
            saved["fingerprints"] = Fingerprints(**saved["fingerprints"])
            return cls(**saved)
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def save(self, path: Path) -> None:
        """Write the plan, unless the file already holds it."""
        if self != Plan.load(path):
            fields = asdict(self) | {"settings": self.settings.model_dump(mode="json")}
            with atomic(path) as temporary:
                temporary.write_text(json.dumps(fields, indent=1))

    @property
    def stages(self) -> list[str]:
        """The stages of this run, in order."""
        return graph.active(self.settings)

    def needed(self, stage: str) -> list[str]:
        """The stages of this run whose results a stage reads."""
        return [name for name in STAGES[stage].needs if STAGES[name].when(self.settings)]

    def parents(self, stage: str) -> list[str]:
        """The stages of this run that a stage directly follows."""
        needed = self.needed(stage)
        indirect = {name for each in needed for name in graph.ancestors(each)}
        return [name for name in needed if name not in indirect]

    def shards_of(self, stage: str) -> int:
        """The number of jobs that share a stage's work."""
        split, variables = STAGES[stage].split, self.variables or self.shards
        return min(self.shards, split.total(self.settings, variables)) if split else 1

    def jobs(self, *stages: str) -> list[Job]:
        """The jobs of these stages, or of all, in order."""
        chosen = stages or self.stages
        return [job for stage in chosen for job in layout.stage_jobs(stage, self.shards_of(stage))]

    def holders(self, stage: str) -> list[Job]:
        """The jobs whose files hold a stage's whole result."""
        return self.jobs(stage) if STAGES[stage].stays_in_shards else [Job(stage)]

    def workers(self, stage: str) -> list[Job]:
        """The jobs that do a stage's work: its shards, or else its only job."""
        return [job for job in self.jobs(stage) if job.shard] or [Job(stage)]

    def request(self, stage: str) -> dict[str, Any]:
        """All that a stage's result depends on, apart from the stages before it."""
        entry = STAGES[stage]
        settings: dict[str, Any] = {}
        sections = self.settings.model_dump(mode="json", include=set(entry.sections))
        for name, section in sections.items():
            if isinstance(section, dict):
                settings |= {f"{name}.{key}": value for key, value in section.items()}
            else:
                settings[name] = section
        if stage != "report":  # It shows them all.
            # A file counts by its content, not by its place.
            idle = {"estimate.shards", *(key for each in STAGES.values() for key in each.files)}
            settings = {key: value for key, value in settings.items() if key not in idle}
        prints = self.fingerprints
        contents: dict[str, Any] = {"kode-pipeline": prints.code}
        for kind in entry.plugins:
            contents |= {f"the {kind} {name!r}": of for name, of in prints.plugins[kind].items()}
        hashes = prints.named | {key: digest(x) for key, x in entry.texts(self.settings).items()}
        contents |= {file.label: hashes.get(key) for key, file in entry.files.items()}
        if stage == "data":
            contents["the data"] = self._data_by_name()
        if stage == "report":
            contents["the report's code"] = prints.report_code
        return {"settings": settings, "contents": contents}

    def key(self, stage: str) -> str:
        """A hash that two runs share only if this stage gives the same result in both."""
        if stage not in self._keys:
            before = [self.key(name) for name in self.needed(stage)]
            self._keys[stage] = digest([stage, self.request(stage), before])
        return self._keys[stage]

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {}

    def _data_by_name(self) -> list[list[str | None]]:
        """Names and order count, for they label the experiments; the files' place does not."""
        hashes = self.fingerprints.data
        common = os.path.commonpath([Path(file).parent for file in hashes])
        return [[os.path.relpath(file, common), content] for file, content in hashes.items()]
