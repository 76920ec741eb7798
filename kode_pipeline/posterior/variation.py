"""How experiments differ: each one's own factors, and their spread for a new one."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import names, to_model_scale, to_user_scale
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.inference.joint.effects import KINDS
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE


@dataclass(frozen=True)
class Variation:
    """What a model stores, all of it optional:

    experiment_factor (experiment, printed_parameter)   on the printed `Equations.parameters`
    experiment_scale (experiment, target)               a measurement over the true value
    experiment_factor_se, experiment_scale_se (same)    of their logarithms
    experiment_sd (factor_kind)                         the sd of the log of each of the `KINDS`
    experiment_written (experiment, written_constant)   its own values of written constants
    """

    model: xr.Dataset
    printed: Equations

    @property
    def sd(self) -> dict[str, float]:
        """For each of the `KINDS`."""
        values = np.asarray(self.model.get("experiment_sd", np.zeros(len(KINDS))))
        return dict(zip(KINDS, values.tolist(), strict=True))

    @property
    def in_rates(self) -> bool:
        """Whether the experiments have equations of their own."""
        return "experiment_factor" in self.model or "experiment_written" in self.model

    def check(self, experiment: object) -> str | None:
        """A user's name of an experiment. Before format 3 a model knows none, and takes any."""
        if experiment is None or "experiment" not in self.model.coords:
            return None
        if str(experiment) not in (known := names(self.model, "experiment")):
            advice = suggestion(str(experiment), known)
            raise InputError(f"The fit has no experiment {str(experiment)!r}. {advice}")
        return str(experiment)

    def own(self, equations: Equations, experiment: str | None) -> Equations:
        """Draws as in one experiment: each differs from a typical one as the printed ones do."""
        if (factor := self._row("experiment_factor", experiment)) is not None:
            change = self.printed.with_parameters(self.printed.parameters * (factor - 1))
            equations = equations.plus(Equations.join([change] * len(equations)))
        if (written := self._row("experiment_written", experiment)) is not None:
            equations = self._with_written(equations, written)
        return equations

    def new(self, draws: Equations, rng: np.random.Generator) -> Equations:
        """Each draw as in another new experiment. Equations that share a term share its factor."""
        if "experiment_written" in self.model:
            return self._with_written(
                draws, np.resize(self.model["experiment_written"], draws.written.shape)
            )
        count, targets = draws.decay.shape
        own = np.full((count * targets, draws.regulator.shape[1]), NONE)
        own[:, 0] = np.tile(np.arange(targets), count)
        constants = np.where(own == NONE, NONE, NONE - 1 - own)
        draw = np.r_[np.tile(np.repeat(np.arange(count), targets), 2), draws.draw]
        keys = np.c_[draw, np.r_[constants, own, draws.regulator]]
        term = np.unique(keys, axis=0, return_inverse=True)[1]
        logs = self.sd["rate"] * rng.normal(size=len(term))[term]
        logs += self.sd["pace"] * rng.normal(size=(count,))[draw]
        return draws.with_parameters(draws.parameters * np.exp(logs))

    def scale(self, experiment: str | None) -> np.ndarray:
        """(target,)"""
        found = self._row("experiment_scale", experiment)
        return np.ones(self.model.sizes["target"]) if found is None else found

    def _row(self, name: str, experiment: str | None) -> np.ndarray | None:
        if name not in self.model or experiment not in self.model.indexes["experiment"]:
            return None
        return self.model[name].sel(experiment=experiment).values

    def _with_written(self, equations: Equations, own: np.ndarray) -> Equations:
        typical = self.printed.written
        positive = (typical > 0) & (own > 0)
        scaled = equations.written * own / np.where(positive, typical, 1)
        return replace(
            equations, written=np.where(positive, scaled, equations.written + own - typical)
        )


def rescaled(values: np.ndarray, factor: np.ndarray | float, transform: str) -> np.ndarray:
    """Values on the modelling scale, multiplied by a `factor` in the user's units."""
    if np.all(factor == 1):
        return values
    return to_model_scale(to_user_scale(values, transform) * factor, transform)
