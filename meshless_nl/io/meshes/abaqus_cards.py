"""The keyword cards of an Abaqus input file, with included files read and parts placed."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .numbers import parse_ints

_UNSUPPORTED = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")


@dataclass
class Card:
    """A keyword line and its data lines. `lines` holds the line number of each of the `rows`."""

    file: str
    line: int
    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at a data row, or else at the keyword."""
        line = self.line if row is None else self.lines[row]
        return InputError(f"{self.file}, line {line}: {message}")

    def option(self, name: str) -> str:
        """The value of a required option."""
        if not self.options.get(name):
            raise self.error(f"*{self.keyword} needs {name}=...; add it")
        return self.options[name]

    def labels(self) -> Ints:
        """The node or element number that starts each row."""
        return parse_ints(self.file, [row[:1] for row in self.rows], self.lines)


class PlacedCard(NamedTuple):
    card: Card
    scope: str  # the name of its instance, in lower case; "" outside any
    instance: Card | None  # the *Instance card, which holds its translation and rotation


def read_cards(path: Path) -> list[PlacedCard]:
    """The cards of a file. Those of a part recur for each of its instances."""
    cards: list[Card] = []
    _read_into(cards, path, parents=())
    return _place_parts(cards)


def _read_into(cards: list[Card], path: Path, parents: tuple[Path, ...]) -> None:
    """Add a file's cards. Data lines join the last card, even if another file began it."""
    unfinished = ""  # the line before, if it is a keyword line that ends in a comma
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = line.strip()
        if not line.strip(",") or line.startswith("**"):
            continue
        if line[0] != "*" and unfinished and re.match(r"[^,]*=", line):  # more of its options
            line = unfinished + line
            cards.pop()

        words = [word.strip().strip('"') for word in line.rstrip(", ").split(",")]
        if line[0] != "*":
            unfinished = ""
            if cards:
                cards[-1].rows.append(words)
                cards[-1].lines.append(number)
            continue

        unfinished = line if line[-1] == "," else ""
        card = _keyword_card(path, number, words)
        if card.keyword != "include":
            cards.append(card)
        has_input = card.keyword in ("node", "element") and "input" in card.options
        if card.keyword == "include" or has_input:
            included = path.parent / card.option("input")
            if not included.is_file() or included.resolve() in parents:
                raise card.error(f"{included} is missing, or includes itself; mend the name")
            _read_into(cards, included, (*parents, included.resolve()))


def _keyword_card(path: Path, line: int, words: list[str]) -> Card:
    keyword = "".join(words[0][1:].lower().split())
    options = {}
    for word in words[1:]:
        name, _, value = word.partition("=")
        options[name.strip().lower()] = value.strip().strip('"')
    return Card(str(path), line, keyword, options)


def _place_parts(cards: list[Card]) -> list[PlacedCard]:
    parts: dict[str, list[Card]] = {}
    placed: list[PlacedCard] = []
    opened = None  # the *Part or *Instance that has not ended yet
    for card in cards:
        if card.keyword in _UNSUPPORTED and card.rows:
            raise card.error(f"*{card.keyword} is not supported; write out every node and element")
        if card.keyword in ("endpart", "endinstance"):
            opened = None
        elif card.keyword == "part":
            opened = card
            parts[_name(card)] = []
        elif card.keyword == "instance":
            part = card.option("part")
            if part.lower() not in parts:
                raise card.error(f"no part {part!r} is defined above")
            opened = card
            placed += [PlacedCard(own, _name(card), card) for own in parts[part.lower()]]
        elif opened is None:
            placed.append(PlacedCard(card, "", None))
        elif opened.keyword == "part":
            parts[_name(opened)].append(card)
        else:
            placed.append(PlacedCard(card, _name(opened), opened))
    if opened:
        raise opened.error(f"this *{opened.keyword} never ends: the file is cut short")

    if any(each.instance for each in placed):
        return placed
    # Without an assembly, each part stands once, where it was drawn.
    return [PlacedCard(card, name, None) for name, own in parts.items() for card in own] + placed


def _name(card: Card) -> str:
    return card.option("name").lower()
