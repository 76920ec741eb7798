"""How much memory and time a problem needs, and which problems are too large to start."""

import math
from typing import TYPE_CHECKING, NamedTuple

from kode_pipeline.errors import InputError
from kode_pipeline.settings import Settings
from kode_pipeline.settings.fitting import EstimateSettings

if TYPE_CHECKING:
    import xarray as xr

_INTERPRETER_MB = 400
_TARGETS_PER_SHARD = 125
_DOUBLE_MB = 8e-6


class Size(NamedTuple):
    """The numbers that decide a problem's cost."""

    samples: int
    variables: int
    regulators: int
    """Candidates for one target, inputs included."""
    components: int
    """Candidate main effects and pairs of one target."""
    nodes: int
    rank: int
    dense: bool = False
    """Whether the solver is another than the default, and so may form square matrices."""

    @classmethod
    def of(cls, data: "xr.Dataset", settings: Settings) -> "Size":
        """Count without allocating."""
        gram = settings.gram
        samples, variables, inputs = (data.sizes[d] for d in ("sample", "variable", "input"))
        states = variables if gram.regulators is None else min(len(gram.regulators) + 1, variables)
        pairs = {
            "all": states * (states - 1) // 2 + states * inputs,
            "self": states - 1 + inputs,
            "inputs": states * inputs,
            "none": 0,
        }[gram.interactions]
        rank = max(gram.rank, gram.pair_rank, gram.refit_rank, len(gram.basis))
        nodes = samples * settings.smooth.nodes
        dense = settings.estimate.solver != EstimateSettings().solver
        return cls(samples, variables, states + inputs, states + inputs + pairs, nodes, rank, dense)


def memory_mb(stage: str, size: Size, shards: int = 1) -> int:
    """A generous estimate of one job's peak memory."""
    table = size.samples * size.variables
    trajectories = 4 * (size.nodes + size.samples) * size.variables
    features = 5 * size.nodes * size.variables * size.rank
    edges = size.variables * size.regulators
    one_target = 40 * size.components + 4000 * size.nodes
    if size.dense:
        one_target += 100_000_000 + 8 * min(size.samples, size.rank * size.components) ** 2
    doubles = {
        "data": 20 * table,
        "smooth": 4 * table + trajectories + 60e6,
        "gram": trajectories + features,
        "select": trajectories + features + 10 * size.variables**2 + 40 * edges,
        "report": 2 * trajectories + 10 * size.variables**2 + 60 * edges + 60e6,
    }.get(stage, trajectories + features + one_target + 10 * size.variables**2 / shards)
    return math.ceil(_INTERPRETER_MB + doubles * _DOUBLE_MB)


def minutes(stage: str, size: Size, shards: int = 1) -> int:
    """A generous estimate of one job's run time on one core."""
    per_target = size.nodes * (3e-4 + 2e-6 * size.regulators + 1e-8 * size.components)
    per_target *= 10 if size.dense else 1
    heavy = stage in ("estimate", "kernel_choice", "intervals", "invariance")
    seconds = size.variables * (per_target / shards if heavy else 5e-5 * size.nodes)
    return math.ceil(10 + seconds / 60 * (30 if stage == "kernel_choice" else 1))


def default_shards(size: Size) -> int:
    """One job on a small problem, where starting another costs more than it saves."""
    return math.ceil(size.variables / _TARGETS_PER_SHARD)


def refuse_if_too_large(size: Size, settings: Settings) -> None:
    """Stop before anything is allocated if the problem is beyond `settings.estimate`'s limits."""
    needed, limit = _peak_gb(size), settings.estimate.memory_limit_gb
    if needed <= limit:
        return
    remedy = "Use fewer variables"
    if (least := _peak_gb(size._replace(regulators=1, components=1))) < 0.9 * needed:
        remedy = (
            "Name the possible regulators (gram.regulators) and narrow the interactions "
            f"(gram.interactions=self or none), which can bring that down to {least:,.1f} GB, or "
            "use fewer variables"
        )
    raise InputError(
        f"{size.variables:,} variables in {size.samples:,} samples, with {size.components:,} "
        f"candidate components each, need about {needed:,.0f} GB of memory, and the limit is "
        f"{limit:g} GB. {remedy}. On a larger machine, raise estimate.memory_limit_gb."
    )


def _peak_gb(size: Size) -> float:
    return max(memory_mb(stage, size) for stage in ("estimate", "select", "report")) / 1000
