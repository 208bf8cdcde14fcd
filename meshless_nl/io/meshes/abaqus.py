"""Abaqus input files: nodes, elements, sets, surfaces, and parts placed as instances.

meshio's reader knows few of the thermal and plane element types, and no assemblies.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats, Ints
from ..text import read_text
from .cells import FACES, MeshCells
from .numbers import numbers

_SOLID = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge",
          8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}  # fmt: skip
_SHEET = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_FAMILIES = [
    (r"(?:D?C|DCC|AC|EC|COH|Q|EMC)3D(\d+)|SC(\d)", _SOLID),
    (r"(?:CP[SE]G?|(?:DC|DCC|AC|COH|EMC)2D|[RM]3D|SFM3D|D?S|STRI)(65|\d)", _SHEET),
    (r"(?:T[23]D|DC1D|R2D)(\d)", {2: "line", 3: "line"}),
]
_NO_VOLUME = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|B[23]\d|PIPE|GAP"
_UNSUPPORTED = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")


@dataclass
class _Card:
    """A keyword line and its data lines."""

    file: str
    line: int
    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(
            f"{self.file}, line {self.line if row is None else self.lines[row]}: {message}"
        )

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise self.error(f"*{self.keyword} needs {name}=...; add it")
        return self.options[name]


class _Labels:
    """The nodes or the elements of a model: their numbers and their sets, in each instance."""

    def __init__(self, kind: str) -> None:
        self.kind, self.count = kind, 0
        self.numbers: dict[str, dict[int, int]] = defaultdict(dict)
        self.sets: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.named: dict[str, list[int]] = defaultdict(list)

    def define(self, card: _Card, scope: str, labels: Ints, set_name: str | None) -> None:
        known, new = self.numbers[scope], range(self.count, self.count + len(labels))
        before = len(known)
        known.update(zip(labels.tolist(), new, strict=True))
        if len(known) != before + len(labels):
            raise card.error(f"a {self.kind} number below is used twice; renumber them")
        self.count += len(labels)
        if set_name:
            self.add(scope, set_name, list(new))

    def add(self, scope: str, name: str, members: list[int]) -> None:
        self.sets[scope, name.lower()].extend(members)
        spelling = next((known for known in self.named if known.lower() == name.lower()), name)
        self.named[spelling].extend(members)

    def find(self, card: _Card, row: int, scope: str, word: str) -> list[int]:
        """What a number, a set's name, or either after "INSTANCE." stands for."""
        for where, item in ((scope, word.lower()), word.lower().rpartition(".")[::2]):
            if item.isdecimal() and int(item) in self.numbers[where]:
                return [self.numbers[where][int(item)]]
            if (where, item) in self.sets:
                return self.sets[where, item]
        raise card.error(f"no {self.kind} or set {word!r} is defined; is the file cut short?", row)


def read_abaqus(path: Path) -> MeshCells:
    nodes, elements = _Labels("node"), _Labels("element")
    points, blocks = [np.empty((0, 3))], []
    cards = _instances(_cards(path, ()))
    for card, scope, placement in cards:
        if card.keyword == "node":
            labels, position = _nodes(card)
            nodes.define(card, scope, labels, card.options.get("nset"))
            points.append(_place(position, placement))
    for card, scope, _ in cards:
        if card.keyword == "element":
            kind, labels, corners = _elements(card, nodes.numbers[scope])
            elements.define(card, scope, labels, card.options.get("elset"))
            blocks.append((kind, corners))
    for card, scope, _ in cards:
        instance = card.options.get("instance", scope).lower()
        if card.keyword in ("nset", "elset"):
            owner = nodes if card.keyword == "nset" else elements
            owner.add(scope, card.option(card.keyword), _members(card, instance, owner))
        elif card.keyword == "surface":
            _surface(card, scope, nodes, elements, blocks)
    used = np.unique(np.concatenate([np.empty(0, int)] + [block.ravel() for _, block in blocks]))
    if blocks and nodes.count - len(used) > 5:  # a few are reference points
        warn(f"{path}: {nodes.count - len(used)} nodes are in no element; is the file cut short?")
    cell_sets, node_sets = (
        {name: np.array(rows, int) for name, rows in each.named.items() if name[0] != "_"}
        for each in (elements, nodes)
    )
    return MeshCells(np.vstack(points), blocks, cell_sets, node_sets)


