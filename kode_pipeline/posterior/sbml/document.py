"""An SBML document under construction. This is the only module that knows libSBML."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from kode_pipeline.errors import InputError
from kode_pipeline.posterior.network.export import visible

_ID = re.compile(r"[A-Za-z_]\w*", re.ASCII)


class Document:
    """Hands out distinct ids, and takes formulas as text in which only those ids occur."""

    def __init__(self, names: Iterable[str]) -> None:
        try:
            import libsbml
        except ImportError:
            raise InputError(
                "Writing SBML needs the extra `sbml`. Install it: pip install python-libsbml"
            ) from None
        self._library, self._document = libsbml, libsbml.SBMLDocument(3, 2)
        self._model = self._document.createModel()
        names = list(names)
        self._taken = {name for name in names if _ID.fullmatch(name)}
        self.ids = {name: name if _ID.fullmatch(name) else self.new_id(name) for name in names}
        """The id of each of the user's names: the name itself, if that is a valid one."""
        self._model.setId(self.new_id("kode_model"))
        self._compartment = self.new_id("compartment")
        compartment = self._model.createCompartment()
        _set(compartment, Id=self._compartment, Size=1, SpatialDimensions=3, Constant=True)

    def new_id(self, wish: str) -> str:
        """A valid id like `wish` that nothing else has."""
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", wish) if c.isascii() or c.isalnum()
        )
        stem = re.sub(r"\W", "_", plain, flags=re.ASCII)
        found = stem = stem if _ID.fullmatch(stem) else f"_{stem}"
        count = 1
        while found in self._taken:
            count += 1
            found = f"{stem}_{count}"
        self._taken.add(found)
        return found

    def species(self, name: str, value: float, held: bool = False) -> None:
        """One of the user's names as a species. The volume is 1, so amounts equal levels."""
        _set(
            self._model.createSpecies(),
            Id=self.ids[name],
            Name=_attribute(name),
            Compartment=self._compartment,
            InitialConcentration=float(value),
            HasOnlySubstanceUnits=False,
            BoundaryCondition=held,
            Constant=False,
        )

    def input(self, name: str, value: float, constant: bool = False) -> None:
        """One of the user's names as a parameter. Events may change one that is not constant."""
        parameter = self._model.createParameter()
        _set(parameter, Id=self.ids[name], Name=_attribute(name), Value=value, Constant=constant)

    def definition(self, name: str, formula: str) -> None:
        """One of the user's names as a quantity that always equals the formula."""
        _set(
            self._model.createParameter(), Id=self.ids[name], Name=_attribute(name), Constant=False
        )
        _set(self._model.createAssignmentRule(), Variable=self.ids[name], Math=self._math(formula))

    def reaction(
        self,
        reactants: Mapping[str, float],
        products: Mapping[str, float],
        rate: str,
        wish: str = "reaction",
    ) -> None:
        """With the amounts of species, by the user's names. Others in the rate are modifiers."""
        reaction, math = self._model.createReaction(), self._math(rate)
        _set(reaction, Id=self.new_id(wish), Reversible=not reactants)
        for create, side in (
            (reaction.createReactant, reactants),
            (reaction.createProduct, products),
        ):
            for name, amount in side.items():
                _set(create(), Species=self.ids[name], Stoichiometry=amount, Constant=True)
        listed = {self.ids[name] for name in (*reactants, *products)}
        for symbol in sorted(set(_ID.findall(rate)) - listed):
            if self._model.getSpecies(symbol):
                _set(reaction.createModifier(), Species=symbol)
        _set(reaction.createKineticLaw(), Math=math)

    def parameter(self, wish: str, value: float, constant: bool = True) -> str:
        """Add a number of our own, and return its id."""
        symbol = self.new_id(wish)
        _set(self._model.createParameter(), Id=symbol, Value=float(value), Constant=constant)
        return symbol

    def define(self, wish: str, formula: str) -> str:
        """Add a quantity that always equals the formula, and return its id."""
        symbol = self.new_id(wish)
        _set(self._model.createParameter(), Id=symbol, Constant=False)
        _set(self._model.createAssignmentRule(), Variable=symbol, Math=self._math(formula))
        return symbol

    def function(self, wish: str, formula: str) -> str:
        """Add a function of x and y, and return its id."""
        symbol = self.new_id(wish)
        math = self._library.parseL3Formula(f"lambda(x, y, {formula})")
        _set(self._model.createFunctionDefinition(), Id=symbol, Math=math)
        return symbol

    def rate(self, symbol: str, formula: str) -> None:
        """d symbol/dt = formula."""
        _set(self._model.createRateRule(), Variable=symbol, Math=self._math(formula))

    def event(self, time: float, changes: Mapping[str, str]) -> None:
        """Give each symbol the value of its formula as soon as `time` has passed."""
        event = self._model.createEvent()
        _set(event, Id=self.new_id("change"), UseValuesFromTriggerTime=True)
        # Parsed without the model, in which `time` could be a variable.
        due = self._library.parseL3Formula(f"time > {float(time)!r}")
        _set(event.createTrigger(), Math=due, InitialValue=False, Persistent=True)
        for symbol, formula in changes.items():
            _set(event.createEventAssignment(), Variable=symbol, Math=self._math(formula))

    def text(self, notes: Iterable[str]) -> str:
        """The XML, with a paragraph for each note."""
        paragraphs = "".join(f"<p>{escape(visible(note))}</p>" for note in notes)
        _set(self._model, Notes=f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        return self._library.writeSBMLToString(self._document)

    def _math(self, formula: str) -> Any:
        """With the model at hand, the parser takes a variable called `pi` for that variable."""
        math = self._library.parseL3FormulaWithModel(formula, self._model)
        if math is None:
            raise RuntimeError(self._library.getLastParseL3Error())
        return math


def _set(element: Any, **attributes: Any) -> None:
    """libSBML reports a failure only by the value that it returns."""
    for name, value in attributes.items():
        if getattr(element, f"set{name}")(value):
            raise RuntimeError(f"libSBML refused {value!r} as the {name} of {element}.")


def _attribute(name: str) -> str:
    """libSBML passes on what looks like an entity, and XML turns a bare tab into a space."""
    return re.sub(r"[&\t\n\r]", lambda found: f"&#{ord(found[0])};", visible(name))
