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


class Cost(NamedTuple):
    """A generous estimate of what one job takes on one core."""

    doubles: float
    seconds: float

    @property
    def memory_mb(self) -> int:
        return math.ceil(_INTERPRETER_MB + self.doubles * _DOUBLE_MB)

    @property
    def minutes(self) -> int:
        return math.ceil(10 + self.seconds / 60)


def reading_cost(size: Size, shards: int = 1) -> Cost:
    """Of a stage that holds little more than the table."""
    return Cost(20 * size.samples * size.variables, _one_pass(size))


def smoothing_cost(size: Size, shards: int = 1) -> Cost:
    """Of the trajectories and the smoother's workspace."""
    return Cost(4 * size.samples * size.variables + _trajectories(size) + 60e6, _one_pass(size))


def gram_cost(size: Size, shards: int = 1) -> Cost:
    """Of the features of all regulators."""
    return Cost(_trajectories(size) + 5 * size.nodes * size.variables * size.rank, _one_pass(size))


def search_cost(size: Size, shards: int = 1) -> Cost:
    """Of a stage that weighs the candidates of each target."""
    one_target = 40 * size.components + 4000 * size.nodes
    seconds = size.nodes * (3e-4 + 2e-6 * size.regulators + 1e-8 * size.components)
    if size.dense:
        one_target += 100_000_000 + 8 * min(size.samples, size.rank * size.components) ** 2
        seconds *= 10
    doubles = gram_cost(size).doubles + one_target + 10 * size.variables**2 / shards
    return Cost(doubles, size.variables * seconds / shards)


def kernel_choice_cost(size: Size, shards: int = 1) -> Cost:
    """Of a search for each kernel and fold."""
    search = search_cost(size)
    return search._replace(seconds=30 * search.seconds)


def selection_cost(size: Size, shards: int = 1) -> Cost:
    """Of the whole network and its tables."""
    network = 10 * size.variables**2 + 40 * size.variables * size.regulators
    return Cost(gram_cost(size).doubles + network, _one_pass(size))


def report_cost(size: Size, shards: int = 1) -> Cost:
    """Of the page."""
    network = 10 * size.variables**2 + 60 * size.variables * size.regulators
    return Cost(2 * _trajectories(size) + network + 60e6, _one_pass(size))


def _trajectories(size: Size) -> int:
    return 4 * (size.nodes + size.samples) * size.variables


def _one_pass(size: Size) -> float:
    return 5e-5 * size.nodes * size.variables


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
    return max(cost(size).memory_mb for cost in (search_cost, selection_cost, report_cost)) / 1000
