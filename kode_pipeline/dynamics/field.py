"""The right-hand side of the learned equations, from a model's Dataset alone."""

from collections import defaultdict

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.kernels.components import NONE
from kode_pipeline.kernels.features import LANDMARKS, FeatureMap
from kode_pipeline.kernels.stored import feature_maps
from kode_pipeline.plugins import registry


class VectorField:
    """dx_j/dt = intercept_j - decay_j x_j + Σ components, on the modelling scale.

    A component is φ(x_first)ᵀ B φ(x_second). Every regulator has a last feature that is 1, and
    so has a spare regulator, which lets main effects take the form of pairs.
    """

    def __init__(self, model: xr.Dataset) -> None:
        self.variables = names(model, "target")
        self.inputs = names(model, "regulator")[len(self.variables) :]
        self.transform = str(model.attrs["transform"])
        self.lower, self.upper = model["lower"].values, model["upper"].values
        """(regulator,) the range of the smoothed data."""
        self.intercept = model["intercept"].values
        self.decay = model["noise"].sel(noise_parameter="decay").values
        self.rank = int(model.attrs["rank"])
        registry.require(model.attrs["plugins"], "kernel")
        self.maps = feature_maps(model)

        member = model["member"].values
        self.target, slot = np.nonzero(member[..., 0] != NONE)
        self.members = member[self.target, slot]
        """(component, 2), sorted by `target`."""
        self.tables = _tables(
            model["coefficient"].values[self.target, slot], self.members[:, 1] != NONE, self.rank
        )
        """(component, rank, rank + 1) B."""
        self._driven, self._first_component = np.unique(self.target, return_index=True)

        by_kernel = defaultdict(list)
        for regulator in np.setdiff1d(self.members, NONE):
            by_kernel[id(self.maps[regulator].kernel)].append(regulator)
        self._batches = [
            _Batch(self.maps, np.array(same), self.rank) for same in by_kernel.values()
        ]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(variable, point) at `values` (regulator, point): the variables, then the inputs."""
        rates = self.intercept[:, None] - self.decay[:, None] * values[: len(self.variables)]
        if len(self.target):
            rates[self._driven] += np.add.reduceat(self._effects(values), self._first_component)
        return rates

    def _effects(self, values: np.ndarray) -> np.ndarray:
        """(component, point)"""
        features = np.ones((len(values) + 1, values.shape[1], self.rank + 1))
        for batch in self._batches:
            features[batch.regulators, :, :-1] = batch(values[batch.regulators])
        first, second = self.members.T
        return np.einsum("mnf,mnf->mn", features[first, :, :-1] @ self.tables, features[second])

    def component_effect(self, chosen: np.ndarray, values: dict[int, np.ndarray]) -> np.ndarray:
        """The sum of the `chosen` components, given equally shaped values of their regulators."""
        shape = next(iter(values.values())).shape
        features = {k: self.maps[k](x.ravel())[:, : self.rank] for k, x in values.items()}
        total = np.zeros(shape).ravel()
        for (first, second), table in zip(self.members[chosen], self.tables[chosen], strict=True):
            halfway = features[first] @ table
            total += halfway[:, -1] + (halfway[:, :-1] * features.get(second, 0)).sum(axis=1)
        return total.reshape(shape)

    def user_range(self) -> tuple[np.ndarray, np.ndarray]:
        """`lower` and `upper` in the user's units. Inputs are never transformed."""
        count = len(self.variables)
        lower, upper = (
            np.r_[to_user_scale(end[:count], self.transform), end[count:]]
            for end in (self.lower, self.upper)
        )
        return lower, upper


def _tables(coefficients: np.ndarray, is_pair: np.ndarray, rank: int) -> np.ndarray:
    """From columns in the order of `kernels.components.blocks`."""
    tables = np.zeros((len(coefficients), rank, rank + 1))
    tables[~is_pair, :, -1] = coefficients[~is_pair, :rank]
    tables[is_pair, :, :-1] = coefficients[is_pair, : rank**2].reshape(-1, rank, rank)
    return tables


class _Batch:
    """The `FeatureMap`s of regulators that share a kernel, evaluated in one call to it."""

    def __init__(self, maps: list[FeatureMap], regulators: np.ndarray, rank: int) -> None:
        self.regulators = regulators
        own = [maps[k] for k in regulators]
        self._kernel = own[0].kernel
        self._expand = getattr(self._kernel, "expand", None)
        self._projection = np.array([each.projection[:, :rank] for each in own])
        self._offset = np.array([each.offset[None, :rank] for each in own])
        ends = np.array([(each.lower, each.upper) for each in own])
        self._lower, self._upper = ends[:, :1], ends[:, 1:]
        self._span = np.where(self._upper > self._lower, self._upper - self._lower, 1)
        self._end_slopes = np.array([m.slope(x)[:, :rank] for m, x in zip(own, ends, strict=True)])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(regulator, point) → (regulator, point, feature)"""
        if self._expand:
            return self._project(self._expand(x.ravel()))
        inside = np.minimum(np.maximum(x, self._lower), self._upper)
        scaled = (inside - self._lower) / self._span
        features = self._project(self._kernel(scaled.ravel(), LANDMARKS))
        beyond = x - inside
        if beyond.any():
            sides = np.stack([np.minimum(beyond, 0), np.maximum(beyond, 0)], axis=-1)
            features += sides @ self._end_slopes
        return features

    def _project(self, raw: np.ndarray) -> np.ndarray:
        width = raw.shape[1]
        by_regulator = raw.reshape(len(self.regulators), -1, width)
        return by_regulator @ self._projection[:, :width] - self._offset
