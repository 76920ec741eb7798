"""Fit the one calibration of the edges' probabilities, and test it with each family left out.

    python -m benchmarks.calibration FOLDER

The stages' results are kept in FOLDER, so only the first run takes long. The weights that it
prints belong in `kode_pipeline/posterior/network/calibration.py`.
"""

import pickle
import sys
import warnings
from pathlib import Path

import xarray as xr
from joblib import Parallel, delayed

from benchmarks import cases
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling
from kode_pipeline.stages.data import prepare

_MESSY = ("outliers", "limit", "gain", "sparse", "varied", "repeats", "hidden", "all")


def chosen() -> list[tuple[str, str, int]]:
    """The (family, case, seed) to fit. The other half of the simulations is never seen."""
    found = [("measured", *each) for each in cases.members("measured", 1)]
    found += [("published", *each) for each in cases.members("published", 1)[::2]]
    found += [("messy", *each) for k in _MESSY for each in cases.members(f"messy/{k}", 1)[::2]]
    for family in ("dream3-10", "dream4-10", "dream4-10-inputs"):
        found += [("dream", *each) for each in cases.members(family, 1)]
    for family in ("enzyme", "lotka-volterra", "reactions", "independent"):
        found += [("simulated", family, seed) for seed in range(100, 104)]
    return found + [("simulated", *each) for each in cases.members("textbook", 1)[::4]]


def stages(name: str, seed: int, folder: Path) -> dict[str, xr.Dataset] | None:
    """A case's results up to the joint fit, if it has a network of three or more variables."""
    path = folder / f"{name.replace('/', '-')}-{seed}.pickle"
    with warnings.catch_warnings(action="ignore"):
        if not path.exists():
            case, settings = cases.load(name, seed), resolve({})
            if case.truth is None or case.truth["edge"].all():
                return None
            results = {"data": prepare(case.data, settings.data)}
            for stage in ("smooth", "gram", "estimate", "joint"):
                results[stage] = calling.call(stage, results, settings)
            path.write_bytes(pickle.dumps(results))
    return pickle.loads(path.read_bytes())


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    Parallel(2)(delayed(stages)(name, seed, folder) for _, name, seed in chosen())
