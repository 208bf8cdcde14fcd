"""The *Surface cards of an Abaqus file, which list nodes or faces of elements."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...runtime.arrays import Ints
from .abaqus_cards import Card
from .abaqus_elements import Elements
from .abaqus_labels import Labels, SetName, Sets, joined, readings
from .cells import FACES

_SIDES = 7  # a face's code is element * _SIDES + side; side 0 is all the element's outer faces
_WHOLE = ("", "SPOS", "SNEG", "SP", "SN")
_FACE_KINDS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
_FACES = {**FACES, "line": ["0", "1"]}
_COMBINATIONS: dict[str, Callable[[Ints, Ints], Ints]] = {
    "union": np.union1d,
    "intersection": np.intersect1d,
    "difference": np.setdiff1d,
}


class SurfaceCells(NamedTuple):
    whole: Ints  # elements, which stand for their outer faces
    faces: list[tuple[str, Ints]]  # blocks of cells of their own


class Surfaces:
    """A model's surfaces. Their names are apart from those of its sets."""

    def __init__(self, nodes: Labels, elements: Labels, blocks: list[Elements]) -> None:
        self.of_nodes = Sets()
        self.of_faces = Sets()  # as codes
        self._nodes = nodes
        self._elements = elements
        self._blocks = blocks

    def read(self, card: Card, scope: str) -> None:
        name = SetName(scope, card.option("name"))
        surface_type = card.options.get("type", "element").lower()
        if "combine" in card.options or "crop" in card.options:
            self._derive(card, name)
        elif surface_type == "node":
            words = [row[0] for row in card.rows if row[0]]
            rows = [index for index, row in enumerate(card.rows) if row[0]]
            self.of_nodes.add(name, self._nodes.find_all(card, scope, words, rows))
        elif surface_type == "element":
            self.of_faces.add(name, self._listed_faces(card, scope))
        # Other types are rigid tools and cuts, which mark no faces of the mesh.

    def cells(self, key: tuple[str, str]) -> SurfaceCells:
        """The cells that stand for one of the surfaces `of_faces`."""
        element, side = np.divmod(self.of_faces.members(key), _SIDES)
        faces = []
        for number in np.unique(side[side > 0]).tolist():
            members = element[side == number]
            for block in self._blocks:
                rows = block.rows_of(members)
                if len(rows):
                    corners = [int(corner) for corner in _FACES[block.kind][number - 1]]
                    faces.append((_FACE_KINDS[len(corners)], block.nodes[rows][:, corners]))
        return SurfaceCells(element[side == 0], faces)

    def _listed_faces(self, card: Card, scope: str) -> Ints:
        rows_by_face = defaultdict(list)
        for row, words in enumerate(card.rows):
            if len(words) > 2:
                raise card.error("expected an element or a set, then a face such as S1", row)
            rows_by_face[words[1].upper() if words[1:] else ""].append(row)

        codes = []
        for face, rows in rows_by_face.items():
            words = [card.rows[row][0] for row in rows]
            if all(words):
                members = self._elements.find_all(card, scope, words, rows)
            else:  # no set means every element
                own = [block for block in self._blocks if scope in ("", block.scope)]
                members = joined([block.start + np.arange(len(block.nodes)) for block in own])
            for block in self._blocks:
                listed = block.start + block.rows_of(members)
                if len(listed) and block.kind != "vertex" and face not in ("INTERIOR", "EDGE"):
                    codes.append(listed * _SIDES + _side(card, rows[0], block, face))
                elif len(listed) and face == "EDGE":  # in a plane, these are its outer faces
                    codes.append(listed * _SIDES)
        return np.unique(joined(codes))

    def _derive(self, card: Card, name: SetName) -> None:
        """Add a surface that combines others, or say why it is left out."""
        operation = card.options.get("combine", "").lower()
        words = [word for row in card.rows for word in row if word]
        for sets in (self.of_faces, self.of_nodes):
            parts = [self._named(sets, name.scope, word) for word in words]
            known = [part for part in parts if part is not None]
            if operation not in _COMBINATIONS or not known or len(known) < len(parts):
                continue
            has_whole = sets is self.of_faces and (joined(known) % _SIDES == 0).any()
            if operation == "union" or not has_whole:
                sets.add(name, functools.reduce(_COMBINATIONS[operation], known))
                return
        if not name.name.startswith("_"):
            warn(f"{card.place()}: the derived surface {name.name!r} is left out; list its faces")

    def _named(self, sets: Sets, scope: str, word: str) -> Ints | None:
        keys = readings(scope, word, self._nodes.assembly)
        return next((sets.members(key) for key in keys if key in sets.names), None)


def _side(card: Card, row: int, block: Elements, face: str) -> int:
    """The number from 1 of a face such as S2 or E1; 0 for the whole element."""
    if face in _WHOLE:
        return 0
    match = re.fullmatch(r"(S|E|END)([1-6])", face)
    if match:
        side = int(match[2])
        if block.is_shell and match[1] == "S":  # CalculiX counts a shell's two sides first
            side = max(side - 2, 0)
        fits = {"S": True, "E": block.kind in ("triangle", "quad"), "END": block.kind == "line"}
        if fits[match[1]] and side <= len(_FACES[block.kind]):
            return side
    raise card.error(f"a {block.kind} has no face {face[:40]}; mend the surface", row)
