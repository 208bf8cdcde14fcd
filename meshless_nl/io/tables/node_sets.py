"""Node-set files: 1-based particle numbers as Peridigm, PeriLab, Abaqus and people list them."""

import os
import re

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Ints
from ..text import decode_file
from .spelling import AMBIGUOUS, COMMENT, COUNTERS, ERROR_VALUE, name_and_unit, number

_SEPARATORS = str.maketrans(dict.fromkeys(',;|"[]{}', " "))
_REMARK = re.compile(r"\s(?:#(?!##|N/A|[A-Z/0]+[!?])|//|!|%).*")
_KEYWORD = re.compile(r"\s*\*(nset|elset|node|element)\s*(?:,(.*))?", re.IGNORECASE)
_OTHER_KEYWORD = re.compile(r"\s*\*[A-Za-z]")
_STRAY_GENERATE = re.compile(r"(?!\s*(?:[#/%!]|\*\*))(?:.*[\s,_*])?generate[\s,]*", re.IGNORECASE)
_ROW_LABEL = re.compile(r'\s*(?:"\d+"[\s,;]+|\[\d+\]\s+)\d')  # as R writes and prints them
_LOST_NUMBER = re.compile(rf"[#*]{{3,12}}|{ERROR_VALUE}|(?i:nan)")  # longer runs are rules
_RANGE_MARK = re.compile(
    r"(?<=\d)(?:[-–]| [-–] | ?\.\. ?| (?:to|thru|through) )(?=\d)", re.IGNORECASE
)
_ENDS_IN_LIST = re.compile(r"[ (]\d+ \d+\)?$")
_ENDS_IN_DATE = re.compile(r"[A-Za-z.] \d\d? (?:19|20)\d\d\)?$")
_RANGE = re.compile(r"(\d+)-(\d+)")
_LABELLED = re.compile(r"([^:=]*)[:=](.*)")
# Labels of a number that describes the set, and is not in it.
_ABOUT_THE_SET = re.compile(
    r"(?:.*[ _])?(?:(?:node_?|n)?set|count|total|size|length|n|block|version|date|time|step|run)"
    r"(?:[ _]id)?|(?:number|num|no\.?)[ _].*",
    re.IGNORECASE,
)
_GROUPED = re.compile(r'"?([1-9]\d{0,2})[,\xa0\u202f](\d{3})"?')


def read_node_set(path: str | os.PathLike[str], count: int) -> Ints:
    """0-based indices among `count` particles, each once, in the file's order."""
    lines = decode_file(path).text.split("\n")
    _refuse_thousands(path, lines, count)
    reader = _Reader(count)
    members = reader.members
    for line_number, line in enumerate(lines, start=1):
        # The quick way, for the usual line of one valid number.
        is_plain = line.isascii() and line.isdigit() and len(line) < 10
        if is_plain and reader.takes_plain_numbers and 0 < int(line) <= count:
            members[int(line)] = None
        else:
            reader.read(line, f"{path}, line {line_number}")

    reader.check_lone_number()
    reader.check_not_a_table()
    if not members:
        raise InputError(f"{path}: the node set is empty; list particle numbers, from 1")
    return np.array(list(members), dtype=np.int64) - 1


def _refuse_thousands(path: str | os.PathLike[str], lines: list[str], count: int) -> None:
    """Refuse 1,250 and 1.000 in a file that otherwise has one whole number to a line."""
    others = [line.strip() for line in lines if not line.isdigit()]
    numeric = [line for line in others if line.lstrip('"')[:1].isdigit() and not line.isdigit()]
    if not numeric or not all(_GROUPED.fullmatch(s) or AMBIGUOUS.fullmatch(s) for s in numeric):
        return

    line = numeric[0]
    whole = int(re.sub(r"\D", "", line))
    largest = max(int(re.sub(r"\D", "", text)) for text in numeric) if "." in line else whole
    if largest <= count:
        line_number = [text.strip() for text in lines].index(line) + 1
        other = "a decimal" if "." in line else "two particles"
        raise InputError(
            f"{path}, line {line_number}: {line!r} may be particle {whole} or {other}; remove "
            "thousands separators and decimals, and put spaces between particles"
        )


