"""The stage graph: what each stage needs, when it runs and what it writes.

Both drivers, the fingerprints, the resources and the progress display read it from here. Functions
are named as text, `module:name` within the package, so that this module imports none of them.

A stage's function is called with keywords, and gets those of the following that it declares:

    each needed stage's `result`   that stage's Dataset, or None if it did not run
    settings                       the first of its `sections`; the others go by their own names
    `split.parameter`              the numbers of the targets or chains of one shard; None for all
    a `SideFile.parameter`         that file's Path, or the text that stands in for it
    n_jobs                         the cores that it may use
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from kode_pipeline import limits
from kode_pipeline.settings import Settings
from kode_pipeline.settings.prior import holds_equations


class Output(NamedTuple):
    """A file in a run's folder, and the function `write(result, path)` that makes it."""

    path: str
    write: str = "data.storage:save"
    of: str = ""
    """A function from the result to what is written, if that is not the result itself."""


def _table(path: str, of: str) -> Output:
    return Output(path, "posterior.network.export:write_table", of)


class SideFile(NamedTuple):
    """A file that a setting names: what messages call it, and the parameter that takes its path."""

    label: str
    parameter: str = ""
    is_content: Callable[[str], bool] = lambda value: False
    """Whether the setting holds the file's text in place of a path."""


class Sharding(NamedTuple):
    """The independent parts of a stage's work, which shards share out."""

    parameter: str
    total: Callable[[Settings, int], int]
    """How many there are, given the settings and the number of variables."""


TARGETS = Sharding("targets", lambda settings, variables: variables)


@dataclass(frozen=True)
class Stage:
    """One entry of the graph."""

    name: str
    function: str
    result: str
    """The parameter by which later stages take its Dataset."""
    needs: tuple[str, ...] = ()
    sections: tuple[str, ...] = ()
    """The settings that its result depends on."""
    whole_settings: bool = False
    """Whether the function's `settings` are all the settings."""
    files: Mapping[str, SideFile] = field(default_factory=dict)
    """The files that it reads, by the settings that name them. They count by their content."""
    plugins: tuple[str, ...] = ()
    """The kinds of plugin that it calls, unless a stage that it needs has called them."""
    when: Callable[[Settings], object] = lambda settings: True
    settles: str = ""
    """A function `(settings, result)` that gives the settings of the stages which need this one."""
    split: Sharding | None = None
    parallel: bool = False
    """Whether it can use several cores without being split."""
    cost: Callable[[limits.Size, int], limits.Cost] = limits.search_cost
    writes: Mapping[str, Output] = field(default_factory=dict)
    """Its files, if it has others than the usual one in `stages/`. Shards are joined into them."""
    summary: str = "stages.outputs:note"
    """A function from its result to what `kode run` says of it: a sentence, or fields of JSON."""

    @cached_property
    def outputs(self) -> Mapping[str, Output]:
        """Its files by name. The first holds the result itself."""
        return self.writes or {self.name: Output(f"stages/{self.name}.nc")}

    @property
    def stays_in_shards(self) -> bool:
        """Whether its shards are its only files, which later stages join as they read them."""
        return bool(self.split and not self.writes)

    def named_files(self, settings: Settings) -> dict[str, str]:
        """The paths of those of its `files` that are set."""
        texts = self.texts(settings)
        paths = {key: attrgetter(key)(settings) for key in self.files if key not in texts}
        return {key: path for key, path in paths.items() if path}

    def texts(self, settings: Settings) -> dict[str, str]:
        """The text of those of its `files` that the settings spell out."""
        values = {key: attrgetter(key)(settings) or "" for key in self.files}
        return {key: value for key, value in values.items() if self.files[key].is_content(value)}


