"""Networks from knockouts and knockdowns beside time courses, on DREAM3 and DREAM4.

`z-scores` ranks k → j by how far the knockout of k moves j from its mean over the other knockouts.
`steady states` leaves out the time courses. DREAM4's series have their inputs.
"""

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import cases
from kode_pipeline.data.dataset import names, time_courses


def steady_states(case: str) -> list[np.ndarray]:
    """The wild type (1, gene), the knockouts (gene, gene) and the knockdowns (gene, gene)."""
    family, network = case.split("/")
    challenge, size = family.split("-")[:2]
    folder = cases.public_data() / challenge
    if challenge == "dream4":
        kinds = ("wildtype", "knockouts", "knockdowns")
        paths = (folder / f"insilico_size{size}_{network}_{kind}.tsv" for kind in kinds)
        return [pd.read_csv(path, sep="\t").to_numpy() for path in paths]
    kinds = ("null-mutants", "heterozygous")
    paths = (folder / f"InSilicoSize{size}-{network}-{kind}.tsv" for kind in kinds)
    null, halved = (pd.read_csv(path, sep="\t", index_col=0).to_numpy() for path in paths)
    return [null[:1], null[1:], halved[1:]]


def with_steady_states(series: xr.Dataset, states: list[np.ndarray]) -> xr.Dataset:
    """Each state becomes an experiment, with all inputs off."""
    value, genes = np.vstack([series["value"], *states]), series.sizes["variable"]
    added = len(value) - series.sizes["sample"]
    return time_courses(
        value,
        np.r_[series["time"], np.full(added, np.inf)],
        np.r_[series["experiment"], [f"steady{number}" for number in range(added)]],
        names(series, "variable"),
        np.pad(series["input_value"], ((0, added), (0, 0))),
        names(series, "input"),
        knockout=np.eye(len(value), genes, 2 * genes - len(value)),
        perturbed=np.eye(len(value), genes, genes - len(value)),
    )
