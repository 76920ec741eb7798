"""Each guard of the evidence solver, on data that it is there for: without it, edges get worse."""

import numpy as np
import pytest
from scipy.special import expit

from kode_pipeline import systems
from kode_pipeline.data.dataset import names
from kode_pipeline.inference.solvers.evidence import rounds
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling


def log_loss(system, hide=(), **options):
    """Of the search alone, as a function of its options. Hidden variables are not measured."""
    example = systems.example(system, **options)
    results = {"data": example.data.drop_sel(variable=list(hide))}
    for stage in ("smooth", "gram"):
        results[stage] = calling.call(stage, results, resolve({}))
    targets, regulators = names(results["data"], "variable"), names(results["gram"], "regulator")
    true = example.truth.query("edge")
    edges = set(zip(true["regulator"], true["target"], strict=True))
    truth = np.array([[(k, j) in edges for k in regulators] for j in targets])

    def loss(**changes):
        found = calling.call("estimate", results, resolve({"estimate.solver_options": changes}))
        right = expit(np.where(truth, 1, -1) * found["log_odds"].values)
        return -np.log(right[~np.eye(*truth.shape, dtype=bool)].clip(1e-6)).mean()

    return loss


@pytest.mark.parametrize(
    ("system", "options", "switches"),
    [
        # On exact data, any variable can mend the errors of smoothing and quadrature.
        ("genes", {"size": 5, "noise": 0}, {"least_noise": 0, "least_share": 0, "delay": 0}),
        # With many precise samples, the flaws of the model become significant.
        ("enzyme", {"noise": 0.002, "experiments": 15}, {"trust": None, "rate_error": 0}),
        # An unmeasured regulator is an error of the equation, and a lasting one.
        ("lorenz96", {"size": 6, "hide": ["x1"]}, {"drift": False, "lasting_drift": False}),
        ("genes", {"size": 6, "experiments": 4}, {"temper": 1}),
    ],
)
def test_the_log_loss_rises_without_each(system, options, switches):
    loss = log_loss(system, **options)
    usual = loss()
    assert [name for name, off in switches.items() if loss(**{name: off}) < 1.2 * usual] == []


def test_a_rest_too_short_to_be_cut_off_does_not_price_out_regulators(monkeypatch):
    loss = log_loss("genes", size=6, times=60, experiments=3)
    usual = loss()
    monkeypatch.setattr(rounds, "_OWN_NATS_PER_EXPERIMENT", np.inf)
    assert loss() > 1.02 * usual
