"""The elements of an Abaqus file: their types and their nodes."""

import re
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints
from .abaqus_cards import Card
from .abaqus_labels import Labels, joined
from .numbers import parse_ints

# The kind of cell, by its count of nodes.
_SOLID = {
    4: "tetra",
    10: "tetra",
    5: "pyramid",
    13: "pyramid",
    6: "wedge",
    15: "wedge",
    8: "hexahedron",
    20: "hexahedron",
    27: "hexahedron",
}
_SHEET = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_LINE = {2: "line", 3: "line"}
# Patterns of element types, which capture the count of nodes.
_FAMILIES = [
    (r"(?:D?C|DCC|AC|EC|COH|Q|EMC)3D(\d\d?)|(?:SC|CSS)(\d)", _SOLID),
    (r"(?:CP[SE]G?|(?:DC|DCC|AC|COH|EMC)2D|[RM]3D|SFM3D|D?S|STRI)(65|\d)", _SHEET),
    (r"(?:T[23]D|DCC?1D|R2D)(\d)", _LINE),
]
_NO_VOLUME = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|R?B[23]D?\d|PIPE|GAP|JOINTC"
_SHELL = r"S\d|M3D"


class Elements(NamedTuple):
    """Those of one *Element card, in one instance."""

    card: Card
    scope: str
    kind: str  # "vertex" for springs, masses and the like, whose `nodes` mean nothing
    nodes: Ints  # (n, k) indices
    start: int  # the index of the first

    @property
    def is_shell(self) -> bool:
        return bool(re.match(_SHELL, self.card.option("type").upper()))

    def rows_of(self, members: Ints) -> Ints:
        """The rows of those among the rising indices `members` that are here."""
        low, high = np.searchsorted(members, [self.start, self.start + len(self.nodes)])
        return members[low:high] - self.start


def read_elements(card: Card, scope: str, nodes: Labels, start: int) -> tuple[Ints, Elements]:
    """The labels and the elements of a card."""
    element_type = "".join(card.option("type").upper().split())
    if re.match(_NO_VOLUME, element_type):  # no part of the body, but sets may list them
        labels = card.labels()
        return labels, Elements(card, scope, "vertex", np.zeros((len(labels), 1), int), start)
    kind, width = _kind_and_width(card, element_type)

    # An element is a label and its nodes. It may take several lines, but must end with one.
    numbers, qualified = _numbers(card, scope, nodes)
    stride = width + 1
    row_ends = np.cumsum([0] + [len(row) for row in card.rows])
    element_ends = np.arange(0, len(numbers) + stride, stride)
    broken = np.setdiff1d(element_ends, row_ends)
    if len(broken):
        row = min(int(np.searchsorted(row_ends, broken[0])), len(card.rows)) - 1
        message = f"a {element_type} element needs {width} nodes; is the file cut short?"
        raise card.error(message, row)

    table = numbers.reshape(-1, stride)
    indices = np.where(qualified < 0, nodes.indices(scope, numbers), qualified)
    corners = indices.reshape(-1, stride)[:, 1:]
    if (corners < 0).any():
        element, column = np.argwhere(corners < 0)[0]
        row = int(np.searchsorted(row_ends, element * stride))
        raise card.error(f"no node {table[element, column + 1]} is defined; mend the element", row)

    if kind == "line" and width == 3:
        corners = corners[:, [0, 2, 1]]  # VTK has the middle node last
    return table[:, 0], Elements(card, scope, kind, corners, start)


def nodes_of(blocks: list[Elements], members: Ints, nodes: Labels) -> Ints:
    """The nodes of the elements with the rising indices `members`."""
    found = []
    for block in blocks:
        rows = block.rows_of(members)
        if block.kind != "vertex":
            found.append(block.nodes[rows].ravel())
            continue
        for row in rows.tolist():
            ends = [word for word in block.card.rows[row][1:] if word not in ("", "0")]
            found += [nodes.find(block.card, row, block.scope, word) for word in ends]
    return np.unique(joined(found))


def _numbers(card: Card, scope: str, nodes: Labels) -> tuple[Ints, Ints]:
    """All the card's numbers; and the index of each that is written INSTANCE.NODE, or else -1."""
    if scope or not any("." in "".join(row) for row in card.rows):
        numbers = parse_ints(card.data_file, card.rows, card.lines)
        return numbers, np.full(len(numbers), -1)

    pattern = re.compile(r".*[^\d.].*\.(\d+)")
    plain = []
    qualified = []
    for row, words in enumerate(card.rows):
        matches = [pattern.fullmatch(word) for word in words]
        plain.append([each[1] if each else word for each, word in zip(matches, words, strict=True)])
        qualified += [nodes.find(card, row, scope, each[0])[0] if each else -1 for each in matches]
    return parse_ints(card.data_file, plain, card.lines), np.array(qualified, int)


def _kind_and_width(card: Card, element_type: str) -> tuple[str, int]:
    """The kind of cell, and its count of nodes."""
    for pattern, kinds in _FAMILIES:
        if match := re.match(pattern, element_type):
            digits = match[match.lastindex or 1]
            width = int(digits.replace("65", "6"))  # STRI65 has 6 nodes
            if width in kinds:
                return kinds[width], width
    raise card.error(
        f"element type {element_type} is not supported; use solid, plane or shell types"
    )
