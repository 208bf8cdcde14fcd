"""The numbers and the sets of an Abaqus model's nodes or elements, scope by scope."""

from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...runtime.arrays import Ints
from .abaqus_cards import Card
from .numbers import parse_ints

_DIGITS = 18  # of the longest label that fits an integer


class SetName(NamedTuple):
    """As the file first spells it."""

    scope: str
    name: str

    @property
    def key(self) -> tuple[str, str]:
        """Names are the same in any case."""
        return self.scope.lower(), self.name.lower()


def joined(arrays: list[Ints]) -> Ints:
    """Like np.concatenate, but there may be no arrays."""
    return np.concatenate([np.empty(0, int), *arrays])


def readings(scope: str, word: str, assembly: str) -> list[tuple[str, str]]:
    """The scope and the item that ITEM, INSTANCE.ITEM or ASSEMBLY.INSTANCE.ITEM may stand for."""
    word = word.lower()
    found = [(scope.lower(), word)]
    for path in (word, word.removeprefix(f"{assembly.lower()}.")):
        instance, _, item = path.partition(".")
        last_instance, _, last_item = path.rpartition(".")
        if item:
            found += [(instance, item), (last_instance, last_item)]
        elif path != word:
            found.append(("", path))
    return found


class Sets:
    """Named sets of whole numbers, which later cards may add to."""

    def __init__(self) -> None:
        self.names: dict[tuple[str, str], SetName] = {}
        self._pieces: dict[tuple[str, str], list[Ints]] = {}

    def add(self, name: SetName, members: Ints) -> None:
        self.names.setdefault(name.key, name)
        self._pieces.setdefault(name.key, []).append(members)

    def members(self, key: tuple[str, str]) -> Ints:
        """Rising, and each once."""
        pieces = self._pieces[key]
        if len(pieces) > 1:
            pieces[:] = [np.unique(joined(pieces))]
        return pieces[0]


class Labels:
    """The nodes or the elements of a model.

    A label is a number in the file, within one scope (an instance). An index counts through all.
    """

    def __init__(self, kind: str, assembly: str) -> None:
        self.kind = kind
        self.assembly = assembly
        self.count = 0
        self.sets = Sets()
        self.card_sets = Sets()  # those of *Node and *Element, which may be used above their cards
        self._defined: dict[str, list[tuple[Card, Ints, Ints]]] = {}
        self._sorted: dict[str, tuple[Ints, Ints]] = {}

    def define(self, card: Card, scope: str, labels: Ints) -> Ints:
        """The indices of new labels."""
        indices = self.count + np.arange(len(labels))
        self.count += len(labels)
        self._defined.setdefault(scope.lower(), []).append((card, labels, indices))
        return indices

    def close(self) -> None:
        """Make ready for look-ups, once all the labels are defined."""
        for scope, cards in self._defined.items():
            labels = joined([labels for _, labels, _ in cards])
            order = np.argsort(labels, kind="stable")
            labels = labels[order]
            repeated = labels[1:][labels[1:] == labels[:-1]]
            if len(repeated):
                card = next(card for card, own, _ in reversed(cards) if repeated[0] in own)
                raise card.error(f"the {self.kind} number {repeated[0]} is used twice; renumber it")
            self._sorted[scope] = (labels, joined([indices for _, _, indices in cards])[order])

    def indices(self, scope: str, labels: Ints) -> Ints:
        """The index of each label, or -1 if it is not defined."""
        known, indices = self._in_scope(scope)
        if not len(known):
            return np.full(len(labels), -1)
        at = np.minimum(np.searchsorted(known, labels), len(known) - 1)
        return np.where(known[at] == labels, indices[at], -1)

    def find(self, card: Card, row: int | None, scope: str, word: str) -> Ints:
        """The indices that a label, a set's name, or either after "INSTANCE." stands for."""
        for where, item in readings(scope, word, self.assembly):
            if _is_label(item):
                index = self.indices(where, np.array([int(item)]))
                if index[0] >= 0:
                    return index
            for sets in (self.sets, self.card_sets):
                if (where, item) in sets.names:
                    return sets.members((where, item))
        raise card.error(
            f"no {self.kind} or set {word[:80]!r} is defined; mend it, or define it above", row
        )

    def find_all(self, card: Card, scope: str, words: list[str], rows: list[int]) -> Ints:
        """The indices, each once, that words in the card's `rows` stand for."""
        labels = np.array([int(word) if _is_label(word) else -1 for word in words], int)
        indices = np.where(labels < 0, -1, self.indices(scope, labels))
        others = {words[at]: rows[at] for at in np.flatnonzero(indices < 0)[::-1].tolist()}
        named = [self.find(card, row, scope, word) for word, row in reversed(others.items())]
        return np.unique(joined([indices[indices >= 0], *named]))

    def listed(self, card: Card, scope: str) -> Ints:
        """The indices that the rows of an *Nset or *Elset stand for."""
        if "generate" in card.options:
            return self._generated(card, scope)
        words = [word for row in card.rows for word in row if word]
        rows = [index for index, row in enumerate(card.rows) for word in row if word]
        return self.find_all(card, scope, words, rows)

    def _generated(self, card: Card, scope: str) -> Ints:
        """The indices for rows of `first, last, step`. Unused numbers are passed over."""
        labels, indices = self._in_scope(scope)
        chosen = np.zeros(len(labels), bool)
        for row, words in enumerate(card.rows):
            numbers = parse_ints(card.files[row], [words], [card.lines[row]]).tolist()
            first, last, step = [*numbers, 1, 1][:3]
            if len(numbers) not in (2, 3) or step < 1 or not 0 <= first <= last:
                raise card.error("expected first, last, step, in rising order", row)
            span = slice(np.searchsorted(labels, first), np.searchsorted(labels, last, "right"))
            chosen[span] |= (labels[span] - first) % step == 0
        if card.rows and not chosen.any():
            warn(f"{card.place(0)}: no {self.kind} has a number in this range")
        return np.sort(indices[chosen])

    def _in_scope(self, scope: str) -> tuple[Ints, Ints]:
        """A scope's labels, rising, and their indices."""
        return self._sorted.get(scope.lower()) or (joined([]), joined([]))


def _is_label(word: str) -> bool:
    return word.isdecimal() and len(word) <= _DIGITS
