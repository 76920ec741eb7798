"""What a model expects an experiment to show, in units of the measurements' errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.fft import dst

from kode_pipeline.errors import InputError
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import solve
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior.advice.candidates import Candidate
from kode_pipeline.posterior.forecasting.band import Band
from kode_pipeline.posterior.forecasting.request import Request
from kode_pipeline.posterior.forecasting.steady import time_scale

# These bound the cost of a candidate.
_MOST_TIMES, _MOST_STEPS = 40, 300
# A steady state is reached after this many of the equations' time scales.
_SETTLING = 20
# Exact data would make every difference infinite. A share of a variable's range.
_LEAST_NOISE = 1e-3
# The equations' own error over a gap, in variances of the noise, is taken to be at least this.
_LEAST_DRIFT = 0.1


class Outcome(NamedTuple):
    """The states that an experiment passes through."""

    times: np.ndarray | None
    """(time,) or None for steady states."""
    path: np.ndarray
    """(time, regulator)"""
    samples: np.ndarray
    """(variable,) the measurements at each time that bear on its equation; 0 if it is clamped."""


class Forecaster:
    """One model's view of the candidates."""

    def __init__(self, model: xr.Dataset, field: VectorField, candidates: Sequence[Candidate]):
        self.field, self._bounds = field, Bounds.of(model)
        self.time_scale = time_scale(field)
        self.noise = np.fmax(Band.of(model).noise, _LEAST_NOISE * self._bounds.span)
        """(variable,) the sd of a measurement."""
        fitted = model["noise"].sel(noise_parameter="drift").values if "noise" in model else 0
        self._drift = np.fmax(fitted, _LEAST_DRIFT) * np.ones(len(self.noise))
        self._candidates = candidates
        self._scenarios, self._samples = zip(
            *(self._scenario(model, each) for each in candidates), strict=True
        )

    def outcomes(self, field: VectorField | None = None) -> list[list[Outcome]]:
        """For each candidate, that of each of the field's draws. By default, the printed one."""
        paths = solve(field or self.field, self._bounds, self._scenarios, most_steps=_MOST_STEPS)
        return [
            [
                Outcome(None, path[-1:], samples)
                if candidate.times is None
                else Outcome(scenario.times, path, samples)
                for path in draws
            ]
            for candidate, scenario, samples, draws in zip(
                self._candidates, self._scenarios, self._samples, paths, strict=True
            )
        ]

    def whitened(self, rates: np.ndarray, outcome: Outcome, targets: np.ndarray) -> np.ndarray:
        """(target, ·, row) what `rates` (target, ·, time) add to measurements with errors of sd 1.

        A fit sees every variable, so each equation is judged with its regulators' paths given. A
        measured change has the error e_{i+1} - e_i of its two samples, and the equation's own, so
        the covariance is noise² (tridiagonal(-1, 2, -1) + drift). A sine transform makes it
        diagonal. A rate that is off by δ moves a steady state by δ times the time scale.
        """
        precision = (np.sqrt(outcome.samples) / self.noise)[targets, None, None]
        if outcome.times is None:
            return _finite(rates * self.time_scale) * precision
        gaps = np.diff(outcome.times)
        changes = _finite((rates[..., 1:] + rates[..., :-1]) / 2 * gaps)
        # A variable that decays forgets an error, as if the equation had a larger one.
        drift = self._drift + (self.field.equations.decay[0] * np.median(gaps)) ** 2
        differenced = 2 - 2 * np.cos(np.pi * np.arange(1, len(gaps) + 1) / (len(gaps) + 1))
        sd = np.sqrt(differenced + drift[targets, None, None])
        return dst(changes, 1, norm="ortho") * precision / sd

    def _scenario(self, model: xr.Dataset, each: Candidate) -> tuple[Scenario, np.ndarray]:
        """With few enough times, each of which then stands for several samples."""
        times = [0, _SETTLING * self.time_scale] if each.times is None else each.times
        request = Request(
            model, each.start, times, each.inputs, each.clamp, doses=each.doses, field=self.field
        )
        distinct = np.unique(request.times)
        if len(distinct) < 2:
            raise InputError("An experiment needs two different times or more, as in [0, 1, 2].")
        kept = np.unique(np.linspace(0, len(distinct) - 1, _MOST_TIMES).round().astype(int))
        free = ~np.isin(np.arange(len(self.noise)), list(request.scenario.courses))
        samples = free * len(request.times) / len(kept)
        return replace(request.scenario, times=distinct[kept]), samples


def _finite(values: np.ndarray) -> np.ndarray:
    """Nothing is learned from where a path has run away."""
    return np.nan_to_num(values, posinf=0, neginf=0)
