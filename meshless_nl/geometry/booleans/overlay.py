"""Unions, differences and intersections of facet surfaces of about unit size."""

from collections.abc import Callable
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..surface import Surface, area_vectors, nearest_facet

# Steps applied in order: an operation (+, - or &) with a part's number or another tree.
Tree: TypeAlias = "list[tuple[str, int | Tree]]"


def overlay(tree: Tree, parts: list[Surface], tolerance: float) -> tuple[Floats, Ints, Ints]:
    """Vertices, facets and, for each facet, one in its plane among all the parts' facets."""
    dimension = parts[0].vertices.shape[1]
    if dimension == 3:
        return _solids(tree, parts, tolerance)
    vertices, facets = _intervals(tree, parts) if dimension == 1 else _areas(tree, parts, tolerance)
    starts = np.cumsum([0] + [len(part.vertices) for part in parts])
    every = np.vstack([part.facets + start for part, start in zip(parts, starts, strict=False)])
    corners = np.vstack([part.vertices for part in parts])
    return vertices, facets, nearest_facet(corners, every, vertices[facets].mean(axis=1))[1]


def _evaluate(tree: Tree, solids: list[Any], apply: Callable[[str, Any, Any], Any]) -> Any:
    def union(terms: list[Any]) -> Any:
        half = len(terms) // 2
        return apply("+", union(terms[:half]), union(terms[half:])) if half else terms[0]

    result = None
    for operation, steps in groupby(tree, key=lambda step: step[0]):
        terms = [solids[t] if isinstance(t, int) else _evaluate(t, solids, apply) for _, t in steps]
        # Joining a run of holes in pairs first keeps the cost near linear in their number.
        for term in terms if operation == "&" else [union(terms)]:
            result = term if result is None else apply(operation, result, term)
    return result


def _intervals(tree: Tree, parts: list[Surface]) -> tuple[Floats, Ints]:
    ends = np.unique(np.vstack([part.vertices for part in parts]))
    middles = (ends[1:] + ends[:-1]) / 2
    covered = [np.searchsorted(np.sort(part.vertices[:, 0]), middles) % 2 == 1 for part in parts]
    inside = _evaluate(
        tree, covered, lambda op, a, b: a | b if op == "+" else a & (b if op == "&" else ~b)
    )
    vertices = ends[np.diff(inside, prepend=False, append=False)]
    return vertices[:, None], np.arange(len(vertices))[:, None]


def enclosed_area(vertices: Floats, segments: Ints) -> Any:
    """The shapely area inside closed loops of segments."""
    import shapely

    lines = shapely.linestrings(vertices[segments])
    ends = np.unique(vertices[segments.ravel()], axis=0)
    if len(ends) >= len(segments):
        return shapely.build_area(shapely.multilinestrings(lines))
    # Loops that touch can ring a void, which `build_area` would fill: count crossings instead.
    faces = shapely.get_parts(shapely.polygonize(lines))
    starts = shapely.get_coordinates(shapely.point_on_surface(faces))
    stops = np.column_stack([np.full(len(starts), ends[:, 0].max()), starts[:, 1]])
    rays = shapely.linestrings(np.stack([starts, stops], axis=1))
    face, line = shapely.STRtree(lines).query(rays, predicate="intersects")
    above = vertices[segments[line], 1] > starts[face, 1:]
    crossings = np.bincount(face[above[:, 0] != above[:, 1]], minlength=len(faces))
    return shapely.union_all(faces[crossings % 2 == 1])


def outline(area: Any) -> tuple[Floats, Ints]:
    """Vertices and segments of a shapely area, with the area on their left."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    vertices, number = np.unique(points, axis=0, return_inverse=True)
    number = number.ravel()
    segments = np.column_stack([number[:-1], number[1:]])[ring[:-1] == ring[1:]]
    return vertices, segments[segments[:, 0] != segments[:, 1]]


def _areas(tree: Tree, parts: list[Surface], tolerance: float) -> tuple[Floats, Ints]:
    import shapely

    def meet(area: Any, other: Any) -> Any:
        """`area` with a vertex wherever one of `other` lies on its edge: flush slanted edges."""
        edge = area.boundary
        shapely.prepare(edge)
        corners = shapely.points(shapely.get_coordinates(other))
        touching = corners[shapely.dwithin(edge, corners, 4 * tolerance)]
        if len(touching) == 0:
            return area
        return shapely.snap(area, shapely.multipoints(touching), 4 * tolerance)

    def apply(operation: str, first: Any, second: Any) -> Any:
        first = meet(first, second)
        act = {"+": shapely.union, "-": shapely.difference, "&": shapely.intersection}[operation]
        pieces = shapely.get_parts(act(first, meet(second, first)))
        return shapely.MultiPolygon(list(pieces[pieces_with_area(pieces)]))

    def pieces_with_area(pieces: Any) -> Any:
        return shapely.area(pieces) > tolerance * shapely.length(pieces)

    areas = [enclosed_area(part.vertices, part.facets) for part in parts]
    return outline(_evaluate(tree, areas, apply))


def _solids(tree: Tree, parts: list[Surface], tolerance: float) -> tuple[Floats, Ints, Ints]:
    import manifold3d

    solids, start = [], 0
    for part in parts:
        # Facets of one patch and plane are one face, which lets needless vertices be dropped.
        height = np.einsum("ij,ij->i", part.normals, part.vertices[part.facets[:, 0]])
        planes = np.column_stack([part.patch, part.normals, np.round(height / (64 * tolerance))])
        _, first, face = np.unique(planes, axis=0, return_index=True, return_inverse=True)
        mesh = manifold3d.Mesh64(
            np.ascontiguousarray(part.vertices),
            np.ascontiguousarray(part.facets, dtype=np.uint64),
            face_id=(start + first[face.ravel()]).astype(np.uint64),
        )
        solids.append(manifold3d.Manifold(mesh))
        if solids[-1].status() != manifold3d.Error.NoError:
            raise InputError(
                f"body: {next(iter(part.names))!r} cannot be combined with other shapes "
                f"({solids[-1].status().name}); mend its surface or use it alone"
            )
        start += len(part.facets)
    solid = _evaluate(
        tree, solids, lambda op, a, b: a + b if op == "+" else a - b if op == "-" else a ^ b
    )
    if solid.volume() <= tolerance * solid.surface_area():
        return np.empty((0, 3)), np.empty((0, 3), int), np.empty(0, int)
    mesh = solid.to_mesh64()
    vertices = np.array(mesh.vert_properties)[:, :3]
    facets, source = np.array(mesh.tri_verts, dtype=np.int64), np.array(mesh.face_id, np.int64)
    keep = area_vectors(vertices, facets).any(axis=1)
    return vertices, facets[keep], source[keep]
