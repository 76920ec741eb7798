"""The built-in solvers, and the names with which others are written.

The names load on first use, so that looking up a plugin imports no numerics.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kode_pipeline.plugins.hooks import Register, hookimpl

if TYPE_CHECKING:
    from kode_pipeline.regression.problem import Problem, Solution
    from kode_pipeline.regression.rows import Noise
    from kode_pipeline.solvers.alternating.loop import Alternating
    from kode_pipeline.solvers.alternating.theta_step import ThetaStep

__all__ = ["Alternating", "Noise", "Problem", "Solution", "ThetaStep"]

_HOMES = {
    "Alternating": "solvers.alternating.loop",
    "Noise": "regression.rows",
    "Problem": "regression.problem",
    "Solution": "regression.problem",
    "ThetaStep": "solvers.alternating.theta_step",
}


@hookimpl
def register_solvers(register: Register) -> None:
    register("evidence", "kode_pipeline.solvers.evidence:Evidence")
    register("cosso", "kode_pipeline.solvers.cosso:Cosso")
    register("adaptive-lasso", "kode_pipeline.solvers.cosso:AdaptiveLasso")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"kode_pipeline.{_HOMES[name]}"), name)
