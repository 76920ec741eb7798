"""The sampler against enumeration, its stated prior, and systems drawn from that prior."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.special import logit
from scipy.stats import multivariate_normal

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.inference.joint import chain as chain_module
from kode_pipeline.inference.joint.chain import Chain
from kode_pipeline.inference.joint.chains import pooled
from kode_pipeline.inference.joint.equations import Columns
from kode_pipeline.inference.joint.likelihood import Likelihood
from kode_pipeline.inference.joint.prior import SIZE_WEIGHTS, SIZES, usual_rate
from kode_pipeline.inference.joint.problem import problem_of
from kode_pipeline.inference.joint.sampler import EMPTY, Options, Support, sweep
from kode_pipeline.inference.joint.selection import Selection
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling
from kode_pipeline.stages.problems import Problems

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")


def test_sweeps_draw_from_the_enumerated_posterior():
    rng, width, slots, copies = np.random.default_rng(0), 4, 3, 400
    design = rng.normal(size=(12, width)) + rng.normal(size=(12, 1))
    response = design[:, 0] * 0.5 + rng.normal(size=12)
    means, variances, odds = [0.0, 0.0], [0.2, 3.0], [0.4, 0.1]
    uses, edge = np.array([[1, 0], [1, 0], [0, 1], [1, 1]]), np.array([-0.5, 0.3])
    log_total = np.array([0, -0.4, 0.6])

    exact, total = np.zeros(2), 0.0
    for size in range(slots + 1):
        for chosen in map(list, combinations(range(width), size)):
            for priors in map(list, product(range(2), repeat=size)):
                columns, present = design[:, chosen], uses[chosen].any(axis=0)
                covariance = np.eye(12) + columns * np.take(variances, priors) @ columns.T
                weight = multivariate_normal(cov=covariance).pdf(response)
                weight *= np.take(odds, priors).prod()
                weight *= np.exp(edge @ present - log_total[present.sum()])
                exact, total = exact + weight * present, total + weight

    def tiled(array):
        return np.repeat(np.asarray(array, float)[None], copies, axis=0)

    priors = (
        np.ones((copies, width)) * np.reshape(each, (2, 1, 1))
        for each in (np.log(odds), means, variances)
    )
    options = Options(*priors, tiled(uses), tiled(edge), tiled(log_total))
    shape = copies, slots
    owner = np.tile(np.arange(slots), (copies, 1))
    support = Support(np.full(shape, EMPTY), np.zeros(shape), np.ones(shape), owner)
    gram, side = tiled(design.T @ design), tiled(design.T @ response)
    found = [sweep(gram, side, support, options, slots, rng).probability for _ in range(30)]
    assert np.mean(found[8:], axis=(0, 1)) == pytest.approx(exact / total, abs=0.015)


def linear_system(rng, count, edges, noise=0.1, offset=0.0):
    """Six experiments with dx/dt = A x. The effects have the prior's sizes, in units of the decay,
    but for those that only a second term could balance."""
    sizes = rng.choice(SIZES[:3], edges.shape, p=SIZE_WEIGHTS[:3] / SIZE_WEIGHTS[:3].sum())
    sizes *= rng.choice([-1, 1], edges.shape) * rng.normal(1, 0.5, edges.shape)
    step = expm(0.4 * (edges * sizes - np.diag(rng.uniform(0.7, 1.3, count))))
    paths = [rng.permuted(np.outer(np.linspace(-1.5, 1.5, 6), np.ones(count)), axis=0)]
    for _ in range(7):
        paths.append(paths[-1] @ step.T)
    value = np.stack(paths, axis=1).reshape(-1, count)
    value += offset + noise * value.std(axis=0) * rng.normal(size=value.shape)
    names = [f"x{k}" for k in range(count)]
    return time_courses(value, np.tile(np.arange(8.0), 6), np.repeat(range(6), 8), names)


def stages(data, *names, **settings):
    results, resolved = {"data": data}, resolve({f"joint.{k}": v for k, v in settings.items()})
    for name in ("smooth", "gram", *names):
        results[name] = calling.call(name, results, resolved)
    return results


def problem(data, form, given):
    parts = stages(data).values()
    problems = Problems(*parts)
    return problem_of(*parts, form, [problems[j].components for j in range(len(given))], given)


@pytest.mark.parametrize("form", ["rate-laws", "mass-action", "polynomial"])
def test_without_the_likelihood_edges_have_their_stated_prior(form, monkeypatch):
    def nothing(self, candidates, tangents, *_):
        count, width = len(tangents), candidates.shape[1] + tangents.shape[1]
        shapes = (width, width), (width,), (1,), (1, width), ()
        return Likelihood(*(np.zeros((count, *shape)) for shape in shapes))

    rng, count = np.random.default_rng(1), 5
    data = linear_system(rng, count, np.zeros((count, count)), offset=2.5)
    given = np.where(np.eye(count), np.nan, logit(0.3))
    given[[0, 1, 2], [1, 2, 3]] = logit(0.8)
    chain = Chain(problem(data, form, given), 0, rng)
    x = chain.points()
    model = chain.linearised(x, Columns.of(chain.slots, chain.problem.terms, x))[0]
    monkeypatch.setattr(Selection, "_likelihood", nothing)
    chain.selection.relaxes[:], found = False, []
    for _ in range(200):
        columns = Columns.of(chain.slots, chain.problem.terms, x)
        found.append(chain.selection.redraw(chain.slots, columns, model, chain.effects))
    mean = np.mean(found[20:], axis=0)
    assert mean[given < 0].mean() == pytest.approx(0.3, abs=0.05)
    assert mean[given > 0].mean() == pytest.approx(0.8, abs=0.06)


def test_the_learned_rate_of_edges_keeps_its_stated_mean():
    rng, blank = np.random.default_rng(0), np.full((4, 4), np.nan)
    prior = problem(linear_system(rng, 4, np.zeros((4, 4))), "linear", blank).prior
    present, shares = np.zeros((4, 4), bool), []
    for _ in range(3000):
        present = rng.logistic(size=(4, 4)) < prior.edge_log_odds(present, rng)
        shares.append(present[prior.learned].mean())
    assert np.mean(shares) == pytest.approx(usual_rate(3), abs=0.02)


def test_probabilities_are_calibrated_on_networks_drawn_from_the_prior():
    rng, count, stated, true = np.random.default_rng(2), 5, [], []
    pairs = ~np.eye(count, dtype=bool)
    for _ in range(10):
        edges = pairs & (rng.random(pairs.shape) < usual_rate(count - 1))
        data = linear_system(rng, count, edges)
        joint = stages(data, "estimate", "joint", chains=1, rounds=10, form="linear")["joint"]
        stated += pooled(joint, "probability")[pairs].tolist()
        true += edges[pairs].tolist()
    stated, true = np.array(stated), np.array(true)
    for low, high in [(0, 0.2), (0.2, 0.8), (0.8, 1.01)]:
        p = stated[within := (low <= stated) & (stated < high)]
        assert abs(true[within].sum() - p.sum()) < 3 * np.sqrt(np.sum(p * (1 - p))) + 1
    assert (stated > 0.8).sum() > 0.3 * true.sum()


@pytest.mark.parametrize("fault", ["singular", "overflow"])
def test_a_round_that_floating_point_fails_does_not_end_the_chain(fault, monkeypatch):
    rng, edges = np.random.default_rng(3), np.zeros((2, 2))
    chain = Chain(problem(linear_system(rng, 2, edges), "linear", edges * np.nan), 0, rng)
    step, faults = chain_module.gauss_newton, [fault]

    def failing(*arguments):
        if not faults:
            return step(*arguments)
        if faults.pop() == "singular":
            raise np.linalg.LinAlgError
        return step(*arguments)._replace(log_likelihood=np.nan)

    monkeypatch.setattr(chain_module, "gauss_newton", failing)
    chain.settle(6, varied=False)
    assert np.isfinite(chain.log_evidence) and chain.slots.coefficient.any()


def test_the_field_error_is_integrated_out_as_by_the_dense_formula():
    rng = np.random.default_rng(4)
    design, error = rng.normal(size=(1, 3, 2, 5)), rng.normal(size=(1, 4, 2, 5))
    root, response = rng.normal(size=(1, 2, 5, 5)), rng.normal(size=(1, 2, 5, 1))
    precision = root @ root.mT + np.eye(5)
    found = Likelihood.of(design, error, precision, precision @ response)
    columns, features = design.reshape(3, -1), error.reshape(4, -1)
    weight = np.linalg.inv(np.linalg.inv(block_diag(*precision[0])) + features.T @ features)
    assert found.gram[0] == pytest.approx(columns @ weight @ columns.T)
    assert found.side[0] == pytest.approx(columns @ weight @ response.ravel())
