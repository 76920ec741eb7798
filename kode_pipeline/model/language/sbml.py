"""An SBML model of reactions and rules, put into the language of written equations.

Parameters are fitted, with their values as guesses. Compartments keep their sizes, and unmeasured
species their initial values. Measured species start where the data do.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from graphlib import CycleError
from typing import Any
from xml.parsers import expat

from kode_pipeline.errors import InputError
from kode_pipeline.model.language.formulas import (
    TIME,
    Formula,
    apply,
    number,
    product,
    substitute,
    symbol,
    total,
)
from kode_pipeline.model.language.scheme import Reaction, Scheme, to_text

try:
    import libsbml

    from kode_pipeline.model.language.mathml import Translator, refusal
except ImportError:
    raise InputError(
        "Reading SBML needs python-libsbml. Install it with: pip install 'kode-pipeline[sbml]'"
    ) from None

_DEEPEST = 200
_HARMLESS = {"layout", "render", "groups", "distrib", "l3v2extendedmath"}


def from_sbml(text: str, columns: Collection[str], inputs: Collection[str]) -> str:
    """A species or a parameter is one of the data's `columns` or `inputs` by its id or its name."""
    document = _document(text)
    model = document.getModel()
    if what := next(_beyond(document), None):
        raise refusal(what)
    try:
        return to_text(_Reader(model, columns, inputs).scheme())
    except CycleError:
        raise refusal("rules that define each other in a circle") from None


