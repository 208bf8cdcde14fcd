"""The cells of a mesh file, and the named boundary facets that they imply."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...geometry.mending.shells import first_copies, row_numbers
from ...geometry.mending.topology import collapsed
from ...geometry.surface import area_vectors, dot
from ...runtime.arrays import Floats, Ints

# Corners of each face, in the order of Abaqus's S1, S2, ...
FACES = {
    "tetra": ["012", "031", "132", "230"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
    "wedge": ["012", "354", "0143", "1254", "2035"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
}
# The edges whose mid-side nodes follow the corners, in VTK's order.
_EDGES = {
    "line": "01",
    "triangle": "01 12 02",
    "quad": "01 12 23 03",
    "tetra": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37",
    "wedge": "01 12 02 34 45 35 03 14 25",
    "pyramid": "01 12 23 03 04 14 24 34",
}
# Dimension, corners, and the node counts of the quadratic forms.
_KINDS = {
    "vertex": (0, 1, ()),
    "line": (1, 2, (3,)),
    "triangle": (2, 3, (6, 7)),
    "quad": (2, 4, (8, 9)),
    "tetra": (3, 4, (10,)),
    "hexahedron": (3, 8, (20, 24, 27)),
    "wedge": (3, 6, (15, 18)),
    "pyramid": (3, 5, (13, 14)),
}


@dataclass
class MeshCells:
    """points (V, 3); blocks of (kind, nodes (n, k)); sets of nodes, and of cells counted through
    the blocks. A kind is meshio's name without its node count."""

    points: Floats
    blocks: list[tuple[str, Ints]]
    cell_sets: dict[str, Ints] = field(default_factory=dict)
    node_sets: dict[str, Ints] = field(default_factory=dict)
    repeated_for_sets: bool = False  # the format may list a cell once for each set that it is in


@dataclass
class _Faces:
    corners: Ints  # (n, k)
    middles: Ints  # (n, k) mid-side nodes, (n, 1) on a segment, (n, 0) if straight
    cell: Ints  # (n,)


def cell_dimension(key: str, kind: str, nodes: Ints) -> int:
    if kind == "polygon":
        return 2
    if kind not in _KINDS or nodes.shape[1] not in (_KINDS[kind][1], *_KINDS[kind][2]):
        raise InputError(
            f"{key}: {kind} cells of {nodes.shape[-1]} nodes are not supported; save the mesh with "
            "linear or quadratic triangles, quadrilaterals, tetrahedra, hexahedra, wedges, pyramids"
        )
    return _KINDS[kind][0]


def corner_nodes(kind: str, nodes: Ints) -> Ints:
    """(n, corners) the cells (n, k) without their mid-side nodes."""
    return nodes if kind == "polygon" else nodes[:, : _KINDS[kind][1]]


def boundary(key: str, cells: MeshCells, dimension: int) -> tuple[Floats, Ints, dict[str, Ints]]:
    """Vertices (V, 3), boundary facets (F, dimension), and each set's facets.

    The facets of solid cells face away from them; those of a surface are as the file has them.
    """
    solid, listed, start = [], [], 0
    merged = first_copies(cells.points)
    for kind, nodes in cells.blocks:
        numbers = start + np.arange(len(nodes))
        start += len(nodes)
        if cell_dimension(key, kind, nodes) == dimension:
            solid.append((kind, merged[nodes], numbers))
        elif cell_dimension(key, kind, nodes) == dimension - 1:
            whole = list(range(nodes.shape[1] if kind == "polygon" else _KINDS[kind][1]))
            listed.append(_face(kind, merged[nodes], numbers, whole))

    twin = np.arange(start)  # Gmsh 2 repeats a cell for each physical group that it is in
    for width in {nodes.shape[1] for _, nodes, _ in solid}:
        alike = [block for block in solid if block[1].shape[1] == width]
        numbers = np.concatenate([block[2] for block in alike])
        same = row_numbers(np.sort(np.vstack([block[1] for block in alike]), axis=1))
        twin[numbers] = numbers[np.unique(same, return_index=True)[1]][same]
    faces = [
        _face(kind, nodes[twin[numbers] == numbers], numbers[twin[numbers] == numbers], corners)
        for kind, nodes, numbers in solid
        for corners in _faces_of(kind, nodes.shape[1])
    ]
    identity = _identities(faces + listed)
    if solid:
        uses = np.bincount(np.concatenate(identity[: len(faces)]))
        outer = [uses[each] == 1 for each in identity[: len(faces)]]
        listed_identity = np.concatenate([np.empty(0, int), *identity[len(faces) :]])
    else:
        faces, listed_identity = listed, np.concatenate(identity)
        first = np.full(len(listed_identity), not cells.repeated_for_sets)
        first[np.unique(listed_identity, return_index=True)[1]] = True
        outer = np.split(first, np.cumsum([len(each) for each in identity])[:-1])
    listed_cell = np.concatenate([np.empty(0, int), *(each.cell for each in listed)])
    own = np.concatenate([each[keep] for each, keep in zip(identity, outer, strict=False)])
    faces = [
        _Faces(each.corners[keep], each.middles[keep], each.cell[keep])
        for each, keep in zip(faces, outer, strict=True)
    ]
    owner = np.concatenate([each.cell for each in faces])

    chosen = {}
    for name, members in cells.cell_sets.items():
        named = listed_identity[np.isin(listed_cell, members)]
        chosen[name] = np.isin(owner, twin[members]) | np.isin(own, named)
    for name, members in cells.node_sets.items():
        within = np.concatenate([np.isin(f.corners, merged[members]).all(axis=1) for f in faces])
        # Abaqus pairs a node set with the set of cells beside it: the nodes mark the surface.
        chosen[name] = within if within.any() else chosen.get(name, within)
    vertices, facets, parent = _simplices(cells.points, faces)
    # A cell that names a node twice, as a wedge written as a brick does, is no fault to report.
    triangles = np.concatenate([np.full(len(f.cell), f.corners.shape[1] == 3) for f in faces])
    kept = ~collapsed(facets) | (triangles[parent] & (not solid))
    facets = facets[kept]
    parent = parent[kept]
    if solid:
        facets = _facing_away(cells, vertices[:, :dimension], facets, owner[parent])
    return vertices, facets, {name: np.flatnonzero(mask[parent]) for name, mask in chosen.items()}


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


