"""The built-in kernels. They register as anyone else's do."""

from kode_pipeline.plugins.hooks import Register, hookimpl


@hookimpl
def register_kernels(register: Register) -> None:
    register("kinetic", "kode_pipeline.kernels.kinetic:Kinetic")
    register("matern32", "kode_pipeline.kernels.stationary:Matern32")
    register("matern52", "kode_pipeline.kernels.stationary:Matern52")
    register("gaussian", "kode_pipeline.kernels.stationary:Gaussian")
    register("linear", "kode_pipeline.kernels.terms:Linear")
    register("basis", "kode_pipeline.kernels.terms:Basis")
