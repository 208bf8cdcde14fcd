"""Splits a line into column headings, which may hold the spaces and commas that part the data."""

import re

from .spelling import COUNTERS, TIME_UNITS, TIME_WORDS, name_and_unit, number, split

KNOWN = ("x", "y", "z", "t", "time", "volume")
"""A header has at least one of these names."""

_MOST_WORDS = 200
_PREFIX = re.compile(r"^(?:\s*(?:[#/*%!]+|(?:header|columns)\s*:))+ *", re.IGNORECASE)
_WIDE_GAP = re.compile(r"\s{2,}(?![\s\[(])|\t")
_AFTER_UNIT = re.compile(r"(?<=[\])])\s+(?![\s\[(])")
_PROSE = re.compile(
    r"[:=]|\b(?:of|at|vs|versus|along|is|are|in|for|and|the|steps?|series|history|direction|axis)\b",
    re.IGNORECASE,
)

_LEGEND = re.compile(r"\bcol(?:umn)?\.? ?([1-9]) ?[:=] *(\w+)", re.IGNORECASE)
_OTHER_VARIABLE = re.compile(
    rf"\b(?:{TIME_WORDS})\b(?!\s*[:=])|\b(?:along|vs\.?|versus) [yz]\b", re.IGNORECASE
)


def without_prefix(line: str) -> str:
    """A line without its comment marks, PeriLab's `header:`, or `columns:`."""
    return _PREFIX.sub("", line)


def _is_capital_t(cell: str) -> bool:
    """Whether a heading is T, which is more often a temperature than the time."""
    return name_and_unit(cell)[0] == "t" and cell.startswith("T")


def count_known(cells: list[str]) -> int:
    return sum(name_and_unit(cell)[0] in KNOWN for cell in cells)


def plain_headings(line: str, delimiter: str | None, width: int) -> list[str]:
    """A line split at the data's delimiter, or else at another that gives `width` cells."""
    own = split(line, delimiter)
    if delimiter and delimiter in line:
        return own
    options = [own, *(split(line, mark) for mark in (",", ";", "\t", None))]
    return next((cells for cells in options if len(cells) == width), own)


def best_headings(line: str, delimiter: str | None, width: int) -> list[str]:
    """Of the ways to split a line into `width` headings, the one that names most known columns.

    >>> best_headings("Time (s) Heat flux, left (W)", None, 2)
    ['Time (s)', 'Heat flux, left (W)']
    """
    plain = plain_headings(line, delimiter, width)
    if delimiter and delimiter in line:
        return plain
    options = [
        [cell for cell in split(line, "\t") if cell],
        _split_at(_WIDE_GAP, line),
        plain,
        _split_at(_AFTER_UNIT, line),
        _clear_phrases(line),
    ]
    fitting = [cells for cells in options if len(cells) == width]
    return max(fitting, key=count_known, default=plain)


def reads_like_header(line: str, cells: list[str], delimiter: str | None) -> bool:
    """Whether the cells of a comment, one for each column, are headings and not a sentence."""
    if name_and_unit(cells[0])[0] in KNOWN + COUNTERS:
        return True
    is_parted = any(mark in line for mark in ("\t", "  ", '"', delimiter or "\t"))
    names = [cell for cell in cells if count_known([cell]) and not _is_capital_t(cell)]
    has_unit = any(name_and_unit(cell)[1] for cell in names)
    return bool(names) and (is_parted or has_unit) and not _PROSE.search(line)


def contradicts_default(line: str, delimiter: str | None, width: int) -> bool:
    """Whether a line reads like a header of other columns than x, y, z and then the value."""
    cells = best_headings(line, delimiter, width)
    words = split(line, None)
    if any(name_and_unit(cell)[1] in TIME_UNITS for cell in (*cells, *words)):
        return not _PROSE.search(line) or len(cells) == width
    if _PROSE.search(line):
        return False

    default = "xyz"[: width - 1]
    phrases = cells if len(cells) == width and count_known(cells) else _phrases(line)
    first = name_and_unit(cells[0])[0] if len(cells) == width else ""
    if first and first in COUNTERS and "  " in line:
        return True
    has_counter = any(name_and_unit(phrase)[0] in COUNTERS for phrase in phrases if phrase)
    if has_counter and len(phrases) == width and count_known(phrases):
        return True
    for column, phrase in enumerate(phrases):
        name = name_and_unit(phrase)[0]
        if (
            name in KNOWN[:-1]
            and not _is_capital_t(phrase)
            and name != default[column : column + 1]
        ):
            return True
    return False


def is_other_legend(line: str, width: int) -> bool:
    """Whether a line such as `Column 1: time` contradicts x, y, z and then the value."""
    default = "xyz"[: width - 1]
    return any(
        name_and_unit(word)[0] != default[int(column) - 1 : int(column)]
        and count_known([word])
        and not _is_capital_t(word)
        for column, word in _LEGEND.findall(line)
    )


def fits_width(line: str, delimiter: str | None, width: int) -> bool:
    """Whether a line can be parted into one heading for each column."""
    return width in (len(best_headings(line, delimiter, width)), len(_phrases(line)))


def may_be_header(line: str, width: int) -> bool:
    """Whether a line is spaced like a header, or speaks of the time or of another axis."""
    if _OTHER_VARIABLE.search(line):
        return True
    splits = (_split_at(gap, line) for gap in (_WIDE_GAP, _AFTER_UNIT))
    return not re.search("[:=]", line) and any(len(cells) == width for cells in splits)


def _split_at(gap: re.Pattern[str], line: str) -> list[str]:
    return [cell.strip().strip('"') for cell in gap.split(line.strip()) if cell.strip()]


def _phrases(line: str) -> list[str]:
    """Words grouped into known headings, and the runs of other words between them.

    >>> _phrases("Node Number Y Location (mm) Heat flux")
    ['Node Number', 'Y Location (mm)', 'Heat flux']
    """
    words = split(line, None)[:_MOST_WORDS]
    phrases: list[str] = []
    is_open = False  # whether the last phrase takes more words
    while words:
        length = next((n for n in (3, 2, 1) if _is_standard(" ".join(words[:n]))), 0)
        phrase = " ".join(words[: length or 1])
        del words[: length or 1]
        if is_open and not length:
            phrases[-1] += f" {phrase}"
        else:
            phrases.append(phrase)
        is_open = not length and not phrase.endswith((")", "]"))
    return phrases


def _is_standard(phrase: str) -> bool:
    """Whether words are one known name or counter, with no more than its unit after it."""
    name, _ = name_and_unit(phrase)
    is_one = "," not in phrase and not re.search(r"[\])]\s", phrase)
    return bool(name) and name in KNOWN + COUNTERS and is_one


def _clear_phrases(line: str) -> list[str]:
    """The phrases of a line, if it can hardly be a title: each name leads, or has a unit."""
    phrases = _phrases(line)
    if _PROSE.search(line) or "T" in phrases:
        return []
    others = [k for k, phrase in enumerate(phrases) if not _is_standard(phrase)]
    if others and number(phrases[others[0]].split(" ")[0]) is not None:
        return []
    late = phrases[others[0] :] if others else []
    is_clear = all(name_and_unit(phrase)[1] for phrase in late if count_known([phrase]))
    return phrases if is_clear else []
