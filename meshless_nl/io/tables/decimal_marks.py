"""Tells whether 1.250 and 1,250 are decimals, from the other numbers in their table."""

import re
from collections.abc import Sequence

from .spelling import AMBIGUOUS, PLAIN

_OTHER = {".": ",", ",": "."}
_DOUBTFUL = {mark: re.compile(rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$", re.M) for mark in _OTHER}
# Numbers that show a mark to be the decimal one: 0.5 and 1,234.5, but also 1,250,000.
_PROOF = {
    mark: re.compile(
        rf"^(?!{AMBIGUOUS.pattern}$)[-+]?(?:"
        rf"(?=[{mark}]?\d)(?:\d*|\d{{1,3}}(?:[{other}'’ ]\d{{3}})+)[{mark}]\d*(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}})$",
        re.M,
    )
    for mark, other in _OTHER.items()
}
# Numbers that show a mark to part thousands: 1,234.5 and 1,250,000.
_SEPARATES = {
    mark: re.compile(
        rf"^[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{mark}]\d{{3}}|[{other}]\d+)$", re.M
    )
    for mark, other in _OTHER.items()
}
_SHORT_INTEGER = re.compile(r"^[-+]?\d{1,3}$", re.M)
_HUNDREDS = re.compile(r"^[-+]?\d{3}$", re.M)


class DecimalMarks:
    """What the cells of a table's `columns` say of its decimal mark."""

    def __init__(self, columns: Sequence[Sequence[str]], delimiter: str | None) -> None:
        self._texts = [_respelt("\n".join(cells)) for cells in columns]
        self._delimiter = delimiter

    def separator(self, column: int) -> str | None:
        """The mark that parts thousands in a column, unless some number has it as a decimal."""
        for mark, pattern in _SEPARATES.items():
            if pattern.search(self._texts[column]) and not self._occurs(_PROOF[mark]):
                return mark
        return None

    def doubtful_row(self, column: int) -> int | None:
        """The last row of a column whose mark may be a thousands separator."""
        text = self._texts[column]
        for mark, pattern in _DOUBTFUL.items():
            if mark in text and pattern.search(text) and not self._is_decimal(mark, text):
                if mark == self.separator(column):
                    continue
                *_, last = pattern.finditer(text)
                return text.count("\n", 0, last.start())
        return None

    def _is_decimal(self, mark: str, text: str) -> bool:
        other = _OTHER[mark]
        if self._occurs(_PROOF[other]):
            return False
        if self._occurs(_PROOF[mark]):
            return True
        if self._occurs(_DOUBTFUL[other]):
            return False

        # Semicolons go with decimal commas, and every other delimiter with decimal points.
        usual = "," if self._delimiter == ";" else "."
        return mark == usual and (self._delimiter == "," or not _looks_grouped(text, mark))

    def _occurs(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.search(text) for text in self._texts)


def _respelt(text: str) -> str:
    return text.translate(PLAIN).replace("\n'", "\n").lstrip("'")


def _looks_grouped(text: str, mark: str) -> bool:
    """Whether a column has whole numbers beside ones that no writer of decimals would give."""
    if _HUNDREDS.search(text):
        return True
    keeps_zeros = any(cell.endswith("0") for cell in _DOUBTFUL[mark].findall(text))
    return keeps_zeros and _SHORT_INTEGER.search(text) is not None