def _document(text: str) -> Any:
    """Entities and deep nesting are refused before libsbml sees them."""
    parser, depth = expat.ParserCreate(), 0

    def step(change: int) -> None:
        nonlocal depth
        if (depth := depth + change) > _DEEPEST:
            raise refusal(f"elements nested more than {_DEEPEST} deep")

    def refuse_doctype(*_: object) -> None:
        raise refusal("a DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = lambda *_: step(1), lambda _: step(-1)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as fault:
        raise InputError(f"The SBML file is no valid XML: {fault}. Export it again.") from None
    document = libsbml.readSBMLFromString(text)
    faults = [document.getError(at) for at in range(document.getNumErrors())]
    if grave := [each for each in faults if each.isError() or each.isFatal()]:
        raise InputError(
            f"The SBML file has an error in line {grave[0].getLine()}, column "
            f"{grave[0].getColumn()}: {grave[0].getShortMessage()}. Export it again."
        )
    if document.getModel() is None:
        raise InputError("The SBML file holds no model. Export it again.")
    return document


def _beyond(document: Any) -> Iterator[str]:
    """What the model has besides reactions and rules."""
    model = document.getModel()
    packages = (document.getPlugin(at).getPackageName() for at in range(document.getNumPlugins()))
    yield from (f"the package {name!r}" for name in packages if name not in _HARMLESS)
    yield from (f"the event {each.getId() or each.getName()!r}" for each in model.getListOfEvents())
    yield from ("a constraint" for _ in model.getListOfConstraints())
    if any(each.isSetConversionFactor() for each in (model, *model.getListOfSpecies())):
        yield "a conversion factor"
    changed = [each.getSymbol() for each in model.getListOfInitialAssignments()]
    for rule in model.getListOfRules():
        yield from ["an algebraic rule"] * rule.isAlgebraic()
        changed.append(rule.getVariable())
    for name in changed:
        if model.getCompartment(name):
            yield f"a formula for the size of the compartment {name!r}"
        elif not (model.getSpecies(name) or model.getParameter(name)):
            yield f"a formula for the stoichiometry {name!r}"
    for each in model.getListOfReactions():
        parts = [*each.getListOfReactants(), *each.getListOfProducts()]
        if each.isSetFast() and each.getFast():
            yield f"the fast reaction {each.getId()!r}"
        if not (each.isSetKineticLaw() and each.getKineticLaw().isSetMath()):
            yield f"no kinetic law for the reaction {each.getId()!r}"
        if any(part.isSetStoichiometryMath() for part in parts):
            yield f"a formula for the stoichiometry of {each.getId()!r}"
        if not all(model.getSpecies(part.getSpecies()) for part in parts):
            yield f"an undeclared species in the reaction {each.getId()!r}"


class _Reader:
    def __init__(self, model: Any, columns: Collection[str], inputs: Collection[str]) -> None:
        self._model, self._columns, self._inputs = model, columns, inputs
        self._translate, self._values = Translator(model), dict[str, float]()
        self._items = [*model.getListOfSpecies(), *model.getListOfParameters()]
        taken = {each.getId() for each in self._items}
        self._name = {}
        for each in self._items:
            name, own = each.getName(), each.getId()
            is_column = name in (*columns, *inputs) and name not in taken
            self._name[own] = (
                name if is_column and own not in columns else own + "_" * (own == TIME)
            )
            taken.add(self._name[own])
        self._meanings = {key: symbol(name) for key, name in self._name.items()}
        for each in model.getListOfCompartments():
            self._meanings[each.getId()] = number(_or(each.getSize(), 1))

    def scheme(self) -> Scheme:
        model, scheme = self._model, Scheme()
        for rule in model.getListOfRules():
            if (name := self._name[rule.getVariable()]) not in self._inputs:
                own = scheme.equations if rule.isRate() else scheme.definitions
                own[name] = self._translate(rule.getMath(), self._meanings)
        for reaction in model.getListOfReactions():
            self._add(reaction, scheme)
        variables, fixed = set(replace(scheme).rates), dict[str, float]()
        for item in self._items:
            name, start = self._name[item.getId()], self._start(item)
            if name in (*self._inputs, *scheme.definitions):
                continue
            if name in variables or name in self._columns:
                scheme.equations.update({} if name in variables else {name: number(0)})
                scheme.starts.update({name: start} if start and name not in self._columns else {})
            elif model.getInitialAssignment(item.getId()) and start:
                scheme.definitions[name] = start
            elif start:
                (fixed if model.getSpecies(item.getId()) else self._values)[name] = start.value
        scheme = scheme.defining({})
        if moving := variables & set(scheme.reads(*self._assigned_parameters(scheme))):
            raise refusal(f"a parameter that is assigned from the start of {min(moving)!r}")
        used = scheme.reads(*scheme.formulas)
        return replace(
            scheme,
            starts={x: substitute(start, scheme.starts) for x, start in scheme.starts.items()},
            fixed={name: value for name, value in fixed.items() if name in used},
            guesses={name: value for name, value in self._values.items() if name in used},
        )

    def _assigned_parameters(self, scheme: Scheme) -> list[Formula]:
        assigned = (self._name[x.getSymbol()] for x in self._model.getListOfInitialAssignments())
        return [scheme.definitions[name] for name in assigned if name in scheme.definitions]

    def _start(self, item: Any) -> Formula | None:
        if assignment := self._model.getInitialAssignment(item.getId()):
            return self._translate(assignment.getMath(), self._meanings)
        if not self._model.getSpecies(item.getId()):
            return number(item.getValue()) if item.isSetValue() else None
        if item.isSetInitialAmount():
            return number(item.getInitialAmount() / self._volume(item.getId()))
        size = self._meanings[item.getCompartment()].value / self._volume(item.getId())
        return (
            number(item.getInitialConcentration() * size)
            if item.isSetInitialConcentration()
            else None
        )

    def _volume(self, species: str) -> float:
        """By which a species' amount is divided to give its value in formulas."""
        item = self._model.getSpecies(species)
        size = self._meanings.get(item.getCompartment(), number(1)).value
        return 1.0 if item.getHasOnlySubstanceUnits() else size or 1.0

    def _add(self, reaction: Any, scheme: Scheme) -> None:
        law, local = reaction.getKineticLaw(), {}
        for at in range(law.getNumParameters()):
            each = law.getParameter(at)
            name = f"{reaction.getId()}_{each.getId()}"
            while name in self._name.values():
                name += "_"
            local[each.getId()] = symbol(name)
            self._values.update({name: each.getValue()} if each.isSetValue() else {})
        rate = self._translate(law.getMath(), self._meanings | local)
        sides: list[dict[str, float]] = [{}, {}]
        lists = reaction.getListOfReactants(), reaction.getListOfProducts()
        for side, parts in zip(sides, lists, strict=True):
            for part in parts:
                key, amount = part.getSpecies(), _or(part.getStoichiometry(), 1)
                species = self._model.getSpecies(key)
                if amount and not (species.getBoundaryCondition() or species.getConstant()):
                    side[key] = side.get(key, 0) + amount
        volumes = {self._volume(key) for side in sides for key in side}
        named = [{self._name[key]: amount for key, amount in side.items()} for side in sides]
        if len(volumes) == 1:
            volume = volumes.pop()
            rate = rate if volume == 1 else apply("/", rate, number(volume))
            scheme.reactions.append(Reaction(named[0], named[1], rate))
            return
        # Between compartments of different sizes, concentrations change by different amounts.
        for key in sides[0] | sides[1]:
            change = (sides[1].get(key, 0) - sides[0].get(key, 0)) / self._volume(key)
            before = scheme.equations.get(self._name[key], number(0))
            scheme.equations[self._name[key]] = total([before, product(number(change), rate)])


def _or(value: float, default: float) -> float:
    return default if math.isnan(value) else value
