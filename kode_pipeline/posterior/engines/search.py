"""The search's posterior: each target's regression, refitted on the selected edges."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from scipy.special import softmax

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression import draws
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.refit import refit_by_evidence, refit_by_ridge
from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from kode_pipeline.inference.regression.stepwise import stepwise
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE, NodeFeatures
from kode_pipeline.model.kernels.shapes import formulas
from kode_pipeline.model.kernels.stored import feature_maps
from kode_pipeline.model.products import Products
from kode_pipeline.parallel import map_targets
from kode_pipeline.posterior.along import filled
from kode_pipeline.posterior.network.diagnostics import sizes_and_collinearity
from kode_pipeline.posterior.network.layout import EDGE, EdgeLayout
from kode_pipeline.posterior.projection import agreeing

# There are so many draws; a large system has fewer, to stay within so many equations.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_EQUATIONS = 24, 4, 1200

DIMENSIONS = {
    "sign": (EDGE,),
    "intercept": (),
    "noise": ("noise_parameter",),
    "noise_sd": (),
    "member": ("slot", "side"),
    "coefficient": ("slot", "column"),
    "weight": ("slot", "column"),
    "size": ("slot",),
    "collinearity": ("slot",),
}
"""Of the arrays that `refitted` gives."""


class Regressions(Protocol):
    """Every target's regression problem."""

    timeline: Timeline

    @property
    def refit_features(self) -> NodeFeatures: ...
    @property
    def trends(self) -> np.ndarray: ...
    def series(self, target: int) -> Series: ...
    def __getitem__(self, target: int) -> Problem: ...


class Found(NamedTuple):
    """What the solver found for one target."""

    supports: Sequence[np.ndarray]
    """Each (component, 2), its choice first."""
    log_posterior: np.ndarray
    """(support,) NaN if the solver does not say."""
    weight: np.ndarray
    """(component,) θ of its choice."""
    noise: Noise

    def usual_weight(self, timeline: Timeline) -> float:
        """θ for a component that the solver's choice lacks."""
        known = self.weight[: len(self.supports[0])]
        return float(np.median(known)) if len(known) else timeline.typical_gap**-2


def refitted(
    problems: Regressions, found: Found, target: int, parents: np.ndarray, rule: str
) -> dict[str, np.ndarray]:
    """One target's regression on its selected `parents`, as the arrays of `DIMENSIONS`."""
    wanted = {*parents.tolist(), target, NONE}
    nearest = min(
        found.supports, key=lambda each: len({*each.ravel().tolist(), target, NONE} ^ wanted)
    )
    components, _ = _with_just(nearest, parents, target)
    series, features = problems.series(target), problems.refit_features
    known = dict(zip(map(tuple, found.supports[0]), found.weight, strict=False))
    usual = found.usual_weight(problems.timeline)
    weights = np.array([known.get(tuple(each), usual) for each in components], dtype=float)
    start = series, features, components, weights, found.noise
    components, weights, noise, fit = (
        refit_by_evidence(*start, problems[target])
        if rule == "evidence"
        else refit_by_ridge(*start)
    )

    share = problems.timeline.node_share
    # An edge that is left out has the sign that a straight line in it would get if it were added.
    left = Regression(series, noise).carry_back(fit.residual) if len(fit.residual) else 0 * share
    sign = np.where(problems.trends @ left < 0, -1, 1).astype(np.int8)
    sign[target] = 0
    effects = np.einsum("mw,mwn->mn", fit.coefficients, features.of(components))
    size, collinearity = sizes_and_collinearity(effects, share)
    slots = {
        "member": components.astype(np.int32),
        "coefficient": fit.coefficients,
        "weight": weights,
        "size": size,
        "collinearity": collinearity,
    }
    if not len(components):
        slots = {name: _one_empty_slot(array) for name, array in slots.items()}
    return slots | {
        "sign": sign,
        "intercept": np.array(fit.intercept),
        "noise": np.array(noise, dtype=float),
        "noise_sd": np.sqrt(np.array(fit.variance)),
    }


