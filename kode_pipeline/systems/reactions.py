"""A phosphorylation cycle under mass action.

A kinase K turns the substrate S into the product P, and a phosphatase F turns it back:

    S + K ⇌ SK → P + K        P + F ⇌ PF → S + F
"""

import numpy as np

from kode_pipeline.systems.system import System

_SPECIES = ["S", "K", "SK", "P", "F", "PF"]
# Reactants, products and rate constant.
_REACTIONS = [
    (["S", "K"], ["SK"], 2.0),
    (["SK"], ["S", "K"], 0.6),
    (["SK"], ["P", "K"], 1.0),
    (["P", "F"], ["PF"], 1.5),
    (["PF"], ["P", "F"], 0.5),
    (["PF"], ["S", "F"], 0.8),
]
_USED = np.array([np.isin(_SPECIES, reactants) for reactants, _, _ in _REACTIONS], dtype=int)
_MADE = np.array([np.isin(_SPECIES, products) for _, products, _ in _REACTIONS], dtype=int)
_CONSTANTS = np.array([constant for _, _, constant in _REACTIONS])


def build(rng: np.random.Generator, experiments: int) -> System:
    """Experiments from random concentrations in [0, 2], so that the conserved totals differ."""
    # No reactant both raises and lowers one species, so the net effects give the signs.
    effects = _USED.T @ (_MADE - _USED)
    return System(
        variables=_SPECIES,
        rates=_rates,
        signs={
            (_SPECIES[regulator], _SPECIES[target]): int(np.sign(effects[regulator, target]))
            for regulator, target in np.argwhere(effects)
            if regulator != target
        },
        starts=rng.uniform(0, 2, (experiments, len(_SPECIES))),
        gap=0.1,
    )


def _rates(state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    fluxes = _CONSTANTS * np.prod(state[:, None, :] ** _USED, axis=2)
    return fluxes @ (_MADE - _USED)
