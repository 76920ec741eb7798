"""Scores of many trials together, and the paired differences between two sets of them.

A score is a function of its columns, each (..., trial). One definition then serves a table and
the resampling that gives a difference its standard error.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness.measures import BINS

_RESAMPLES = 4000
_mean, _median = partial(np.mean, axis=-1), partial(np.median, axis=-1)
_total, _most = partial(np.sum, axis=-1), partial(np.max, axis=-1)


@dataclass(frozen=True)
class Score:
    """A figure made from the trials that have all of its `columns`."""

    columns: Sequence[str]
    combine: Callable[..., np.ndarray] = _mean
    digits: int = 3
    out_of: "Score | None" = None
    """For a count, the most that it could be."""

    def __call__(self, rows: pd.DataFrame) -> float:
        values = self._values(rows).dropna()
        return float(self._combined(values.to_numpy().T)) if len(values) else np.nan

    def text(self, rows: pd.DataFrame) -> str:
        """The figure as a table shows it; nothing if it does not apply."""
        if np.isnan(value := self(rows)):
            return ""
        shown = f"{value:,.{self.digits}f}"
        return f"{shown} of {self.out_of.text(rows)}" if self.out_of else shown

    def difference(self, rows: pd.DataFrame, others: pd.DataFrame) -> tuple[float, float]:
        """The score of `rows` less that of `others`, and its standard error.

        Trials are paired by their index, and the error comes from resampling the pairs.
        """
        both = pd.concat([self._values(rows), self._values(others)], axis=1, join="inner").dropna()
        if not (count := len(both)):
            return np.nan, np.nan
        one, other = np.split(both.to_numpy().T, 2)
        drawn = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
        with np.errstate(invalid="ignore"):
            difference = self._combined(one) - self._combined(other)
            resampled = self._combined(one[:, drawn]) - self._combined(other[:, drawn])
            # The factor makes it the usual standard error where the score is a mean.
            variance = pd.Series(resampled).var() * count / (count - 1) if count > 1 else np.nan
        return float(difference), float(np.sqrt(variance))

    def _values(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.reindex(columns=self.columns).astype(float)

    def _combined(self, columns: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.combine(*columns)


def _count(part: str, whole: str) -> Score:
    return Score([part], _total, 0, Score([whole], _total, 0))


def _share(part: str, whole: str) -> Score:
    return Score([part, whole], lambda parts, wholes: _total(parts) / _total(wholes))


def _wins(ratio: str) -> Score:
    return Score([ratio], lambda ratios: _total(ratios < 1), 0, Score([ratio], np.size, 0))


_SURE_AND_TRUE = f"true {BINS[-1]}"
SCORES = {
    "cases": Score(["cpu_seconds"], np.size, 0),
    "AUROC": Score(["auroc"]),
    # Where every pair is an edge there is nothing to rank, and no AUROC.
    "AUPR": Score(["aupr", "auroc"], lambda precision, _: _mean(precision)),
    "false discoveries": Score(["false_discovery_proportion"]),
    "power": Score(["power"]),
    "sure": _share(_SURE_AND_TRUE, f"pairs {BINS[-1]}"),
    "true edges over 0.9": _count(_SURE_AND_TRUE, "edges"),
    "log loss": Score(["log_loss"]),
    "pairs selected": Score(["selected_share"], digits=4),
    "edges found": _count("mutual_found", "mutual"),
    "with the right sign": _count("mutual_signed", "mutual"),
    "mean error": Score(["forecast_error"]),
    "median error": Score(["forecast_error"], _median),
    "diverged": _count("diverged", "forecasts"),
    "beats both trivial": _wins("against_trivial"),
    "share that beat both": Score(["against_trivial"], lambda ratios: _mean(ratios < 1)),
    "worst against trivial": Score(["against_trivial"], _most, 2),
    "mean error of the median": Score(["band_error"]),
    "median error of the median": Score(["band_error"], _median),
    "median beats both trivial": _wins("band_against_trivial"),
    "coverage": Score(["coverage"]),
    "width": Score(["width"], _median),
    "poor flagged": _share("poor_flagged", "poor"),
    "good flagged": _share("good_flagged", "good"),
    "poor": Score(["poor"], _total, 0),
    "good": Score(["good"], _total, 0),
    "edges from inputs": Score(["input_edges"], _total, 0),
    "right": Score(["right"], _total, 0, Score(["right"], np.size, 0)),
    "share right": Score(["right"]),
    "true terms alone": Score(["exact_terms"], _total, 0, Score(["exact_terms"], np.size, 0)),
    "equations right": _count("right_equations", "equations"),
    "terms for each true one": _share("terms", "true_terms"),
    "error of dx/dt": Score(["rate_error"], digits=4),
    "prediction error": Score(["prediction_error"], lambda errors: _mean(errors**2) ** 0.5),
    "CPU s": Score(["cpu_seconds"], digits=2),
    "failed": Score(["failed"], _total, 0),
}
# The others count cases, or say the same as one of these.
_COMPARED = [
    title
    for title in SCORES
    if title not in ("cases", "poor", "good", "share right", "share that beat both")
]


def table(rows: pd.DataFrame, by: Sequence[str], titles: Iterable[str]) -> pd.DataFrame:
    """These scores for each group. Groups and scores without any figure are left out."""
    scores = {title: SCORES[title] for title in titles}
    cells = {
        key: {title: score.text(group) for title, score in scores.items()}
        for key, group in rows.groupby(list(by), sort=False)
    }
    return _without_blanks(cells, by)


def differences(
    rows: pd.DataFrame, others: pd.DataFrame, by: Sequence[str], titles: Iterable[str] = _COMPARED
) -> pd.DataFrame:
    """For each group of `rows`, its scores less those of the same trials in `others`.

    `others` must hold each case and seed once for each of the groups that it has columns for.
    """
    key = [name for name in ("case", "seed", "options", *by) if name in others]
    cells = {}
    for name, group in rows.groupby(list(by), sort=False):
        one, other = (each.fillna(dict.fromkeys(key, "")) for each in (group, others))
        one, other = (each.drop_duplicates(key).set_index(key) for each in (one, other))
        cells[name] = {title: _signed(SCORES[title], one, other) for title in titles}
    return _without_blanks(cells, by)


def _signed(score: Score, rows: pd.DataFrame, others: pd.DataFrame) -> str:
    difference, error = score.difference(rows, others)
    if np.isnan(difference):
        return ""
    shown = f"{difference:+z.{score.digits}f}"
    return shown if np.isnan(error) else f"{shown} ± {error:.{score.digits or 1}f}"


def _without_blanks(cells: dict[tuple, dict[str, str]], by: Sequence[str]) -> pd.DataFrame:
    if not cells:
        return pd.DataFrame()
    table = pd.DataFrame(list(cells.values()), pd.MultiIndex.from_tuples(list(cells), names=by))
    filled = table != ""
    return table.loc[filled.any(axis=1), filled.any(axis=0)]
