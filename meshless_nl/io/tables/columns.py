"""The numbers in a text table as people save it, with any delimiter, units or decimal commas."""

import os
import re
from contextlib import suppress

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats
from ..text import read_text
from .layout import Layout
from .spelling import AMBIGUOUS, PLAIN, name_and_unit, number

MAX_ROWS = 20_000_000
_SUMMARY = re.compile(r"\W*(?i:(grand )?total|sum|mean|average)\b")
_NO_UNIT = ("", "-", "1")
_MARK_PROBES = 5000  # cells of a column that are enough to find its decimal mark


class Columns:
    """A file's columns. `headings` are as written, `names` standardised; both may be empty."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        text = read_text(path)
        if text.count("\n") > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines; thin it out")
        self.path = path
        self.ends_in_newline = text.rstrip(" \t").endswith("\n")
        lines = text.split("\n")
        del text  # it may be large

        layout = Layout(lines)
        self._layout = layout
        self.width = layout.width
        self.headings = layout.headings
        self.header_is_comment = layout.header_is_comment
        self.names = [name_and_unit(heading)[0] for heading in self.headings]
        if not layout.rows:
            raise InputError(f"{path}: holds no rows of numbers; check that it was saved in full")
        if _SUMMARY.match(lines[layout.rows[-1]]):
            raise InputError(f"{path}, {self.line(-1)}: a summary row is not data; remove it")

        # All the numbers if the file has nothing else; otherwise the cells, by column.
        self._numbers = self._read_plain()
        self._cells = self._read_cells() if self._numbers is None else []

    def __len__(self) -> int:
        return len(self._layout.rows)

    def line(self, row: int) -> str:
        """A row's place in the file, for messages."""
        return f"line {self._layout.rows[row] + 1}"

    def find(self, name: str) -> int | None:
        """The one column with a standard `name`."""
        found = [column for column, other in enumerate(self.names) if other == name]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[column]) for column in found)
            raise InputError(f"{self.path}: the columns {twins} both mean {name}; rename one")
        return found[0] if found else None

    def has_numbers(self, column: int) -> bool:
        return not self._cells or any(number(cell) is not None for cell in self._cells[column])

    def numbers(self, column: int) -> Floats:
        """The column (n,), which must hold a finite number in every row."""
        values = self._convert(column) if self._numbers is None else self._numbers[:, column]
        finite = np.isfinite(values)
        if finite.all():
            return values

        row = int(finite.argmin())
        cells = self._layout.cells(self._layout.rows[row])
        cell = cells[column] if column < len(cells) else ""
        found = f"holds {cell[:40]!r}, which is not a finite number" if cell else "is empty"
        label = repr(self.headings[column]) if self.headings else column + 1
        raise InputError(
            f"{self.path}, {self.line(row)}: column {label} {found}; correct or remove the row"
        )

    def mention_units(self, columns: list[int]) -> None:
        """Warn if any of these columns has a unit, since none is converted."""
        headings = [self.headings[column] for column in columns if self.headings]
        marked = [heading for heading in headings if name_and_unit(heading)[1] not in _NO_UNIT]
        if marked:
            warn(
                f"{self.path}: units are not converted ({', '.join(marked)}); the numbers are "
                "used as they stand, so they must be in the units of the rest of the problem"
            )

    def _read_plain(self) -> Floats | None:
        """The quick way, for a file with nothing but numbers: as it is, or else respelt."""
        lines = [self._layout.lines[index] for index in self._layout.rows]
        values = self._load(lines)
        if values is not None:
            return values

        text = "\n".join(lines).translate(PLAIN)
        if self._layout.delimiter == ";" and "." not in text:
            text = text.replace(",", ".")
        return self._load(text.split("\n"))

    def _load(self, lines: list[str]) -> Floats | None:
        try:
            values = np.loadtxt(lines, delimiter=self._layout.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(self), self.width) else None

    def _read_cells(self) -> list[tuple[str, ...]]:
        """The cells of each column."""
        rows = [self._layout.cells(index) for index in self._layout.rows]
        if not self.headings and self._layout.delimiter:
            self.width = max(self.width, len(rows[0]))
        for row, cells in enumerate(rows):
            if len(cells) != self.width:
                self._check_ends_in_blanks(row, len(cells))
                cells += [""] * (self.width - len(cells))
        return list(zip(*rows, strict=True))

    def _check_ends_in_blanks(self, row: int, count: int) -> None:
        """Refuse a row of `count` cells, not `width`, unless its last cells are merely empty."""
        delimiter = self._layout.delimiter
        line = self._layout.lines[self._layout.rows[row]]
        delimiters = line.count(delimiter) if delimiter else 0
        is_short = count < self.width
        is_last = row == len(self) - 1
        if is_short and (delimiters >= self.width - 1 or (delimiters and not is_last)):
            return

        mend = "correct or remove the row"
        if not is_short and delimiter == ",":
            mend = "with decimal commas, separate the columns by semicolons"
        elif is_short and is_last:
            mend = "the file seems truncated: save it again, or remove the row"
        raise InputError(
            f"{self.path}, {self.line(row)}: expected {self.width} columns, found {count} "
            f"in {line.strip()[:60]!r}; {mend}"
        )

    def _convert(self, column: int) -> Floats:
        """A column's cells as numbers, with NaN for those that hold none."""
        cells = self._cells[column]
        self._refuse_ambiguous(cells)
        text = "\n".join(cells)
        if "_" not in text:  # Python would read 1_000
            with suppress(ValueError):
                return np.array(text.translate(PLAIN).replace(",", ".").split("\n"), dtype=float)
        return np.array([number(cell) for cell in cells], dtype=float)

    def _refuse_ambiguous(self, cells: tuple[str, ...]) -> None:
        """1,234 and 1.234 are decimals only if nothing speaks for the other decimal mark."""
        doubtful = {  # the last row that leaves each mark in doubt
            match[1]: row for row, cell in enumerate(cells) if (match := AMBIGUOUS.fullmatch(cell))
        }
        if not doubtful:
            return

        proven = self._decimal_marks()
        for mark, row in doubtful.items():
            if proven:
                is_decimal = proven == {mark}
            else:
                is_usual = mark == "." or self._layout.delimiter == ";"
                is_decimal = is_usual and len(doubtful) == 1
            if not is_decimal:
                raise InputError(
                    f"{self.path}, {self.line(row)}: {cells[row]!r} is ambiguous: {mark!r} may be "
                    "a decimal mark or a thousands separator; save the numbers with decimal points "
                    "and no thousands separators"
                )

    def _decimal_marks(self) -> set[str]:
        """The marks that some number in the file uses in a way that can only be decimal."""
        proven: set[str] = set()
        for cells in self._cells:
            for cell in cells[:: len(cells) // _MARK_PROBES + 1]:
                marks = re.findall("[.,]", cell)
                last_is_single = marks and marks.count(marks[-1]) == 1
                if last_is_single and not AMBIGUOUS.fullmatch(cell) and number(cell) is not None:
                    proven.add(marks[-1])
        return proven
