"""The evidence solver's options."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field


@dataclass(frozen=True)
class EvidenceOptions:
    """Times are in typical gaps between samples, and costs in log odds."""

    temper: Annotated[float, Field(gt=0, le=1)] = 0.6
    """Multiplies the log evidence, because the regulators are estimates too."""
    trust: Annotated[float, Field(gt=0)] | None = 1.5
    """Log odds above about this grow only logarithmically, as the model may be wrong."""
    regulators_per_target: Annotated[float, Field(gt=0)] = 1.1
    """How many variables are expected to drive one target."""
    input_odds: Annotated[float, Field(gt=0)] = 0.33
    """The prior odds that an input drives a target."""
    hidden_inputs: bool = True
    """Where slopes jump at one time in all experiments, and no input says why, allow each
    experiment an unknown input until then."""
    least_share: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """A regulator must also gain this share of what the support gains, with the target's own main
    effect capped. With enough data, any flaw of the model would otherwise earn an edge."""
    pair_cost: Annotated[float, Field(ge=-50, le=50)] = 4.0
    """What a pair must gain beyond the price of its regulators."""
    own_cost: Annotated[float, Field(ge=-50, le=50)] = 3.5
    """What the components that contain the target must gain together."""
    own_slope: Annotated[float, Field(ge=0, le=1)] = 0.2
    """Accepted for older settings. It has no effect."""
    scale: Annotated[float, Field(gt=0, le=1000)] = 0.9
    """The prior sd of a component, relative to the sd of the target's rate."""
    most_decay: Annotated[float, Field(ge=0, le=10)] = 1.0
    """The fastest decay that is tried. Faster ones cannot be told apart by the samples."""
    drift: bool = True
    """Allow for error in the equation itself."""
    lasting_drift: bool = True
    """Let that error last over several gaps where the data call for it."""
    rate_error: Annotated[float, Field(ge=0, le=10)] = 0.15
    """The part of that error that grows with the target's speed, as a share of the speed."""
    least_noise: Annotated[float, Field(ge=0, le=1)] = 0.025
    """No fit counts as closer than this share of the target's sd. Exact data would otherwise
    give edges that only mend the errors of smoothing and quadrature."""
    level_noise: bool = True
    """Accepted for older settings. It has no effect."""
    delay: Annotated[float, Field(ge=0, le=1)] = 0.3
    """Other variables are read this much earlier than the target, unless 0 clearly fits better."""
    pool: Annotated[int, Field(ge=1)] = 8
    """New components of each kind that a round of screening passes on to the search."""
    expansions: Annotated[int, Field(ge=0)] = 5
    """Supports whose neighbours are scored in a round, besides those on the way to the best."""
