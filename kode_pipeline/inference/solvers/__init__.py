"""The built-in solvers. They register as anyone else's do."""

from kode_pipeline.plugins.hooks import Register, hookimpl


@hookimpl
def register_solvers(register: Register) -> None:
    register("evidence", "kode_pipeline.inference.solvers.evidence:Evidence")
    register("cosso", "kode_pipeline.inference.solvers.cosso:Cosso")
    register("adaptive-lasso", "kode_pipeline.inference.solvers.cosso:AdaptiveLasso")
