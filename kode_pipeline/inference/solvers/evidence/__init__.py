"""The default solver: supports compared by their marginal likelihood."""

from kode_pipeline.inference.solvers.evidence.solver import Evidence

__all__ = ["Evidence"]
