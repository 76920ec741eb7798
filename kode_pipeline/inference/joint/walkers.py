"""Two Markov chains from different starts, which run until they agree."""

import numpy as np
from scipy.special import softmax

from kode_pipeline.inference.joint import draws
from kode_pipeline.inference.joint.chain import Chain, Problem
from kode_pipeline.inference.joint.system import LEAST_CHANGE

_DRAWS = 8
# The forms of the pairs, in turn: each has a wide one and a narrow one.
_FORMS = (
    ("rate-laws", "linear"),
    ("kernel", "mass-action"),
    ("rate-laws", "growth"),
    ("polynomial", "linear"),
)
# However many values were measured, they weigh one walker against another like this many.
_EFFECTIVE_VALUES = 6
# A walker with less than this share of its partner's weight starts again, in the wide form.
_HOPELESS = 0.25
AGREEMENT = 0.2
"""Walkers agree if their `disagreement` is no more than this."""

_EDGE = ("target", "regulator")
DIMENSIONS = {
    "probability": _EDGE,
    "slope": _EDGE,
    "magnitude": _EDGE,
    "process_sd": ("target",),
    "noise_sd": ("target",),
    "error": ("target",),
    "misfit": ("target",),
    "form_probability": ("form",),
    "experiment_sd": ("factor_kind",),
    "log_weight": (),
    "rounds": (),
}
"""Of a walker's means over its rounds."""


class Walker:
    """A chain, and what its rounds have shown since it settled."""

    def __init__(self, problem: Problem, form: str, number: int, seed: int) -> None:
        forms = problem.prior.forms
        place = forms.index(form) if form in forms else 0
        self.chain = Chain(problem, place, np.random.default_rng([seed, number]))
        self._rounds: list[dict[str, np.ndarray]] = []
        self._draws: list[dict[str, np.ndarray]] = []

    def walk(self, rounds: int) -> None:
        """Go on."""
        chain, system = self.chain, self.chain.problem.system
        for _ in range(rounds):
            chain.advance()
            process, noise = np.sqrt([chain.noise.variance, chain.samples.variance])
            found = (
                *(chain.probability, *_slopes(chain)),
                *(system.sd * process / np.sqrt(system.gap), system.sd * noise),
                noise / np.maximum(system.stride, LEAST_CHANGE),
                np.hypot(chain.noise.misfit, chain.selection.field_error),
                *(
                    np.arange(len(chain.problem.prior.forms)) == chain.selection.form,
                    chain.effects.sd,
                ),
                *(log_weight(chain), chain.rounds),
            )
            self._rounds.append(dict(zip(DIMENSIONS, map(np.asarray, found), strict=True)))
            self._draws.append(draws.drawn(chain))

    def mean(self, name: str) -> np.ndarray:
        """Of one of the `DIMENSIONS`."""
        return np.mean([each[name] for each in self._rounds], axis=0)

    def result(self) -> dict[str, np.ndarray]:
        """The means, some evenly spaced draws, and the last terms in the chain's own units."""
        kept = np.linspace(0, len(self._draws) - 1, _DRAWS).round().astype(int)
        slots = self.chain.slots
        return (
            {name: self.mean(name) for name in DIMENSIONS}
            | {name: np.array([self._draws[k][name] for k in kept]) for name in draws.DIMENSIONS}
            | {"last_term": slots.term, "last_coefficient": slots.coefficient}
            | {"last_constant": slots.z[slots.term], "rounds": np.array(self.chain.rounds)}
        )


def _slopes(chain: Chain) -> np.ndarray:
    """(2, target, regulator) the mean of ∂f/∂x and of its size. An input may have just two levels,
    so it has the sizes of its terms instead."""
    (system, terms, _), slots = chain.problem, chain.slots
    effect = slots.coefficient / slots.size * system.speed[:, None]
    has = (terms.regulator[slots.term][..., None] == np.arange(len(terms.unit))).any(axis=2)
    result = np.einsum("kjs,jsr->kjr", [effect, np.abs(effect)], has)
    along = chain.jacobian[system.grid.real]
    result[:, :, : along.shape[2]] = along.mean(axis=0), np.abs(along).mean(axis=0)
    return result


def log_weight(chain: Chain) -> float:
    """Its log evidence, tempered. No form is exactly right, and with many values the least wrong
    one would otherwise take all the weight."""
    return chain.log_evidence * min(_EFFECTIVE_VALUES / chain.samples.seen.sum(), 1)


def disagreement(probabilities: np.ndarray, weights: np.ndarray) -> float:
    """The difference in probabilities (walker, target, regulator) between two walkers that are
    drawn by their `weights`, for each edge that they expect and one more."""
    differences = np.abs(probabilities[:, None] - probabilities).sum(axis=(2, 3))
    expected = weights @ probabilities.sum(axis=(1, 2))
    return float(weights @ differences @ weights / (expected + 1))


def run_pair(problem: Problem, number: int, seed: int, rounds: int) -> dict[str, np.ndarray]:
    """The results (walker, ...) of the pair with this `number`.

    Each walker settles for half of the `rounds`. They go on for up to half as many again.
    """
    # Once it has freed a large block, the C library stops paging out the arrays of every round.
    np.empty(4_000_000)
    forms = _FORMS[number % len(_FORMS)]
    pair = [Walker(problem, form, 2 * number + k, seed) for k, form in enumerate(forms)]
    for k, walker in enumerate(pair):
        walker.chain.settle(rounds // 2, varied=(number + k) % 2 == 1)
    worse, better = sorted((each.chain for each in pair), key=log_weight)
    if log_weight(worse) < log_weight(better) + np.log(_HOPELESS):
        worse.start(pair[0].chain.selection.form)
        worse.settle(rounds // 2, varied=number % 2 == 0)
    for more in (rounds - rounds // 2, rounds // 4, rounds // 4):
        for walker in pair:
            walker.walk(more)
        found, logs = (np.array([w.mean(n) for w in pair]) for n in ("probability", "log_weight"))
        if disagreement(found, softmax(logs)) <= AGREEMENT:
            break
    results = [each.result() for each in pair]
    return {name: np.array([each[name] for each in results]) for name in results[0]}
