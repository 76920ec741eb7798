"""How much memory and time a problem needs, and which problems are too large to start."""

import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.settings import Settings
from kode_pipeline.settings.resolve import changed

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
# A job asks for this many times its estimated time, as a node may be slower.
_MARGIN = 4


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
    inputs: int = 0
    dense: bool = False
    """Whether the solver may form square matrices: a plugin's, or the paper's to the letter."""

    @classmethod
    def of(cls, data: "xr.Dataset", settings: Settings) -> "Size":
        """Count without allocating."""
        # Not at the top, for the stage graph imports this module and must stay cheap.
        from kode_pipeline.data.interventions import depots
        from kode_pipeline.plugins import registry

        inputs = data.sizes["input"] + len(depots(data))
        solver = registry.find("solver", settings.estimate.solver)
        dense = not solver.is_built_in or bool(settings.estimate.solver_options.get("literal"))
        return cls.counted(data.sizes["sample"], data.sizes["variable"], inputs, dense, settings)

    @classmethod
    def counted(
        cls, samples: int, variables: int, inputs: int, dense: bool, settings: Settings
    ) -> "Size":
        """The same from the data's dimensions."""
        gram = settings.gram
        states = variables if gram.regulators is None else min(len(gram.regulators) + 1, variables)
        pairs = {
            "all": states * (states - 1) // 2 + states * inputs,
            "self": states - 1 + inputs,
            "inputs": states * inputs,
            "none": 0,
        }[gram.interactions_among(len(gram.regulators or ()), samples)]
        rank = max(gram.rank, gram.pair_rank, gram.refit_rank, len(gram.basis))
        nodes = samples * settings.smooth.nodes
        regulators = states + inputs
        return cls(samples, variables, regulators, regulators + pairs, nodes, rank, inputs, dense)


class Cost(NamedTuple):
    """What one job takes on one core: generous in memory, and as measured in time."""

    doubles: float
    seconds: float

    @property
    def memory_mb(self) -> int:
        return math.ceil(WRAPPER_MB + _INTERPRETER_MB + self.doubles * _DOUBLE_MB)

    @property
    def minutes(self) -> int:
        return math.ceil(10 + _MARGIN * self.seconds / 60)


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
    seconds = 0.02 + 3e-5 * size.nodes + 1e-5 * size.regulators
    seconds += size.components * (1.2e-6 + 3e-10 * size.nodes)
    if size.dense:
        one_target += 100_000_000 + 8 * min(size.samples, size.rank * size.components) ** 2
        seconds *= 10
    doubles = gram_cost(size).doubles + one_target + _edges(size) / shards
    return Cost(doubles, size.variables * seconds / shards)


def joint_cost(size: Size, shards: int = 1) -> Cost:
    """Of the chains, which `stages.joint` keeps within fixed bounds."""
    work = min(size.samples * size.variables**2, JOINT_WORK)
    return Cost(gram_cost(size).doubles + 100 * work, 5e-4 * work / shards)


def kernel_choice_cost(size: Size, shards: int = 1) -> Cost:
    """Of a search for each kernel and fold."""
    search = search_cost(size)
    return search._replace(seconds=30 * search.seconds)


def selection_cost(size: Size, shards: int = 1) -> Cost:
    """Of the whole network and its tables."""
    network = _edges(size) + 40 * size.variables * size.regulators
    return Cost(gram_cost(size).doubles + network, _equations(size))


def inference_cost(size: Size, shards: int = 1) -> Cost:
    """Of the bands or of invariance, which go over the supports that the search has found."""
    return Cost(search_cost(size, shards).doubles, _equations(size) / shards)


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
    return size.variables * (5e-4 + 3e-6 * size.nodes)


def _equations(size: Size) -> float:
    """The seconds for fitting a few short equations to each target."""
    return size.variables * (0.015 + 1.5e-5 * size.nodes + 5e-6 * size.regulators)


def run_seconds(size: Size, settings: Settings) -> float:
    """The CPU time of a whole run that is too large for the joint fit."""
    fits = 2 if settings.validation.enabled else 1
    return fits * fit_cost(size).seconds + 2 * inference_cost(size).seconds


def default_shards(size: Size) -> int:
    """One job on a small problem, where starting another costs more than it saves."""
    return math.ceil(size.variables / _TARGETS_PER_SHARD)


def refuse_if_too_large(size: Size, settings: Settings, flat: int = 0) -> None:
    """Stop before anything is allocated if the problem is beyond `settings.estimate`'s limits.

    One that fits, but would take long for want of a list of regulators, draws a warning. A
    whole transcriptome is refused then, although its `flat` variables have been set aside.
    """
    needed, limit = _peak_gb(size), settings.estimate.memory_limit_gb
    seconds = run_seconds(size, settings)
    cost = (
        f"{size.variables:,} variables in {size.samples:,} samples, with {size.components:,} "
        f"candidate components each, need about {needed:,.0f} GB of memory and "
        f"{duration(seconds)} on one core"
    )
    is_long = settings.gram.regulators is None and seconds > _LONG_SECONDS
    if needed > limit:
        raise InputError(
            f"{cost}, and the limit is {limit:g} GB. {_advice(size, settings)} On a larger "
            "machine, raise estimate.memory_limit_gb."
        )
    if is_long and flat and size.variables + flat >= _TRANSCRIPTOME:
        raise InputError(f"{cost}. {_advice(size, settings)}")
    if is_long:
        warnings.warn(f"{cost}. {_advice(size, settings)}", KodeWarning, stacklevel=1)


def _advice(size: Size, settings: Settings) -> str:
    """The ways to a smaller problem with what each would need, the quickest first."""
    fewer = float(f"{size.variables / 4:.1g}")
    listed = float(f"{size.variables / 10:.1g}")
    ways: dict[str, tuple[float, dict[str, object]]] = {
        f"keep fewer variables, those that change most (--top N); for {fewer:,.0f}": (fewer, {})
    }
    if settings.gram.regulators is None:
        way = f"name the regulators (--regulators FILE, or gram.regulators); for {listed:,.0f}"
        ways[way] = size.variables, {"gram.regulators": [str(k) for k in range(int(listed))]}
    if size.components > 3 * size.regulators and settings.gram.interactions != "self":
        way = "allow only pairs with the target (gram.interactions=self)"
        ways[way] = size.variables, {"gram.interactions": "self"}
    outcomes = []
    for way, (variables, changes) in ways.items():
        other = changed(settings, changes)
        less = Size.counted(size.samples, math.ceil(variables), size.inputs, size.dense, other)
        outcomes.append((run_seconds(less, other), _peak_gb(less), way))
    lines = [f"{way}: {duration(time)} and {gb:,.1f} GB" for time, gb, way in sorted(outcomes)]
    return f"To need less, {'. Or '.join(lines)}."


def duration(seconds: float) -> str:
    """A rough length of time, in the largest unit of which there are at least two."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _peak_gb(size: Size) -> float:
    return max(cost(size).memory_mb for cost in (search_cost, selection_cost, report_cost)) / 1000
