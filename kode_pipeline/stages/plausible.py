"""The end of the select stage: the plausible equations, and how far to trust their forecasts."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import softmax

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values
from kode_pipeline.dynamics import calibration, domain, posterior
from kode_pipeline.dynamics.equations import Equations
from kode_pipeline.dynamics.experiments import experiments
from kode_pipeline.dynamics.field import VectorField
from kode_pipeline.dynamics.free_runs import FreeRuns
from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.kernels.components import NONE
from kode_pipeline.kernels.stored import feature_maps
from kode_pipeline.parallel import map_targets
from kode_pipeline.regression.rows import Noise, Regression
from kode_pipeline.stages.estimate import supports_of
from kode_pipeline.stages.gram import regulator_values
from kode_pipeline.stages.problems import Problems

# Each regression gives this many draws; a large system, fewer, to stay within so many equations.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_EQUATIONS = 8, 2, 500
# The search is surer of its supports than it should be.
_TEMPERATURE = 2.0


def with_plausible(
    model: xr.Dataset,
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    joint: Equations | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """The model with what forecasts need:

    draw_*, term_*                          the `Equations`; the first draw is the best
    band_* (target)                         the `Band`
    never_negative, stays_absent (target)   what `Bounds` holds to
    baseline (regulator)                    the unperturbed system, in the user's units
    zero_level (target)                     where a knockout holds a variable on the log scale
    reproduced (target)                     whether free runs follow the measurements
    """
    field = VectorField(model)
    drawn = _regression_draws(model, Problems(data, smoothed, gram), gram, estimates, seed, n_jobs)
    pool = Equations.join([field.equations, *drawn, *([joint] if joint else [])])
    states, noise = smoothed["fit"].values, smoothed["noise"].values
    courses = experiments(data, field, states)

    values = regulator_values(data, smoothed, gram)
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    positive = domain.never_negative(modelled_values(data), noise) & (field.transform != "log")
    absent = positive & domain.stays_absent(field.using(pool), courses, values.T)
    model = model.assign(
        never_negative=("target", positive),
        stays_absent=("target", absent),
        baseline=("regulator", domain.baseline(data, states)),
    )
    if field.transform == "log" and interventions.knockouts(data).any():
        model["zero_level"] = "target", interventions.zero_level(data)

    runs = FreeRuns.through(data, model, field, courses, len(pool.coefficient))
    paths = runs.paths(pool)
    pool = replace(pool, weight=calibration.weights(runs, paths))
    band = calibration.band(runs, paths, pool.weight, noise)
    reproduced = calibration.reproduced(runs, paths[0], noise)
    _warn_of_misses(np.array(field.variables)[~reproduced])
    return model.assign(pool.stored() | band.stored() | {"reproduced": ("target", reproduced)})


def _regression_draws(
    model: xr.Dataset,
    problems: Problems,
    gram: xr.Dataset,
    estimates: xr.Dataset,
    seed: int,
    n_jobs: int | None,
) -> list[Equations]:
    """Draws about the refit on the selected edges, and from the search's best supports."""
    features, gap = problems.refit_features, problems.timeline.typical_gap
    count = int(np.clip(_MOST_EQUATIONS // len(problems), _FEWEST_DRAWS, _MOST_DRAWS))
    members, weights, refit_noise = (model[name].values for name in ("member", "weight", "noise"))
    found = {name: estimates[name].values for name in ("weight", "noise", "support_log_posterior")}

    def draws(target: int) -> list[posterior.Drawn]:
        series, rng = problems.series(target), np.random.default_rng([seed, target])
        if not series.can_be_fitted:
            return 2 * [posterior.Drawn.unchanging(count, features.width)]
        real = members[target, :, 0] != NONE
        refit = [posterior.Support(members[target, real], weights[target, real])]
        supports, known = supports_of(estimates, target), found["weight"][target]
        usual = np.nanmedian(known) if np.isfinite(known).any() else gap**-2
        log_posterior = found["support_log_posterior"][target, : len(supports)]
        # A solver need not say how probable its own choice is.
        log_posterior = np.nan_to_num(log_posterior, nan=np.fmax.reduce(log_posterior))
        searched = [
            posterior.Support(each, np.full((len(each), features.width), usual), probability)
            for each, probability in zip(
                supports, softmax(np.nan_to_num(log_posterior) / _TEMPERATURE), strict=True
            )
        ]
        return [
            posterior.draw(Regression(series, Noise(*noise)), features, forms, count, rng)
            for forms, noise in ((refit, refit_noise[target]), (searched, found["noise"][target]))
        ]

    by_source = zip(*map_targets(draws, range(len(problems)), n_jobs), strict=True)
    maps = feature_maps(gram)
    return [
        posterior.together(targets, maps, features.rank, source)
        for targets, source in zip(by_source, ("refit", "search"), strict=True)
    ]


def _warn_of_misses(variables: np.ndarray) -> None:
    if len(variables):
        warnings.warn(
            f"Left to run freely, the equations do not reproduce {listing(variables)}. An "
            "unmeasured variable or input, such as a dose, may be at work: add it to the data if "
            "you can. Until then, distrust the edges into it and its forecasts.",
            KodeWarning,
            stacklevel=3,
        )
