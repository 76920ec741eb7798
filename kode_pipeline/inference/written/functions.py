"""Unknown functions, `?(x, y)`: a plane, plus sections of a Gaussian kernel at two widths.

The weights have normal priors, so each function is a Gaussian process. The amplitude at each
width is learned with the noise.
"""

from dataclasses import replace
from itertools import product as pairs

import numpy as np

from kode_pipeline.inference.written.constants import Constant
from kode_pipeline.inference.written.problem import Point, Problem
from kode_pipeline.inference.written.radau import arguments
from kode_pipeline.model.language.formulas import (
    NEGATIVE,
    Formula,
    apply,
    number,
    product,
    symbol,
    total,
)

# By the number of arguments: how many wide and narrow sections lie along each.
_SECTIONS = {1: (5, 13), 2: (4, 7), 3: (3, 4), 4: (2, 3)}
_FIRST_AMPLITUDES = 0.5, 0.1


def label(count: int) -> str:
    """The name of the definition that stands for a scheme's unknown function."""
    return f"?{count + 1}"


def with_functions(problem: Problem) -> Problem:
    """With each unknown function as a definition, whose weights are constants."""
    scheme, weights = problem.binding.scheme, []
    if not (unknowns := scheme.unknowns):
        return problem
    definitions: dict[str, Formula] = {}
    for count, unknown in enumerate(unknowns):
        sides = {f"{label(count)}:{side}": each for side, each in enumerate(unknown.args)}
        terms = _basis([symbol(name) for name in sides], ranges(problem, problem.first, unknown))
        definitions |= sides
        size, names = (
            problem.sizes[unknown.name],
            [f"{label(count)}.{k}" for k in range(len(terms))],
        )
        definitions[label(count)] = total(
            product(symbol(name), term) for name, (term, _) in zip(names, terms, strict=True)
        )
        for name, (_, width) in zip(names, terms, strict=True):
            sd, group = (2.0, "") if width < 0 else (_FIRST_AMPLITUDES[width], f"{count}.{width}")
            weights.append(Constant(name, size, -np.inf, np.inf, sd=sd, group=group))
    scheme = scheme.substituted({x.name: symbol(label(k)) for k, x in enumerate(unknowns)})
    return problem.with_scheme(scheme.defining(definitions), weights)


def ranges(problem: Problem, point: Point, unknown: Formula) -> np.ndarray:
    """(2, argument) at a point. One that does not vary there is given room."""
    binding, constants = problem.binding, problem.constants
    ones = {each.name: number(problem.sizes[each.name]) for each in binding.scheme.unknowns}
    program = replace(binding, scheme=binding.scheme.substituted(ones)).program(unknown.args)
    values = constants.values(point.u)[constants.entry][point.mesh.experiment]
    seen = program(arguments(point.mesh, point.stages, values), point.stages.shape[:2])
    seen = seen[:, ~point.mesh.resting | point.mesh.resting.all()].reshape(len(seen), -1)
    low, high = np.nan_to_num([np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)])
    room = np.where(high - low > 1e-9 * np.abs(high), 0, np.abs(high) + (high == 0))
    return np.array([low - room, high + room])


def _basis(sides: list[Formula], ends: np.ndarray) -> list[tuple[Formula, int]]:
    """Each term with the number of its width, or -1 for those of the plane."""
    low, high = ends

    def distance(side: int, share: float, unit: float) -> Formula:
        span = high[side] - low[side]
        apart = total([sides[side], number(-_short(low[side] + share * span, span))])
        return apply("/", apart, number(_short(unit * span, span)))

    terms = [(number(1), -1), *((distance(side, 0.5, 0.5), -1) for side in range(len(low)))]
    for width, count in enumerate(_SECTIONS[len(low)]):
        for centre in pairs(np.linspace(0, 1, count), repeat=len(low)):
            squares = (
                apply("^", distance(side, centre[side], 1.6 / (count - 1)), number(2))
                for side in range(len(low))
            )
            terms.append((product(*(apply("exp", apply(NEGATIVE, x)) for x in squares)), width))
    return terms


def _short(value: float, span: float) -> float:
    return float(round(value, 4 - int(np.floor(np.log10(span)))))
