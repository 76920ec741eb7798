"""The public names with which a solver is written."""

from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.alternating.loop import Alternating
from kode_pipeline.inference.solvers.alternating.theta_step import ThetaStep

__all__ = ["Alternating", "Noise", "Problem", "Solution", "ThetaStep"]
