"""The paper's solver, and its variant for known forms."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from kode_pipeline.solvers.alternating.loop import Alternating
from kode_pipeline.solvers.alternating.theta_step import ThetaStep


@dataclass(frozen=True)
class Cosso(Alternating):
    """Dai and Li's Algorithm 1: a lasso on the components' weights."""

    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        return step.lasso().theta


@dataclass(frozen=True)
class AdaptiveLasso(Alternating):
    """Algorithm 1 with a second lasso that spares what the first found large."""

    power: Annotated[float, Field(gt=0, le=4)] = 1.0
    """A component's penalty is the first lasso's θ to the minus this power."""

    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        first = step.lasso().theta
        factors = np.full(len(first), np.inf)
        factors[first > 0] = (first.max() / first[first > 0]) ** self.power
        return step.lasso(factors).theta
