"""The built-in kernels. They register as anyone else's do."""

from kode_pipeline.kernels.stationary import Gaussian, Matern32, Matern52
from kode_pipeline.kernels.terms import Linear
from kode_pipeline.plugins.hooks import Register, hookimpl


@hookimpl
def register_kernels(register: Register) -> None:
    register("matern32", Matern32)
    register("matern52", Matern52)
    register("gaussian", Gaussian)
    register("linear", Linear)
