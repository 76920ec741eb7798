"""Checks of the settings against the data and the installed plugins, before any fitting."""

import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.limits import Size, refuse_if_too_large
from kode_pipeline.plugins import registry
from kode_pipeline.settings import Settings


def check(data: xr.Dataset, settings: Settings) -> None:
    """Raise `InputError` if this fit cannot be started."""
    from kode_pipeline.reading import set_aside

    gram = settings.gram
    known = [*names(data, "variable"), *names(data, "input"), *set_aside(data)]
    for key, given in (("regulators", gram.regulators or []), ("kernels", gram.kernels)):
        for name in sorted(set(given) - set(known)):
            raise InputError(
                f"gram.{key} names {name!r}, which is not in the data. {suggestion(name, known)}"
            )
    for choice in [gram.choice_for(None), *gram.kernels.values()]:
        if choice.kernel != "auto" or choice in gram.kernels.values():
            registry.create("kernel", choice.kernel, choice.options)
    registry.create("solver", settings.estimate.solver, settings.estimate.solver_options)
    refuse_if_too_large(Size.of(data, settings), settings)
