"""Reading a text of written equations into a `Scheme`. The text is parsed and never run."""

import math
from dataclasses import replace
from graphlib import CycleError
from typing import Any

from kode_pipeline.errors import InputError, listing
from kode_pipeline.model.language.formulas import (
    TIME,
    Formula,
    apply,
    names_in,
    number,
    product,
    quoted,
    signed,
    symbol,
    terms,
    total,
)
from kode_pipeline.model.language.grammar import MOST_EXPONENT, OPEN, Reader
from kode_pipeline.model.language.scheme import START, Reaction, Scheme
from kode_pipeline.model.language.tokens import (
    END,
    FIGURE,
    MOST_CHARACTERS,
    WORD,
    Place,
    statements,
)

_KINDS = (
    "an equation (d x/dt = ...), a reaction (A -> B), a definition (N := ...), a value (c = 1), "
    "a guess (a ~ 1), a range (b in [0, 1]) or 'a per experiment'"
)
_NO_RATE = symbol("")


def parse(text: str, limited: bool = True) -> Scheme:
    """Only a text that this package made may be longer than a user's: it is not `limited`."""
    if limited and len(text) > MOST_CHARACTERS:
        raise Place(text, MOST_CHARACTERS).fault(
            f"the text is longer than {MOST_CHARACTERS:,} characters. Fit a part of the model."
        )
    scheme = Scheme()
    for tokens in statements(text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")):
        reader = Reader(tokens, scheme.places)
        while reader.peek().kind != END:
            _statement(reader, scheme)
            if reader.open_marks:
                raise reader.open_marks[-1].fault(
                    "a bare ? can only be added, once, to an equation: d x/dt = ... + ?. "
                    "Elsewhere, say what it depends on: ?(x, y)."
                )
            if not reader.take(";") and reader.peek().kind != END:
                raise reader.unexpected("the end of the line")
    if not (scheme.equations or scheme.reactions):
        raise InputError(
            "The written equations have no equation and no reaction. Write one a line, such as "
            "d x/dt = -k*x or A -> B."
        )
    try:
        return replace(scheme, reactions=_with_mass_action(scheme)).defining({})
    except CycleError as cycle:
        names = cycle.args[1][:-1]
        raise scheme.places[names[0]].fault(
            f"the definition of {listing(names)} goes round in a circle. Solve it for one name."
        ) from None


def _statement(reader: Reader, scheme: Scheme) -> None:
    ahead = [token.kind for token in reader.tokens[reader.at :]]
    signs = ("->", "<->", ":=", "=", "~", ";", END)
    sign = next(kind for kind in ahead if kind in signs)
    before, place = ahead[: ahead.index(sign)], reader.peek().place
    if sign in ("->", "<->"):
        _reaction(reader, scheme)
    elif sign == ":=":
        name = reader.name("the name to define")
        reader.expect(":=", ":= after one name")
        _once(scheme.definitions, name, reader.formula(), place, "a definition")
    elif sign == "=" and ("/" in before or before[-1:] == ["'"]):
        _equation(reader, scheme)
    else:
        _about_constants(reader, scheme)


def _once(entries: dict[str, Any], name: str, entry: Any, place: Place, what: str) -> None:
    if name in entries:
        raise place.fault(f"{name!r} already has {what}. Keep one of the two.")
    entries[name] = entry


def _equation(reader: Reader, scheme: Scheme) -> None:
    place, (name, scale) = reader.peek().place, _derivative(reader)
    reader.expect("=", "= after the derivative")
    parts = list(terms(reader.formula()))
    for part in parts:
        if signed(part)[1] == OPEN:
            parts.remove(part)
            reader.open_marks.pop(0)
            scheme.open.append(name)
            break
    rate = product(scale, total(parts)) if parts else number(0)
    _once(scheme.equations, name, rate, place, "an equation")


def _derivative(reader: Reader) -> tuple[str, Formula]:
    """The variable of x', dx/dt, d x/dt or d log(x)/dt, and dx/dt over that derivative."""
    wanted = "a derivative such as d x/dt, with a name such as `IL-6` in backticks"
    if reader.peek(1).kind == "'":
        name = reader.name(wanted)
        reader.take("'")
        return name, number(1)
    first, scale = reader.peek(), number(1)
    if first.kind != WORD or not first.text.startswith("d"):
        raise reader.unexpected(wanted)
    reader.take(WORD)
    name = first.text[1:]
    if name:
        reader.places.setdefault(name, first.place)
    elif reader.peek().kind != "(":
        name = reader.name(wanted)
    if name in ("", "log", "ln", "log1p") and reader.take("("):
        transform, name = name, reader.name(wanted)
        reader.expect(")", "a closing bracket")
        shifted = total([number(transform == "log1p"), symbol(name)])
        scale = shifted if transform else scale
    if not reader.take("/") or reader.peek().text not in ("dt", "dtime"):
        raise reader.unexpected(wanted)
    reader.take(WORD)
    return name, scale


def _reaction(reader: Reader, scheme: Scheme) -> None:
    if reader.peek(1).kind == ":":
        reader.expect(WORD, "the reaction's name")
        reader.take(":")
    reactants, arrow = _side(reader), reader.take("->", "<->")
    if arrow is None:
        raise reader.unexpected("+ or ->, with a name such as `IL-6` in backticks")
    products = _side(reader)
    if not (reactants or products):
        raise arrow.place.fault("this reaction has no species. Write one such as A -> B.")
    if reader.peek().kind in ("->", "<->"):
        raise reader.peek().place.fault("a reaction has one arrow. Write each step on a line.")
    rate = _NO_RATE
    if reader.peek().kind == ";" and _is_rate(reader):
        reader.take(";")
        rate = reader.formula()
    scheme.reactions.append(Reaction(reactants, products, rate))
    if arrow.kind == "<->" and rate == _NO_RATE:
        scheme.reactions.append(Reaction(products, reactants, rate))


def _is_rate(reader: Reader) -> bool:
    """Whether what follows a reaction's semicolon is its rate, and not the next statement."""
    ahead = [token.kind for token in reader.tokens[reader.at + 1 :]]
    sign = next(kind for kind in ahead if kind in ("->", "<->", ":=", "=", "~", "[", ";", END))
    return sign in (";", END) and ahead[0] != sign


def _side(reader: Reader) -> dict[str, float]:
    amounts: dict[str, float] = {}
    nothing = reader.peek().text in ("0", "∅") and reader.peek(1).kind not in (WORD, "*")
    if (nothing and reader.take(FIGURE, "∅")) or reader.peek().kind not in (WORD, FIGURE):
        return amounts
    while not amounts or reader.take("+"):
        amount = 1.0
        if token := reader.take(FIGURE):
            if not 0 < (amount := float(token.text)) <= MOST_EXPONENT:
                raise token.place.fault(
                    f"an amount in a reaction must be above 0 and at most {MOST_EXPONENT}. "
                    "Write an equation instead."
                )
            reader.take("*")
        name = reader.name("a species")
        amounts[name] = amounts.get(name, 0) + amount
        if len(amounts) > MOST_EXPONENT // 4:
            raise reader.peek().place.fault("this side has too many species. Write equations.")
    return amounts


def _about_constants(reader: Reader, scheme: Scheme) -> None:
    place, names = reader.peek().place, [_constant(reader)]
    while reader.take(","):
        names.append(_constant(reader))
    entries: list[tuple[dict[str, Any], str, Any, str]]
    if reader.take("="):
        if names[0].endswith(START):
            start = reader.formula()
            entries = [(scheme.starts, x.removesuffix(START), start, "a start") for x in names]
        else:
            value = reader.value("a number")
            entries = [(scheme.fixed, name, value, "a value") for name in names]
    elif reader.take("~"):
        guess = reader.value("a number")
        entries = [(scheme.guesses, name, guess, "a guess") for name in names]
    elif reader.peek().text == "in" and reader.take(WORD):
        ends = _range(reader)
        entries = [(scheme.ranges, name, ends, "a range") for name in names]
    elif (reader.peek().text, reader.peek(1).text) == ("per", "experiment"):
        reader.at += 2
        scheme.per_experiment.extend(x for x in names if x not in scheme.per_experiment)
        return
    else:
        raise reader.unexpected(_KINDS)
    for own, name, entry, what in entries:
        _once(own, name, entry, place, what)


def _constant(reader: Reader) -> str:
    place, name = reader.peek().place, reader.name(_KINDS)
    if not reader.take("("):
        return name
    if reader.peek().text != "0":
        raise reader.unexpected(f"0: only a start can be given, as {quoted(name)}{START} = 1")
    reader.take(FIGURE)
    reader.expect(")", "a closing bracket")
    reader.places.setdefault(name + START, place)
    return name + START


def _range(reader: Reader) -> tuple[float, float]:
    def end() -> float:
        sign = reader.peek().kind in ("+", "-")
        if reader.peek(sign).text != "inf":
            return reader.value("a number or inf")
        reader.at += 1 + sign
        return -math.inf if reader.peek(-2).kind == "-" else math.inf

    opening, low = reader.expect("[", "a range such as [0, 1]"), end()
    reader.expect(",", "a comma between the ends of the range")
    high = end()
    reader.expect("]", "] at the end of the range")
    if not low < high:
        raise opening.place.fault("a range goes from low to high. To fix a constant, write c = 1.")
    return low, high


def _with_mass_action(scheme: Scheme) -> list[Reaction]:
    """The n-th reaction, if it has no rate, gets the constant kn."""
    taken = {*names_in(*scheme.formulas), *scheme.rates, *scheme.definitions, TIME}
    reactions = []
    for count, reaction in enumerate(scheme.reactions, 1):
        if reaction.rate == _NO_RATE:
            name = f"k{count}"
            while name in taken:
                name += "_"
            scheme.places.setdefault(
                name, scheme.places[next(iter(reaction.reactants | reaction.products))]
            )
            powers = (
                symbol(x) if order == 1 else apply("^", symbol(x), number(order))
                for x, order in reaction.reactants.items()
            )
            reaction = reaction._replace(rate=product(symbol(name), *powers))
        reactions.append(reaction)
    return reactions
