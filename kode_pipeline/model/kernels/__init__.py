"""The built-in kernels. They register as anyone else's do."""

from kode_pipeline.plugins.hooks import Register, hookimpl


@hookimpl
def register_kernels(register: Register) -> None:
    register("kinetic", "kode_pipeline.model.kernels.kinetic:Kinetic")
    register("matern32", "kode_pipeline.model.kernels.stationary:Matern32")
    register("matern52", "kode_pipeline.model.kernels.stationary:Matern52")
    register("gaussian", "kode_pipeline.model.kernels.stationary:Gaussian")
    register("linear", "kode_pipeline.model.kernels.terms:Linear")
    register("basis", "kode_pipeline.model.kernels.terms:Basis")