def _cards(path: Path, parents: tuple[Path, ...], cards: list[_Card] | None = None) -> list[_Card]:
    cards = [] if cards is None else cards
    begun = ""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = line.strip()
        if not line.strip(",") or line.startswith("**"):
            continue
        if line[0] != "*" and begun and re.match(r"[^,]*=", line):
            line = begun + line
            cards.pop()
        words = [word.strip().strip('"') for word in line.rstrip(", ").split(",")]
        begun = line if line[0] == "*" and line[-1] == "," else ""
        if line[0] != "*":
            if cards:
                cards[-1].rows.append(words)
                cards[-1].lines.append(number)
            continue
        pairs = (word.partition("=") for word in words[1:])
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        card = _Card(str(path), number, "".join(words[0][1:].lower().split()), options)
        if card.keyword != "include":
            cards.append(card)
        if card.keyword == "include" or (
            card.keyword in ("node", "element") and "input" in options
        ):
            other = path.parent / card.option("input")
            if not other.is_file() or other.resolve() in parents:
                raise card.error(f"{other} is missing, or includes itself; mend the name")
            _cards(other, (*parents, other.resolve()), cards)
    return cards


def _instances(cards: list[_Card]) -> list[tuple[_Card, str, _Card | None]]:
    """Each card with its instance's name and card; a part's cards recur for each instance."""
    parts: dict[str, list[_Card]] = {}
    placed: list[tuple[_Card, str, _Card | None]] = []
    opened = None
    for card in cards:
        if card.keyword in _UNSUPPORTED and card.rows:
            raise card.error(f"*{card.keyword} is not supported; write out every node and element")
        if card.keyword in ("endpart", "endinstance"):
            opened = None
        elif card.keyword == "part":
            opened, parts[card.option("name").lower()] = card, []
        elif card.keyword == "instance":
            if card.option("part").lower() not in parts:
                raise card.error(f"no part {card.option('part')!r} is defined above")
            opened, own = card, parts[card.option("part").lower()]
            placed += [(each, card.option("name").lower(), card) for each in own]
        elif opened and opened.keyword == "part":
            parts[opened.option("name").lower()].append(card)
        else:
            placed.append((card, opened.option("name").lower() if opened else "", opened))
    if opened:
        raise opened.error(f"this *{opened.keyword} never ends: the file is cut short")
    if not any(instance for _, _, instance in placed):
        placed = [(card, name, None) for name, own in parts.items() for card in own] + placed
    return placed


def _nodes(card: _Card) -> tuple[Ints, Floats]:
    if card.options.get("system", "r").lower() != "r":
        raise card.error("only rectangular coordinates are supported; convert the nodes")
    for k, row in enumerate(card.rows):
        if len(row) < 2 or len(row) not in (len(card.rows[0]), 3, 4, 7):
            raise card.error("expected a node's number and coordinates, with commas between", k)
    rows = [[word or "0" for word in [*row[1:4], "", ""][:3]] for row in card.rows]
    labels = numbers(card.file, [row[:1] for row in card.rows], card.lines, int)
    return labels, numbers(card.file, rows, card.lines, float).reshape(-1, 3)


def _place(points: Floats, instance: _Card | None) -> Floats:
    """Points moved by an instance's translation, then its rotation about an axis."""
    if instance is None or not instance.rows:
        return points
    values = numbers(instance.file, instance.rows, instance.lines, float)
    if len(values) not in (2, 3, 10):
        raise instance.error("expected a translation of 3 numbers, then a rotation of 7")
    points = points + np.append(values, 0)[:3]
    if len(values) < 10:
        return points
    from scipy.spatial.transform import Rotation

    axis = values[6:9] - values[3:6]
    turn = Rotation.from_rotvec(values[9] * axis / np.linalg.norm(axis), degrees=True)
    return turn.apply(points - values[3:6]) + values[3:6]


