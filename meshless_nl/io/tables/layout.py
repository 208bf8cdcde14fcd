"""Finds a text table's delimiter, header and data rows among its titles and comments."""

import re
from collections import Counter

from .spelling import COMMENT, COUNTERS, find_delimiter, name_and_unit, number, split

_KNOWN = ("x", "y", "z", "t", "time", "volume")  # a header has at least one of these
_HEAD = 500  # lines in which to look for the header
_LONGEST = 10_000  # characters of a line that are enough to judge it
_BLANK = ' \t,;|"\xa0'
_HEADER_PREFIX = re.compile(r"^(?:\s*(?:[#/*%!]+|header\s*:)\s*)+", re.IGNORECASE)
_TRAILING_REMARK = re.compile(r"(?<=[\d.])\s+(?:#(?!N/A|[A-Z/0]+[!?])|//|!).*")
_LABEL_LIKE_COMMENT = re.compile(r'"?(?:[/*%!`]|#\d)')
_DIGIT_OF_DATA = re.compile(r"(?<![\w^/-])-?\d(?!/)")  # not the 2 of W/m2, or the 1 of 1/s


class Layout:
    """The shape of a table.

    `rows` holds the indices of the `lines` with data, each of which should have `width` cells.
    A `delimiter` of None is white space. `headings` is empty if there is no header.
    """

    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.rows = [
            index
            for index, line in enumerate(lines)
            if line[:1].isdigit() or ((bare := line.strip(_BLANK)) and not COMMENT.match(bare))
        ]

        # About 30 rows of the second half, which is clear of titles.
        sampled = self.rows[len(self.rows) // 2 :: len(self.rows) // 60 + 1]
        sample = [_TRAILING_REMARK.sub("", lines[index][:_LONGEST]) for index in sampled]
        self.delimiter = find_delimiter(sample)
        widths = Counter(len(split(line, self.delimiter)) for line in sample)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        if self._first_column_is_labels(sample):
            self.rows = sorted({*self.rows, *self._labelled_like_comments()})

        self.headings: list[str] = []
        self.header_is_comment = False
        header = self._find_header()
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
        line = _HEADER_PREFIX.sub("", self.lines[index][:_LONGEST])
        options = [split(line, mark) for mark in (self.delimiter, ",", ";", "\t", None)]
        return next((cells for cells in options if len(cells) == self.width), options[0])

    def _is_data(self, index: int) -> bool:
        """Whether a line is mostly numbers, or is a full row that starts with one."""
        numeric = [number(cell) is not None for cell in self.cells(index) if cell]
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
            is_full = len(cells) == self.width

            if any(number(cell) is not None for cell in cells):
                if not is_comment and is_full and self._is_data(index):
                    data_rows += 1
                # A title such as "Run, 3" can pass for data, so one or two rows prove nothing.
                if (header is not None and not is_comment) or data_rows > 2:
                    break
                continue

            names = [name_and_unit(cell)[0] for cell in cells]
            known = sum(name in _KNOWN for name in names)
            if not known:
                continue
            if is_comment:  # the header only if nothing else is, and if it reads like one
                has_rival = header in uncommented or data_rows > 0
                fits = is_full and not has_rival and names[0] in _KNOWN + COUNTERS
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
            cells = self._heading_cells(self.rows[start - 1])
            if len(cells) == self.width:
                self.headings = cells
        self.rows = self.rows[start:]

    def _start_below(self, header: int) -> None:
        """Take the headings and any units under them; drop what precedes them, and repeats."""
        self.headings = self._heading_cells(header)
        self.width = len(self.headings)
        repeat = self.lines[header]
        self.rows = [index for index in self.rows if index > header and self.lines[index] != repeat]

        while self.rows and not _DIGIT_OF_DATA.search(self.lines[self.rows[0]]):
            units = self.cells(self.rows.pop(0))  # or a rule under the headings
            for column, cell in enumerate(units[: self.width]):
                if unit := cell.strip("[]()-=_: "):
                    self.headings[column] += f" [{unit}]"
