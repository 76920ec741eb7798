"""How much memory and time a problem needs, and which problems are too large to start."""

import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.settings import Settings

if TYPE_CHECKING:
    import xarray as xr

# On a cluster each job runs inside Snakemake, which takes about 270 MB of the job's memory.
WRAPPER_MB = 300
_INTERPRETER_MB = 400
JOINT_WORK = 2e6
"""The most samples times variables squared that the joint fit takes on."""
_TARGETS_PER_SHARD = 125
_DOUBLE_MB = 8e-6
_LONG_SECONDS = 4 * 3600
_TRANSCRIPTOME = 10_000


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
    """Whether the solver may form square matrices: a plugin's, or the paper's to the letter."""

    @classmethod
    def of(cls, data: "xr.Dataset", settings: Settings) -> "Size":
        """Count without allocating."""
        # Not at the top, for the stage graph imports this module and must stay cheap.
        from kode_pipeline.data.interventions import depots
        from kode_pipeline.plugins import registry

        gram = settings.gram
        samples, variables = data.sizes["sample"], data.sizes["variable"]
        inputs = data.sizes["input"] + len(depots(data))
        states = variables if gram.regulators is None else min(len(gram.regulators) + 1, variables)
        pairs = {
            "all": states * (states - 1) // 2 + states * inputs,
            "self": states - 1 + inputs,
            "inputs": states * inputs,
            "none": 0,
        }[gram.interactions_among(len(gram.regulators or ()), samples)]
        rank = max(gram.rank, gram.pair_rank, gram.refit_rank, len(gram.basis))
        nodes = samples * settings.smooth.nodes
        solver = registry.find("solver", settings.estimate.solver)
        dense = not solver.is_built_in or bool(settings.estimate.solver_options.get("literal"))
        return cls(samples, variables, states + inputs, states + inputs + pairs, nodes, rank, dense)


class Cost(NamedTuple):
    """A generous estimate of what one job takes on one core."""

    doubles: float
    seconds: float

    @property
    def memory_mb(self) -> int:
        return math.ceil(WRAPPER_MB + _INTERPRETER_MB + self.doubles * _DOUBLE_MB)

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
    doubles = gram_cost(size).doubles + one_target + _edges(size) / shards
    return Cost(doubles, size.variables * seconds / shards)


def joint_cost(size: Size, shards: int = 1) -> Cost:
    """Of the chains, which `stages.joint` keeps within fixed bounds."""
    work = min(size.samples * size.variables**2, JOINT_WORK)
    return Cost(gram_cost(size).doubles + 100 * work, 2e-3 * work / shards)


def kernel_choice_cost(size: Size, shards: int = 1) -> Cost:
    """Of a search for each kernel and fold."""
    search = search_cost(size)
    return search._replace(seconds=30 * search.seconds)


def selection_cost(size: Size, shards: int = 1) -> Cost:
    """Of the whole network and its tables."""
    network = _edges(size) + 40 * size.variables * size.regulators
    return Cost(gram_cost(size).doubles + network, _one_pass(size))


def fit_cost(size: Size, shards: int = 1) -> Cost:
    """Of a whole fit in one job."""
    parts = [cost(size) for cost in (smoothing_cost, search_cost, selection_cost)]
    return Cost(max(part.doubles for part in parts), sum(part.seconds for part in parts))


def report_cost(size: Size, shards: int = 1) -> Cost:
    """Of the page."""
    network = _edges(size) + 60 * size.variables * size.regulators
    return Cost(2 * _trajectories(size) + network + 60e6, _one_pass(size))


def _edges(size: Size) -> int:
    """The arrays of edges, which `network.layout` keeps narrow where few variables regulate."""
    return 10 * size.variables * min(size.variables, max(1000, 2 * size.regulators))


def _trajectories(size: Size) -> int:
    return 4 * (size.nodes + size.samples) * size.variables


def _one_pass(size: Size) -> float:
    return 5e-5 * size.nodes * size.variables


def default_shards(size: Size) -> int:
    """One job on a small problem, where starting another costs more than it saves."""
    return math.ceil(size.variables / _TARGETS_PER_SHARD)


def refuse_if_too_large(size: Size, settings: Settings, flat: int = 0) -> None:
    """Stop before anything is allocated if the problem is beyond `settings.estimate`'s limits.

    One that fits, but would take long for want of a list of regulators, draws a warning. A
    whole transcriptome is refused then, although its `flat` variables have been set aside.
    """
    needed, limit = _peak_gb(size), settings.estimate.memory_limit_gb
    seconds = search_cost(size).seconds
    cost = (
        f"{size.variables:,} variables in {size.samples:,} samples, with {size.components:,} "
        f"candidate components each, need about {needed:,.0f} GB of memory and up to "
        f"{duration(seconds)} on one core"
    )
    remedies = ["keep fewer variables, those that change most (--top N)"]
    if settings.gram.interactions in ("all", "inputs") and size.components > 3 * size.regulators:
        remedies.insert(0, "narrow the interactions (gram.interactions=self or none)")
    if unlisted := settings.gram.regulators is None:
        remedies.insert(0, "name the possible regulators (--regulators FILE, or gram.regulators)")
    advice = f"To need less, {', or '.join(remedies)}."
    if needed > limit:
        raise InputError(
            f"{cost}, and the limit is {limit:g} GB. {advice} On a larger machine, raise "
            "estimate.memory_limit_gb."
        )
    transcriptome = flat and size.variables + flat >= _TRANSCRIPTOME
    if unlisted and transcriptome and seconds > _LONG_SECONDS / 4:
        raise InputError(f"{cost}. {advice}")
    if unlisted and seconds > _LONG_SECONDS:
        warnings.warn(f"{cost}. {advice}", KodeWarning, stacklevel=1)


def duration(seconds: float) -> str:
    """A rough length of time, in the largest unit of which there are at least two."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _peak_gb(size: Size) -> float:
    return max(cost(size).memory_mb for cost in (search_cost, selection_cost, report_cost)) / 1000
