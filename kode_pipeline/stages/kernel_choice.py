"""The kernel-choice stage: cross-validation among the installed kernels."""

import warnings

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.errors import InputError, KodeWarning, PluginError
from kode_pipeline.inference.regression.holdout import Fold, folds, held_out_error
from kode_pipeline.inference.solvers.guard import create_solver
from kode_pipeline.parallel import map_targets
from kode_pipeline.plugins import registry
from kode_pipeline.settings.fitting import EstimateSettings, GramSettings
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import timeline_of

_MOST_TARGETS = 12
# Errors within this share of the lowest are a tie, which the kernel with fewest features wins.
_TIE = 0.005


def choose_kernel(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    settings: GramSettings,
    estimate: EstimateSettings,
    seed: int = 0,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """Fit with each kernel on all folds but one, and predict the changes in that one.

    fold_error (kernel, target, fold)   the root mean square error, relative to predicting no change
    error (kernel)                      its geometric mean, which one wild fold does not decide
    skipped (kernel)                    why a kernel has no error, or else empty

    The attribute `kernel` is the winner, and `held_out` says what the folds are. Of more than
    twelve variables, a seeded sample of twelve serve as targets; all remain regulators.
    """
    timeline = timeline_of(smoothed)
    labels = list(dict.fromkeys(names(data, "experiment")))
    held_out, splits = folds(timeline, np.argsort(np.argsort(labels)))
    targets = _sample_of_targets(data, seed)
    kernels = sorted(each.name for each in registry.installed() if each.kind == "kernel")
    errors = np.full((len(kernels), len(targets), len(splits)), np.nan)
    features, skipped = np.zeros(len(kernels)), [""] * len(kernels)
    for number, name in enumerate(kernels):
        try:
            with warnings.catch_warnings():
                # The gram stage gives the same warnings again for the winner.
                warnings.simplefilter("ignore", KodeWarning)
                factors = gram(data, smoothed, settings.model_copy(update={"kernel": name}))
        except InputError as error:
            skipped[number] = str(error)
            continue
        features[number] = factors["projection"].values.any(axis=1).sum()
        problems = Problems(data, smoothed, factors, seed)
        errors[number] = _errors(problems, targets, splits, estimate, n_jobs)
    if all(skipped):
        reasons = " ".join(dict.fromkeys(skipped))
        raise PluginError(f"No installed kernel can be used with these settings. {reasons}")

    judged = np.isfinite(errors).any(axis=0)
    if not judged.any():
        raise InputError(
            "There are too few times to choose a kernel by cross-validation. Name one in "
            "gram.kernel, such as matern52 or linear."
        )
    overall = np.exp(np.log(np.maximum(errors[:, judged], 1e-12)).mean(axis=1))
    tied = np.flatnonzero(overall <= np.nanmin(overall) * (1 + _TIE))
    winner = min(tied, key=lambda number: (features[number], overall[number]))
    return xr.Dataset(
        {
            "error": ("kernel", overall),
            "fold_error": (("kernel", "target", "fold"), errors),
            "skipped": ("kernel", skipped),
        },
        coords={"kernel": kernels, "target": data["variable"].values[targets]},
        attrs={
            "format_version": FORMAT_VERSION,
            "kernel": kernels[winner],
            "held_out": held_out,
        },
    )


def _sample_of_targets(data: xr.Dataset, seed: int) -> list[int]:
    """Drawn by name, so that the order of the columns does not matter."""
    by_name = np.argsort(data["variable"].values.astype(str))
    return sorted(np.random.default_rng(seed).permutation(by_name)[:_MOST_TARGETS].tolist())


def _errors(
    problems: Problems,
    targets: list[int],
    splits: list[Fold],
    settings: EstimateSettings,
    n_jobs: int | None,
) -> np.ndarray:
    """(target, fold)"""
    solver = create_solver(settings.solver, settings.solver_options)

    def errors(target: int) -> list[float]:
        problem, features = problems[target], problems.refit_features
        return [held_out_error(problem, features, solver, fold) for fold in splits]

    return np.array(map_targets(errors, targets, n_jobs))
