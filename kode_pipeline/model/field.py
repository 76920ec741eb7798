"""The right-hand side of the learned equations, from a model's Dataset alone."""

from collections.abc import Sequence
from copy import copy
from importlib import import_module
from typing import Any, Protocol

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.model.bounds import data_range
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.stored import feature_maps
from kode_pipeline.model.products import Products
from kode_pipeline.plugins import registry

BATCH_VALUES = 500_000
"""Points are evaluated in batches of about this many products, which bounds the memory."""


class Written(Protocol):
    """The user's own formulas. Values are (regulator, draw, point), on the modelling scale."""

    constants: Sequence[str]
    definitions: Sequence[str]
    scheme: Any
    exact: Any

    def rates(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(variable, draw, point), given `constants` (draw, constant)."""

    def defined(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(definition, draw, point)"""

    def functions(self, *, level: float) -> dict[str, xr.Dataset]:
        """Each unknown function on a grid, with a band."""


class VectorField:
    """The rates of some `Equations` on the modelling scale: at first, of the model's best."""

    def __init__(self, model: xr.Dataset) -> None:
        self.variables = names(model, "target")
        self.inputs = names(model, "regulator")[len(self.variables) :]
        """The regulators that are no variables: inputs, then depots, then the `clock`."""
        self.clock: str | None = model.attrs.get("clock") or None
        """The last regulator, if that is the time itself."""
        self.written: Written | None = None
        if "known" in model.attrs:
            self.written = import_module("kode_pipeline.model.language.stored").written_of(model)
        self.uptake = np.asarray(model.get("uptake", np.full(model.sizes["regulator"], np.nan)))
        """(regulator,) the rate at which a depot empties; NaN for all others."""
        self.transform = str(model.attrs["transform"])
        self.linear_inputs = model.attrs["input_interpolation"] == "linear"
        self.lower, self.upper = data_range(model)
        """(regulator,) the range of the data."""
        self.rank = int(model.attrs["rank"])
        registry.require(model.attrs["plugins"], "kernel")
        self.maps = feature_maps(model)
        self.plausible = Equations.of(model, self.maps)
        """All of the model's equations, the best first."""
        self._compile(self.plausible.take([0]))

    def using(self, equations: Equations) -> "VectorField":
        """The field of other equations of the same regulators, such as `plausible`."""
        other = copy(self)
        other._compile(equations)
        return other

    def _compile(self, equations: Equations) -> None:
        """The rates are a sparse matrix times the distinct products."""
        self.equations = equations
        count, targets = equations.intercept.shape
        self._products = Products(equations, self.maps, self.rank)
        rows = equations.target * count + equations.draw
        self._matrix = csr_array(
            (equations.coefficient, (rows, self._products.column)),
            (targets * count, len(self._products)),
        )
        self._intercept, self._decay = (
            equations.intercept.T[..., None],
            equations.decay.T[..., None],
        )

    def rates(self, values: np.ndarray) -> np.ndarray:
        """(variable, draw, point) at each draw's own `values` (regulator, draw, point)."""
        points = values.shape[2]
        if points > 1 and points * len(self._products) > BATCH_VALUES:
            return np.concatenate([self.rates(x) for x in np.array_split(values, 2, 2)], axis=2)
        rates = self._intercept - self._decay * values[: len(self.variables)]
        if len(self._products) and points:
            products = self._products(values[self._products.used])
            rates += (self._matrix @ products).reshape(rates.shape)
        if self.written:
            rates += self.written.rates(values, self.equations.written)
        return rates

    def terms(self, values: np.ndarray) -> np.ndarray:
        """(term, point) without their coefficients, at `values` (regulator, draw, point)."""
        return self._products(values[self._products.used])[self._products.column]

    def at(self, values: np.ndarray) -> np.ndarray:
        """(variable, draw, point) at the same `values` (regulator, point) for all draws."""
        shape = (len(values), len(self.equations), values.shape[1])
        return self.rates(np.broadcast_to(values[:, None], shape))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(variable, point) of the first draw at `values` (regulator, point)."""
        return self.at(values)[:, 0]

    @property
    def depots(self) -> list[str]:
        """The `inputs` that doses fill."""
        rates = self.uptake[len(self.variables) :]
        return [name for name, rate in zip(self.inputs, rates, strict=True) if np.isfinite(rate)]

    @property
    def stimuli(self) -> list[str]:
        """The `inputs` whose courses an experiment sets."""
        others = {*self.depots, self.clock}
        return [name for name in self.inputs if name not in others]

    def user_range(self) -> tuple[np.ndarray, np.ndarray]:
        """`lower` and `upper` in the user's units. Inputs are never transformed."""
        count = len(self.variables)
        lower, upper = (
            np.r_[to_user_scale(end[:count], self.transform), end[count:]]
            for end in (self.lower, self.upper)
        )
        return lower, upper


class FieldByPoint(VectorField):
    """A field with other equations at each point, for scenarios that are solved side by side."""

    def __init__(self, field: VectorField, each: Sequence[Equations]) -> None:
        """`each` has the same number of draws for every point."""
        vars(self).update(vars(field), equations=each[0])
        self._all = field.using(Equations.join(each))

    def rates(self, values: np.ndarray) -> np.ndarray:
        regulators, draws, points = values.shape
        rates = self._all.rates(values.transpose(0, 2, 1).reshape(regulators, -1, 1))
        return rates.reshape(-1, points, draws).transpose(0, 2, 1)


class TargetRate:
    """One target's rate in every draw, at a cost that does not grow with the other variables."""

    def __init__(self, field: VectorField, target: int) -> None:
        self._terms = terms = field.plausible.where(field.plausible.target == target)
        self._field, self.target = field, target
        self._products = Products(terms, field.maps, field.rank)
        self.regulators = np.union1d(self._products.used, [target])
        """Those that some draw has, and the target. Written formulas may have any."""
        if field.written:
            self.regulators = np.arange(len(field.lower))
        printed = terms.members()[terms.draw == 0].tolist()
        self.components = sorted({tuple(k for k in each if k != NONE) for each in printed})
        """The regulators that share a term of the printed equation."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(draw, point) at `values` (one of `regulators`, point)."""
        terms, own = self._terms, np.s_[:, [self.target]]
        values = np.broadcast_to(values[:, None], (len(values), len(terms), values.shape[1]))
        x = values[np.searchsorted(self.regulators, self.target)]
        rates = terms.intercept[own] - terms.decay[own] * x
        products = self._products(values[np.searchsorted(self.regulators, self._products.used)])
        np.add.at(rates, terms.draw, terms.coefficient[:, None] * products[self._products.column])
        if written := self._field.written:
            rates += written.rates(values, terms.written)[self.target]
        return rates
