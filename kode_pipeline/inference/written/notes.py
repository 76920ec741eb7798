"""What the user should know about a fit of written equations, in sentences."""

import numpy as np
import pandas as pd

from kode_pipeline.errors import listing
from kode_pipeline.inference.written.combinations import Combination
from kode_pipeline.inference.written.fitting import Fit
from kode_pipeline.model.language.formulas import quoted


def notes(
    fit: Fit, table: pd.DataFrame, fixed: list[Combination], was_open: list[str]
) -> list[str]:
    """`table` is that of the constants, and `was_open` the variables that had a `?`."""
    found = _of_misfit(fit, was_open), _of_loose_constants(table, fixed), _of_rival(fit)
    return [each for each in found if each]


def _of_misfit(fit: Fit, was_open: list[str]) -> str:
    variables, kept = fit.best.problem.binding.variables, fit.best.noise.process.any()
    poor = [variables[at] for at in np.argsort(-fit.misfit) if fit.misfit[at] > 0]
    sentences = []
    if poor:
        which = "equation of {} fits" if len(poor) == 1 else "equations of {} fit"
        sentences.append(f"The {which.format(listing(poor))} badly: the errors come in runs.")
    if closed := [name for name in poor if name not in was_open]:
        sentences.append(f"To seek what is missing, add + ? to d {quoted(closed[0])}/dt.")
    if kept:
        sentences.append(
            "No exact solution follows the data, so the fit keeps process noise: the constants "
            "describe the steps from sample to sample."
        )
    elif poor:
        sentences.append(
            "The constants are those of the exact solution, with too narrow intervals."
        )
    return " ".join(sentences)


def _of_loose_constants(table: pd.DataFrame, fixed: list[Combination]) -> str:
    # An unmeasured variable that starts at nothing is no news.
    is_start = table["name"].str.endswith("(0)") & np.isfinite(table["upper"])
    loose = table.loc[~table["identified"] & ~is_start, "name"].unique()
    if not len(loose):
        return ""
    known = list(dict.fromkeys(each.formula for each in fixed))
    return (
        f"The data do not fix {listing(loose)}"
        + (f", but they do fix {', '.join(known[:4])}" if known else "")
        + ". parameters.tsv (`parameters_`) has the limits. Fix a value or drop a term."
    )


def _of_rival(fit: Fit) -> str:
    if fit.rival is None:
        return ""
    constants, u = fit.rival.problem.constants, fit.rival.point.u
    apart = np.abs(u - fit.best.point.u)
    values = {
        constants.names[constants.of_entry[at]]: constants.values(u)[at]
        for at in np.flatnonzero(apart > apart.max() / 4)
    }
    shown = ", ".join(f"{name} = {value:.3g}" for name, value in list(values.items())[:6])
    return f"Other constants fit as well: {shown}. Give a range, such as k in [0, 1], to choose."
