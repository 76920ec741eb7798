"""The top of the page: whether the equations can forecast."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.checks.validation import verdicts
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import decimal, some

_MOST_NAMES, _MOST_ROWS = 12, 50
_SWITCHED_OFF = "This run has no validation, which the setting `validation.enabled` turns on."


class Verdict(NamedTuple):
    """The first thing on the page."""

    grade: str
    """`good` if all variables are, `poor` if none is, and else `doubtful` or `untested`."""
    headline: str
    lines: list[tuple[str, str, str]]
    """A verdict, its meaning and the variables that have it."""
    explanation: str
    rows: list[list[str]]
    """Variable, three errors and the verdict, worst first."""


def verdict(results: Results) -> Verdict:
    """From the validate stage's result."""
    validation = results.validation
    words = np.array(["untested"]) if validation is None else verdicts.verdicts(validation)
    headline, good = verdicts.headline(words), words == "good"
    if validation is None or (words == "untested").all():
        why = _SWITCHED_OFF if validation is None else validation.attrs.get("note", "")
        return Verdict("untested", headline, [], visible(why), [])

    errors = np.array([validation[key].values for key in ("error", "hold_error", "mean_error")])
    with np.errstate(all="ignore"):
        order = np.argsort(-errors[0] / np.fmin(errors[1], errors[2]), kind="stable")
    labels = np.array([visible(str(name)) for name in validation["variable"].values], object)
    return Verdict(
        "good" if good.all() else "doubtful" if good.any() else "poor",
        headline,
        [
            (word, meaning, some(labels[words == word], _MOST_NAMES))
            for word, meaning in verdicts.MEANINGS.items()
            if word in words
        ],
        f"The equations were fitted again without {visible(validation.attrs['left_out'])}, and "
        f"had to forecast what was left out. {verdicts.SIMPLE_GUESS}",
        [
            [labels[k], *map(decimal, errors[:, k]), words[k]]
            for k in order[words[order] != "untested"][:_MOST_ROWS]
        ],
    )


def by_variable(results: Results) -> dict[str, str]:
    """Each variable's verdict by its name, if there is a validation."""
    if (validation := results.validation) is None:
        return {}
    return dict(zip(validation["variable"].values, verdicts.verdicts(validation), strict=True))
