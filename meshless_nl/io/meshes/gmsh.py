"""The physical groups of Gmsh files, which meshio reads only in part."""

import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .numbers import line_at, parse_floats

if TYPE_CHECKING:
    import meshio

EntityGroups = dict[tuple[int, int], list[int]]
"""The physical groups of each entity, by its dimension and tag."""

_ENTITIES = ("point", "curve", "surface", "volume")
# From Gmsh's node order to VTK's, for the two types that meshio leaves as they are.
_NODE_ORDER = {
    "wedge18": [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16],
    "pyramid14": [0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12, 13],
}


def take_entities(path: Path, text: str) -> tuple[str, EntityGroups | None]:
    """The text without its $Entities, and their groups; None unless the version is 4.1.

    meshio fails when only some entities are in a group, and keeps one group for each.
    """
    _check_sections(path, text)
    entities = re.search(r"(?ms)^\$Entities\n(.*?)\n\$EndEntities\n", text)
    if not entities or not re.search(r"\$MeshFormat\n4\.1", text):
        return text, None

    first = line_at(text, entities.start(1))
    rows = [line.split() for line in entities[1].split("\n")]
    values = parse_floats(str(path), rows, range(first, first + len(rows)))
    try:
        groups = _entity_groups(values.tolist())
    except IndexError:
        raise InputError(
            f"{path}, line {first}: $Entities is incomplete; export it again"
        ) from None
    return text[: entities.start()] + text[entities.end() :], groups


def name_groups(mesh: "meshio.Mesh", groups: EntityGroups | None) -> None:
    """Make the physical groups the `cell_sets`. One without a name is called curve6, say."""
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}
    sets: dict[str, list[Ints]] = defaultdict(lambda: [np.empty(0, int) for _ in mesh.cells])
    sets.update({name: rows for name, rows in mesh.cell_sets.items() if name in mesh.field_data})

    block_tags = mesh.cell_data.get("gmsh:physical" if groups is None else "gmsh:geometrical", [])
    for index, (block, tags) in enumerate(zip(mesh.cells, block_tags, strict=False)):
        for tag in np.unique(tags).tolist():
            own_groups = [tag] if groups is None else groups.get((block.dim, tag), [])
            for group in filter(None, own_groups):  # 0 stands for no group
                name = names.get((block.dim, group), f"{_ENTITIES[block.dim]}{group}")
                sets[name][index] = np.flatnonzero(tags == tag)
    mesh.cell_sets = dict(sets)


def reorder_nodes(mesh: "meshio.Mesh") -> None:
    """Put the nodes of every cell in VTK's order."""
    for block in mesh.cells:
        if block.type in _NODE_ORDER:
            block.data = block.data[:, _NODE_ORDER[block.type]]


def _check_sections(path: Path, text: str) -> None:
    if "$MeshFormat" not in text:
        raise InputError(f"{path}: has no $MeshFormat; save it from Gmsh as version 2.2 or 4.1")
    sections = re.findall(r"(?m)^\$(\w+)$", text)
    for section in sections:
        if not section.startswith("End") and f"End{section}" not in sections:
            last = read_text(path).rstrip().count("\n") + 1
            raise InputError(
                f"{path}, line {last}: ${section} never ends: it is cut short; export it again"
            )


def _entity_groups(values: list[float]) -> EntityGroups:
    """Read the numbers of $Entities: a count for each dimension, then the entities in turn."""
    groups = {}
    at = len(_ENTITIES)
    for dimension, count in enumerate(values[:at]):
        for _ in range(int(count)):
            tag = int(values[at])
            at += 1 + (6 if dimension else 3)  # past the tag, and a bounding box or a position

            stop = at + 1 + int(values[at])
            groups[dimension, tag] = [abs(int(group)) for group in values[at + 1 : stop]]
            at = stop

            if dimension:
                at += 1 + int(values[at])  # past the entities that bound it
    return groups
