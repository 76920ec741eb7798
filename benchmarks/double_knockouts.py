"""DREAM4's double knockouts, predicted by the printed equations and by the draws' median.

The fit has the series with their inputs, the wild type, the knockouts and the knockdowns. The
baseline adds the two single knockouts' changes to the wild type, and clips at zero. Errors are mean
squares over all genes, of which the two that are knocked out are right in every prediction.
"""

import warnings

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.interventions import steady_states, with_steady_states
from kode_pipeline import KernelODE, KodeWarning


def run(quick: bool) -> pd.DataFrame:
    networks = [(10, 1)] if quick else [(size, number) for size in (10, 100) for number in (1, 2)]
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        return pd.DataFrame([_errors(size, number) for size, number in networks])


def _errors(size: int, number: int) -> dict[str, float]:
    case = f"dream4-{size}-inputs/{number}"
    stem = cases.public_data() / "dream4" / f"insilico_size{size}_{number}"
    pairs = pd.read_csv(f"{stem}_dualknockouts_indexes.tsv", sep="\t").to_numpy() - 1
    truth = np.loadtxt(f"{stem}_nonoise_dualknockouts.tsv")
    wild, single, _ = states = steady_states(case)
    model = KernelODE().fit(with_steady_states(cases.load(case).data, states))
    genes = model.model_["target"].values
    clamps = [dict.fromkeys(genes[pair], 0) for pair in pairs]
    settled = [model.steady_state(clamp=each) for each in clamps]
    medians = [model.forecast_steady_state(clamp=each)["median"] for each in clamps]
    added = np.maximum(single[pairs].sum(axis=1) - wild, 0)
    np.put_along_axis(added, pairs, 0, axis=1)
    return {
        "genes": size,
        "network": number,
        "steady_state": np.mean((np.array(settled) - truth) ** 2),
        "forecast_steady_state": np.mean((np.array(medians) - truth) ** 2),
        "adding single knockouts": np.mean((added - truth) ** 2),
        "not settled": sum(not each.attrs["settled"] for each in settled),
    }