_FIT = ("data", "smooth", "gram", "estimate", "select")
_ENTRIES = (
    Stage(
        "data",
        "stages.data:prepare",
        result="data",
        sections=("data",),
        files={
            "data.samples": SideFile("the sample sheet"),
            "data.doses": SideFile("the doses"),
            "data.totals": SideFile("the totals"),
        },
        cost=limits.reading_cost,
    ),
    Stage(
        "smooth",
        "stages.smooth:smooth",
        result="smoothed",
        needs=("data",),
        sections=("smooth", "seed"),
        parallel=True,
        cost=limits.smoothing_cost,
    ),
    Stage(
        "regulators",
        "stages.regulators:regulators",
        result="listed",
        needs=("data",),
        sections=("prior",),
        files={"prior.regulators": SideFile("the list of regulators", "path")},
        when=lambda settings: settings.prior.regulators,
        settles="stages.regulators:with_listed_regulators",
        cost=limits.reading_cost,
    ),
    Stage(
        "known",
        "stages.known:known",
        result="known",
        needs=("data",),
        sections=("prior",),
        files={"prior.known": SideFile("the written equations", "source", holds_equations)},
        when=lambda settings: settings.prior.known,
        cost=limits.reading_cost,
    ),
    Stage(
        "kernel_choice",
        "stages.kernel_choice:choose_kernel",
        result="choice",
        needs=("data", "smooth", "regulators"),
        sections=("gram", "estimate", "seed"),
        plugins=("kernel", "solver"),
        when=lambda settings: settings.gram.choice_for(None).kernel == "auto",
        settles="stages.outputs:with_chosen_kernel",
        parallel=True,
        cost=limits.kernel_choice_cost,
        summary="stages.outputs:chosen_kernel",
    ),
    Stage(
        "gram",
        "stages.gram:gram",
        result="gram",
        needs=("data", "smooth", "regulators", "kernel_choice"),
        sections=("gram",),
        plugins=("kernel",),
        cost=limits.gram_cost,
    ),
    Stage(
        "prior",
        "stages.prior:prior",
        result="prior",
        needs=("gram",),
        sections=("prior",),
        files={"prior.edges": SideFile("the prior", "table")},
        when=lambda settings: settings.prior.edges,
        cost=limits.selection_cost,
    ),
    Stage(
        "estimate",
        "stages.estimate:estimate",
        result="estimates",
        needs=("data", "smooth", "gram", "prior"),
        sections=("estimate", "seed"),
        plugins=("solver",),
        when=lambda settings: not settings.prior.known,
        split=TARGETS,
    ),
    Stage(
        "joint",
        "stages.joint:joint",
        result="joint",
        needs=("data", "smooth", "gram", "prior", "estimate"),
        sections=("joint", "seed"),
        when=lambda settings: settings.joint.enabled and not settings.prior.known,
        split=Sharding("chains", lambda settings, variables: settings.joint.chains_for(variables)),
        cost=limits.joint_cost,
    ),
    Stage(
        "written",
        "stages.known:written",
        result="written",
        needs=("data", "smooth", "gram", "prior", "known"),
        sections=("prior", "select", "seed"),
        when=lambda settings: settings.prior.known,
        cost=limits.joint_cost,
        summary="stages.known:summary",
    ),
    Stage(
        "select",
        "stages.select:select",
        result="model",
        needs=("data", "smooth", "gram", "prior", "estimate", "joint", "known", "written"),
        sections=("select", "seed"),
        parallel=True,
        cost=limits.selection_cost,
        writes={
            "model": Output("model.nc"),
            "edges": _table("edges.tsv", "posterior.network.tables:edges"),
            "components": _table("components.tsv", "posterior.network.tables:components"),
            "parameters": _table("parameters.tsv", "posterior.tables:parameters"),
            "outliers": _table("outliers.tsv", "posterior.tables:outliers"),
            "experiments": _table("experiments.tsv", "posterior.tables:experiments"),
            "network": Output("network.graphml", "posterior.network.export:write_graphml"),
        },
        summary="stages.outputs:findings",
    ),
    Stage(
        "intervals",
        "stages.intervals:intervals",
        result="intervals",
        needs=_FIT,
        sections=("intervals", "seed"),
        split=TARGETS,
        cost=limits.inference_cost,
        writes={"intervals": Output("intervals.nc")},
    ),
    Stage(
        "invariance",
        "stages.invariance:invariance",
        result="invariance",
        needs=(*_FIT, "prior"),
        sections=("invariance", "seed"),
        split=TARGETS,
        cost=limits.inference_cost,
        writes={"invariance": Output("invariance.nc")},
    ),
    Stage(
        "validate",
        "stages.validate:validate",
        result="validation",
        needs=("data", "smooth", "regulators", "known", "kernel_choice", "prior", "select"),
        sections=("validation", "seed"),
        whole_settings=True,
        when=lambda settings: settings.validation.enabled,
        parallel=True,
        cost=limits.fit_cost,
        writes={
            "validation": Output("stages/validate.nc"),
            "table": _table("validation.tsv", "stages.validate:table"),
            "stability": _table("stability.tsv", "stages.validate:stability"),
        },
        summary="stages.validate:summary",
    ),
    # The page is no Dataset: its function takes `path` and writes it.
    Stage(
        "report",
        "report:write_report",
        result="report",
        needs=("data", "smooth", "known", "select", "intervals", "invariance", "validate"),
        sections=tuple(Settings.model_fields),
        whole_settings=True,
        files={"report.truth": SideFile("the true network")},
        cost=limits.report_cost,
        writes={"report": Output("report.html", write="")},
    ),
)
STAGES = {stage.name: stage for stage in _ENTRIES}


def active(settings: Settings) -> list[str]:
    """The stages that run with these settings, in order."""
    return [name for name, stage in STAGES.items() if stage.when(settings)]


def ancestors(name: str) -> list[str]:
    """All stages that a stage builds on, in order."""
    found = set(STAGES[name].needs)
    for earlier in reversed(STAGES):
        if earlier in found:
            found.update(STAGES[earlier].needs)
    return [each for each in STAGES if each in found]


def named_files(settings: Settings) -> dict[str, str]:
    """The path of every file that the settings name, by its setting."""
    stages = [STAGES[name] for name in active(settings)]
    return {key: path for stage in stages for key, path in stage.named_files(settings).items()}
