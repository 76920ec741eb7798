"""Why some data cannot tell which edges there are, in plain sentences."""

import numpy as np
import xarray as xr

from kode_pipeline.errors import listing
from kode_pipeline.inference.joint import chains, walkers
from kode_pipeline.model.designs import designs

# An equation fails if its error is more than this share of its speed.
_FAILS = 0.5
# The network is undecided if more than this share of its expected edges would be misjudged.
_UNDECIDED = 0.6


def doubts(data: xr.Dataset, joint: xr.Dataset, probability: np.ndarray) -> list[str]:
    """`probability` (target, regulator) is NaN where there is no candidate."""
    p, found = probability[np.isfinite(probability)], []
    failing = joint["target"].values[chains.pooled(joint, "misfit") > _FAILS].tolist()
    if failing and len(p):
        found.append(
            f"These data cannot tell what drives {listing(failing)}: no equation in the measured "
            "variables explains most of the changes, so the edges' probabilities stay near their "
            "prior. A driver may be unmeasured, or the samples too far apart."
        )
    if np.minimum(p, 1 - p).sum() <= _UNDECIDED * (p.sum() + 1):
        return found
    if designs(data).max() == 0:
        found.append(
            "These data cannot tell a cause from what merely moves with it, as every experiment "
            "has the same start and treatment. Experiments from other starts, or knockouts, can."
        )
    each, weights = chains.of_walkers(joint, "probability"), chains.weights(joint)
    if walkers.disagreement(each, weights) > 2 * walkers.AGREEMENT:
        found.append(
            "The chains do not agree: quite different networks explain these data about equally "
            "well. A larger joint.chains steadies the probabilities, but only new experiments can "
            "decide between the networks."
        )
    return found