def printed(
    model: xr.Dataset, problems: Regressions, at_nodes: np.ndarray, n_jobs: int | None
) -> Equations:
    """The `refitted` regressions of a model with their most probable terms, by Schwarz's rule.

    Multiplied out, a regression has every shape of its regulators. Fewer of them are fitted to its
    fitted values, and not to the data, so that they inherit its shrinkage. A function without a
    formula stays whole. `at_nodes` (node, regulator) are the smoothed values.
    """
    field = VectorField(model)
    whole, states = field.equations, filled(at_nodes)
    count, by_target, given = len(field.variables), whole.by_target(), whole.parameters
    no_formula = np.array([*(not formulas(each) for each in field.maps), False])
    noises, noise_sd = model["noise"].values, model["noise_sd"].values

    def of_target(j: int) -> tuple[np.ndarray, np.ndarray]:
        series, own = problems.series(j), whole.where(by_target[j])
        places = np.r_[j, count + j, 2 * count + by_target[j]]
        if not series.can_be_fitted:
            return places, given[places]
        products = Products(own, field.maps, field.rank)
        terms = products(states[products.used, None])[products.column]
        regression = Regression(series, Noise(*noises[j]))
        columns = regression.columns(np.vstack([np.ones_like(states[j]), -states[j], terms]))
        # With a free decay, no rate at all would explain every steady state.
        free = ~np.r_[False, len(series.steady) > 0, no_formula[own.regulator].any(axis=1)]
        parents = np.setdiff1d(
            own.regulator[free[2:]], [j, NONE, *own.regulator[~free[2:]].ravel()]
        )
        carries = np.pad((own.regulator[..., None] == parents).any(axis=1), ((2, 0), (0, 0)))
        plain = np.r_[True, True, (own.shape == 0).all(axis=1)]
        result = given[places]
        result[free] = stepwise(
            columns[free],
            result[free] @ columns[free],
            noise_sd[j] ** 2 * np.log(columns.shape[1]) * np.ones(free.sum()),
            plain[free],
            carries[free],
        )
        return places, result

    parameters = given.copy()
    for places, values in map_targets(of_target, range(count), n_jobs):
        parameters[places] = values
    result = whole.with_parameters(parameters)
    return result.where(result.coefficient != 0)


def drawn(
    model: xr.Dataset,
    problems: Regressions,
    found: Sequence[Found],
    seed: int,
    n_jobs: int | None,
) -> Equations:
    """Draws from the refit's posterior, with each edge as often as its probability says.

    Which edges come together follows the solver's supports. An edge without a probability is in
    all draws or in none, as selected.
    """
    features, columns = problems.refit_features, EdgeLayout(model).columns
    pairs = int(np.clip(_MOST_EQUATIONS // len(found), _FEWEST_DRAWS, _MOST_DRAWS)) // 2
    names = "member", "weight", "noise", "probability", "selected"
    members, weights, noises, probability, selected = (model[name].values for name in names)

    def of_target(target: int) -> draws.Drawn:
        series, rng = problems.series(target), np.random.default_rng([seed, target])
        if not series.can_be_fitted:
            return draws.Drawn.unchanging(2 * pairs, features.width)
        own, real = found[target], members[target, :, 0] != NONE
        share = np.cumsum(softmax(np.nan_to_num(own.log_posterior, nan=0)))
        chosen = np.searchsorted(share / share[-1], (rng.permutation(pairs) + 0.5) / pairs)
        has = np.array([(own.supports[at].reshape(-1, 1) == columns).any(axis=0) for at in chosen])
        chance = np.where(np.isnan(probability[target]), selected[target], probability[target])
        usual = np.full((1, features.width), own.usual_weight(problems.timeline))
        supports = []
        for edges in agreeing(has, chance):
            components, kept = _with_just(members[target, real], columns[edges], target)
            added = usual.repeat(len(components) - kept.sum(), axis=0)
            supports.append(
                draws.Support(components, np.concatenate([weights[target, real][kept], added]))
            )
        return draws.draw(Regression(series, Noise(*noises[target])), features, supports, rng)

    targets = map_targets(of_target, range(len(found)), n_jobs)
    return draws.together(targets, feature_maps(model), features.rank, "search")


def _with_just(
    components: np.ndarray, parents: np.ndarray, target: int
) -> tuple[np.ndarray, np.ndarray]:
    """The components cut down to the parents and filled up with main effects, and which stay."""
    allowed = {*parents.tolist(), target, NONE}
    kept = np.array([allowed.issuperset(each) for each in components.tolist()], bool)
    lacking = sorted(set(parents.tolist()).difference(components[kept].ravel().tolist()))
    added = np.array([(k, NONE) for k in lacking], int).reshape(-1, 2)
    return np.concatenate([components[kept], added]), kept


def _one_empty_slot(array: np.ndarray) -> np.ndarray:
    """netCDF takes a dimension of length 0 for an unlimited one."""
    return np.full((1, *array.shape[1:]), NONE if array.dtype.kind == "i" else np.nan, array.dtype)
