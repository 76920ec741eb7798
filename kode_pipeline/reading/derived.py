"""Variables that only add up others or break them down, whatever the layout was."""

import re

import numpy as np

from kode_pipeline.reading.layouts.vocabulary import is_summary
from kode_pipeline.reading.samples import Samples

_RANK = re.compile(r"[a-z]__|unclassified")


def derived_variables(samples: Samples, among: set[str]) -> dict[str, list[str]]:
    """The names that would count a measurement twice, by the reason."""
    names = [name for name in samples.names if name in among]
    # MetaPhlAn lists a clade at every rank, and HUMAnN a pathway's share in each species.
    parts = [(name, *name.rsplit("|", 1)) for name in names if "|" in name]
    nested = {name: whole for name, whole, part in parts if _RANK.match(part)}
    clades = {whole for whole in nested.values() if _RANK.match(whole)}
    known = set(samples.names) - clades
    return {
        "the sum or the mean of the others": _summaries(samples, names),
        "the sum of lower ranks": [name for name in names if name in clades],
        "one species' share of a total": [name for name in names if nested.get(name) in known],
    }


def _summaries(samples: Samples, names: list[str]) -> list[str]:
    """MAX is a gene and `total` may be measured, so the numbers must bear the name out."""
    suspects = list(filter(is_summary, names))
    if not suspects or len(names) < len(suspects) + 2:
        return []
    others = samples.columns([name for name in names if name not in suspects])
    with np.errstate(all="ignore"):
        total = np.nansum(others, axis=1)
        mean = total / np.isfinite(others).sum(axis=1)
    return [
        name
        for name, values in zip(suspects, samples.columns(suspects).T, strict=True)
        if any(np.isclose(values, each, rtol=0.005).mean() > 0.9 for each in (total, mean))
    ]
