"""Settings of the stages that lead from data to a model."""

from typing import Any, Literal

from pydantic import Field

from kode_pipeline.settings.section import Section

_MOST_PAIRS_PER_SAMPLE = 500


class SmoothSettings(Section):
    """How each variable's trajectory is estimated from its samples."""

    tuning: Literal["pooled", "separate"] = "pooled"
    """`pooled`: one penalty and bandwidth per variable, by restricted likelihood. `separate`: the
    paper's rule for each experiment alone, GCV and ten-fold cross-validation."""
    settling: bool = True
    """Let the pooled smoother follow fast changes early in an experiment and average more later,
    where the data call for it. A long rest at the end then counts neither for its tuning nor in
    the search."""
    strays: bool = True
    """Let the pooled smoother and the search leave out cells that lie far off their trajectory."""
    nodes: int = Field(2, ge=1, le=16)
    """Gauss-Legendre nodes in each gap between samples."""


class KernelChoice(Section):
    """A kernel with its options."""

    kernel: str
    """The name of an installed kernel."""
    options: dict[str, Any] = {}
    """Arguments for that kernel."""


class GramSettings(Section):
    """Which functions of which regulators may enter the equations."""

    kernel: str = "kinetic"
    """The name of an installed kernel, or `auto` to choose one by cross-validation."""
    kernel_options: dict[str, Any] = {}
    """Arguments for the kernel, such as `length_scale`."""
    kernels: dict[str, KernelChoice] = {}
    """Other kernels for single variables or inputs, as `name: {kernel: ..., options: ...}`."""
    basis: list[str] = []
    """Known terms in `x`, such as `x/(0.1 + x)`, to use in place of the kernel."""
    interactions: Literal["all", "self", "inputs", "none"] = "all"
    """The pairs that are candidates: `all`, those that include the target (`self`), a state with
    an input (`inputs`) or `none`. Listed regulators that would make over 500 pairs for each sample
    pair only with the target."""
    regulators: list[str] | None = None
    """The variables that may drive others; by default all. Inputs and the target always may."""
    input_interpolation: Literal["hold", "linear"] = "hold"
    """Whether an input holds its value until the next sample or moves there in a line."""
    rank: int = Field(4, ge=1, le=24)
    """Features of a main effect while the network is sought."""
    pair_rank: int = Field(2, ge=1, le=24)
    """Features of each side of a pair while the network is sought."""
    refit_rank: int = Field(6, ge=1, le=24)
    """Features of a main effect, and of each side of a pair, in the final equations."""

    def choice_for(self, regulator: str | None) -> KernelChoice:
        """The kernel of one variable or input; with None, of those that have none of their own."""
        if regulator is not None and regulator in self.kernels:
            return self.kernels[regulator]
        if self.basis:
            return KernelChoice(kernel="basis", options={"terms": self.basis})
        return KernelChoice(kernel=self.kernel, options=self.kernel_options)

    def interactions_among(self, regulators: int, samples: int) -> str:
        """`interactions`, narrowed to `self` where no pair could stand out from so many."""
        too_many = regulators * (regulators - 1) / 2 > _MOST_PAIRS_PER_SAMPLE * samples
        return (
            "self"
            if too_many and self.interactions == "all" and self.regulators
            else self.interactions
        )

    def kernel_names(self) -> list[str]:
        """The kernels that these settings name."""
        return sorted({self.choice_for(name).kernel for name in [None, *self.kernels]})


class EstimateSettings(Section):
    """How each target's components are weighed."""

    solver: str = "evidence"
    """The name of an installed solver."""
    solver_options: dict[str, Any] = {}
    """Arguments for the solver."""
    shards: int | None = Field(None, ge=1)
    """Jobs over which the targets are split; by default chosen from the problem's size. The
    results do not depend on it."""
    memory_limit_gb: float = Field(16, gt=0)
    """A problem that is estimated to need more memory in one job is refused before it starts."""


class SelectSettings(Section):
    """How the network is chosen and its equations are refitted."""

    threshold: float = Field(0.5, ge=0, le=1)
    """Edges with a probability above this are selected. A solver that gives no probabilities
    selects by its own weights."""
    hubs: bool = True
    """Learn each regulator's rate of edges from all targets."""
    refit: Literal["evidence", "ridge"] = "evidence"
    """`evidence` tunes decay, drift and the components' weights by marginal likelihood. `ridge`
    keeps the solver's, as the paper does."""
