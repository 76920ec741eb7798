"""The learned equations at given states, and their components on a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.errors import InputError, listing, suggestion
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import Shapes, shape_means
from kode_pipeline.model.products import Products
from kode_pipeline.posterior.forecasting.arguments import by_name, check_names, modelled, numbers


def derivative(model: xr.Dataset, state: Any, inputs: Any = None) -> xr.DataArray:
    """dx/dt in the user's units: (variable), or (point, variable) if any value is a list."""
    field = VectorField(model)
    given = by_name(state, "the state")
    levels = {name: given.pop(name) for name in field.inputs if name in given}
    levels |= by_name(inputs, "the inputs")
    if field.clock and field.clock not in levels:
        raise InputError(f"The equations depend on the time. Give {field.clock!r} in the state.")
    check_names(given, field.variables, field.variables, "the state", "a variable")
    check_names(levels, field.inputs, field.inputs, "the inputs", "an input")
    named = given | levels
    columns = [_on_model_scale(field, name, named[name]) for name in field.variables + field.inputs]
    shapes = {column.shape for column in columns} - {()}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError("Give each variable and input one number, or lists of the same length.")
    values = np.array(np.broadcast_arrays(*columns)).reshape(len(columns), -1)
    rates = field(values)
    if field.transform != "none":
        # The chain rule: both log x and log(1 + x) are undone by a function with slope exp.
        rates *= np.exp(values[: len(rates)])
    result = xr.DataArray(rates.T, {"variable": field.variables}, ("point", "variable"), "slope")
    return result if shapes else result[0]


def component(
    model: xr.Dataset,
    target: str,
    regulators: str | Sequence[str],
    grid: Any = 50,
) -> xr.DataArray:
    """One main effect or pair of a target's equation, with a dimension for each regulator.

    `grid` is a number of points across the data's range, or the points in the user's units: a
    list, or one for each regulator by name. The values are the component's share of the slope
    on the modelling scale. The target's own main effect includes its decay.
    """
    field = VectorField(model)
    known = field.variables + field.inputs
    wanted = [regulators] if isinstance(regulators, str) else [str(name) for name in regulators]
    if target not in field.variables:
        raise InputError(f"There is no variable {target!r}. {suggestion(target, field.variables)}")
    check_names(wanted, known, [], "the component", "a variable or an input")
    if len(set(wanted)) != len(wanted) or len(wanted) not in (1, 2, 3):
        raise InputError(f"A component has one to three different regulators, not {wanted}.")
    own, rows = known.index(target), [known.index(name) for name in wanted]
    present = _components(field, own)
    if tuple(sorted(rows)) not in present:
        labels = [" × ".join(known[k] for k in each) for each in present]
        raise InputError(
            f"The equation of {target!r} has no component {' × '.join(wanted)!r}. "
            f"It has {listing(labels) or 'none'}."
        )
    axes = _axes(field, wanted, grid)
    mesh = np.meshgrid(*(_on_model_scale(field, *axis) for axis in axes.items()), indexing="ij")
    # The refit's components are centred; those of sparse equations are their terms as printed.
    effect = _as_printed if "component_size" in model else _centred
    values = effect(field, own, dict(zip(rows, mesh, strict=True)))
    return xr.DataArray(values, axes, wanted, "effect")


def _components(field: VectorField, target: int) -> list[tuple[int, ...]]:
    """The regulators of a target's terms, its own decay included."""
    equations = field.equations
    own = equations.members()[equations.target == target].tolist()
    own += [[target]] * bool(equations.decay[0, target])
    return list(dict.fromkeys(tuple(k for k in each if k != NONE) for each in own))


def _as_printed(field: VectorField, target: int, values: dict[int, np.ndarray]) -> np.ndarray:
    """The sum of the terms that have just these regulators, given equally shaped values of them."""
    equations, shape = field.equations, next(iter(values.values())).shape
    members = equations.members()
    matches = np.isin(members, [*values, NONE]).all(axis=1)
    matches &= ((members != NONE).sum(axis=1) == len(values)) & (equations.target == target)
    own, total = equations.where(matches), np.zeros(shape)
    if matches.any():
        products = Products(own, field.maps, field.rank)
        terms = products(np.array([values[k].reshape(1, -1) for k in products.used]))
        total += (own.coefficient @ terms[products.column]).reshape(shape)
    if list(values) == [target]:
        total -= equations.decay[0, target] * values[target]
    return total


def _centred(field: VectorField, target: int, values: dict[int, np.ndarray]) -> np.ndarray:
    """A component of a kernel's centred features, given equally shaped values of its regulators.

    A pair is what two regulators do beyond their main effects, and a main effect has the
    regulator's partners at their means.
    """
    equations, shape = field.equations, next(iter(values.values())).shape
    matches = np.isin(equations.regulator, list(values)).sum(axis=1) == len(values)
    own = equations.where(matches & (equations.target == target))
    products = np.repeat(own.coefficient[:, None], np.prod(shape, dtype=int), axis=1)
    for k in np.setdiff1d(own.regulator, NONE).tolist():
        shapes = Shapes([field.maps[k]], field.rank)
        table = means = shape_means(field.maps[k], shapes.width)[:, None]
        if k in values:
            table = shapes(values[k].reshape(1, -1))[0] - means
        term, side = np.nonzero(own.regulator == k)
        products[term] *= table[own.shape[term, side]]
    total = products.sum(axis=0).reshape(shape)
    if list(values) == [target]:
        middle = (field.lower[target] + field.upper[target]) / 2
        total -= equations.decay[0, target] * (values[target] - middle)
    return total


def _axes(field: VectorField, regulators: list[str], grid: Any) -> dict[str, np.ndarray]:
    if isinstance(grid, Mapping | pd.DataFrame):
        grid = by_name(grid, "the grid")
        check_names(grid, regulators, regulators, "the grid", "a regulator")
    axes = {}
    for name in regulators:
        points = grid[name] if isinstance(grid, dict) else grid
        if isinstance(points, int | np.integer) and points > 1:
            k = (field.variables + field.inputs).index(name)
            points = np.linspace(field.lower[k], field.upper[k], points)
            points = to_user_scale(points, field.transform) if name in field.variables else points
        axes[name] = numbers(points, f"the grid of {name!r}")
        if axes[name].ndim != 1 or not len(axes[name]):
            raise InputError(f"The grid of {name!r} must be a list of values or a count above 1.")
    return axes


def _on_model_scale(field: VectorField, name: str, given: Any) -> np.ndarray:
    transform = "none" if name in field.inputs else field.transform
    return modelled(numbers(given, repr(name)), name, transform)
