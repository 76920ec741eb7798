"""Free runs of many experiments at once, cheap and good to about a thousandth of the range."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.integrate import RK23

from kode_pipeline.dataset import to_user_scale
from kode_pipeline.model.field import VectorField

# Both are in units of a variable's range in the data.
_TOLERANCE = 1e-4
_DIVERGED = 20
_MOST_STEPS_PER_GAP = 200


def replay(
    model: xr.Dataset,
    data: xr.Dataset,
    smoothed: xr.Dataset,
    experiments: Sequence[str] | None = None,
    points_per_gap: int = 1,
) -> xr.DataArray:
    """Solve the equations from each experiment's smoothed start, under that experiment's inputs.

    The result is (point, variable) in the user's units, with the coordinates `time` and
    `experiment`. A path is NaN from where it diverges, and throughout if a variable of its start
    was never measured. Nothing is raised or warned of.
    """
    field = VectorField(model)
    labels = data["experiment"].values
    chosen = list(dict.fromkeys(labels if experiments is None else experiments))
    samples = []
    for label in chosen:
        own = np.flatnonzero(labels == label)
        samples.append(own[np.unique(data["time"].values[own], return_index=True)[1]])
    longest = max(map(len, samples))
    # A short experiment repeats its last sample: its further gaps have no length.
    padded = np.array([np.pad(each, (0, longest - len(each)), "edge") for each in samples])
    times = data["time"].values[padded]
    steps = np.arange((longest - 1) * points_per_gap + 1) / points_per_gap
    paths = _solve_together(
        field,
        smoothed["fit"].values[padded[:, 0]].T,
        np.diff(times).T,
        data["input_value"].values[padded].transpose(1, 2, 0),
        model.attrs["input_interpolation"] == "linear",
        steps,
    )
    real = steps <= np.array([len(each) - 1 for each in samples])[:, None]
    clock = np.array([np.interp(steps, np.arange(longest), each) for each in times])
    return xr.DataArray(
        to_user_scale(paths.transpose(2, 0, 1)[real], field.transform),
        {
            "time": ("point", clock[real]),
            "experiment": ("point", np.repeat(chosen, real.sum(axis=1))),
            "variable": field.variables,
        },
        ("point", "variable"),
        "value",
    )


def _solve_together(
    field: VectorField,
    starts: np.ndarray,
    gaps: np.ndarray,
    inputs: np.ndarray,
    linear: bool,
    steps: np.ndarray,
) -> np.ndarray:
    """Paths (step, variable, experiment), in a time that counts gaps, which all then share.

    `starts` is (variable, experiment), `gaps` (gap, experiment), `inputs` (knot, input,
    experiment).
    """
    count = len(starts)
    lower, span = field.lower[:count, None], (field.upper - field.lower)[:count, None]
    slopes = np.diff(inputs, axis=0) * linear
    # The integrator goes on through gaps that are alike, and starts anew where they change.
    changes = ~np.isclose(gaps[1:], gaps[:-1], atol=0).all(axis=1)
    changes |= (inputs[1:-1] != inputs[:-2]).any(axis=(1, 2)) | slopes[1:].any(axis=(1, 2))
    edges = np.r_[0, np.flatnonzero(changes) + 1, len(gaps)]
    paths = np.full((len(steps), *starts.shape), np.nan)
    paths[0], state, done = starts, np.nan_to_num((starts - lower) / span, nan=2 * _DIVERGED), 1
    for begin, end in pairwise(edges):

        def rates(time: float, flat: np.ndarray, gap: int = begin) -> np.ndarray:
            scaled = flat.reshape(starts.shape)
            levels = inputs[gap] + slopes[gap] * (time - gap)
            result = field(np.concatenate([lower + span * scaled, levels])) * (gaps[gap] / span)
            # A path that has diverged is sent further off at a steady pace, at no cost in steps.
            lost = _lost(scaled) | ~np.isfinite(result).all(axis=0)
            result[:, lost] = _DIVERGED * np.sign(scaled[:, lost] - 0.5)
            return result.ravel()

        with np.errstate(all="ignore"):
            solver = RK23(rates, begin, state.ravel(), end, rtol=_TOLERANCE, atol=_TOLERANCE)
            for _ in range(_MOST_STEPS_PER_GAP * (end - begin + 1)):
                if solver.status != "running" or solver.step():
                    break
                if (reached := int(np.searchsorted(steps, solver.t, "right"))) > done:
                    passed = solver.dense_output()(steps[done:reached]).T
                    paths[done:reached] = lower + span * passed.reshape(-1, *starts.shape)
                    done = reached
        if solver.status != "finished":
            break
        state = solver.y
    lost = np.logical_or.accumulate(_lost((paths - lower) / span))
    return np.where(lost[:, None], np.nan, paths)


def _lost(scaled: np.ndarray) -> np.ndarray:
    """(..., variable, experiment) → (..., experiment)"""
    return ~(np.abs(scaled) < _DIVERGED).all(axis=-2)
