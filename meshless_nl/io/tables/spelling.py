"""How people spell numbers and column names in text tables."""

import csv
import re
import unicodedata
from collections.abc import Sequence

_COUNTED = ("node", "point", "particle", "element", "row", "global")
_COUNTS = ("id", "index", "idx", "no", "nr", "label")
COUNTERS = (
    *("", "node", "point", "particle", "row", "unnamed_0"),
    *_COUNTS,
    *(
        f"{thing}{gap}{count}"
        for thing in _COUNTED
        for gap in ("_", "")
        for count in (*_COUNTS, "number", "num", "#")
    ),
)
"""The standard names of columns that only number the rows."""
TIME_UNITS = ("s", "ms", "us", "µs", "μs", "ns", "sec", "seconds", "min", "h", "hr", "hours")
TIME_WORDS = "time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間"

# A spreadsheet's error cell, in any language: #DIV/0!, #NV, #¡VALOR!, #ЗНАЧ!
ERROR_VALUE = r"#(?:N/A|(?:NV|N/D|N/B|Н/Д|SAKNAS)\b|[¡¿]?[A-ZÀ-ÞА-Я/0]+[!?])"
COMMENT = re.compile(rf'"?(?!{ERROR_VALUE})[#/*%!`]')
# Fortran's exponents, and typeset minus signs and spaces.
PLAIN = str.maketrans({"D": "e", "d": "e", "−": "-", "–": "-", "\xa0": " ", "\u202f": " "})
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a decimal, or thousands?
OVERFLOW = re.compile(
    r"#{2,}|\*{2,}"
)  # what a spreadsheet or Fortran writes if a number is too wide
BRACKETED = re.compile(r"\(\s*\d[\d.,]*\s*\)")  # an accountant's negative number, or a label

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
# With thousands separators, as in 1.500,25 or 1'500.25.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# A cell between spaces: in quotes, a number, or with any unit in brackets after it. The bounds
# keep a long line of open brackets from taking quadratic time.
_WORD = re.compile(
    r'"([^"]*)"|([-+(]?[\d.,]+\)?(?!\S)'
    r"|(?:[^\s\[(]|\s{0,40}\[[^\]]{0,100}\]|\s{0,40}\([^)]{0,100}\))+|\S+)"
)
# A name and its unit: x [mm], x (mm), x / mm, x in mm.
_UNIT = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\)|(?:/|,| in )(.*))")
# The same without brackets, for a few names and units: x_mm, time s.
_SUFFIX = re.compile(r"([xyzt]|time|vol|volume)[_ ]((?:[kcmuµμn]?m|in|ft)\^?[23²³]?|m?s|sec|min|h)")
# The names of a coordinate: x, pos_x, x_coordinate.
_AXIS = re.compile(
    r"(?:(?:coord(?:inate)?s?|pos(?:ition)?|points?)_?)?([xyz])"
    r"(?:_?(?:coord(?:inate)?|pos(?:ition)?|location))?"
)
_LONGEST_HEADING = 300
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_FIXED_SPACE_IN_NUMBER = re.compile(r"\d[\xa0\u202f]\d{3}(?!\d)")
_ALIASES = {
    "points_0": "x",
    "points_1": "y",
    "points_2": "z",
    "coord_coor1": "x",
    "coord_coor2": "y",
    "coord_coor3": "z",
    "elapsed_time": "time",
    "vol": "volume",
    "volumes": "volume",
    "block_id": "block",
    "blockid": "block",
}


def number(cell: str) -> float | None:
    """The number in a cell, with either decimal mark; None if it holds none."""
    text = cell.translate(PLAIN).strip().lstrip("'")
    if not text.isascii() and not set(text) & set("¹²³"):
        text = unicodedata.normalize("NFKC", text)  # full-width digits
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without empty ones at its end. None splits at white space."""
    if delimiter is None:
        if '"' in line or "[" in line or "(" in line:
            return [quoted or bare.strip() for quoted, bare in _WORD.findall(line)]
        return line.split()

    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter that finds the most numbers. Commas come last: they may be decimal marks."""

    def score(delimiter: str | None) -> int:
        """How many numbers the delimiter finds in the lines that it splits."""
        rows = [split(line, delimiter) for line in lines]
        return sum(number(cell) is not None for row in rows if len(row) > 1 for cell in row)

    def in_most_lines(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in lines) > len(lines)

    for mark in ";|":
        if in_most_lines(mark):
            return mark

    words = [word for line in lines for word in line.split()]
    spaces_suffice = len(words) >= 2 * len(lines) and all(
        number(word) is not None for word in words
    )
    if in_most_lines("\t") and not any(",\t" in line for line in lines):
        if any(_FIXED_SPACE_IN_NUMBER.search(line) for line in lines):  # it parts thousands
            return "\t"
        # Tabs may only be padding, in any number, between columns that are always filled.
        only_padding = spaces_suffice and len({len(line.split()) for line in lines}) == 1
        return None if only_padding or score(None) > score("\t") else "\t"
    if in_most_lines(",") and not spaces_suffice and score(",") >= score(None):
        return ","
    return None


def name_and_unit(heading: str) -> tuple[str, str]:
    """A heading's name, in lower case and standard spelling, and its unit.

    >>> name_and_unit("X-Coordinate [mm]")
    ('x', 'mm')
    """
    name = " ".join(heading[:_LONGEST_HEADING].translate(_WIDE_BRACKETS).split())
    if name.startswith("'") and name.endswith("'"):
        name = name[1:-1]
    unit = ""
    if (found := _UNIT.fullmatch(name)) and found[1]:
        name = found[1]
        unit = "".join(part or "" for part in found.groups()[1:]).strip()
    elif found := _SUFFIX.fullmatch(name.lower()):
        name, unit = found.groups()

    name = re.sub(r"[\s:._-]+", "_", name.casefold()).strip("_")
    if axis := _AXIS.fullmatch(name):
        return axis[1], unit
    return _ALIASES.get(name, name), unit
