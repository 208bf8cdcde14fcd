"""Constants that are set from outside a case, but that nothing in it uses."""

import difflib
import re
from collections.abc import Iterable, Mapping

_PREFIX = "constants."


def idle_constants(
    overridden: Iterable[str], names: Iterable[str], formulas: Mapping[str, str]
) -> list[str]:
    """A warning for each such constant. `formulas` holds the case's expressions by their keys."""
    used = sorted(_used_words(formulas) & set(names))
    return [
        f"--set {_PREFIX}{name}: nothing in the case uses {name}, so it has no effect; "
        + _advice(name, used)
        for name in overridden
        if name not in used
    ]


def _used_words(formulas: Mapping[str, str]) -> set[str]:
    """The words in the expressions, and in those of the constants that they lead to."""
    waiting = [text for key, text in formulas.items() if not key.startswith(_PREFIX)]
    words: set[str] = set()
    while waiting:
        new = set(re.findall(r"\w+", waiting.pop())) - words
        words |= new
        waiting += [formulas.get(_PREFIX + word, "") for word in new]
    return words


def _advice(name: str, used: list[str]) -> str:
    by_lower_case = {other.lower(): other for other in used}
    if close := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"the constants in use are {', '.join(used)}" if used else "use it in an expression"
