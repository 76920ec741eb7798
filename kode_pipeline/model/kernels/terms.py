"""Kernels that are spanned by known terms."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from kode_pipeline.errors import InputError
from kode_pipeline.model.kernels.formulas import parse

# The functions are kept here and not in the kernel, which therefore can be pickled.
_function = lru_cache(maxsize=1024)(parse)


class Linear:
    """Straight lines, and products of two in a pair."""

    terms = ("x",)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.outer(x - 0.5, y - 0.5)

    def expand(self, x: np.ndarray) -> np.ndarray:
        return x[:, None]


def _readable(terms: tuple[str, ...]) -> tuple[str, ...]:
    spelled = ["".join(term.split()).replace("**", "^") for term in terms]
    for place, term in enumerate(terms):
        _function(term)
        if spelled[place] in spelled[:place]:
            raise InputError(f"The term {term!r} is given twice.")
    return terms


# YAML reads the term 1 as a number; as text it gets the message that explains it.
_Term = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, int | float) else v)]


@dataclass(frozen=True)
class Basis:
    """Sums of terms that you give, and products of two in a pair."""

    terms: Annotated[
        tuple[_Term, ...], Field(min_length=1, max_length=24), AfterValidator(_readable)
    ] = ("x", "x^2")
    """Formulas in `x`, the variable in its own units, such as `x/(0.1 + x)` or `exp(-x)`."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.expand(x) @ self.expand(y).T

    def expand(self, x: np.ndarray) -> np.ndarray:
        """(len(x), term); NaN or infinite where a term has no value."""
        values = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            return np.array([_function(term)(values) for term in self.terms]).T
