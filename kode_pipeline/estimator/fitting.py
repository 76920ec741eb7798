"""The Python interface: the stages in memory, behind scikit-learn's conventions."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from kode_pipeline import preflight, run_folder
from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError
from kode_pipeline.estimator.equations import FittedEquations
from kode_pipeline.posterior.network import tables
from kode_pipeline.posterior.network.priors import read_prior
from kode_pipeline.posterior.tables import experiments, outliers, parameters
from kode_pipeline.runner.survey import absolute
from kode_pipeline.settings import Settings, resolve
from kode_pipeline.settings.prior import holds_equations
from kode_pipeline.settings.resolve import changed
from kode_pipeline.stages import calling
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.graph import STAGES

if TYPE_CHECKING:
    from kode_pipeline.report import Charts

_SETTING_OF_PARAMETER = {
    "preset": "preset",
    "form": "joint.form",
    "kernel": "gram.kernel",
    "solver": "estimate.solver",
    "interactions": "gram.interactions",
    "regulators": "gram.regulators",
    "basis": "gram.basis",
}


class _NeedsStagesError(InputError, AttributeError):
    """Also an AttributeError, so that `dir` and notebooks pass over a property that raises it."""


class KernelODE(FittedEquations, BaseEstimator):
    """Learn a signed network and its differential equations from time courses.

    A parameter that is None takes its value from `settings`, or else from the preset.

    Args:
        preset: `default`, `paper`, `additive`, `linear` or `dcm`.
        form: The kind of equations: `rate-laws`, `mass-action`, `growth` (rates per head),
            `linear`, `polynomial` or `kernel`. `auto` weighs them all by the data.
        kernel: The name of an installed kernel, or `auto` to choose by cross-validation.
        solver: The name of an installed solver.
        interactions: The candidate pairs: `all`, `self`, `inputs` or `none`.
        regulators: The variables that may drive others, or the path of a file that lists them.
        prior: Edge probabilities known beforehand: a DataFrame or the path of a table with
            `regulator`, `target` and `probability`. 0 forbids an edge, and 1 requires it.
        known: Equations or reactions to fit, with `?` for what is unknown: their text, or the
            path of a text or SBML file.
        basis: Known terms in `x`, such as `x/(0.1 + x)`, to use in place of a kernel.
        n_jobs: The cores to use; -1 means all. The results do not depend on it.
        random_state: The seed. Without one it is 0, so a fit is always repeatable.
        settings: Any other settings, as `{"select.threshold": 0.9}` or nested.

    Attributes:
        edges_: A row for each candidate edge, best first, as in `edges.tsv`.
        components_: The main effects and pairs of the equations, as in `components.tsv`.
        settings_: All settings in force.
        kernel_choice_: With `kernel="auto"`, each kernel's score; otherwise None.
        data_, smoothed_, gram_, estimates_, model_: Each stage's Dataset. Where `load` finds
            only the model, the others are None. Written equations have no `estimates_`.
    """

    # For estimators that were pickled before there were these parameters.
    prior: Any = None
    known: Any = None
    form: Any = None

    def __init__(
        self,
        preset: str | None = None,
        *,
        form: str | None = None,
        kernel: str | None = None,
        solver: str | None = None,
        interactions: str | None = None,
        regulators: Sequence[str] | os.PathLike[str] | None = None,
        prior: pd.DataFrame | str | os.PathLike[str] | None = None,
        known: str | os.PathLike[str] | None = None,
        basis: Sequence[str] | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        settings: Mapping[str, Any] | Settings | None = None,
    ) -> None:
        self.preset = preset
        self.form = form
        self.kernel = kernel
        self.solver = solver
        self.interactions = interactions
        self.regulators = regulators
        self.prior = prior
        self.known = known
        self.basis = basis
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.settings = settings

    def fit(self, data: Any, y: None = None) -> Self:
        """Fit what `read` returns, or anything that it reads: paths or a DataFrame."""
        settings, n_jobs = self._resolve(), self._cores()
        data = prepare(data, settings.data)
        settings = _as_read(settings, data)
        preflight.check(data, settings)
        is_frame = isinstance(self.prior, pd.DataFrame)
        frames = {"prior.edges": read_prior(self.prior)} if is_frame else {}
        return self._adopt(run_folder.Run.of(settings, calling.fit(data, settings, n_jobs, frames)))

    @property
    def parameters_(self) -> pd.DataFrame:
        """The constants of the equations with their 95% intervals, as in `parameters.tsv`."""
        return parameters(self._fitted_model())

    @property
    def outliers_(self) -> pd.DataFrame:
        """The cells that the fit discounted, as in `outliers.tsv`."""
        return outliers(self._fitted_model())

    @property
    def experiments_(self) -> pd.DataFrame:
        """Each experiment's factors on rates and on scale, as in `experiments.tsv`."""
        return experiments(self._fitted_model())

    def intervals(self, level: float | None = None, band: str | None = None) -> xr.Dataset:
        """Confidence bands: `fit`, `lower` and `upper`, each (sample, variable).

        `level` and `band` default to the settings `intervals.level` and `intervals.band`.
        """
        return self._inference("intervals", {"level": level, "band": band})

    def invariance(self, **options: Any) -> xr.Dataset:
        """Which regulators hold across experiments: `importance` (target, regulator).

        `options` are settings of the section `invariance`, such as `candidates`.
        """
        return self._inference("invariance", options)

    def validate(self) -> pd.DataFrame:
        """How well data left out of further fits are forecast, as in `validation.tsv`.

        A row for each variable has its `verdict`, and its `error` beside those of holding the
        start and of the mean.
        """
        from kode_pipeline.stages.validate import table

        return table(self._inference("validate", {}))

    def stability(self) -> pd.DataFrame:
        """Which selected edges are selected again when data are left out, as in `stability.tsv`."""
        from kode_pipeline.stages.validate import stability

        return stability(self._inference("validate", {}))

    @property
    def charts(self) -> "Charts":
        """The report's charts, for a notebook."""
        stages = self._stages("The charts")
        from kode_pipeline.report import Charts

        validation = partial(self._inference, "validate", {})
        return Charts(
            data=stages.data,
            smoothed=stages.smoothed,
            model=self.model_,
            intervals=self.intervals,
            invariance=self.invariance,
            validation=validation if self.settings_.validation.enabled else None,
        )

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the HTML report, and return its path."""
        self._stages("The report")
        results = self._run.results
        for name in STAGES["report"].needs:
            if name not in results and STAGES[name].when(self.settings_):
                results[name] = self._inference(name, {})
        calling.call("report", results, self.settings_, path=Path(path))
        return Path(path)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the fit to a folder that `load`, `kode simulate` and `kode score` can read."""
        check_is_fitted(self)
        path = Path(folder).expanduser()
        run_folder.write(self._run, path)
        return path

    def _resolve(self) -> Settings:
        given = self.settings.model_dump() if isinstance(self.settings, Settings) else self.settings
        if not isinstance(given, Mapping | None):
            raise InputError("Give settings as a dictionary, such as {'select.threshold': 0.9}.")
        named = {key: getattr(self, name) for name, key in _SETTING_OF_PARAMETER.items()}
        if _is_path(self.regulators):
            named["prior.regulators"] = absolute(named.pop("gram.regulators"))
        if isinstance(self.prior, str | os.PathLike):
            named["prior.edges"] = absolute(self.prior)
        elif isinstance(self.prior, pd.DataFrame):
            named["prior.edges"] = ""
        elif self.prior is not None:
            raise InputError("Give the prior as a DataFrame, or as the path of a table.")
        named["prior.known"] = _text_or_path(self.known)
        for key in ("gram.regulators", "gram.basis"):
            if isinstance(named.get(key), str):
                named[key] = [named[key]]
        seed = self.random_state
        named["seed"] = seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed
        return resolve(given or {}, {k: value for k, value in named.items() if value is not None})

    def _cores(self) -> int:
        if self.n_jobs is None:
            return 1
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise InputError(f"n_jobs must be a number of cores or -1, not {self.n_jobs!r}.")
        return int(self.n_jobs)

    def _adopt(self, run: run_folder.Run) -> Self:
        self._run = run
        self.settings_, self.model_, self.kernel_choice_ = run.settings, run.model, run.choice
        stages: Sequence[Any] = run.stages or [None] * 4
        self.data_, self.smoothed_, self.gram_, self.estimates_ = stages
        self.edges_, self.components_ = tables.edges(run.model), tables.components(run.model)
        return self

    def _stages(self, purpose: str) -> run_folder.Stages:
        check_is_fitted(self)
        if self._run.stages is None:
            raise _NeedsStagesError(f"{purpose} cannot be made: {self._run.lacking}")
        return self._run.stages

    def _inference(self, stage: str, options: dict[str, Any]) -> xr.Dataset:
        """A stage after select, computed once for each choice of its settings."""
        check_is_fitted(self)
        run = self._run
        section = STAGES[stage].sections[0]
        given = {f"{section}.{key}": value for key, value in options.items() if value is not None}
        settings = changed(run.settings, given)
        key = run.key(stage, settings)
        if key not in run.inferences:
            self._stages(f"The {stage}")
            run.inferences[key] = calling.call(stage, run.results, settings, self._cores())
        return run.inferences[key].copy(deep=True)


