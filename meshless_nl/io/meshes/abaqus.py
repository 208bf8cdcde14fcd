"""Abaqus input files: nodes, elements, sets and surfaces.

meshio's reader knows few of the thermal and plane element types, and no assemblies.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...runtime.arrays import Floats, Ints
from .abaqus_cards import Card, read_cards
from .cells import FACES, MeshCells
from .numbers import parse_floats, parse_ints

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
    (r"(?:D?C|DCC|AC|EC|COH|Q|EMC)3D(\d+)|SC(\d)", _SOLID),
    (r"(?:CP[SE]G?|(?:DC|DCC|AC|COH|EMC)2D|[RM]3D|SFM3D|D?S|STRI)(65|\d)", _SHEET),
    (r"(?:T[23]D|DC1D|R2D)(\d)", _LINE),
]
_NO_VOLUME = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|B[23]\d|PIPE|GAP"
_REFERENCE_POINTS = 5  # this many nodes may be in no element without a warning


class _Elements(NamedTuple):
    kind: str
    labels: Ints  # (n,) their numbers in the file
    nodes: Ints  # (n, k)


class _Labels:
    """The nodes or the elements of a model: their numbers and their sets, in each instance.

    A label is a number in the file, within one scope (an instance). An index counts through all.
    """

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.count = 0
        self.index_of: dict[str, dict[int, int]] = defaultdict(dict)  # by scope, then label
        self.scoped_sets: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.joined_sets: dict[str, list[int]] = defaultdict(list)  # over all the scopes

    def define(self, card: Card, scope: str, labels: Ints, set_name: str | None) -> None:
        known = self.index_of[scope]
        expected = len(known) + len(labels)
        indices = self.new_indices(len(labels))
        known.update(zip(labels.tolist(), indices, strict=True))
        if len(known) != expected:
            raise card.error(f"a {self.kind} number below is used twice; renumber them")
        if set_name:
            self.add_to_set(scope, set_name, list(indices))

    def new_indices(self, count: int) -> range:
        self.count += count
        return range(self.count - count, self.count)

    def add_to_set(self, scope: str, name: str, members: list[int]) -> None:
        """Names are the same in any case; a set keeps its first spelling."""
        self.scoped_sets[scope, name.lower()].extend(members)
        spellings = (known for known in self.joined_sets if known.lower() == name.lower())
        self.joined_sets[next(spellings, name)].extend(members)

    def find(self, card: Card, row: int, scope: str, word: str) -> list[int]:
        """The indices that a label, a set's name, or either after "INSTANCE." stands for."""
        instance, _, within = word.lower().rpartition(".")
        for where, item in ((scope, word.lower()), (instance, within)):
            if item.isdecimal() and int(item) in self.index_of[where]:
                return [self.index_of[where][int(item)]]
            if (where, item) in self.scoped_sets:
                return self.scoped_sets[where, item]
        raise card.error(f"no {self.kind} or set {word!r} is defined; is the file cut short?", row)

    def user_sets(self) -> dict[str, Ints]:
        """The sets, without Abaqus's internal ones, whose names start with an underscore."""
        return {
            name: np.array(members, int)
            for name, members in self.joined_sets.items()
            if not name.startswith("_")
        }


def read_abaqus(path: Path) -> MeshCells:
    cards = read_cards(path)

    nodes = _Labels("node")
    points: list[Floats] = [np.empty((0, 3))]
    for card, scope, instance in cards:
        if card.keyword == "node":
            labels, position = _read_nodes(card)
            nodes.define(card, scope, labels, card.options.get("nset"))
            points.append(_placed(position, instance))

    elements = _Labels("element")
    blocks = []
    for card, scope, _ in cards:
        if card.keyword == "element":
            block = _read_elements(card, nodes.index_of[scope])
            elements.define(card, scope, block.labels, card.options.get("elset"))
            blocks.append((block.kind, block.nodes))

    for card, scope, _ in cards:
        if card.keyword in ("nset", "elset"):
            owner = nodes if card.keyword == "nset" else elements
            member_scope = card.options.get("instance", scope).lower()
            owner.add_to_set(scope, card.option(card.keyword), _members(card, member_scope, owner))
        elif card.keyword == "surface":
            _add_surface(card, scope, nodes, elements, blocks)

    if blocks:
        used = np.unique(np.concatenate([cells.ravel() for _, cells in blocks]))
        unused = nodes.count - len(used)
        if unused > _REFERENCE_POINTS:
            warn(f"{path}: {unused} nodes are in no element; is the file cut short?")
    return MeshCells(np.vstack(points), blocks, elements.user_sets(), nodes.user_sets())


def _read_nodes(card: Card) -> tuple[Ints, Floats]:
    """Labels (n,) and positions (n, 3). A coordinate that is left out is zero."""
    if card.options.get("system", "r").lower() != "r":
        raise card.error("only rectangular coordinates are supported; convert the nodes")
    for index, row in enumerate(card.rows):
        # A label and 2 or 3 coordinates, perhaps with a normal; or whatever the first row has.
        if len(row) < 2 or len(row) not in (len(card.rows[0]), 3, 4, 7):
            raise card.error("expected a node's number and coordinates, with commas between", index)

    coordinates = [[word or "0" for word in [*row, "", ""][1:4]] for row in card.rows]
    return card.labels(), parse_floats(card.file, coordinates, card.lines).reshape(-1, 3)