def _faces_of(kind: str, width: int) -> list[list[int]]:
    if kind == "polygon":
        return [[k, (k + 1) % width] for k in range(width)]
    return [[int(corner) for corner in face] for face in FACES[kind]]


def _face(kind: str, nodes: Ints, numbers: Ints, corners: list[int]) -> _Faces:
    middles = []
    if kind != "polygon" and nodes.shape[1] > _KINDS[kind][1]:
        ends = corners[1:] + corners[:1] if len(corners) > 2 else corners[1:]
        edges = [f"{min(pair)}{max(pair)}" for pair in zip(corners, ends, strict=False)]
        middles = [_KINDS[kind][1] + _EDGES[kind].split().index(edge) for edge in edges]
    return _Faces(nodes[:, corners], nodes[:, middles], numbers)


def _identities(faces: list[_Faces]) -> list[Ints]:
    """A number for each face, shared by faces with the same corners, collapsed ones included."""
    sizes = [len(each.cell) for each in faces]
    width = max(each.corners.shape[1] for each in faces)
    keys = np.full((sum(sizes), min(width, 4)), -1, dtype=np.int32)
    for each, stop in zip(faces, np.cumsum(sizes), strict=True):
        corners = np.sort(each.corners, axis=1)
        corners[:, 1:][corners[:, 1:] == corners[:, :-1]] = -1
        corners = np.sort(corners, axis=1)[:, ::-1][:, :4]  # four corners tell polygons apart
        keys[stop - len(corners) : stop, : corners.shape[1]] = corners
    return np.split(row_numbers(keys), np.cumsum(sizes)[:-1])


def _simplices(points: Floats, faces: list[_Faces]) -> tuple[Floats, Ints, Ints]:
    """Vertices, segments or triangles through all the faces' nodes, and the face of each."""
    facets, parent, start = [], [], 0
    for each in faces:
        (count, width), corners, middles = each.corners.shape, each.corners, each.middles
        if middles.shape[1] == 0:
            pieces = corners[:, None, :] if width <= 3 else _triangulate(points, corners)
        elif width == 2:
            pieces = np.hstack([corners, middles])[:, [[0, 2], [2, 1]]]
        else:
            tips = np.stack([corners, middles, np.roll(middles, 1, axis=1)], axis=2)
            core = middles[:, None, :]
            if width == 4:  # the centre of the serendipity surface
                centres = points[middles].sum(axis=1) / 2 - points[corners].sum(axis=1) / 4
                hub = np.repeat(len(points) + np.arange(count), 4).reshape(-1, 4)
                core = np.stack([hub, np.roll(middles, 1, axis=1), middles], axis=2)
                points = np.vstack([points, centres])
            pieces = np.concatenate([tips, core], axis=1)
        facets.append(pieces.reshape(-1, pieces.shape[2]))
        parent.append(np.repeat(start + np.arange(count), pieces.shape[1]))
        start += count
    return points, np.vstack(facets), np.concatenate(parent)


def _triangulate(points: Floats, polygons: Ints) -> Ints:
    """(n, k - 2, 3) triangles of polygons (n, k): fans, unless a fan would fold or be flat."""
    width = polygons.shape[1]
    fans = polygons[:, [[0, k, k + 1] for k in range(1, width - 1)]]
    a, b, c = (points[fans[:, :, k]] for k in range(3))
    areas = np.cross(b - a, c - a)
    normal = areas.sum(axis=1)
    folded = dot(areas, normal[:, None]) < 1e-12 * dot(normal, normal)[:, None]
    folded &= ~collapsed(fans.reshape(-1, 3)).reshape(folded.shape)
    for row in np.flatnonzero(folded.any(axis=1)):
        import shapely

        flat = np.delete(points[polygons[row]], np.abs(normal[row]).argmax(), axis=1)
        if shapely.Polygon(flat).is_valid:
            pieces = shapely.constrained_delaunay_triangles(shapely.Polygon(flat))
            corners = shapely.get_coordinates(pieces).reshape(-1, 4, 1, 2)[:, :3]
            found = polygons[row][(corners == flat).all(axis=3).argmax(axis=2)]
            fans[row] = polygons[row, 0]  # any that are left over collapse, and are dropped
            fans[row, : len(found)] = found
    return fans
