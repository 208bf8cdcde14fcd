"""The names by which a case knows an Abaqus model's sets and surfaces."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import warn
from ...runtime.arrays import Ints
from .abaqus_labels import SetName, Sets, joined
from .abaqus_surfaces import Surfaces
from .cells import MeshCells, corner_nodes

_Named = dict[SetName, Ints]


def add_names(path: Path, mesh: MeshCells, nodes: Sets, elements: Sets, surfaces: Surfaces) -> None:
    """Give the mesh its sets. The faces that surfaces list become cells of their own."""
    node_sets = _users(nodes)
    cell_sets = _users(elements)
    solids = list(mesh.blocks)

    for name, members in _users(surfaces.of_nodes).items():
        if name in node_sets and not np.array_equal(members, node_sets[name]):
            _step_aside(path, name, node_sets, cell_sets)
        node_sets[name] = members

    for name in _users(surfaces.of_faces):
        whole, faces = surfaces.cells(name.key)
        if name in node_sets and faces:
            agree = _same_corners(solids, faces, node_sets[name])
        elif name in cell_sets:
            agree = not faces and np.array_equal(whole, cell_sets[name])
        else:
            agree = name not in node_sets
        if not agree:
            _step_aside(path, name, node_sets, cell_sets)

        start = mesh.count
        mesh.blocks += faces
        cell_sets[name] = joined([cell_sets.get(name, whole), np.arange(start, mesh.count)])

    of_assembly = {name.name.lower() for name in [*node_sets, *cell_sets] if not name.scope}
    mesh.node_sets = _spelled(node_sets, of_assembly)
    mesh.cell_sets = _spelled(cell_sets, of_assembly)


def _users(sets: Sets) -> _Named:
    """The sets, without Abaqus's internal ones, whose names start with an underscore."""
    names = [name for name in sets.names.values() if not name.name.startswith("_")]
    return {name: sets.members(name.key) for name in names}


def _same_corners(
    blocks: list[tuple[str, Ints]], faces: list[tuple[str, Ints]], node_set: Ints
) -> bool:
    """Whether a set of nodes is the corners of the faces, mid-side nodes apart."""
    corners = joined([corner_nodes(kind, nodes).ravel() for kind, nodes in blocks])
    of_faces = np.unique(joined([nodes.ravel() for _, nodes in faces]))
    return np.array_equal(node_set[np.isin(node_set, corners)], of_faces)


def _step_aside(path: Path, name: SetName, node_sets: _Named, cell_sets: _Named) -> None:
    """Rename the sets that have the name of a surface, but are another place."""
    renamed = SetName(name.scope, f"{name.name}.set")
    for sets in (node_sets, cell_sets):
        if name in sets:
            sets[renamed] = sets.pop(name)
    warn(
        f"{path}: a surface and a set that differ are both named {name.name!r}: that name selects "
        f"the surface, and {renamed.name!r} the set"
    )


def _spelled(sets: _Named, of_assembly: set[str]) -> dict[str, Ints]:
    """An instance's set is INSTANCE.SET. SET is the assembly's, or else that of every instance."""
    pieces = defaultdict(list)
    for name, members in sets.items():
        if not name.scope or name.name.lower() not in of_assembly:
            pieces[name.name].append(members)
    bare = {name: joined(each) for name, each in pieces.items()}
    qualified = {f"{name.scope}.{name.name}": each for name, each in sets.items() if name.scope}
    return bare | {name: members for name, members in qualified.items() if name not in bare}
