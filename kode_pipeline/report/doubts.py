"""What is still open about the network."""

from typing import Any

import numpy as np

from kode_pipeline.posterior.network.layout import EdgeLayout
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import probability_text, some

MOST_ROWS = 8


def groups(results: Results) -> list[dict[str, Any]]:
    """Near copies of which one probably acts on a target, the most probable first."""
    if "group" not in results.model:
        return []
    group, chance = (results.model[key].values for key in ("group", "group_probability"))
    likely = (group >= 0) & (chance > results.model.attrs["threshold"])
    found, labels = [], results.labels[EdgeLayout(results.model).columns]
    for target, number in np.unique(np.c_[np.nonzero(likely)[0], group[likely]], axis=0):
        members = np.flatnonzero(group[target] == number)
        own = results.model["probability"].values[target]
        members = members[np.argsort(-own[members], kind="stable")]
        found.append(
            {
                "target": results.labels[target],
                "regulators": some(
                    (f"{labels[k]} ({probability_text(own[k])})" for k in members),
                    separator=" or ",
                ),
                "probability": chance[target, members[0]],
            }
        )
    return sorted(found, key=lambda each: -each["probability"])


def prior(results: Results) -> dict[str, Any] | None:
    """How many edges the user's prior speaks of, and those on which the data overruled it."""
    edges = results.edges
    if "prior" not in edges or not (given := edges["prior"].count()):
        return None
    overruled = edges[edges["overruled"].astype(bool)]
    shift = (overruled["probability"] - overruled["prior"]).abs()
    return {
        "given": int(given),
        "count": len(overruled),
        "rows": overruled.loc[shift.nlargest(MOST_ROWS).index].to_dict("records"),
    }
