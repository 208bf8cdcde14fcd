"""Finds a text table's delimiter, header and data rows among its titles and comments."""

import re
from collections import Counter

import numpy as np

from .headings import best_headings, count_known, plain_headings, reads_like_header, without_prefix
from .spelling import COMMENT, OVERFLOW, find_delimiter, number, split

_HEAD = 500  # lines in which to look for the header
_MOST_UNIT_ROWS = 10
_LONGEST = 10_000  # characters of a line that are enough to judge it
_BLANK = ' \t,;|"\xa0'
_NUMBER_STARTS = frozenset("0123456789-")
_TRAILING_REMARK = re.compile(r"(?<=[\d.])\s+(?:#(?!N/A|[A-Z/0]+[!?]|##+\s*$)|//|!).*")
_ERROR_CELL = re.compile(r"#[^\s\d#.,+-]\S*|[#*]")  # in any language: #NV, #ЗНАЧ!
_RUN_INTO_NUMBER = re.compile(r"\s*\*{3,}-?\d*\.\d")  # Fortran's fields need no gap between them
_NO_VALUE = re.compile(r"(?<![^\s,;|\"])(?:#\S|\*\*|(?i:[-+]?(?:nan|inf)\b))")
_LABEL_LIKE_COMMENT = re.compile(r'"?(?:[/*%!`]|#\d)')
_LEGEND = re.compile(r"\W*columns\s*:", re.IGNORECASE)
_ROW_NAME = re.compile(r'"\d+"[ \t,;]+[^"\s,;]')  # R heads no column of row names
_SOURCE_LABEL = re.compile(r"@Loc \d+|\b(?:Ch|CH|Channel) \d+\b")  # Abaqus's, and loggers'
_DIGIT_OF_DATA = re.compile(r"(?<![\w^/-])-?\d(?!/)")  # not the 2 of W/m2, or the 1 of 1/s


