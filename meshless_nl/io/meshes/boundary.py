"""The boundary facets that a mesh file's cells imply, and the facets that each set names."""

from typing import NamedTuple

import numpy as np

from ...geometry.mending.shells import first_copies, row_numbers
from ...geometry.mending.topology import collapsed
from ...geometry.surface import area_vectors, dot
from ...runtime.arrays import Floats, Ints, Mask
from .cells import MeshCells, cell_dimension, corner_count, faces_of
from .faces import Faces, face_identities, split_faces, take_face


class Boundary(NamedTuple):
    vertices: Floats  # (V, 3)
    facets: Ints  # (F, dimension)
    groups: dict[str, Ints]  # the facets of each set


class _Block(NamedTuple):
    """Cells of one kind."""

    kind: str
    nodes: Ints  # (n, k)
    numbers: Ints  # (n,) counted through all the file's blocks


class _OuterFaces(NamedTuple):
    """The faces of the boundary. Identities tell which of them the file lists as cells."""

    faces: list[Faces]
    identity: Ints  # of each of those faces
    listed_identity: Ints  # of each listed face


def boundary(key: str, cells: MeshCells, dimension: int) -> Boundary:
    """The boundary of the solid cells or, if there are none, the faces that the file lists.

    The facets of solid cells face away from them; those of a surface are as the file has them.
    """
    merged = first_copies(cells.points)
    solid, listed = _solids_and_faces(key, cells, merged, dimension)
    original = _first_listings(solid, cells.count)
    if solid:
        outer = _unshared_faces(solid, original, listed)
    else:
        outer = _listed_faces(listed, cells.repeated_for_sets)
    faces = outer.faces
    owner = np.concatenate([each.cell for each in faces])

    # A set of cells names the outer faces of its solids, and the faces that it lists.
    listed_cell = _joined([each.cell for each in listed])
    in_set: dict[str, Mask] = {}
    for name, members in cells.cell_sets.items():
        named = outer.listed_identity[np.isin(listed_cell, members)]
        in_set[name] = np.isin(owner, original[members]) | np.isin(outer.identity, named)

    # A set of nodes names the faces with all their corners in it. Abaqus pairs a node set with
    # the set of cells beside it, under one name: the nodes then mark the surface.
    for name, members in cells.node_sets.items():
        nodes = merged[members]
        spanned = np.concatenate([np.isin(each.corners, nodes).all(axis=1) for each in faces])
        if spanned.any() or name not in in_set:
            in_set[name] = spanned

    vertices, facets, face = split_faces(cells.points, faces)
    # A cell that names a node twice, as a wedge written as a brick does, is no fault to report.
    # A collapsed triangle of a surface is one, so it stays.
    kept = ~collapsed(facets)
    if not solid:
        is_triangle = [np.full(len(each.cell), each.corners.shape[1] == 3) for each in faces]
        kept |= np.concatenate(is_triangle)[face]
    facets = facets[kept]
    face = face[kept]

    if solid:
        facets = _facing_away(cells, vertices[:, :dimension], facets, owner[face])
    groups: dict[str, Ints] = {name: np.flatnonzero(mask[face]) for name, mask in in_set.items()}
    return Boundary(vertices, facets, groups)


def _solids_and_faces(
    key: str, cells: MeshCells, merged: Ints, dimension: int
) -> tuple[list[_Block], list[Faces]]:
    """The cells of the body's dimension, and those of one less. Repeated nodes are `merged`."""
    solid = []
    listed = []
    start = 0
    for kind, nodes in cells.blocks:
        numbers = start + np.arange(len(nodes))
        start += len(nodes)
        own_dimension = cell_dimension(key, kind, nodes)
        if own_dimension == dimension:
            solid.append(_Block(kind, merged[nodes], numbers))
        elif own_dimension == dimension - 1:
            all_corners = list(range(corner_count(kind, nodes)))
            listed.append(take_face(kind, merged[nodes], numbers, all_corners))
    return solid, listed


def _first_listings(solid: list[_Block], count: int) -> Ints:
    """(count,) the first cell with the same nodes. Gmsh 2 repeats a cell for each of its groups."""
    original = np.arange(count)
    for width in {block.nodes.shape[1] for block in solid}:
        alike = [block for block in solid if block.nodes.shape[1] == width]
        numbers = np.concatenate([block.numbers for block in alike])
        identity = row_numbers(np.sort(np.vstack([block.nodes for block in alike]), axis=1))
        _, first = np.unique(identity, return_index=True)
        original[numbers] = numbers[first][identity]
    return original


def _unshared_faces(solid: list[_Block], original: Ints, listed: list[Faces]) -> _OuterFaces:
    """The faces that belong to one solid cell only."""
    faces = []
    for kind, nodes, numbers in solid:
        first = original[numbers] == numbers
        for corners in faces_of(kind, nodes.shape[1]):
            faces.append(take_face(kind, nodes[first], numbers[first], corners))

    identities = face_identities(faces + listed)
    of_solids = identities[: len(faces)]
    uses = np.bincount(np.concatenate(of_solids))
    unshared = [uses[identity] == 1 for identity in of_solids]
    return _OuterFaces(
        faces=[each.select(keep) for each, keep in zip(faces, unshared, strict=True)],
        identity=_joined([each[keep] for each, keep in zip(of_solids, unshared, strict=True)]),
        listed_identity=_joined(identities[len(faces) :]),
    )


def _listed_faces(listed: list[Faces], drop_repeats: bool) -> _OuterFaces:
    """The faces of a file that holds only a surface."""
    identity = np.concatenate(face_identities(listed))
    kept = np.full(len(identity), not drop_repeats)
    _, first = np.unique(identity, return_index=True)
    kept[first] = True

    by_block = np.split(kept, np.cumsum([len(each.cell) for each in listed])[:-1])
    faces = [each.select(keep) for each, keep in zip(listed, by_block, strict=True)]
    return _OuterFaces(faces, identity[kept], identity)


def _facing_away(cells: MeshCells, vertices: Floats, facets: Ints, owner: Ints) -> Ints:
    """The facets, turned away from the centres of the cells (F,) that own them."""
    away = vertices[facets[:, 0]]
    start = 0
    for _, nodes in cells.blocks:
        rows = np.flatnonzero((owner >= start) & (owner < start + len(nodes)))
        away[rows] -= vertices[nodes[owner[rows] - start]].mean(axis=1)
        start += len(nodes)
    inward = dot(area_vectors(vertices, facets), away) < 0
    return np.where(inward[:, None], facets[:, ::-1], facets)


def _joined(arrays: list[Ints]) -> Ints:
    """Like np.concatenate, but there may be no arrays."""
    return np.concatenate([np.empty(0, int), *arrays])
