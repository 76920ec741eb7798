"""The paper's solver, and its variant for known forms."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from kode_pipeline.inference.solvers.alternating.loop import Alternating
from kode_pipeline.inference.solvers.alternating.theta_step import ThetaStep


@dataclass(frozen=True)
class Cosso(Alternating):
    """Dai and Li's estimator: the penalty is the sum of the components' norms."""

    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        return step.lasso().theta


@dataclass(frozen=True)
class AdaptiveLasso(Alternating):
    """The paper's estimator with a second lasso that spares what the first found large."""

    power: Annotated[float, Field(gt=0, le=4)] = 1.0
    """A component's penalty is its size in the first lasso to the minus this power."""

    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        theta, level = step.lasso()
        size = theta * step.curvature(theta) / level
        factors = np.full(len(size), np.inf)
        factors[size > 0] = size[size > 0] ** -self.power
        return step.lasso(factors).theta
