"""The systems of `textbook.toml`: their simulated data, and a judge of printed equations."""

import re
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats.qmc import LatinHypercube

from benchmarks.harness.terms import Term, expand, worst_error
from kode_pipeline.systems.system import Example, System, measure

TOLERANCE = 0.1
"""The relative error up to which a constant is right."""


@dataclass(frozen=True)
class Textbook:
    """One system. `KernelODE(known=)` takes `equations` and `rival` as they are."""

    equations: str
    constants: dict[str, float]
    starts: dict[str, list[float]]
    span: float
    times: int
    rival: str | None = None

    @property
    def text(self) -> str:
        """The equations with their constants fixed at the true values."""
        return self.equations + "".join(f"{k} = {value}\n" for k, value in self.constants.items())

    @cached_property
    def terms(self) -> dict[str, list[Term]]:
        """Each variable's true terms."""
        sides = re.findall(r"d (\w+)/dt = (.+)", self.equations)
        return {name: expand(formula, self.constants) for name, formula in sides}

    def rates(self, states: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """dx/dt at `states` (point, variable)."""
        values = dict(zip(self.terms, states.T, strict=True))
        return np.column_stack([sum(term(values) for term in own) for own in self.terms.values()])


SYSTEMS = {
    name: Textbook(**entry)
    for name, entry in tomllib.loads(Path(__file__).with_suffix(".toml").read_text()).items()
}


def example(
    name: str, seed: int = 0, noise: float = 0.02, experiments: int = 6, times: int | None = None
) -> Example:
    """Experiments from starts that are spread over their ranges, with `.data` and `.truth`.

    The errors are normal, with `noise` times each variable's sd. More `times` make a series
    longer, not denser.
    """
    book, rng = SYSTEMS[name], np.random.default_rng(seed)
    low, high = np.transpose([book.starts[variable] for variable in book.terms])
    starts = low + (high - low) * LatinHypercube(len(low), seed=rng).random(experiments)
    gap = book.span / (book.times - 1)
    system = System(list(book.terms), book.rates, _signs(book), starts, gap)
    exact = measure(system, times or book.times, 0, rng)
    errors = noise * exact.clean.values.std(axis=0) * rng.standard_normal(exact.clean.shape)
    return replace(exact, data=exact.data.assign(value=exact.clean + errors))


def judge(name: str, coefficients: pd.DataFrame) -> dict[str, float]:
    """Compare a table such as `model.coefficients()` with the true equations.

    `exact_terms` is 1 if it has the true terms and no others, and `right` is 1 if every constant
    is within the tolerance too. `right_equations` counts the equations of which both hold.
    """
    true = SYSTEMS[name].terms
    printed = coefficients[coefficients["coefficient"] != 0]
    errors = np.array([_error(printed[printed["target"] == x], true[x]) for x in true])
    return {
        "right": int(errors.max() <= TOLERANCE),
        "exact_terms": int(np.isfinite(errors).all()),
        "worst_constant": float(errors.max()) if np.isfinite(errors).all() else np.nan,
        "right_equations": int((errors <= TOLERANCE).sum()),
        "equations": len(true),
        "terms": len(printed),
        "true_terms": sum(map(len, true.values())),
    }


def _error(rows: pd.DataFrame, true: list[Term]) -> float:
    try:
        found = [
            Term(coefficient) * term
            for formula, coefficient in zip(rows["term"], rows["coefficient"], strict=True)
            for term in expand(formula)
        ]
    except ValueError:  # A function f(x), or a shape that no true term has.
        return np.inf
    return worst_error(found, true)


def _signs(book: Textbook) -> dict[tuple[str, str], int]:
    """Each edge's sign over the ranges of the starts, or 0 if it changes there."""
    names = list(book.terms)
    low, high = np.transpose([book.starts[name] for name in names])
    states = np.random.default_rng(0).uniform(low, high, (200, len(names)))
    signs = {}
    for regulator, step in zip(names, np.diag(high - low) / 100, strict=True):
        slopes = np.sign(book.rates(states + step) - book.rates(states))
        for target, slope in zip(names, slopes.T, strict=True):
            if slope.any() and target != regulator:
                signs[regulator, target] = int(slope.mean())
    return signs
