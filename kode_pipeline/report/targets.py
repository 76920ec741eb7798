"""What the page shows for each target that can be chosen."""

from collections import defaultdict
from typing import Any

import numpy as np

from kode_pipeline.data.dataset import names
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.equation import TargetEquation
from kode_pipeline.report.figures import rankings, trajectories
from kode_pipeline.report.figures.effects import Effects
from kode_pipeline.report.figures.figure import Figure
from kode_pipeline.report.figures.residuals import Residuals
from kode_pipeline.report.figures.steady import steady_states
from kode_pipeline.report.formulas import Formulas
from kode_pipeline.report.packing import Packer
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.results import POOR, Results
from kode_pipeline.report.thinning import MOST_TARGETS, Panels
from kode_pipeline.report.verdict import by_variable
from kode_pipeline.report.wording import count, some

Card = tuple[list[Figure], str]
"""Its charts, and the remark beside its title."""

# Components that are drawn for all targets together, and for one.
_MOST_EFFECTS, _MOST_EFFECTS_EACH = 1200, 24
_VERBS = {"raises": "Raised by", "lowers": "Lowered by", "mixed": "Moved both ways by"}


def target_views(
    results: Results, panels: Panels, run: Replay | None, packer: Packer
) -> list[dict[str, Any]]:
    """The figures and captions of each target; if there are many, of those with the best edges."""
    ranked = dict.fromkeys(
        [*results.edges["target_number"].unique(), *range(len(results.variables))]
    )
    chosen = sorted(map(int, list(ranked)[:MOST_TARGETS]))
    most, regulators = min(_MOST_EFFECTS_EACH, _MOST_EFFECTS // len(chosen)), _regulators(results)
    verdicts, formulas, measured = (
        by_variable(results),
        Formulas(results),
        set(names(results.data, "variable")),
    )
    if run:
        residuals, simulated = Residuals(results, panels), run.explained(results)
        missed = run.missed(results)

    def of_equation(target: int) -> dict[str, Card]:
        cards = ["effects", "invariance", *["steady"] * bool(results.steady.any())]
        if target >= len(results.targets):
            return dict.fromkeys(cards, ([], "It is defined by other variables."))
        equation = TargetEquation(results, target)
        effects, invariance = Effects(results, equation), rankings.invariance(results, target)
        steady = steady_states(results, equation)
        found = [
            (effects.figures(most), _effects_left_out(len(effects.components), most)),
            ([invariance], "") if invariance else ([], no_invariance(results)),
            ([steady], "") if steady else ([], "This target has none to draw."),
        ]
        return dict(zip(cards, found, strict=False))

    def over_time(run: Replay, target: int) -> dict[str, Card]:
        told = _reproduction(simulated[target], missed[target]), run.remark(target)
        cards = {
            "simulation": (
                [trajectories.simulation(results, panels, run, target)],
                " ".join(filter(None, told)),
            )
        }
        if results.variables[target] not in measured:
            return cards | dict.fromkeys(("fit", "residuals"), ([], "It was not measured."))
        fitted = results.explained_by_fit[target]
        remark = _quality(fitted) + " That is poor." * bool(fitted < POOR)
        remark += _unmeasured(results, panels, target)
        return cards | {
            "fit": ([trajectories.fit(results, panels, target)], remark),
            "residuals": (residuals.figures(target), ""),
        }

    def view(target: int) -> dict[str, Any]:
        cards = of_equation(target) | (over_time(run, target) if run else {})
        verdict, has_equation = (
            verdicts.get(results.variables[target]),
            target < len(results.targets),
        )
        remarks = {
            "verdict": f"Its forecasts are {verdict}." if verdict else "",
            "regulators": regulators.get(target, "No regulator was selected." * has_equation),
        }
        return {
            "number": target,
            "name": results.titles[target],
            "figures": {key: list(map(packer.figure, own)) for key, (own, _) in cards.items()},
            "remarks": remarks | {key: remark for key, (_, remark) in cards.items()},
            "equation": formulas.view(target),
        }

    return [view(target) for target in chosen]


def no_invariance(results: Results) -> str:
    """Why a target has no invariance ranking."""
    note = results.invariance.attrs.get("note")
    return visible(note) if note else "This target has no invariance scores."


def _regulators(results: Results) -> dict[int, str]:
    """Who acts on each target that has a selected edge, and how."""
    groups = defaultdict(list)
    for target, effect, name in results.selected[["target_number", "effect", "regulator"]].values:
        groups[target, effect].append(name)
    return {
        target: " ".join(
            f"{verb} {some(groups[target, effect], 8)}."
            for effect, verb in _VERBS.items()
            if (target, effect) in groups
        )
        for target, _ in groups
    }


def _quality(explained: float) -> str:
    if np.isnan(explained):
        return ""
    if explained < 0:
        return "R² < 0, worse than the data’s mean."
    if explained > 0.995:
        return "R² > 0.99."
    return f"R² = {explained:.2f}."


def _reproduction(explained: float, missed: bool) -> str:
    """The card's side of the summary's “Not reproduced”."""
    quality = _quality(explained)
    if missed and explained >= POOR:
        return f"Not reproduced when run from later samples. Here {quality}"
    if missed:
        return f"Not reproduced. {quality}"
    return quality + " Much of the rest is noise." * bool(explained < POOR)


def _unmeasured(results: Results, panels: Panels, target: int) -> str:
    cells = panels.samples, target
    measured = np.isfinite(np.fmax(results.values[cells], results.limits[cells]))
    empty = len(panels.names) - len(np.unique(panels.panel[measured]))
    return f" No measurement to draw in {count(empty, 'experiment')}." if empty else ""


def _effects_left_out(components: int, most: int) -> str:
    if not components:
        return "The equation holds only a constant."
    return f"Drawn are the {most} largest of {components} effects." if components > most else ""
