"""Two Markov chains from different starts, which run until they agree."""

import numpy as np

from kode_pipeline.inference.joint import draws
from kode_pipeline.inference.joint.chain import Chain, Problem

_DRAWS = 8
# The forms from which the walkers start, in turn. The widest come most often.
_STARTS = [
    "rate-laws",
    "kernel",
    "mass-action",
    "rate-laws",
    "growth",
    "polynomial",
    "kernel",
    "linear",
]
AGREEMENT = 0.1
"""Walkers agree if their probabilities differ by no more than this, in the mean."""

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
    "log_evidence": (),
    "rounds": (),
}
"""Of a walker's means over its rounds."""


class Walker:
    """A chain, and what its rounds have shown since it settled."""

    def __init__(self, problem: Problem, number: int, seed: int, settling: int) -> None:
        forms, starts = problem.prior.forms, _STARTS
        start = starts[number % len(starts)]
        form = forms.index(start) if start in forms else 0
        self.chain = Chain(problem, form, np.random.default_rng([seed, number]))
        self.chain.settle(settling, varied=(number + number // 2) % 2 == 1)
        self._rounds: list[dict[str, np.ndarray]] = []
        self._draws: list[dict[str, np.ndarray]] = []

    def walk(self, rounds: int) -> None:
        """Go on."""
        chain, system = self.chain, self.chain.problem.system
        for _ in range(rounds):
            chain.advance()
            slopes = np.zeros((2, *chain.probability.shape))
            along = chain.jacobian[system.grid.real]
            slopes[:, :, : along.shape[2]] = along.mean(axis=0), np.abs(along).mean(axis=0)
            process, noise = np.sqrt([chain.noise.variance, chain.samples.variance])
            found = (
                *(chain.probability, *slopes),
                *(system.sd * process / np.sqrt(system.gap), system.sd * noise),
                noise / np.maximum(chain.speed, 0.22),
                np.hypot(chain.noise.misfit, chain.selection.field_error),
                *(chain.selection.form_probability, chain.effects.sd),
                *(chain.log_evidence, chain.rounds),
            )
            self._rounds.append(dict(zip(DIMENSIONS, found, strict=True)))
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


def disagreement(probabilities: np.ndarray) -> float:
    """The mean difference in an edge's probability between two of some (k, target, regulator),
    for each edge that they expect, and one more."""
    differences = np.abs(probabilities[:, None] - probabilities).sum(axis=(2, 3))
    count = len(probabilities)
    between = differences.sum() / max(count * (count - 1), 1)
    return float(between / (2 * probabilities.sum() / count + 2))


def run_pair(problem: Problem, number: int, seed: int, rounds: int) -> dict[str, np.ndarray]:
    """The results (walker, ...) of the pair with this `number`.

    Each walker settles for half of the `rounds`. They go on for up to half as many again.
    """
    pair = [Walker(problem, 2 * number + k, seed, rounds // 2) for k in range(2)]
    for more in (rounds - rounds // 2, rounds // 4, rounds // 4):
        for walker in pair:
            walker.walk(more)
        if disagreement(np.array([each.mean("probability") for each in pair])) <= AGREEMENT:
            break
    results = [each.result() for each in pair]
    return {name: np.array([each[name] for each in results]) for name in results[0]}
