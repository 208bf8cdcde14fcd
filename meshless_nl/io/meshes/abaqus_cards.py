"""The keyword cards of an Abaqus input file, with included files read."""

import difflib
import filecmp
import functools
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError, warn
from ...runtime.arrays import Ints
from ..text import read_text
from .numbers import parse_ints

MAX_INCLUDES = 10_000
MAX_DEPTH = 50
MAX_REPEATED_BYTES = 100_000_000  # of files that are included more than once

# The cards that make the mesh, and the options of each.
_OPTIONS = {
    "node": ("nset", "input", "system"),
    "element": ("type", "elset", "input", "file", "offset", "solidelementnumbering"),
    "nset": ("nset", "elset", "generate", "instance", "internal", "unsorted", "input"),
    "elset": ("elset", "generate", "instance", "internal", "unsorted", "input"),
    "instance": ("name", "part", "instance", "library"),
    "include": ("input", "password"),
    "system": (),
}
_SHORTEST = 3  # letters of an abbreviation
_MISSPELT = 0.8  # the likeness to a keyword above, which no other keyword of Abaqus reaches
_MORE_OPTIONS = re.compile(r"[^,]*=|(generate|internal|unsorted)\s*(,|$)", re.IGNORECASE)
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')


@dataclass
class Card:
    """A keyword line and its data lines. `files` and `lines` say where each of the `rows` is."""

    file: str
    line: int
    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    open_ended: list[int] = field(default_factory=list)  # rows that end a file, with no line break

    @property
    def data_file(self) -> str:
        """The file, or the files, that hold the rows."""
        return " or ".join(dict.fromkeys(self.files)) or self.file

    def place(self, row: int | None = None) -> str:
        """The file and line of a data row, or else of the keyword."""
        if row is None:
            return f"{self.file}, line {self.line}"
        return f"{self.files[row]}, line {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def option(self, name: str) -> str:
        """The value of a required option."""
        if not self.options.get(name):
            raise self.error(f"*{self.keyword} needs {name}=...; add it")
        return self.options[name]

    def labels(self) -> Ints:
        """The node or element number that starts each row."""
        return parse_ints(self.data_file, [row[:1] for row in self.rows], self.lines)


def read_cards(path: Path) -> list[Card]:
    deck = _Deck(path)
    deck.read(path, parents=(path.resolve(),))
    if deck.stray:
        warn(f"{deck.stray}: text above the first keyword is not used; begin comments with **")
    return deck.cards


