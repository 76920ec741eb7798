"""Names that would be read as new constants or unmeasured variables, but look like mistakes."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from kode_pipeline.errors import suggestion
from kode_pipeline.model.language.formulas import (
    NAME,
    TIME,
    factors,
    names_in,
    quoted,
    symbol,
    terms,
    walk,
)
from kode_pipeline.model.language.scheme import START, Scheme


def check_spelling(
    scheme: Scheme, columns: Sequence[str], constants: Sequence[str], aside: Mapping[str, str]
) -> None:
    """Refuse a doubtful name, unless a line of its own shows that it is meant.

    `columns` are the data's variables, inputs and depots, and `aside` has the reason for each
    column that is not modelled.
    """
    meant = {*scheme.guesses, *scheme.ranges, *scheme.per_experiment}
    own = [*scheme.rates, *scheme.definitions]
    unmentioned = [name for name in columns if name not in scheme.places]
    for name in [*constants, *(each for each in own if each not in columns)]:
        place = scheme.places[name]
        for column in columns:
            if not column.isidentifier() and place.text.startswith(column, place.offset):
                raise place.fault(f"write the column {column!r} in backticks: {quoted(column)}.")
    for name in constants:
        if name in meant:
            continue
        place, declare = scheme.places[name], f"If it is a constant to fit, add {quoted(name)} ~ 1."
        if name in aside:
            raise place.fault(
                f"the column {name!r} was set aside ({aside[name]}). Name it in --inputs, or "
                f"give its value: {quoted(name)} = ... {declare}"
            )
        if name == "t" or name.casefold() == TIME:
            raise place.fault(f"the time is written {TIME}. {declare}")
        if name == "e" and _is_base_of_exponential(scheme, constants):
            raise place.fault(f"write exp(x) for e^x. {declare}")
        near = _nearest(name, [*columns, *own], unmentioned)
        for other in (x for x in [*columns, *own] if x.casefold() == name.casefold()):
            near = other if _stands_in_for(scheme, name, other, constants) else near
        if near:
            raise place.fault(f"{name!r} is no column. Did you mean {near!r}? {declare}")
    for name in own:
        if name in columns or name in scheme.starts or name + START in meant:
            continue
        # Names in a numbered series, as M3 beside M2, are alike on purpose.
        others = [x for x in columns if x in unmentioned or _letters(x) != _letters(name)]
        near = _nearest(name, unmentioned if name in scheme.definitions else others, unmentioned)
        near = near or next((x for x in unmentioned if x.casefold() == name.casefold()), None)
        if near:
            fix = (
                f"If {name!r} is unmeasured, add {quoted(name)}{START} ~ 1."
                if name in scheme.rates
                else f"If not, add d {quoted(near)}/dt = ?."
            )
            raise scheme.places[name].fault(f"{name!r} is no column. Did you mean {near!r}? {fix}")


def check_declarations(scheme: Scheme, constants: Sequence[str], given: Collection[str]) -> None:
    """Values, guesses and ranges must be of constants, and starts of variables.

    `given` are the names that have a value already: inputs, definitions and the time.
    """
    variables, used = list(scheme.rates), scheme.reads(*scheme.formulas)
    for name in dict.fromkeys(
        [*scheme.fixed, *scheme.guesses, *scheme.ranges, *scheme.per_experiment]
        + [each + START for each in scheme.starts if each + START in scheme.places]
    ):
        place, stem = scheme.places[name], name.removesuffix(START)
        if name in variables:
            raise place.fault(
                f"{name!r} is a variable. For its start, write {quoted(name)}{START}."
            )
        if stem in given:
            raise place.fault(f"{stem!r} is an input, a definition or the time. Remove this line.")
        if name.endswith(START) and name not in used and stem not in variables:
            raise place.fault(f"{stem!r} is no variable. {suggestion(stem, variables)}")
        if not name.endswith(START) and name not in used:
            raise place.fault(
                f"no formula has the constant {name!r}. {suggestion(name, constants)}"
            )
        is_set = name in scheme.fixed or (name != stem and stem in scheme.starts)
        if is_set and (name in scheme.guesses or name in scheme.per_experiment):
            raise place.fault(f"{name!r} is both fixed and to be fitted. Keep one of the lines.")
        low, high = scheme.range_of(name)
        value = scheme.guesses.get(name, scheme.fixed.get(name) if name in scheme.ranges else None)
        if value is not None and not low <= value <= high:
            raise place.fault(f"{name!r} is given {value:g}, outside its range. Change either.")


def _nearest(name: str, known: Iterable[str], unmentioned: Collection[str]) -> str | None:
    """A known name of which this is a slip. Names such as kAkt, Akt0 and Akt_0 are none."""
    plain = _plain(name)
    for other in known:
        target = _plain(other)
        if other == name or max(len(plain), len(target)) < 3:
            continue
        derived = (plain[1:] == target and plain[0] != target[:1]) or plain == target + "0"
        shortened = other in unmentioned and len(plain) > 3 and target.startswith(plain)
        allowed = 0 if max(len(plain), len(target)) < 4 else 1 if len(target) < 8 else 2
        if shortened or (not derived and _edits(plain, target, allowed)):
            return other
    return None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _letters(name: str) -> str:
    return re.sub(r"\d", "", name)


def _edits(left: str, right: str, allowed: int) -> bool:
    """Whether so many insertions, deletions, changes or swaps of letters make two names equal."""
    if left == right or not allowed or abs(len(left) - len(right)) > allowed:
        return left == right
    pairs = enumerate(zip(left, right, strict=False))
    at = next((at for at, (a, b) in pairs if a != b), min(len(left), len(right)))
    left, right = left[at:], right[at:]
    rests = [(left[1:], right), (left, right[1:]), (left[1:], right[1:])]
    rests += [(left[2:], right[2:])] * (left[:2] == right[:2][::-1])
    return any(_edits(*rest, allowed - 1) for rest in rests)


def _stands_in_for(scheme: Scheme, name: str, other: str, constants: Sequence[str]) -> bool:
    """Whether it multiplies another constant in a term without the `other`, as s in beta*s*I."""
    return any(
        symbol(name) in factors(term)
        and other not in names_in(term)
        and any(each.name in constants and each.name != name for each in factors(term))
        for formula in scheme.formulas
        for term in terms(formula)
    )


def _is_base_of_exponential(scheme: Scheme, constants: Sequence[str]) -> bool:
    powers = (node.args for each in scheme.formulas for node in walk(each) if node.op == "^")
    return any(
        base == symbol("e") and any(x.op == NAME and x.name not in constants for x in walk(power))
        for base, power in powers
    )
