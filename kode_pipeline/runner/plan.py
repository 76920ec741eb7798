"""What a run is to do. Its jobs read the saved plan, so they all agree whenever they start."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from kode_pipeline.data.storage import atomic
from kode_pipeline.runner import layout
from kode_pipeline.runner.fingerprints import Fingerprints, digest
from kode_pipeline.runner.layout import Job
from kode_pipeline.settings import Settings

# The settings that each stage reads; the report shows them all.
_SECTIONS = {
    "data": {"data"},
    "smooth": {"smooth", "seed"},
    "kernel_choice": {"gram", "estimate", "seed"},
    "gram": {"gram"},
    "estimate": {"estimate", "seed"},
    "select": {"select"},
    "intervals": {"intervals", "seed"},
    "invariance": {"invariance", "seed"},
    "report": set(Settings.model_fields),
}
# The first stages to call each kind of plugin. Later ones rerun because these do.
_PLUGINS = {"kernel_choice": ("kernel", "solver"), "gram": ("kernel",), "estimate": ("solver",)}


@dataclass(frozen=True)
class Plan:
    """The settings and the data of a run, and what a first look at the data has shown."""

    files: list[str]
    settings: Settings
    fingerprints: Fingerprints
    shards: int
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
        chooses = self.settings.gram.kernel == "auto"
        return [stage for stage in layout.PARENTS if chooses or stage != "kernel_choice"]

    def parents(self, stage: str) -> list[str]:
        """The stages of this run that a stage directly follows."""
        return [parent for parent in layout.PARENTS[stage] if parent in self.stages]

    def jobs(self, *stages: str) -> list[Job]:
        """The jobs of these stages, or of all, in order."""
        return [
            job for stage in stages or self.stages for job in layout.stage_jobs(stage, self.shards)
        ]

    def request(self, stage: str) -> dict[str, Any]:
        """All that a stage's result depends on, apart from the stages before it."""
        hidden = None if stage == "report" else {"estimate": {"shards"}}
        sections = self.settings.model_dump(mode="json", include=_SECTIONS[stage], exclude=hidden)
        settings: dict[str, Any] = {}
        for name, section in sections.items():
            if isinstance(section, dict):
                settings |= {f"{name}.{key}": value for key, value in section.items()}
            else:
                settings[name] = section
        prints = self.fingerprints
        contents: dict[str, Any] = {"kode-pipeline": prints.code}
        for kind in _PLUGINS.get(stage, ()):
            contents |= {f"the {kind} {name!r}": of for name, of in prints.plugins[kind].items()}
        if stage == "data":
            contents["the data"] = self._data_by_name()
        if stage == "report":
            contents |= {"the true network": prints.truth, "the report's code": prints.report_code}
        return {"settings": settings, "contents": contents}

    def key(self, stage: str) -> str:
        """A hash that two runs share only if this stage gives the same result in both."""
        return digest([stage, self.request(stage), [self.key(p) for p in self.parents(stage)]])

    def _data_by_name(self) -> list[list[str | None]]:
        """Names and order count, for they label the experiments; the files' place does not."""
        hashes = self.fingerprints.data
        common = os.path.commonpath([Path(file).parent for file in hashes])
        return [[os.path.relpath(file, common), content] for file, content in hashes.items()]
