"""Text tables as people save them: any delimiter, titles, comments, units, decimal commas."""

import os
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats
from ..text import read_text
from .spelling import AMBIGUOUS, COMMENT, PLAIN, find_delimiter, name_and_unit, number, split

MAX_ROWS = 20_000_000
COUNTERS = ("", "id", "index", "no", "nr", "node", "node_id", "global_id", "point_id", "unnamed_0")
_KNOWN = ("x", "y", "z", "t", "time", "volume")
_HEAD = 500  # lines in which to look for the header
_BLANK = ' \t,;|"\xa0'
_PREFIX = re.compile(r"^(?:\s*(?:[#/*%!]+|header\s*:)\s*)+", re.IGNORECASE)
_REMARK = re.compile(r"(?<=[\d.])\s+(?:#(?!N/A|[A-Z/0]+[!?])|//|!).*")


class Columns:
    """A file's columns. `headings` are as written, `names` standardised; both may be empty."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, text = path, read_text(path)
        if text.count("\n") > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} lines; thin it out")
        self.ends_in_newline = text.rstrip(" \t").endswith("\n")
        self._lines = text.split("\n")
        del text
        self._rows = [
            k
            for k, line in enumerate(self._lines)
            if line[:1].isdigit() or ((bare := line.strip(_BLANK)) and not COMMENT.match(bare))
        ]
        sample = self._rows[len(self._rows) // 2 :: len(self._rows) // 60 + 1]
        lines = [_REMARK.sub("", self._lines[k][:10_000]) for k in sample]
        self._delimiter = find_delimiter(lines)
        widths = Counter(len(split(line, self._delimiter)) for line in lines[::-1])
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        if self._delimiter and all(
            number(line.split(self._delimiter)[0]) is None for line in lines
        ):
            self._rows = sorted({*self._rows, *self._labelled_like_comments()})
        self.headings: list[str] = []
        self.header_is_comment = False
        self._read_header()
        self.names = [name_and_unit(heading)[0] for heading in self.headings]
        if not self._rows:
            raise InputError(f"{path}: holds no rows of numbers; check that it was saved in full")
        if re.match(r"\W*(?i:(grand )?total|sum|mean|average)\b", self._lines[self._rows[-1]]):
            raise InputError(f"{path}, {self.line(-1)}: a summary row is not data; remove it")
        self._cells: list[tuple[str, ...]] = []
        self._numbers = self._read_plain()
        if self._numbers is None:
            self._read_cells()

    def __len__(self) -> int:
        return len(self._rows)

    def line(self, row: int) -> str:
        return f"line {self._rows[row] + 1}"

    def find(self, name: str) -> int | None:
        """The one column with a standard `name`."""
        found = [k for k, other in enumerate(self.names) if other == name]
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[k]) for k in found)
            raise InputError(f"{self.path}: the columns {twins} both mean {name}; rename one")
        return found[0] if found else None

    def has_numbers(self, column: int) -> bool:
        return not self._cells or any(number(cell) is not None for cell in self._cells[column])

    def numbers(self, column: int) -> Floats:
        """The column (n,), which must hold a finite number in every row."""
        values = self._convert(column) if self._numbers is None else self._numbers[:, column]
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            cell = [*self._split(self._rows[row]), *[""] * self.width][column]
            found = f"holds {cell[:40]!r}, which is not a finite number" if cell else "is empty"
            label = repr(self.headings[column]) if self.headings else column + 1
            raise InputError(
                f"{self.path}, {self.line(row)}: column {label} {found}; correct or remove the row"
            )
        return values

    def mention_units(self, columns: list[int]) -> None:
        headings = [self.headings[k] for k in columns if self.headings]
        if marked := [h for h in headings if name_and_unit(h)[1] not in ("", "-", "1")]:
            warn(
                f"{self.path}: units are not converted ({', '.join(marked)}); the numbers are "
                "used as they stand, so they must be in the units of the rest of the problem"
            )

    def _split(self, index: int) -> list[str]:
        line = self._lines[index]
        if "#" in line or "/" in line or "!" in line:
            line = _REMARK.sub("", line)
        return split(line, self._delimiter)

    def _labelled_like_comments(self) -> list[int]:
        """Rows of a table whose first column is a label, such as *A or #3."""
        marked = [k for k, line in enumerate(self._lines) if re.match(r'"?(?:[/*%!`]|#\d)', line)]
        return [k for k in marked if len(self._split(k)) == self.width and self._is_data(k)]

    def _heading_cells(self, index: int) -> list[str]:
        line = _PREFIX.sub("", self._lines[index][:10_000])
        options = [split(line, mark) for mark in (self._delimiter, ",", ";", "\t", None)]
        return next((cells for cells in options if len(cells) == self.width), options[0])

    def _is_data(self, index: int) -> bool:
        numeric = [number(cell) is not None for cell in self._split(index) if cell]
        return 2 * sum(numeric) > len(numeric) or (len(numeric) == self.width and any(numeric[:1]))

    def _read_header(self) -> None:
        """Take the headings, and drop from the rows all that precedes the data."""
        rows, header, seen = set(self._rows[:_HEAD]), None, 0
        for index in range(min(_HEAD, len(self._lines))):
            cells = self._heading_cells(index)
            if any(number(cell) is not None for cell in cells):
                seen += index in rows and len(cells) == self.width and self._is_data(index)
                if (header is not None and index in rows) or seen > 2:
                    break
                continue
            known = sum(name_and_unit(cell)[0] in _KNOWN for cell in cells)
            if index in rows:
                fits = len(cells) == self.width or 2 * known >= len(cells) or bool(self._delimiter)
            else:  # a comment is the header only if nothing else is, and if it reads like one
                fits = len(cells) == self.width and header not in rows and not seen
                fits = fits and name_and_unit(cells[0] if cells else "")[0] in _KNOWN + COUNTERS
            if known and fits:
                header, self.headings, self.header_is_comment = index, cells, index not in rows
        if header is None:
            start = next((k for k, i in enumerate(self._rows) if self._is_data(i)), len(self))
            if start and len(cells := self._heading_cells(self._rows[start - 1])) == self.width:
                self.headings = cells
            self._rows = self._rows[start:]
            return
        self.width, repeated = len(self.headings), self._lines[header]
        self._rows = [k for k in self._rows if k > header and self._lines[k] != repeated]
        while self._rows and not re.search(r"(?<![\w^/-])-?\d(?!/)", self._lines[self._rows[0]]):
            units = self._split(self._rows.pop(0))  # or a rule under the headings
            for k, unit in enumerate(units[: self.width]):
                if unit := unit.strip("[]()-=_: "):
                    self.headings[k] += f" [{unit}]"

    def _read_plain(self) -> Floats | None:
        """The quick way, for a file with nothing but numbers."""
        lines = [self._lines[k] for k in self._rows]
        for attempt in ("as it is", "respelt"):
            if attempt == "respelt":
                text = "\n".join(lines).translate(PLAIN)
                if self._delimiter == ";" and "." not in text:
                    text = text.replace(",", ".")
                lines = text.split("\n")
            with suppress(ValueError):
                values = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
                if values.shape == (len(self), self.width):
                    return values
        return None

    def _read_cells(self) -> None:
        rows = [self._split(index) for index in self._rows]
        if not self.headings and self._delimiter:
            self.width = max(self.width, len(rows[0]))
        for row, cells in enumerate(rows):
            if len(cells) == self.width:
                continue
            line = self._lines[self._rows[row]]
            marks = line.count(self._delimiter) if self._delimiter else 0
            last = row == len(rows) - 1
            if len(cells) < self.width and (marks >= self.width - 1 or (marks and not last)):
                cells += [""] * (self.width - len(cells))
                continue
            mend = "correct or remove the row"
            if len(cells) > self.width and self._delimiter == ",":
                mend = "with decimal commas, separate the columns by semicolons"
            elif len(cells) < self.width and last:
                mend = "the file seems truncated: save it again, or remove the row"
            raise InputError(
                f"{self.path}, {self.line(row)}: expected {self.width} columns, found {len(cells)} "
                f"in {line.strip()[:60]!r}; {mend}"
            )
        self._cells = list(zip(*rows, strict=True))

    def _convert(self, column: int) -> Floats:
        cells = self._cells[column]
        text = "\n".join(cells)
        self._refuse_ambiguous(cells)
        with suppress(ValueError):
            if "_" not in text:
                return np.array(text.translate(PLAIN).replace(",", ".").split("\n"), dtype=float)
        return np.array([number(cell) for cell in cells], dtype=float)

    def _refuse_ambiguous(self, cells: tuple[str, ...]) -> None:
        """1,234 and 1.234 are decimals only if nothing speaks for the other decimal mark."""
        doubtful = {m[1]: row for row, c in enumerate(cells) if (m := AMBIGUOUS.fullmatch(c))}
        if not doubtful:
            return
        marks = self._decimal_marks()
        for mark, row in doubtful.items():
            usual = mark == "." or self._delimiter == ";"
            if marks - {mark} or not (marks or (usual and len(doubtful) == 1)):
                raise InputError(
                    f"{self.path}, {self.line(row)}: {cells[row]!r} is ambiguous: {mark!r} may be "
                    "a decimal mark or a thousands separator; save the numbers with decimal points "
                    "and no thousands separators"
                )

    def _decimal_marks(self) -> set[str]:
        """The marks that some number in the file uses in a way that can only be decimal."""
        marks: set[str] = set()
        for cells in self._cells:
            for cell in cells[:: len(cells) // 5000 + 1]:
                found = re.findall("[.,]", cell)
                single = found and found.count(found[-1]) == 1
                if single and not AMBIGUOUS.fullmatch(cell) and number(cell) is not None:
                    marks.add(found[-1])
        return marks