def _placed(points: Floats, instance: Card | None) -> Floats:
    """Points moved by an instance's translation, then its rotation about an axis."""
    if instance is None or not instance.rows:
        return points
    values = parse_floats(instance.file, instance.rows, instance.lines)
    if len(values) not in (2, 3, 10):
        raise instance.error("expected a translation of 3 numbers, then a rotation of 7")
    translation = np.append(values, 0)[:3]
    points = points + translation
    if len(values) < 10:
        return points

    from scipy.spatial.transform import Rotation

    pivot = values[3:6]
    axis = values[6:9] - pivot
    angle = values[9]
    rotation = Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=True)
    return rotation.apply(points - pivot) + pivot


def _read_elements(card: Card, node_index: dict[int, int]) -> _Elements:
    element_type = card.option("type").upper()
    if re.match(_NO_VOLUME, element_type):  # no part of the body, but sets may list them
        labels = card.labels()
        return _Elements("vertex", labels, np.zeros((len(labels), 1), int))
    kind, width = _kind_and_width(card, element_type)

    # An element is a label and its nodes. It may take several lines, but must end with one.
    numbers = parse_ints(card.file, card.rows, card.lines)
    stride = width + 1
    row_ends = np.cumsum([0] + [len(row) for row in card.rows])
    element_ends = np.arange(0, len(numbers) + stride, stride)
    broken = np.setdiff1d(element_ends, row_ends)
    if len(broken):
        row = min(int(np.searchsorted(row_ends, broken[0])), len(card.rows)) - 1
        message = f"a {element_type} element needs {width} nodes; is the file cut short?"
        raise card.error(message, row)

    table = numbers.reshape(-1, stride)
    node_labels = table[:, 1:].ravel()
    nodes: Ints = np.array([node_index.get(label, -1) for label in node_labels.tolist()], int)
    if (nodes < 0).any():
        missing = int(nodes.argmin())
        row = int(np.searchsorted(row_ends, missing // width * stride))
        raise card.error(f"no node {node_labels[missing]} is defined; mend the element", row)

    nodes = nodes.reshape(-1, width)
    if kind == "line" and width == 3:
        nodes = nodes[:, [0, 2, 1]]  # VTK has the middle node last
    return _Elements(kind, table[:, 0], nodes)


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


def _members(card: Card, scope: str, owner: _Labels) -> list[int]:
    """The indices that an *Nset or *Elset lists."""
    if card.keyword == "nset" and "elset" in card.options:
        raise card.error("a node set made from an element set is not supported; list its nodes")
    members: list[int] = []
    for row, words in enumerate(card.rows):
        if "generate" in card.options:
            members += _generated(card, row, scope, owner)
        else:
            for word in filter(None, words):
                members += owner.find(card, row, scope, word)
    return members


def _generated(card: Card, row: int, scope: str, owner: _Labels) -> list[int]:
    """The indices for a row `first, last, step`. The labels at both ends must exist."""
    malformed = card.error("expected first, last, step, in rising order", row)
    numbers = parse_ints(card.file, [card.rows[row]], [card.lines[row]]).tolist()
    if len(numbers) not in (2, 3):
        raise malformed
    first, last, step = numbers if len(numbers) == 3 else [*numbers, 1]
    if step < 1 or last < first:
        raise malformed

    labels = range(first, last + 1, step)
    owner.find(card, row, scope, str(labels[0]))
    owner.find(card, row, scope, str(labels[-1]))
    return [index for label, index in owner.index_of[scope].items() if label in labels]


def _add_surface(
    card: Card, scope: str, nodes: _Labels, elements: _Labels, blocks: list[tuple[str, Ints]]
) -> None:
    """Add a *Surface as a set; the element faces that it lists become cells of their own."""
    name = card.option("name")
    surface_type = card.options.get("type", "element").lower()
    if surface_type not in ("node", "element") or "combine" in card.options:
        return  # rigid tools and derived surfaces mark no faces of the mesh
    owner = nodes if surface_type == "node" else elements

    whole: list[int] = []
    by_side: dict[int, list[int]] = defaultdict(list)
    for row, words in enumerate(card.rows):
        members = owner.find(card, row, scope, words[0])
        side = re.fullmatch(r"S([1-6])", words[-1].upper())
        if side and len(words) > 1 and owner is elements:
            by_side[int(side[1])] += members
        else:
            whole += members
    owner.add_to_set(scope, name, whole)

    faces = _side_faces(card, blocks, by_side)
    for _, corners in faces:
        elements.add_to_set(scope, name, list(elements.new_indices(len(corners))))
    blocks.extend(faces)


def _side_faces(
    card: Card, blocks: list[tuple[str, Ints]], by_side: dict[int, list[int]]
) -> list[tuple[str, Ints]]:
    """Blocks of faces: the side S1, S2, ... of each element that `by_side` lists for it."""
    faces = []
    start = 0
    for kind, cells in blocks:
        for side, members in by_side.items():
            rows = np.array(members, int) - start
            rows = rows[(rows >= 0) & (rows < len(cells))]
            if not len(rows):
                continue
            if side > len(FACES.get(kind, ())):
                raise card.error(f"a {kind} has no face S{side}; mend the surface")
            corners = [int(corner) for corner in FACES[kind][side - 1]]
            faces.append((_SHEET.get(len(corners), "line"), cells[rows][:, corners]))
        start += len(cells)
    return faces