class Layout:
    """The shape of a table.

    `rows` holds the indices of the `lines` with data, each of which should have `width` cells.
    A `delimiter` of None is white space. `headings` is empty if there is no header.
    `strays` are lines of numbers above the header.
    """

    def __init__(self, lines: list[str], delimiter: str | None = None) -> None:
        """The `delimiter` is found from the lines, unless it is given."""
        self.lines = lines
        self.rows = [
            index
            for index, line in enumerate(lines)
            if line[:1] in _NUMBER_STARTS
            or ((bare := line.strip(_BLANK)) and not COMMENT.match(bare))
        ]

        # About 30 rows of the second half, which is clear of titles.
        sampled = self.rows[len(self.rows) // 2 :: len(self.rows) // 60 + 1]
        sample = [_TRAILING_REMARK.sub("", lines[index][:_LONGEST]) for index in sampled]
        self.delimiter = delimiter or find_delimiter(sample)
        self.width = self._usual_width(sample)
        if self.delimiter is None and self._has_empty_tab_column(sample):
            self.delimiter = "\t"
            self.width = self._usual_width(sample)
        # With the empty cells at the end of a row.
        self._padded_width = self.width
        if self.delimiter and sample:
            self._padded_width = sample[0].count(self.delimiter) + 1
        if self._first_column_is_labels(sample):
            self.rows = sorted({*self.rows, *self._labelled_like_comments()})

        self._has_row_names = bool(sample) and all(map(_ROW_NAME.match, sample))

        self.headings: list[str] = []
        self.header_is_comment = False
        self.header_is_legend = False  # as in `# Columns: x y`
        self.strays: list[int] = []
        header = self._find_header()
        self._restore_damaged_rows(header)
        if header is None:
            self._start_at_numbers()
        else:
            self._start_below(header)

    def cells(self, index: int) -> list[str]:
        """The cells of a line, without any remark after them."""
        line = self.lines[index]
        if "#" in line or "/" in line or "!" in line:  # quicker than the pattern
            line = _TRAILING_REMARK.sub("", line)
        return split(line, self.delimiter)

    def titles(self) -> dict[int, str]:
        """The lines of text above the first row, by their index and without comment marks."""
        first = self.rows[0]
        texts = {index: self._bare(index) for index in range(max(first - _HEAD, 0), first)}
        return {index: text for index, text in texts.items() if any(map(str.isalpha, text))}

    def _bare(self, index: int) -> str:
        return without_prefix(self.lines[index][:_LONGEST])

    def _usual_width(self, sample: list[str]) -> int:
        widths = Counter(len(split(line, self.delimiter)) for line in sample)
        return max(widths, key=lambda width: (widths[width], width), default=0)

    def _has_empty_tab_column(self, sample: list[str]) -> bool:
        """Whether tabs that look like padding part more headings than the rows have numbers."""
        if not all("\t" in line for line in sample):
            return False
        for index in range(min(_HEAD, len(self.lines))):
            cells = [cell for cell in split(self._bare(index), "\t") if cell]
            if len(cells) > self.width and count_known(cells):
                return True
        return False

    def _restore_damaged_rows(self, header: int | None) -> None:
        """Take back the rows that look like comments because their first number is lost."""
        is_skipped = np.ones(len(self.lines), dtype=bool)
        is_skipped[self.rows] = False
        skipped = np.flatnonzero(is_skipped).tolist()
        start = header if header is not None else min(self.rows, default=0)
        damaged = [index for index in skipped if self._is_damaged_row(index, index > start)]
        if damaged:
            self.rows = sorted([*self.rows, *damaged])

    def _is_damaged_row(self, index: int, is_among_rows: bool) -> bool:
        line = self.lines[index][:_LONGEST]
        if _RUN_INTO_NUMBER.match(line) or self._is_all_overflow(index):
            return True
        cells = split(line, self.delimiter)
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 or not self.width <= len(cells) <= self._padded_width + bool(
            self.delimiter
        ):
            return False

        first, *others = filled
        has_number = any(number(cell) is not None for cell in others)
        if OVERFLOW.fullmatch(first):
            is_banner = self.delimiter is None and others[-1] == first and not is_among_rows
            return not is_banner and (has_number or all(map(OVERFLOW.fullmatch, others)))
        is_error = self.delimiter is not None and _ERROR_CELL.fullmatch(first) is not None
        return is_among_rows and is_error and has_number

    def _is_all_overflow(self, index: int) -> bool:
        """Whether stars fill a row of fixed width, between two sound ones. A rule would not fit."""
        stars = self.lines[index].rstrip()
        if set(stars.lstrip()) != {"*"} or not 0 < index < len(self.lines) - 1:
            return False
        return all(
            len(self.lines[beside].rstrip()) == len(stars) and self._is_full_of_numbers(beside)
            for beside in (index - 1, index + 1)
        )

    def _first_column_is_labels(self, sample: list[str]) -> bool:
        if self.delimiter is None:
            return False
        return all(number(line.split(self.delimiter)[0]) is None for line in sample)

    def _labelled_like_comments(self) -> list[int]:
        """Data rows whose label, such as *A or #3, makes them look like comments."""
        return [
            index
            for index, line in enumerate(self.lines)
            if _LABEL_LIKE_COMMENT.match(line)
            and len(self.cells(index)) == self.width
            and self._is_data(index)
        ]

    def _heading_cells(self, index: int) -> list[str]:
        """A line split as a header, whose delimiter may differ from the data's."""
        line = self._bare(index)
        return self._above_row_names(line) or best_headings(line, self.delimiter, self.width)

    def _above_row_names(self, line: str) -> list[str]:
        """The headings, if this is R's header, which is one short."""
        if not self._has_row_names or not line.startswith('"'):
            return []
        cells = split(line, self.delimiter)
        return ["", *cells] if len(cells) == self.width - 1 else []

    def _is_data(self, index: int) -> bool:
        """Whether a line is mostly numbers, or is a full row that starts with one."""
        if _RUN_INTO_NUMBER.match(self.lines[index]):
            return True
        numeric = [
            number(cell) is not None or OVERFLOW.fullmatch(cell) is not None
            for cell in self.cells(index)
            if cell
        ]
        if not re.search(r"\d", self.lines[index]) and len(numeric) != self.width:
            return False  # a rule
        mostly = 2 * sum(numeric) > len(numeric)
        return mostly or (len(numeric) == self.width and any(numeric[:1]))

    def _find_header(self) -> int | None:
        """The last line before the data that names a known column."""
        uncommented = set(self.rows[:_HEAD])
        header = None
        data_rows = 0
        for index in range(min(_HEAD, len(self.lines))):
            cells = self._heading_cells(index)
            is_comment = index not in uncommented
            is_full = self.width <= len(cells) <= max(self.width, self._padded_width)

            if any(number(cell) is not None for cell in cells):
                if not is_comment and is_full and self._is_data(index):
                    data_rows += 1
                # A title such as "Run, 3" can pass for data, so one or two rows prove nothing.
                if (header is not None and not is_comment) or data_rows > 2:
                    break
                continue

            known = count_known(cells)
            if not known:
                continue
            if is_comment:  # the header only if nothing else is, and if it reads like one
                has_rival = header in uncommented or data_rows > 0
                fits = (
                    is_full
                    and not has_rival
                    and reads_like_header(self._bare(index), cells, self.delimiter)
                )
            else:
                fits = is_full or 2 * known >= len(cells) or self.delimiter is not None
            if fits:
                header = index
                self.header_is_comment = is_comment
        return header

    def _start_at_numbers(self) -> None:
        """Drop the rows before the data. The last of them is the header if it has their width."""
        data = (row for row, index in enumerate(self.rows) if self._is_data(index))
        start = next(data, len(self.rows))
        if start:
            line = self._bare(self.rows[start - 1])
            cells = self._above_row_names(line) or plain_headings(line, self.delimiter, self.width)
            if len(cells) == self.width:
                self.headings = cells
        self.rows = self.rows[start:]

    def _is_full_of_numbers(self, index: int) -> bool:
        cells = [cell for cell in self.cells(index) if cell]
        return len(cells) == self.width and all(number(cell) is not None for cell in cells)

    def _holds_units(self, index: int) -> bool:
        """Whether a line under the header holds units or a rule, and is no row of lost numbers."""
        line = _SOURCE_LABEL.sub("", self.lines[index])
        return not _DIGIT_OF_DATA.search(line) and not _NO_VALUE.search(line)

    def _start_below(self, header: int) -> None:
        """Take the headings and any units under them; drop what precedes them, and repeats."""
        self.headings = self._heading_cells(header)
        self.width = len(self.headings)
        self.strays = [
            index
            for index in self.rows[:_HEAD]
            if index < header and self._is_full_of_numbers(index)
        ]
        repeat = self.lines[header]
        self.header_is_legend = _LEGEND.match(repeat) is not None
        self.rows = [index for index in self.rows if index > header and self.lines[index] != repeat]

        for _ in range(_MOST_UNIT_ROWS):
            if not self.rows or not self._holds_units(self.rows[0]):
                break
            index = self.rows.pop(0)
            units = [] if _SOURCE_LABEL.search(self.lines[index]) else self.cells(index)
            for column, cell in enumerate(units[: self.width]):
                if unit := cell.strip("[]()-=_: "):
                    self.headings[column] += f" [{unit}]"
        self.strays = [index for index in self.strays if not self._states_size(index)]

    def _states_size(self, index: int) -> bool:
        """Whether a line gives the counts of the rows and the columns."""
        return sorted(self.cells(index)) == sorted([str(len(self.rows)), str(self.width)])