class _Deck:
    """Gathers cards. Data lines join the last card, even if another file began it."""

    def __init__(self, main: Path) -> None:
        self.cards: list[Card] = []
        self.stray = ""  # the place of the first line that belongs to no card
        self._main = main
        self._included: set[Path] = set()
        self._includes = 0
        self._repeated_bytes = 0

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        file = str(path)
        lines = [line.strip() for line in read_text(path).split("\n")]
        keyword_line: list[str] = []  # in pieces, while more options may follow
        start = 0
        for number, line in enumerate(lines, start=1):
            if not line or line.startswith("**"):
                continue
            is_keyword = line[0] == "*"
            if keyword_line:
                if not is_keyword and keyword_line[-1][-1] == "," and _MORE_OPTIONS.match(line):
                    keyword_line.append(line)
                    continue
                self._add_card(_keyword_card(file, start, "".join(keyword_line)), parents)
                keyword_line = []

            if is_keyword:
                keyword_line = [line]
                start = number
            else:
                self._add_row(file, number, line, ends_file=number == len(lines))
        if keyword_line:
            self._add_card(_keyword_card(file, start, "".join(keyword_line)), parents)

    def _add_row(self, file: str, number: int, line: str, ends_file: bool) -> None:
        words = _fields(line)
        if not self.cards:
            if any(words):
                self.stray = self.stray or f"{file}, line {number}"
            return
        card = self.cards[-1]
        if not any(words) and card.keyword != "surface":  # there it means the whole outside
            return
        if ends_file:
            card.open_ended.append(len(card.rows))
        card.rows.append(words)
        card.files.append(file)
        card.lines.append(number)

    def _add_card(self, card: Card, parents: tuple[Path, ...]) -> None:
        if card.keyword != "include":
            self.cards.append(card)
        if card.keyword == "include" or (card.keyword in _OPTIONS and "input" in card.options):
            self._include(card, parents)

    def _include(self, card: Card, parents: tuple[Path, ...]) -> None:
        path = self._locate(card)
        identity = path.resolve()
        if identity in parents:
            raise card.error(f"{path} includes itself; mend the name")

        self._includes += 1
        if identity in self._included:
            self._repeated_bytes += path.stat().st_size
        self._included.add(identity)
        too_many = self._includes > MAX_INCLUDES or self._repeated_bytes > MAX_REPEATED_BYTES
        if too_many or len(parents) > MAX_DEPTH:
            raise card.error(
                f"over the limits for included files ({MAX_INCLUDES:,} of them, {MAX_DEPTH} deep, "
                f"{MAX_REPEATED_BYTES / 1e6:g} MB read again); write the mesh as one file"
            )
        self.read(path, (*parents, identity))

    def _locate(self, card: Card) -> Path:
        """An included file: from the main file's folder, or from the including file's."""
        name = card.option("input")
        folders = (self._main.parent, Path(card.file).parent)
        spellings = (name, name.replace("\\", "/"))
        tried = list(dict.fromkeys(folder / each for folder in folders for each in spellings))
        found = [path for path in tried if os.path.isfile(path)]
        if not found:
            raise card.error(f"{' or '.join(map(str, tried))} is missing; mend the name")
        if len(found) > 1 and not filecmp.cmp(found[0], found[-1], shallow=False):
            raise card.error(f"{name} may be {found[0]} or {found[-1]}, which differ; rename one")
        return found[0]


def _fields(line: str) -> list[str]:
    """The words between commas, without quotes or empty words at the end."""
    line = line.rstrip(", \t")
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    return [word.replace('"', "").strip() for word in _FIELD.findall(line)]


def _keyword_card(file: str, line: int, text: str) -> Card:
    first, *words = _fields(text)
    keyword = _in_full(_squeezed(first[1:]), (*_OPTIONS, "surface"))
    card = Card(file, line, "surface" if keyword == "surfacedefinition" else keyword, {})
    if meant := _misspelt(keyword):
        raise card.error(f"unknown keyword {first[:40]!r}; did you mean *{meant}, then a comma?")

    known = _OPTIONS.get(keyword)
    for word in filter(None, words):
        name, _, value = word.partition("=")
        name = _in_full(_squeezed(name), known or ())
        if known is not None and name not in known:
            if meant := "".join(difflib.get_close_matches(name, known, n=1)):
                raise card.error(f"*{keyword} has no option {name[:40]!r}; did you mean {meant}?")
            warn(f"{card.place()}: *{keyword} has no option {name[:40]!r}, so it is not used")
        card.options[name] = value.strip()
    return card


def _squeezed(word: str) -> str:
    """Abaqus ignores case and blanks in keywords and options."""
    return "".join(word.lower().split())


def _in_full(word: str, known: tuple[str, ...]) -> str:
    """The one known word that `word` abbreviates, or else `word`."""
    longer = [each for each in known if each.startswith(word)]
    return longer[0] if len(longer) == 1 and len(word) >= _SHORTEST else word


@functools.lru_cache(maxsize=256)
def _misspelt(keyword: str) -> str:
    """The mesh's keyword that this one is a slip for, whose data would else be passed over."""
    if keyword in _OPTIONS or keyword == "endinstance":
        return ""
    if "=" in keyword:  # the comma before the first option is missing
        return next((known for known in _OPTIONS if keyword.startswith(known)), "")
    return "".join(difflib.get_close_matches(keyword[:40], _OPTIONS, n=1, cutoff=_MISSPELT))
