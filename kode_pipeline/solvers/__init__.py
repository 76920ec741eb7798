"""The built-in solvers. They register as anyone else's do."""

from kode_pipeline.plugins.hooks import Register, hookimpl


@hookimpl
def register_solvers(register: Register) -> None:
    register("evidence", "kode_pipeline.solvers.evidence:Evidence")