class _Reader:
    """Gathers `members`, the keys of a dictionary, line by line."""

    def __init__(self, count: int) -> None:
        self.members: dict[int, None] = {}
        self.generates = False  # under Abaqus's GENERATE, a line is first, last and step
        self._count = count
        self._name: str | None = None
        self._columns = 0  # that a header names
        self._lone: tuple[str, str, str] | None = None  # a title's place, text and one number
        self._other_keyword = ""  # that has ended an Abaqus set
        self._header: tuple[str, int] | None = None  # the place and width of a possible one
        self._widths: list[int] = []  # of the lines with several numbers

    @property
    def takes_plain_numbers(self) -> bool:
        return not self.generates and not self._other_keyword

    def read(self, line: str, place: str) -> None:
        if keyword := _KEYWORD.fullmatch(line):
            self._start_abaqus_set(keyword[1].lower(), keyword[2] or "", place)
            return
        words = _words(line)
        if not words:
            return
        if self._name is not None and _OTHER_KEYWORD.match(line):
            self._other_keyword = words[0]
        if self._name is None and _STRAY_GENERATE.fullmatch(line):
            raise InputError(
                f"{place}: GENERATE is understood only in `*NSET, NSET=NAME, GENERATE`; write "
                "that, or ranges such as 1-40"
            )
        if _ROW_LABEL.match(line):
            raise InputError(
                f"{place}: {line.strip()[:40]!r} starts with a row's label; save the particle "
                "numbers alone (in R, with row.names = FALSE)"
            )

        if _LOST_NUMBER.fullmatch(words[0]):
            has_only_numbers = all(_is_member(w) or _LOST_NUMBER.fullmatch(w) for w in words)
            if has_only_numbers and (
                self.members or _is_member(words[-1]) or len(set(words[0])) > 1
            ):
                raise InputError(
                    f"{place}: {words[0]!r} stands for a number that was lost or too wide for its "
                    "column; save the file again or, if it is a comment, start it with `# `"
                )
        if COMMENT.match(words[0]):
            return
        if self._other_keyword:
            raise InputError(
                f"{place}: this line belongs to {self._other_keyword}, not to the set; keep only "
                "the *NSET and its numbers or, if that is a comment, start it with **"
            )
        if not self.members and words[0][0].isalpha():
            self._read_title(line, words, place)
            return
        if re.search(r"\d,0\d\d", line):
            raise InputError(f"{place}: {line[:40]!r} has thousands separators; remove them")
        self._add(words, place)

    def check_lone_number(self) -> None:
        """Judge `left: 7` or `Plate 7` above other numbers. Alone, the first is the set."""
        if self._lone is None:
            return
        place, line, word = self._lone
        if not self.members and _LABELLED.fullmatch(line):
            self._add([word], place)
            return

        value = number(word) or 0.0
        is_new_particle = value.is_integer() and 0 < value <= self._count
        if value == len(self.members) or not is_new_particle or value in self.members:
            return
        leads_members = value + 1 == next(iter(self.members), value + 1)
        if leads_members or re.search("[:=,;|\t]", line.strip()):
            raise _title_or_members(place, line)
        warn(
            f"{place}: {line.strip()[:40]!r} is taken as a title, so particle {word} is not in "
            "the set; start a title with #"
        )

    def check_not_a_table(self) -> None:
        """Refuse rows that each have as many numbers as the line above them has headings."""
        if self._header and len(self._widths) > 1 and set(self._widths) == {self._header[1]}:
            raise InputError(
                f"{self._header[0]}: this seems to head a table of {self._header[1]} columns; keep "
                "only the column of particle numbers or, if it is a title, start it with #"
            )

    def _start_abaqus_set(self, keyword: str, parameters: str, place: str) -> None:
        pairs = (parameter.partition("=") for parameter in parameters.lower().split(","))
        options = {key.strip(): value.strip() for key, _, value in pairs}
        if keyword in ("node", "element") or (keyword == "nset" and "elset" in options):
            raise InputError(
                f"{place}: this keyword does not list particle numbers; give a file with one "
                "*NSET and its numbers"
            )
        name = options.get(keyword, "")
        if self._name not in (None, name):
            raise InputError(
                f"{place}: a second set, {name!r}, follows {self._name!r}; give each set a file, "
                "or one name to both"
            )
        self._name = name
        self._other_keyword = ""
        self._header = None
        self._columns = 0
        self._lone = None  # it was a title
        self.generates = any(key.startswith("gen") for key in options)

    def _read_title(self, line: str, words: list[str], place: str) -> None:
        """Text before the first number: a title, a header, or a label with members after it."""
        if self._name is not None and "generate" in map(str.lower, words):
            self.generates = True  # the keyword's line is continued
            return
        if self._name is not None and not re.search("=|unsorted|internal", line, re.IGNORECASE):
            raise InputError(
                f"{place}: {words[0][:40]!r} names another set, which this file lacks; list its "
                "particle numbers instead"
            )

        labelled = _LABELLED.fullmatch(line.strip())
        label = labelled[1].strip() if labelled else words[0]
        rest = _words(labelled[2]) if labelled else words[1:]
        numbers = [word for word in rest if _is_member(word)]
        is_one_number = len(rest) == 1 and number(rest[0]) is not None
        is_dated = re.search(r"\b(?:date|time|created)\b", label, re.IGNORECASE)
        if is_dated or (is_one_number and _ABOUT_THE_SET.fullmatch(label)):
            return

        is_mostly_numbers = numbers and (numbers == rest or 2 * len(numbers) > max(len(words), 2))
        if is_one_number:
            if self._lone:
                raise _title_or_members(place, line)
            self._lone = (place, line, rest[0])
        elif labelled and numbers and numbers == rest:
            self._add(rest, place)
        elif is_mostly_numbers or _ends_in_list(words):
            raise _title_or_members(place, line)
        else:
            self._header = (place, len(re.split("[,;|\t]", line.strip())))
            self._read_header(labelled[2] if labelled else line)

    def _read_header(self, text: str) -> None:
        """Note how many columns a line names, if it is a header and not a title."""
        cells = [name_and_unit(cell.strip('" '))[0] for cell in re.split("[,;|\t]", text)]
        words = [name_and_unit(word)[0] for word in _words(text)]
        if any(name and name in COUNTERS for name in cells):
            self._columns = len(cells) if cells[-1] else len(cells) - 1
        elif words and all(name in (*COUNTERS, *"xyz", "volume", "block") for name in words):
            self._columns = len(words)
        else:
            return
        self._lone = None  # it was a title

    def _add(self, words: list[str], place: str) -> None:
        if self._columns > 1:
            words = [word for word in words if not word[0].isalpha()] or words  # less the remarks
        if self._columns > 1 and len(words) > 1:
            raise InputError(
                f"{place}: this is a table of {self._columns} columns; keep only the column of "
                "particle numbers"
            )
        if self.generates:
            if len(words) not in (2, 3):
                raise InputError(
                    f"{place}: under GENERATE a line holds first, last and step, but this has "
                    f"{len(words)} number(s); correct it, or remove GENERATE"
                )
            self._add_range(words, place)
            return

        if len(words) > 1:
            self._widths.append(len(words))
        for word in words:
            if ends := _RANGE.fullmatch(word):
                self._add_range(list(ends.groups()), place)
            else:
                self.members[_particle_number(place, word, self._count)] = None

    def _add_range(self, words: list[str], place: str) -> None:
        first, last, *steps = (_particle_number(place, word, self._count) for word in words)
        step = steps[0] if steps else 1
        if last < first or (last - first) % step:
            raise InputError(
                f"{place}: steps of {step} do not lead from {first} to {last}; correct the range"
            )
        self.members.update(dict.fromkeys(range(first, last + 1, step)))