def _elements(card: _Card, nodes: dict[int, int]) -> tuple[str, Ints, Ints]:
    name = card.option("type").upper()
    if re.match(_NO_VOLUME, name):
        labels = numbers(card.file, [row[:1] for row in card.rows], card.lines, int)
        return "vertex", labels, np.zeros((len(labels), 1), int)
    for pattern, kinds in _FAMILIES:
        match = re.match(pattern, name)
        width = int(match[match.lastindex or 1].replace("65", "6")) if match else 0
        if width in kinds:
            break
    else:
        raise card.error(f"element type {name} is not supported; use solid, plane or shell types")
    flat = numbers(card.file, card.rows, card.lines, int)
    ends = np.cumsum([0] + [len(row) for row in card.rows])
    broken = np.setdiff1d(np.arange(0, len(flat) + width + 1, width + 1), ends)
    if len(broken):
        row = min(int(np.searchsorted(ends, broken[0])), len(card.rows)) - 1
        raise card.error(f"a {name} element needs {width} nodes; is the file cut short?", row)
    table = flat.reshape(-1, width + 1)
    corners = np.array([nodes.get(label, -1) for label in table[:, 1:].ravel().tolist()], int)
    if (corners < 0).any():
        element, column = divmod(int(corners.argmin()), width)
        row = int(np.searchsorted(ends, element * (width + 1)))
        raise card.error(f"no node {table[element, column + 1]} is defined; mend the element", row)
    corners = corners.reshape(-1, width)
    middle_last = corners[:, [0, 2, 1]] if (kinds[width], width) == ("line", 3) else corners
    return kinds[width], table[:, 0], middle_last


def _members(card: _Card, scope: str, owner: _Labels) -> list[int]:
    if card.keyword == "nset" and "elset" in card.options:
        raise card.error("a node set made from an element set is not supported; list its nodes")
    found: list[int] = []
    for k, row in enumerate(card.rows):
        if "generate" not in card.options:
            found += [n for word in row if word for n in owner.find(card, k, scope, word)]
            continue
        first, last, step, *_ = [*numbers(card.file, [row], card.lines[k : k + 1], int), 1, 0, 0]
        if len(row) not in (2, 3) or step < 1 or last < first:
            raise card.error("expected first, last, step, in rising order", k)
        owner.find(card, k, scope, str(first))
        owner.find(card, k, scope, str(last - (last - first) % step))
        known = owner.numbers[scope]
        found += [n for i, n in known.items() if first <= i <= last and (i - first) % step == 0]
    return found


def _surface(
    card: _Card, scope: str, nodes: _Labels, elements: _Labels, blocks: list[tuple[str, Ints]]
) -> None:
    """Add a *Surface as a set; the element faces that it lists become cells of their own."""
    name, kind = card.option("name"), card.options.get("type", "element").lower()
    if kind not in ("node", "element") or "combine" in card.options:
        return  # rigid tools and derived surfaces mark no faces of the mesh
    owner = nodes if kind == "node" else elements
    by_side: dict[int, list[int]] = defaultdict(list)
    for k, row in enumerate(card.rows):
        side = re.fullmatch(r"S([1-6])", row[-1].upper()) if row[1:] and kind == "element" else None
        by_side[int(side[1]) if side else 0] += owner.find(card, k, scope, row[0])
    owner.add(scope, name, by_side.pop(0, []))
    start = 0
    for cell, corners in list(blocks):
        for number, members in by_side.items():
            rows = np.array(members, int) - start
            rows = rows[(rows >= 0) & (rows < len(corners))]
            if len(rows) and number > len(FACES.get(cell, ())):
                raise card.error(f"a {cell} has no face S{number}; mend the surface")
            if len(rows):
                face = [int(corner) for corner in FACES[cell][number - 1]]
                blocks.append((_SHEET.get(len(face), "line"), corners[rows][:, face]))
                elements.add(scope, name, list(range(elements.count, elements.count + len(rows))))
                elements.count += len(rows)
        start += len(corners)
