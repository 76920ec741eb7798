"""How the rates change with each regulator along the data, which gives the edges their signs."""

from dataclasses import replace

import numpy as np

from kode_pipeline.model.field import BATCH_VALUES, VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.products import Products

# A share of the regulator's range.
_STEP = 1e-6


def edge_slopes(field: VectorField, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges (edge, 2) of the field's draws as target and regulator, and (2, edge) the mean of
    ∂F/∂x and of its size over the `states` (regulator, point), summed over the draws."""
    middle, span = (field.lower + field.upper)[:, None] / 2, (field.upper - field.lower)[:, None]
    # The step points to the middle, as a term may have no value past the ends.
    steps = _STEP * np.where(span > 0, span, 1) * np.where(states < middle, 1, -1)
    if field.written:
        return _of_formulas(field, states, steps)
    equations, count = field.equations, len(states)
    members = equations.members()
    term, place = np.nonzero(members != NONE)
    moved, terms = members[term, place], equations.where(term)
    keys, owner = np.unique(np.c_[terms.target, moved, terms.draw], axis=0, return_inverse=True)
    # Each term has a copy for each of its regulators, in which a moved twin stands for that one.
    twins = replace(terms, regulator=terms.regulator + count * (terms.regulator == moved[:, None]))
    before, after = (Products(each, 2 * field.maps, field.rank) for each in (terms, twins))

    def evaluated(products: Products, values: np.ndarray) -> np.ndarray:
        shape = len(products.used), len(equations), values.shape[1]
        return products(np.broadcast_to(values[products.used, None], shape))[products.column]

    sums, points = np.zeros((2, len(keys))), np.arange(states.shape[1])
    for part in np.array_split(
        points, min(1 + len(term) * len(points) // BATCH_VALUES, len(points))
    ):
        values = np.r_[states[:, part], states[:, part] + steps[:, part]]
        change = (evaluated(after, values) - evaluated(before, values)) / steps[:, part][moved]
        slopes = np.zeros((len(keys), len(part)))
        np.add.at(slopes, owner, terms.coefficient[:, None] * change)
        sums += [np.nansum(slopes, axis=1), np.nansum(np.abs(slopes), axis=1)]
    edges, edge = np.unique(keys[:, :2], axis=0, return_inverse=True)
    return edges, np.array([np.bincount(edge, each, len(edges)) for each in sums / len(points)])


def _of_formulas(
    field: VectorField, states: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rates, sums = field.at(states), []
    for k, unit in enumerate(np.eye(len(states))):
        slopes = np.nan_to_num(field.at(states + unit[:, None] * steps) - rates) / steps[k]
        sums.append([each.mean(axis=2).sum(axis=1) for each in (slopes, np.abs(slopes))])
    mean, size = np.transpose(sums, (1, 2, 0))
    return np.argwhere(size > 0), np.array([mean[size > 0], size[size > 0]])
