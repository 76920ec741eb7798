"""Weighing fitted models against each other."""

import os
from collections.abc import Mapping

import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.estimator.fitting import KernelODE, load
from kode_pipeline.posterior import comparison


def compare(models: Mapping[str, KernelODE | str | os.PathLike[str]]) -> pd.DataFrame:
    """Weigh fits of the same data: a row for each name, the best first.

    `models` are fitted estimators, or the folders of runs or saves. `log_evidence` is the
    logarithm of the data's probability under a fit's equations, and `weight` the fit's probability
    if one of them is right. `error` is that of forecasts of data left out, in sds. For this each
    model is validated, unless its `validation.enabled` is false.
    """
    from kode_pipeline.stages import known

    if not isinstance(models, Mapping):
        raise InputError("Give each fit a name, as in compare({'simple': one, 'full': other}).")
    fitted = {name: _estimator(name, model) for name, model in models.items()}
    fits = {}
    for name, model in fitted.items():
        data = model._stages(f"A comparison with {name!r}").data
        fits[name] = comparison.Fit(model.model_, data)
    comparison.compare(fits, lambda fit: 0.0)  # Its refusals, before the cost of validating.
    for name, model in fitted.items():
        if model.settings_.validation.enabled:
            fits[name] = fits[name]._replace(validation=model._inference("validate", {}))
    return known.compare(fits)


def _estimator(name: str, model: object) -> KernelODE:
    if isinstance(model, str | os.PathLike):
        return load(model)
    if not (isinstance(model, KernelODE) and hasattr(model, "model_")):
        raise InputError(f"{name!r} is neither a fitted KernelODE nor a folder. Fit it first.")
    return model
