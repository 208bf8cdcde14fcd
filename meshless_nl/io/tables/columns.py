"""The numbers in a table as people save it: a workbook, or text in any spelling."""

import os
import re
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats
from ..text import decode_file, mention_code_page
from .decimal_marks import DecimalMarks
from .headings import contradicts_default, fits_width, is_other_legend, may_be_header
from .layout import Layout
from .spelling import BRACKETED, OVERFLOW, PLAIN, name_and_unit, number
from .workbook import Sheet, is_workbook, read_sheet

MAX_ROWS = 20_000_000
_SUMMARY = re.compile(r"\W*(?i:(grand )?total|sum|mean|average)\b")
_LEADING_BLANKS = " \t,;|"
_NO_UNIT = ("", "-", "1")
_MARK_PROBES = 500  # rows that are nearly always enough to find the decimal mark


class Columns:
    """A file's columns. `headings` are as written, `names` standardised; both may be empty."""

    def __init__(self, path: str | os.PathLike[str], sheet: str | None = None) -> None:
        self.path = path
        self._sheet: Sheet | None = None
        if is_workbook(path):
            self._sheet = read_sheet(path, sheet)
            self.ends_in_newline = True
            layout = Layout(self._sheet.lines, delimiter=",")
        else:
            layout = self._read_layout()

        self._layout = layout
        self.width = layout.width
        self.headings = layout.headings
        self.header_is_comment = layout.header_is_comment
        self.header_is_legend = layout.header_is_legend
        self.names = [name_and_unit(heading)[0] for heading in self.headings]
        if not layout.rows:
            raise InputError(f"{path}: holds no rows of numbers; check that it was saved in full")
        if _SUMMARY.match(layout.lines[layout.rows[-1]].lstrip(_LEADING_BLANKS)):
            raise InputError(f"{path}, {self.line(-1)}: a summary row is not data; remove it")
        if layout.strays:
            raise InputError(
                f"{path}, {self._place(layout.strays[0])}: these numbers above the header may be "
                "data or a title; move them below the header, or start the line with #"
            )

        # All the numbers if the file has nothing else; otherwise the cells, by column.
        self._numbers = self._read_plain()
        self._cells = self._read_cells() if self._numbers is None else []

    def __len__(self) -> int:
        return len(self._layout.rows)

    def line(self, row: int) -> str:
        """A row's place in the file, for messages."""
        return self._place(self._layout.rows[row])

    def find(self, name: str) -> int | None:
        """The one column with a standard `name`."""
        found = [column for column, other in enumerate(self.names) if other == name]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[column]) for column in found)
            raise InputError(f"{self.path}: the columns {twins} both mean {name}; rename one")
        return found[0] if found else None

    def has_numbers(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, even if they cannot be read."""
        if not self._cells or (self._sheet and column in self._sheet.columns_of_lost_numbers):
            return True
        return any(
            number(cell) is not None or BRACKETED.fullmatch(cell) or OVERFLOW.fullmatch(cell)
            for cell in self._cells[column]
        )

    def filled_columns(self) -> list[int]:
        """The columns that are not empty throughout."""
        return [k for k in range(self.width) if not self._cells or any(self._cells[k])]

    def first_cell(self, column: int) -> str:
        return self._cell(0, column)

    def numbers(self, column: int) -> Floats:
        """The column (n,), which must hold a finite number in every row."""
        self._refuse_ambiguous(column)
        values = self._convert(column) if self._numbers is None else self._numbers[:, column]
        finite = np.isfinite(values)
        if finite.all():
            return values

        row = int(finite.argmin())
        label = repr(self.headings[column]) if self.headings else column + 1
        raise InputError(
            f"{self.path}, {self.line(row)}: column {label} {self._fault(row, column)}"
        )

    def check_titles(self, width: int) -> None:
        """Without a header: refuse a line above the data that may name other columns."""
        default = ", ".join([*"xyz"[: width - 1], "value"])
        mend = "head the columns x, y, z or time, with a tab or two spaces between headings"
        delimiter = self._layout.delimiter
        titles = self._layout.titles()
        for index, text in titles.items():
            is_candidate = index == max(titles) or fits_width(text, delimiter, self.width)
            contradicts = is_candidate and contradicts_default(text, delimiter, self.width)
            if contradicts or is_other_legend(text, width):
                raise InputError(
                    f"{self.path}, {self._place(index)}: {text[:60]!r} may be a header, or a "
                    f"title above the columns {default}; {mend}, or remove the line"
                )
        for index, text in list(titles.items())[-1:]:
            if may_be_header(text, self.width):
                warn(
                    f"{self.path}, {self._place(index)}: {text[:60]!r} is taken as a title, so the "
                    f"columns are read as {default}; to leave no doubt, {mend}"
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

    def _read_layout(self) -> Layout:
        text, is_guess = decode_file(self.path)
        if text.count("\n") > MAX_ROWS:
            raise InputError(
                f"{self.path}: has more than the limit of {MAX_ROWS:,} lines; thin it out"
            )
        self.ends_in_newline = text.rstrip(" \t").endswith("\n")
        lines = text.split("\n")
        del text  # it may be large

        layout = Layout(lines)
        if is_guess:
            mention_code_page(self.path, ", ".join(layout.headings))
        return layout

    def _place(self, index: int) -> str:
        if self._sheet:
            return f"sheet {self._sheet.name!r}, row {index + 1}"
        return f"line {index + 1}"

    def _cell(self, row: int, column: int) -> str:
        cells = self._layout.cells(self._layout.rows[row])
        return cells[column] if column < len(cells) else ""

    def _fault(self, row: int, column: int) -> str:
        """Why a cell gives no number, and the mend."""
        if self._sheet and (fault := self._sheet.faults.get((self._layout.rows[row], column))):
            return fault
        cell = self._cell(row, column)[:40]
        if not cell:
            return "is empty; correct or remove the row"
        if BRACKETED.fullmatch(cell):
            return (
                f"holds {cell!r}; if that is negative, write a minus sign in place of the brackets"
            )
        if OVERFLOW.match(cell):
            return (
                f"holds {cell!r}, the mark of a number too wide for its column; widen the column "
                "or the format, and save the file again"
            )
        return f"holds {cell!r}, which is not a finite number; correct or remove the row"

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
        if is_short and self._sheet:
            return
        is_last = row == len(self) - 1
        may_be_cut = is_last and not (self.ends_in_newline and self.headings)
        if is_short and (delimiters >= self.width - 1 or (delimiters and not may_be_cut)):
            return

        mend = "correct or remove the row"
        if OVERFLOW.search(line):
            mend = "a number was too wide for its column: widen it, and save the file again"
        elif not is_short and delimiter == "," and not self._sheet:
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
        if not self._sheet and (separator := self._marks.separator(column)):
            cells = tuple(
                cell.replace(separator, "") if number(cell) is not None else cell for cell in cells
            )
        text = "\n".join(cells)
        if "_" not in text:  # Python would read 1_000
            with suppress(ValueError):
                return np.array(text.translate(PLAIN).replace(",", ".").split("\n"), dtype=float)
        return np.array([number(cell) for cell in cells], dtype=float)

    def _refuse_ambiguous(self, column: int) -> None:
        """1,234 and 1.234 are decimals only if nothing speaks for a thousands separator."""
        if self._sheet:  # its numbers are not spelt
            return
        if not self._cells and self._probed_marks.doubtful_row(column) is None:
            return
        row = self._marks.doubtful_row(column)
        if row is not None:
            cell = self._cell(row, column)
            raise InputError(
                f"{self.path}, {self.line(row)}: {cell!r} is ambiguous: it may be the decimal "
                f"{number(cell):g} or, with a thousands separator, {re.sub('[.,]', '', cell)}; "
                "save the numbers without thousands separators, and decimals with more or fewer "
                "than three places"
            )

    @cached_property
    def _marks(self) -> DecimalMarks:
        return DecimalMarks(self._cells or self._read_cells(), self._layout.delimiter)

    @cached_property
    def _probed_marks(self) -> DecimalMarks:
        """From some rows of a file of plain numbers, among them the first with a mark."""
        layout = self._layout
        marked = (index for index in layout.rows if re.search("[.,]", layout.lines[index]))
        probes = [*layout.rows[:: len(self) // _MARK_PROBES + 1], next(marked, layout.rows[0])]
        rows = [layout.cells(index) for index in probes]
        return DecimalMarks(list(zip(*rows, strict=False)), layout.delimiter)
