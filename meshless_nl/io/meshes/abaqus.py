"""Abaqus input files: nodes, elements, sets and surfaces.

meshio's reader knows few of the thermal and plane element types, and no assemblies.
"""

from pathlib import Path

import numpy as np

from ...errors import warn
from ...runtime.arrays import Floats, Ints
from .abaqus_cards import Card, read_cards
from .abaqus_elements import Elements, nodes_of, read_elements
from .abaqus_labels import Labels, SetName, joined
from .abaqus_names import add_names
from .abaqus_nodes import node_positions
from .abaqus_parts import PlacedCard, place_parts
from .abaqus_surfaces import Surfaces
from .cells import MeshCells

_REFERENCE_POINTS = 5  # this many nodes may be in no element without a warning


def read_abaqus(path: Path) -> MeshCells:
    model = _Model(place_parts(read_cards(path)))
    points = model.read_nodes()
    blocks = model.read_elements()
    model.read_sets(blocks)
    surfaces = model.read_surfaces(blocks)

    if blocks:
        _mention_unused(path, model, blocks)
    mesh = MeshCells(points, [(block.kind, block.nodes) for block in blocks])
    add_names(path, mesh, model.nodes.sets, model.elements.sets, surfaces)
    return mesh


class _Model:
    """Reads the cards in four passes, so that each may use what any card of an earlier one says."""

    def __init__(self, cards: list[PlacedCard]) -> None:
        self._cards = cards
        heads = (card for card, _, _ in cards if card.keyword == "assembly")
        assembly = next((head.options.get("name", "") for head in heads), "")
        self.nodes = Labels("node", assembly)
        self.elements = Labels("element", assembly)
        self._own_sets: dict[int, tuple[Labels, SetName, Ints]] = {}  # by the card's place

    def read_nodes(self) -> Floats:
        points: list[Floats] = [np.empty((0, 3))]
        systems: dict[str, Card] = {}  # the *System in force in each scope
        for place, (card, scope, instance) in enumerate(self._cards):
            if card.keyword == "system":
                systems[scope] = card
            elif card.keyword == "node":
                self._define(place, self.nodes, card.labels(), card.options.get("nset"))
                points.append(node_positions(card, systems.get(scope), instance))
        self.nodes.close()
        return np.vstack(points)

    def read_elements(self) -> list[Elements]:
        blocks = []
        for place, (card, scope, _) in enumerate(self._cards):
            if card.keyword == "element":
                labels, block = read_elements(card, scope, self.nodes, self.elements.count)
                self._define(place, self.elements, labels, card.options.get("elset"))
                blocks.append(block)
        self.elements.close()
        return blocks

    def read_sets(self, blocks: list[Elements]) -> None:
        """In the file's order: a set that lists another takes what that one holds so far."""
        for place, (card, scope, _) in enumerate(self._cards):
            if place in self._own_sets:
                owner, name, members = self._own_sets[place]
                owner.sets.add(name, members)
            elif card.keyword in ("nset", "elset"):
                owner = self.nodes if card.keyword == "nset" else self.elements
                name = SetName(scope, card.option(card.keyword))
                member_scope = card.options.get("instance", scope)
                members = owner.listed(card, member_scope)
                if card.keyword == "nset" and "elset" in card.options:
                    source = self.elements.find(card, None, member_scope, card.option("elset"))
                    members = np.union1d(members, nodes_of(blocks, source, self.nodes))
                owner.sets.add(name, members)

    def read_surfaces(self, blocks: list[Elements]) -> Surfaces:
        surfaces = Surfaces(self.nodes, self.elements, blocks)
        for card, scope, _ in self._cards:
            if card.keyword == "surface":
                surfaces.read(card, scope)
        return surfaces

    def _define(self, place: int, owner: Labels, labels: Ints, set_name: str | None) -> None:
        card, scope, _ = self._cards[place]
        indices = owner.define(card, scope, labels)
        if set_name:
            name = SetName(scope, set_name)
            owner.card_sets.add(name, indices)
            self._own_sets[place] = (owner, name, indices)


def _mention_unused(path: Path, model: _Model, blocks: list[Elements]) -> None:
    used = np.unique(joined([block.nodes.ravel() for block in blocks]))
    unused = model.nodes.count - len(used)
    if unused > _REFERENCE_POINTS:
        warn(f"{path}: {unused} nodes are in no element; is the file cut short?")
