"""The default solver: supports compared by their marginal likelihood."""

from kode_pipeline.solvers.evidence.solver import Evidence

__all__ = ["Evidence"]
