"""The evidence solver's options."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field


@dataclass(frozen=True)
class Options:
    """Times are in typical gaps between samples, and costs in log odds."""

    temper: Annotated[float, Field(gt=0, le=1)] = 0.6
    """Multiplies the log evidence, because the regulators are estimates too."""
    regulators_per_target: Annotated[float, Field(gt=0)] = 1.5
    """How many variables are expected to drive one target."""
    input_odds: Annotated[float, Field(gt=0)] = 0.4
    """The prior odds that an input drives a target."""
    pair_cost: float = 3.0
    """What a pair must gain beyond the price of its regulators."""
    own_cost: float = 2.0
    """What a component that contains the target must gain in addition."""
    scale: Annotated[float, Field(gt=0)] = 0.9
    """The prior sd of a component, relative to the sd of the target's rate."""
    most_decay: Annotated[float, Field(ge=0, le=10)] = 1.1
    """The fastest decay that is tried. Faster ones cannot be told apart by the samples."""
    drift: bool = True
    """Allow for error in the equation itself."""
    lasting_drift: bool = True
    """Let that error last over several gaps where the data call for it."""
    rate_error: Annotated[float, Field(ge=0)] = 0.15
    """The part of that error that grows with the target's speed, as a share of the speed."""
    delay: Annotated[float, Field(ge=0, le=1)] = 0.25
    """Other variables are read this much earlier than the target: a cause precedes its effect."""
    pool: Annotated[int, Field(ge=1)] = 8
    """New components of each kind that a round of screening passes on to the search."""
    expansions: Annotated[int, Field(ge=0)] = 5
    """Supports whose neighbours are scored in a round, besides those on the way to the best."""
    least: float = 0.9
    fpow: float = 1.0
    ownscale: float = 0.8
    maxrate: float = 0.3
    inscale: float = 1.0
    pairscale: float = 1.0
    ownpair: float = 0.0
    tau: float = 0.0
