"""The faults that a user can mend, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A fault in the data or the settings. The message names the cause and the fix."""


class PluginError(InputError):
    """A kernel or solver that cannot be used. The message names it and its package."""


class KodeWarning(UserWarning):
    """Something that the user should know, although the work goes on."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, and count those beyond the first `most`."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def suggestion(name: str, known: Iterable[object]) -> str:
    """A sentence that offers the known name nearest to a wrong one, or else lists them."""
    names = [str(each) for each in known]
    by_folded = {each.casefold(): each for each in names}
    if near := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from {listing(names)}." if names else "There are none."
