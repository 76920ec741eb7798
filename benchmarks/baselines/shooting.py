"""Fitting a textbook system's constants as other programs do: by integrating from a guess.

Both peers are told the noise, and fit the starts too, from the first samples.
"""

import re
import tempfile
import warnings
from contextlib import chdir

import numpy as np
import pandas as pd
import sympy
import xarray as xr
from scipy.integrate import odeint
from scipy.optimize import least_squares

from benchmarks.textbook import Textbook

_STEP, _FAILED = 1e-5, 1e3


class Shooting:
    """The weighted residuals of all experiments, which are integrated as one system."""

    def __init__(self, book: Textbook, data: xr.Dataset, noise: float = 0.02) -> None:
        self.book, self.times = book, np.unique(data["time"].values)
        self.formulas = dict(re.findall(r"d (\w+)/dt = (.+)", book.equations))
        symbols = {name: sympy.Symbol(name) for name in [*self.formulas, *book.constants]}
        rates = [sympy.sympify(each, symbols) for each in self.formulas.values()]
        self._rates = sympy.lambdify(list(symbols.values()), rates, cse=True)
        values = data["value"].values
        self.values = values.reshape(-1, len(self.times), values.shape[1])
        """(experiment, time, variable)"""
        self.sd = noise * values.std(axis=0)
        self._floor = 1e-12 if "^n" in book.equations else -np.inf

    def random_guess(self, rng: np.random.Generator) -> np.ndarray:
        """Within a factor of 30 of the truth; a Hill exponent between 1 and 6."""
        return np.array(
            [
                rng.uniform(1, 6)
                if re.fullmatch(r"n\d?", name)
                else value * 30 ** rng.uniform(-1, 1)
                for name, value in self.book.constants.items()
            ]
        )

    def residuals(self, constants: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Shaped like the `values`, from `starts` (experiment, variable)."""
        band = starts.shape[1] - 1

        def rates(state: np.ndarray, _: float) -> np.ndarray:
            state = np.maximum(state.reshape(starts.shape).T, self._floor)
            return np.array(self._rates(*state, *constants)).T.ravel()

        with warnings.catch_warnings(action="ignore"):
            atol = np.tile(self.sd, len(starts)) * 1e-6
            path, report = odeint(
                rates,
                starts.ravel(),
                self.times,
                ml=band,
                mu=band,
                atol=atol,
                rtol=1e-8,
                full_output=True,
            )
        errors = (path.reshape(-1, *starts.shape).swapaxes(0, 1) - self.values) / self.sd
        solved = report["message"] == "Integration successful." and np.isfinite(errors).all()
        return errors if solved else np.full(errors.shape, _FAILED)

    def fit(
        self, guess: np.ndarray, fixed: bool = False, starts: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """By `least_squares` in the constants' logarithms, or if they are `fixed` in the starts
        alone. Returns the constants, the starts and half the sum of squares."""
        count, starts = len(guess) * (not fixed), self.values[:, 0] if starts is None else starts

        def apart(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            constants = guess if fixed else guess * np.exp(x[:count].clip(-50, 50))
            return constants, starts + x[count:].reshape(starts.shape) * self.sd * 50

        def residuals(x: np.ndarray) -> np.ndarray:
            return self.residuals(*apart(x)).ravel()

        def jacobian(x: np.ndarray) -> np.ndarray:
            """One solution serves a variable's start in all experiments."""
            here, unit = residuals(x), np.eye(len(x))
            groups = [*unit[:count], *unit[count:].reshape(*starts.shape, -1).sum(axis=0)]
            slopes = np.array([(residuals(x + _STEP * each) - here) / _STEP for each in groups]).T
            own = np.repeat(np.eye(len(starts)), len(here) // len(starts), axis=0)
            by_start = own[:, :, None] * slopes[:, None, count:]
            return np.c_[slopes[:, :count], by_start.reshape(len(here), -1)]

        with np.errstate(all="ignore"):
            found = least_squares(
                residuals, np.zeros(count + starts.size), jacobian, ftol=1e-5, max_nfev=50
            )
        return *apart(found.x), found.cost

    def copasi(self, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constants and the starts by COPASI's Levenberg-Marquardt method."""
        import basico

        names = {name: f"p_{at}" for at, name in enumerate([*self.formulas, *self.book.constants])}
        variables, constants = (
            [names[name] for name in group] for group in (self.formulas, self.book.constants)
        )
        model = basico.new_model(name="textbook")
        for name, value in zip([*variables, *constants], [*self.values[0, 0], *guess], strict=True):
            basico.add_parameter(name, initial_value=float(value))

        def reference(found: re.Match[str]) -> str:
            text = f"Values[{names[found[0]]}]"
            is_clipped = found[0] in self.formulas and self._floor > 0
            return f"abs({text})" if is_clipped else text

        for name, formula in self.formulas.items():
            expression = re.sub(r"[A-Za-z]\w*", reference, formula)
            basico.set_parameters(names[name], exact=True, type="ode", expression=expression)
        items = [
            {"name": f"Values[{name}].InitialValue", "lower": x / 1e4, "upper": x * 1e4, "start": x}
            for name, x in zip(constants, guess, strict=True)
        ]
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for at, values in enumerate(self.values):
                table = pd.DataFrame(values, columns=[f"Values[{name}]" for name in variables])
                table.insert(0, "Time", self.times)
                basico.add_experiment(f"e{at}", table, data_dir=folder)
                experiment = basico.get_experiment(f"e{at}")
                for column, sd in enumerate(self.sd, 1):
                    experiment.getObjectMap().setScale(column, float(sd**-2))
                items += [
                    {"name": f"Values[{name}].InitialValue", "affected": [f"e{at}"], "start": x}
                    | {"lower": x - 50 * sd, "upper": x + 50 * sd}
                    for name, x, sd in zip(variables, values[0], self.sd, strict=True)
                ]
            basico.set_fit_parameters(items)
            settings = {"method": {"Iteration Limit": 200}}
            found = basico.run_parameter_estimation(
                method="Levenberg - Marquardt", settings=settings
            )
        basico.remove_datamodel(model)
        solution = found["sol"].to_numpy(float)
        return solution[: len(guess)], solution[len(guess) :].reshape(len(self.values), -1)
