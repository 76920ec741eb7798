"""The written equations of a fitted model, from its Dataset alone."""

import json
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.model.language.formulas import TIME, Formula, formula_text, symbol
from kode_pipeline.model.language.parser import parse
from kode_pipeline.model.language.program import Program
from kode_pipeline.model.language.scheme import Scheme


class StoredFormulas:
    """Values are (regulator, draw, point) on the modelling scale; constants (draw, constant)."""

    def __init__(self, model: xr.Dataset) -> None:
        self._model, self._transform = model, str(model.attrs["transform"])
        self._variables, self._regulators = names(model, "target"), names(model, "regulator")
        self._whole = _parsed(model.attrs["known"])
        self.constants: list[str] = json.loads(model.attrs["known_constants"])
        self.scheme = _parsed(model.attrs["known_printed"])
        """The equations to print, with the estimates as guesses."""
        self.definitions = list(self.scheme.definitions)
        self._rates = self._program([self._whole.rates[name] for name in self._variables])
        self._defined = self._program([symbol(name) for name in self.definitions])

    @cached_property
    def exact(self) -> Scheme:
        """The `scheme` with each unknown function written out."""
        return _parsed(self._model.attrs["known_exact"])

    def rates(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(variable, draw, point) on the modelling scale."""
        rates = self._evaluated(self._rates, values, constants)
        return rates if self._transform == "none" else rates * np.exp(-values[: len(rates)])

    def defined(self, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(definition, draw, point) in the user's units."""
        return self._evaluated(self._defined, values, constants)

    def functions(self, grid: int = 40, level: float = 0.95) -> dict[str, xr.Dataset]:
        """Each `?(x, y)` with its `estimate`, `lower` and `upper`, over its arguments' range.

        The draws are taken to be normal, as they are too few for their quantiles.
        """
        from scipy.special import ndtri

        constants, result = self._model["draw_written"].values, {}
        ranges = json.loads(self._model.attrs["known_ranges"])
        for count, (unknown, ends) in enumerate(zip(self.scheme.unknowns, ranges, strict=True), 1):
            points = grid if len(ends) < 3 else max(grid // 5, 3)
            axes = {
                formula_text(x): np.linspace(end[0], end[1], points)
                for x, end in zip(unknown.args, ends, strict=True)
            }
            sides = [f"?{count}:{side}" for side in range(len(axes))]
            program = Program([self._whole.definitions[f"?{count}"]], [*sides, *self.constants])
            mesh = [each.ravel() for each in np.meshgrid(*axes.values(), indexing="ij")]
            values = program([*mesh, *constants.T[..., None]], (len(constants), len(mesh[0])))[0]
            half = ndtri((1 + level) / 2) * np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0))
            parts = {"estimate": values[0], "lower": values[0] - half, "upper": values[0] + half}
            shape = (points,) * len(axes)
            label = formula_text(unknown, unknown=f"f{count}" if len(ranges) > 1 else "f")
            result[label] = xr.Dataset(
                {k: (list(axes), x.reshape(shape)) for k, x in parts.items()}, axes
            )
        return result

    def _program(self, formulas: Sequence[Formula]) -> Program:
        arguments = [*self._regulators, *self.constants, *[TIME] * (TIME not in self._regulators)]
        return Program(formulas, arguments, self._whole.meanings)

    def _evaluated(self, program: Program, values: np.ndarray, constants: np.ndarray) -> np.ndarray:
        count = len(self._variables)
        own = to_user_scale(values[:count], self._transform)
        return program([*own, *values[count:], *constants.T[..., None]], values.shape[1:])


def written_of(model: xr.Dataset) -> StoredFormulas:
    """Of a model that has the attribute `known`."""
    return StoredFormulas(model)


@lru_cache(maxsize=16)
def _parsed(text: str) -> Scheme:
    return parse(text, limited=False)
