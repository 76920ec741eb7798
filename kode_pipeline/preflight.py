"""Checks of the settings against the data and the installed plugins, before any fitting."""

import warnings

import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.data.interventions import depots
from kode_pipeline.errors import InputError, KodeWarning, suggestion
from kode_pipeline.limits import Size, refuse_if_too_large
from kode_pipeline.plugins import registry
from kode_pipeline.posterior.network.priors import read_prior
from kode_pipeline.reading import set_aside
from kode_pipeline.settings import Settings
from kode_pipeline.settings.fitting import GramSettings
from kode_pipeline.stages import calling
from kode_pipeline.stages.data import FLAT
from kode_pipeline.stages.regulators import regulators, with_listed_regulators


def check(data: xr.Dataset, settings: Settings) -> Size:
    """Raise `InputError` if this fit cannot be started, and otherwise return its size."""
    if settings.prior.edges:
        read_prior(settings.prior.edges)
    if settings.prior.regulators:
        listed = regulators(data, settings.prior.regulators)
        settings = with_listed_regulators(settings, listed)
        if listed.attrs["unmatched"]:
            warnings.warn(listed.attrs["unmatched"], KodeWarning, stacklevel=3)
    if settings.prior.known:
        calling.call("known", {"data": data}, settings)
    _warn_of_idle_form(settings)
    gram = settings.gram
    known = [*names(data, "variable"), *names(data, "input"), *depots(data), *set_aside(data)]
    for key, given in (("regulators", gram.regulators or []), ("kernels", gram.kernels)):
        for name in sorted(set(given) - set(known)):
            raise InputError(
                f"gram.{key} names {name!r}, which is not in the data. {suggestion(name, known)}"
            )
    for choice in [gram.choice_for(None), *gram.kernels.values()]:
        if choice.kernel != "auto" or choice in gram.kernels.values():
            registry.create("kernel", choice.kernel, choice.options)
    _warn_of_idle_ranks(gram)
    registry.create("solver", settings.estimate.solver, settings.estimate.solver_options)
    size = Size.of(data, settings)
    refuse_if_too_large(size, settings, list(set_aside(data).values()).count(FLAT))
    return size


def _warn_of_idle_form(settings: Settings) -> None:
    """Only the joint fit knows forms."""
    joint = settings.joint
    reasons = {
        "on written equations": settings.prior.known,
        "with joint.enabled=false": not joint.enabled,
    }
    reason = next((words for words, holds in reasons.items() if holds), None)
    if joint.form != "auto" and reason:
        message = f"The form {joint.form!r} has no effect {reason}."
        warnings.warn(message, KodeWarning, stacklevel=4)


def _warn_of_idle_ranks(gram: GramSettings) -> None:
    """The default kernel keeps all its shapes, however many features are asked for."""
    default = GramSettings()
    for key in ("rank", "pair_rank", "refit_rank"):
        if gram.kernel_names() == [default.kernel] and getattr(gram, key) != getattr(default, key):
            warnings.warn(
                f"gram.{key} has no effect on the kernel {default.kernel}. For functions of any "
                "shape, set gram.kernel=matern52.",
                KodeWarning,
                stacklevel=4,
            )
