"""A solver for kode-pipeline with the minimax concave penalty (MCP) on θ."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from kode_pipeline import hookimpl
from kode_pipeline.solvers import Alternating, ThetaStep


@dataclass(frozen=True)
class MCP(Alternating):
    """The paper's estimator with a penalty that levels off, so that large effects stay whole."""

    gamma: Annotated[float, Field(gt=1)] = 3.0
    """The concavity: near 1 it keeps or drops a weight whole, and a large one gives the lasso."""
    steps: Annotated[int, Field(ge=1)] = 3
    """How often the penalty is replaced by its tangent at the current θ."""

    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        theta, level = step.lasso()
        for _ in range(self.steps):
            size = theta * step.curvature(theta) / level
            theta, _ = step.lasso(np.maximum(1 - size / self.gamma, 0), level)
        return theta


@hookimpl
def register_solvers(register) -> None:
    register("mcp", MCP)