def _words(line: str) -> list[str]:
    """The words before any remark, with each range as one word, such as 1-40."""
    text = " ".join(_REMARK.sub("", line.strip()).split())
    return _RANGE_MARK.sub("-", text).translate(_SEPARATORS).split()


def _ends_in_list(words: list[str]) -> bool:
    """Whether a line ends in several whole numbers, other than a date such as May 3, 2021."""
    text = " ".join(words)
    return _ENDS_IN_LIST.search(text) is not None and not _ENDS_IN_DATE.search(text)


def _is_member(word: str) -> bool:
    return number(word) is not None or re.fullmatch(r"\d+(?:[-:]\d+)", word) is not None


def _title_or_members(place: str, line: str) -> InputError:
    return InputError(
        f"{place}: {line.strip()[:40]!r} may be a title, or a name with particle numbers; start a "
        "title with #, and put the numbers on lines of their own"
    )


def _particle_number(place: str, word: str, count: int) -> int:
    value = number(word)
    if value is None or not value.is_integer():
        raise InputError(
            f"{place}: {word[:40]!r} is not a whole number; list particle numbers only, or ranges "
            "such as 1-40"
        )
    if value == 0:
        raise InputError(
            f"{place}: particle number 0; numbers start at 1, so add 1 to 0-based indices"
        )
    if not 0 < value <= count:
        raise InputError(
            f"{place}: particle number {word[:40]} is out of range 1 to {count}; check that the "
            "set belongs to this particle file, and that the particle file is complete"
        )
    return int(value)