def _is_path(regulators: object) -> bool:
    """A string is one regulator's name, unless there is such a file."""
    if isinstance(regulators, str):
        return Path(absolute(regulators)).is_file()
    return isinstance(regulators, os.PathLike)


def _text_or_path(known: object) -> str | None:
    if known is None or (isinstance(known, str) and holds_equations(known)):
        return known
    if not (known and isinstance(known, str | os.PathLike)):
        raise InputError("Give known as text, such as 'd x/dt = -k*x + ?', or as a file's path.")
    return absolute(known)


def _as_read(settings: Settings, data: xr.Dataset) -> Settings:
    """The settings with what `read` was told, so that they describe the fit and can repeat it."""
    told = {"data.transform": data.attrs["transform"]}
    if "normalize" in data.attrs:
        told["data.normalize"] = data.attrs["normalize"]
    if not settings.data.inputs:
        told["data.inputs"] = names(data, "input")
    return changed(settings, told)


def load(folder: str | os.PathLike[str]) -> KernelODE:
    """The fitted model of a finished run, or of `KernelODE.save`.

    With `model.nc` alone it still has its tables and equations, and can be simulated.
    """
    run = run_folder.read(Path(folder).expanduser())
    return KernelODE(settings=run.settings.model_dump(mode="json"))._adopt(run)
