"""What a user can do with the fitted equations."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.model import text
from kode_pipeline.model.language.stored import written_of
from kode_pipeline.posterior import evaluation
from kode_pipeline.posterior.forecasting.arguments import by_name
from kode_pipeline.reading import set_aside
from kode_pipeline.settings import Settings


class FittedEquations:
    """The methods of `KernelODE` that need only the model."""

    model_: xr.Dataset
    data_: xr.Dataset | None
    settings_: Settings

    def simulate(
        self,
        start: Any,
        times: ArrayLike,
        inputs: Any = None,
        *,
        clamp: Any = None,
        nonnegative: bool = False,
        doses: Any = None,
        bounded: bool = True,
        experiment: str | None = None,
    ) -> xr.DataArray:
        """Solve the equations, and return the path (time, variable) in the data's units.

        Args:
            start: Each variable's value at `times[0]`, by name.
            times: The times to report, in rising order.
            inputs: For each input, a number, a value for each of `times`, a pair
                (times, values) or a Series indexed by time.
            clamp: Variables to hold at a value, such as `{"gene": 0}` for a knockout, or on
                a course that is given like an input's.
            nonnegative: Keep all variables from falling below zero.
            doses: Amounts to add to variables or depots, such as `{"gut": {0: 100, 12: 100}}`,
                or a table of `time`, `target` and `amount`.
            bounded: Keep the path near the data's range. Turn it off for a system that grows.
            experiment: One of the data's experiments, whose own factors on rates and scale then
                apply. Without it, the path is that of a typical one.
        """
        from kode_pipeline.posterior.forecasting.simulation import simulate

        model = self._fitted_model()
        start, inputs = self._without_set_aside(start), self._without_set_aside(inputs)
        return simulate(model, start, times, inputs, clamp, nonnegative, doses, bounded, experiment)

    def forecast(
        self,
        start: Any,
        times: ArrayLike,
        inputs: Any = None,
        *,
        clamp: Any = None,
        level: float = 0.9,
        nonnegative: bool = False,
        doses: Any = None,
        bounded: bool = True,
        noise: bool = False,
        experiment: str | None = None,
    ) -> xr.Dataset:
        """`median`, `lower` and `upper` (time, variable) from all the posterior's draws.

        The band holds the true value with the probability `level` or, with `noise`, a new
        measurement. Without an `experiment` it covers a new one. The other arguments are those of
        `simulate`.
        """
        from kode_pipeline.posterior.forecasting.simulation import forecast

        model = self._fitted_model()
        start, inputs = self._without_set_aside(start), self._without_set_aside(inputs)
        return forecast(
            model,
            start,
            times,
            inputs,
            clamp,
            nonnegative,
            doses,
            bounded,
            level,
            noise,
            experiment,
        )

    def steady_state(
        self, start: Any = None, inputs: Any = None, *, clamp: Any = None, bounded: bool = True
    ) -> xr.DataArray:
        """Where the equations settle (variable) under constant inputs and clamps.

        `start` and `inputs` default to the unperturbed data. If the system does not settle, a
        warning says so, the result is its mean over a long time and `attrs["settled"]` is false.
        """
        from kode_pipeline.posterior.forecasting.steady import steady_state

        model = self._fitted_model()
        start, inputs = self._without_set_aside(start), self._without_set_aside(inputs)
        return steady_state(model, start, inputs, clamp, bounded)

    def forecast_steady_state(
        self,
        start: Any = None,
        inputs: Any = None,
        *,
        clamp: Any = None,
        level: float = 0.9,
        bounded: bool = True,
    ) -> xr.Dataset:
        """`median`, `lower` and `upper` (variable) of where all the posterior's draws settle.

        The arguments are those of `steady_state`. The median is usually the better prediction.
        """
        from kode_pipeline.posterior.forecasting.steady import steady_band

        model = self._fitted_model()
        start, inputs = self._without_set_aside(start), self._without_set_aside(inputs)
        return steady_band(model, start, inputs, clamp, bounded, level=level)

    def derivative(self, state: Any, inputs: Any = None) -> xr.DataArray:
        """dx/dt at a state given by name: (variable), or (point, variable) for lists of values."""
        model = self._fitted_model()
        state, inputs = self._without_set_aside(state), self._without_set_aside(inputs)
        return evaluation.derivative(model, state, inputs)

    def component(
        self, target: str, regulators: str | Sequence[str], grid: Any = 50
    ) -> xr.DataArray:
        """One main effect or pair of a target's equation, with a dimension for each regulator.

        `grid` is a number of points across the data's range, a list of values, or one of those
        for each regulator by name.
        """
        return evaluation.component(self._fitted_model(), target, regulators, grid)

    def equations(self, digits: int = 4, *, named: bool = False, format: str = "text") -> str:
        """The equations as text, with coefficients where the terms are known.

        Args:
            digits: The significant figures of each number.
            named: Give the constants names, and their values as guesses. The text can then be
                edited, and fitted again as `KernelODE(known=text)`.
            format: `text` or `latex`.
        """
        return text.equations(self._fitted_model(), digits, named, format)

    def to_sympy(self, *, named: bool = False) -> dict[str, Any]:
        """Each variable's rate of change as a SymPy expression, by name and in the data's units.

        With `named`, the constants are the symbols that `parameters_` lists.
        """
        return text.to_sympy(self._fitted_model(), named)

    def functions(self, grid: int = 40, level: float = 0.95) -> dict[str, xr.Dataset]:
        """Each `?(x, y)` of written equations: its `estimate`, and a band's `lower` and `upper`."""
        model = self._fitted_model()
        return written_of(model).functions(grid, level) if "known" in model.attrs else {}

    def coefficients(self) -> pd.DataFrame:
        """The numbers of `equations` in full: a row for each `target` and `term`."""
        return text.coefficients(self._fitted_model())

    @property
    def interactions_(self) -> pd.DataFrame:
        """Rates per head, as `form="growth"` gives them; empty for equations of another form.

        Each target has a row: its `growth rate`, and what one unit of each regulator adds to that.
        """
        from kode_pipeline.posterior.tables import interactions

        return interactions(self._fitted_model())

    def to_sbml(
        self,
        path: str | os.PathLike[str],
        start: Any = None,
        inputs: Any = None,
        *,
        clamp: Any = None,
        doses: Any = None,
        bounded: bool = True,
    ) -> Path:
        """Write SBML whose solution from time 0 is that of `simulate`.

        `start` and `inputs` default to the first sample.
        """
        from kode_pipeline.posterior.sbml import write_sbml

        model = self._fitted_model()
        start, inputs = self._without_set_aside(start), self._without_set_aside(inputs)
        return write_sbml(model, path, self.data_, start, inputs, clamp, doses, bounded)

    def suggest(
        self,
        candidates: Any = None,
        *,
        kinds: Any = None,
        variables: Any = None,
        times: ArrayLike | None = None,
        like: str | None = None,
        aim: str | None = None,
        edge: Any = None,
        constant: str | None = None,
        rival: Any = None,
        together: int = 1,
    ) -> pd.DataFrame:
        """Candidate experiments, the most informative first.

        Each row's `start`, `times`, `inputs`, `clamp` and `doses` can go to `simulate`. `kinds`
        (knockout, overexpress, start, input) and `variables` restrict the candidates, and
        `candidates` replaces them with your own. `like` names the experiment that each repeats.

        `aim` is `edges` or `equations`. `edge` (regulator, target), `constant` (a name of
        `parameters_`) or `rival` (another fit) aims at one question. The first `together` rows are
        chosen as a set.
        """
        from kode_pipeline.posterior.advice import suggest

        model = self._fitted_model()
        return suggest(
            model,
            self.data_,
            candidates,
            kinds=kinds,
            variables=variables,
            times=times,
            like=like,
            aim=aim,
            edge=edge,
            constant=constant,
            rival=getattr(rival, "model_", rival),
            together=together,
        )

    def score(self, data: Any, y: None = None, *, inputs: Any = None) -> float:
        """R² of the equations against the smoothed slopes of `data`, averaged over variables.

        For samples much sparser than the fit's, such as a random share of its rows, it is the R² of
        each change from one sample to the next.

        `inputs` gives the level of an input that is constant in `data`, as reading drops those.
        """
        from kode_pipeline.stages.agreement import slope_agreement

        return slope_agreement(self._fitted_model(), data, self.settings_, inputs)

    def _fitted_model(self) -> xr.Dataset:
        check_is_fitted(self)
        return self.model_

    def _without_set_aside(self, given: Any) -> Any:
        """A row of the user's table also has values for the columns that the fit set aside."""
        if self.data_ is None or not isinstance(given, Mapping | pd.Series):
            return given
        named = by_name(given, "the values")
        unused = [name for name in set_aside(self.data_) if name in named]
        if unused:
            message = f"The fit set {listing(unused)} aside, so the values given have no effect."
            warnings.warn(message, KodeWarning, stacklevel=3)
        return {name: value for name, value in named.items() if name not in unused}
