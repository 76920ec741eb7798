"""Whether the equations can forecast, in plain words."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import count, decimal, some

_MOST_NAMES, MOST_ROWS = 12, 50


class Verdict(NamedTuple):
    """The first thing on the page."""

    grade: str
    """`good`, `mixed`, `poor` or `unknown`."""
    headline: str
    lines: list[tuple[str, str]]
    """A label, and the variables that it fits."""
    explanation: str
    rows: list[list[str]]
    """Variable, three errors and a word, worst first."""


def verdict(results: Results) -> Verdict:
    """From the validate stage's result."""
    validation = results.validation
    if validation is None or not validation["error"].notnull().any():
        why = "This run has no validation, which the setting `validation.enabled` turns on."
        why = why if validation is None else validation.attrs.get("note", "")
        return Verdict("unknown", "Forecasts were not tested.", [], visible(why), [])

    errors = np.array([validation[key].values for key in ("error", "hold_error", "mean_error")])
    tested, better = np.isfinite(errors[0]), validation["better_than_trivial"].values.astype(bool)
    flagged = validation["flagged"].values.astype(bool)
    groups = {
        "Better than trivially": tested & better & ~flagged,
        "Better than trivially, but still poorly": tested & better & flagged,
        "Not better than trivially": tested & ~better,
        "Not tested": ~tested,
    }
    words = np.select(list(groups.values()), list(groups), "")
    with np.errstate(all="ignore"):
        order = np.argsort(-errors[0] / np.fmin(errors[1], errors[2]), kind="stable")
    labels = results.labels[~results.is_input]
    return Verdict(
        "good" if (better & ~flagged)[tested].all() else "mixed" if better.any() else "poor",
        _headline(int((better & tested).sum()), int(tested.sum()), labels[tested]),
        [
            (key, some(labels[np.flatnonzero(own)], _MOST_NAMES))
            for key, own in groups.items()
            if own.any()
        ],
        f"The equations were fitted again without {visible(validation.attrs['left_out'])}, and "
        "had to forecast what was left out. “Trivially” means by holding the first value, or by "
        "giving the mean.",
        [
            [labels[k], *map(decimal, errors[:, k]), words[k].lower()]
            for k in order[tested[order]][:MOST_ROWS]
        ],
    )


def forecast_remark(results: Results, target: int) -> str:
    """One target's part of the verdict."""
    validation = results.validation
    if validation is None or not np.isfinite(validation["error"].values[target]):
        return ""
    better = validation["better_than_trivial"].values[target]
    return f"On new data: {'better' if better else 'no better'} than trivial."


def _headline(better: int, tested: int, names: np.ndarray) -> str:
    if tested == 1:
        return f"The equations forecast {names[0]} {'' if better else 'no '}better than trivially."
    if not better:
        return "The equations forecast no variable better than trivially. Do not rely on them."
    which = "both variables" if tested == 2 else f"all {count(tested, 'variable')}"
    which = which if better == tested else f"{better:,} of {count(tested, 'variable')}"
    return f"The equations forecast {which} better than trivially."
