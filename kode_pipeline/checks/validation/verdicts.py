"""One verdict on each variable's forecasts, for the terminal, the tables and the report."""

import numpy as np
import pandas as pd
import xarray as xr

MEANINGS = {
    "good": "clearly closer to the data left out than a simple guess",
    "doubtful": "closer than a simple guess, but not reliably so",
    "poor": "no closer than a simple guess",
    "untested": "no data could be left out to test it",
}
SIMPLE_GUESS = "A simple guess is that nothing changes, or that a variable is at its average."

_COLUMNS = ["error", "hold_error", "mean_error", "disagreement", "better_than_trivial", "flagged"]
# A good forecast has less than this share of a simple guess's error.
_CLEARLY = 0.9


def judged(errors: np.ndarray, disagreement: np.ndarray, reproduced: np.ndarray) -> xr.Dataset:
    """The columns of `validation.tsv`, from the `errors` (3, variable) of forecast and guesses."""
    error, hold, mean = errors
    guess = np.minimum(hold, mean)
    # Draws that differ by more than the data do leave a forecast from a new start open.
    is_good = (error < _CLEARLY * guess) & ~(disagreement > 1)
    columns = error, hold, mean, disagreement, error < guess, ~(is_good & reproduced)
    result = xr.Dataset({key: ("variable", x) for key, x in zip(_COLUMNS, columns, strict=True)})
    return result.assign(verdict=("variable", verdicts(result)))


def verdicts(validation: xr.Dataset) -> np.ndarray:
    """(variable,) keys of `MEANINGS`. A validation of format 2 has the columns that they need."""
    error, better, flagged = (
        validation[key].values for key in ("error", "better_than_trivial", "flagged")
    )
    cases = [np.isnan(error), ~better.astype(bool), flagged.astype(bool)]
    return np.select(cases, ["untested", "poor", "doubtful"], "good")


def headline(verdict: np.ndarray) -> str:
    """One sentence on all variables."""
    good, total = int((verdict == "good").sum()), len(verdict)
    if (verdict == "untested").all():
        return "Forecasts were not tested."
    if total == 1:
        return f"The forecasts are {verdict[0]}."
    if not good:
        return "No variable is forecast well. Do not rely on forecasts."
    if good == total:
        return f"{'Both' if total == 2 else f'All {total:,}'} variables are forecast well."
    return f"{good:,} of {total:,} variables {'is' if good == 1 else 'are'} forecast well."


def table(validation: xr.Dataset) -> pd.DataFrame:
    """A row for each variable, as in `validation.tsv`."""
    stored = [key for key in [*_COLUMNS, "verdict"] if key in validation]
    frame = validation[stored].to_dataframe().reset_index()
    frame.attrs = {key: text for key, text in validation.attrs.items() if isinstance(text, str)}
    return frame
