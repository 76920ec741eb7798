"""Written equations as SBML, with the user's own reactions and names."""

from collections.abc import Collection

from kode_pipeline.model.language import Scheme
from kode_pipeline.posterior.sbml.document import Document
from kode_pipeline.posterior.sbml.formulas import of_tree


def names_of(scheme: Scheme) -> list[str]:
    """The constants and the definitions, which need ids."""
    return [*_constants(scheme), *scheme.definitions]


def add_scheme(document: Document, scheme: Scheme, clamped: Collection[str]) -> None:
    """Its constants, definitions, reactions and equations. The species must be there."""
    for name, value in _constants(scheme).items():
        document.input(name, value, constant=True)
    for name, formula in scheme.definitions.items():
        document.definition(name, of_tree(formula, document.ids))
    for reactants, products, formula in scheme.reactions:
        document.reaction(reactants, products, of_tree(formula, document.ids))
    reacting = {name for each in scheme.reactions for name in each.reactants | each.products}
    for name, formula in scheme.equations.items():
        rate = of_tree(formula, document.ids)
        if name in reacting:
            document.reaction({}, {name: 1}, rate, f"{document.ids[name]}_other")
        elif name not in clamped:
            document.rate(document.ids[name], rate)


def _constants(scheme: Scheme) -> dict[str, float]:
    used = set(scheme.reads(*scheme.rates.values(), *scheme.definitions.values()))
    return {name: x for name, x in (scheme.guesses | scheme.fixed).items() if name in used}
