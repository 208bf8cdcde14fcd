"""Unions, differences and intersections of facet surfaces of about unit size."""

from collections.abc import Callable
from itertools import groupby
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints, Mask
from ..surface import Surface, area_vectors, nearest_facet
from .parts import TracedFacets

if TYPE_CHECKING:
    import manifold3d
    import shapely

# Steps applied in order: an operation (+, - or &) with a part's number or another tree.
Tree: TypeAlias = "list[tuple[str, int | Tree]]"

_Operand = TypeVar("_Operand")


def overlay(tree: Tree, parts: list[Surface], tolerance: float) -> TracedFacets:
    """The facets of the result, each traced to one in its plane among all the parts' facets."""
    dimension = parts[0].vertices.shape[1]
    if dimension == 3:
        return _solids(tree, parts, tolerance)
    if dimension == 2:
        vertices, facets = _areas(tree, parts, tolerance)
    else:
        vertices, facets = _intervals(tree, parts)

    starts = np.cumsum([0] + [len(part.vertices) for part in parts])
    all_facets = np.vstack(
        [part.facets + start for part, start in zip(parts, starts, strict=False)]
    )
    all_vertices = np.vstack([part.vertices for part in parts])
    centres = vertices[facets].mean(axis=1)
    return TracedFacets(vertices, facets, nearest_facet(all_vertices, all_facets, centres).facet)


def _evaluate(
    tree: Tree, operands: list[_Operand], apply: Callable[[str, _Operand, _Operand], _Operand]
) -> _Operand:
    """The value of `tree`, where `apply(operation, first, second)` carries out one step."""

    def value(term: "int | Tree") -> _Operand:
        return operands[term] if isinstance(term, int) else _evaluate(term, operands, apply)

    def union(terms: list[_Operand]) -> _Operand:
        half = len(terms) // 2
        return apply("+", union(terms[:half]), union(terms[half:])) if half else terms[0]

    result: _Operand | None = None
    for operation, steps in groupby(tree, key=lambda step: step[0]):
        terms = [value(term) for _, term in steps]
        if operation != "&":
            # Joining a run of holes in pairs first keeps the cost near linear in their number.
            terms = [union(terms)]
        for term in terms:
            result = term if result is None else apply(operation, result, term)
    assert result is not None, "a tree has at least one step"
    return result


def _intervals(tree: Tree, parts: list[Surface]) -> tuple[Floats, Ints]:
    """The boolean in 1D, decided at the middle of each stretch between two ends."""

    def apply(operation: str, first: Mask, second: Mask) -> Mask:
        if operation == "+":
            return first | second
        return first & second if operation == "&" else first & ~second

    ends = np.unique(np.vstack([part.vertices for part in parts]))
    middles = (ends[1:] + ends[:-1]) / 2
    covered = [np.searchsorted(np.sort(part.vertices[:, 0]), middles) % 2 == 1 for part in parts]
    inside = _evaluate(tree, covered, apply)
    vertices = ends[np.diff(inside, prepend=False, append=False)]
    return vertices[:, None], np.arange(len(vertices))[:, None]


def enclosed_area(vertices: Floats, segments: Ints) -> "shapely.Geometry":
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


def outline(area: "shapely.Geometry") -> tuple[Floats, Ints]:
    """Vertices and segments of a shapely area, with the area on their left."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    vertices, number = np.unique(points, axis=0, return_inverse=True)
    number = number.ravel()
    segments = np.column_stack([number[:-1], number[1:]])[ring[:-1] == ring[1:]]
    return vertices, segments[segments[:, 0] != segments[:, 1]]


def _areas(tree: Tree, parts: list[Surface], tolerance: float) -> tuple[Floats, Ints]:
    """The boolean in 2D, by shapely."""
    import shapely

    def with_contacts(area: "shapely.Geometry", other: "shapely.Geometry") -> "shapely.Geometry":
        """`area` with a vertex wherever one of `other` lies on its edge: flush slanted edges."""
        edge = area.boundary
        shapely.prepare(edge)
        corners = shapely.points(shapely.get_coordinates(other))
        touching = corners[shapely.dwithin(edge, corners, 4 * tolerance)]
        if len(touching) == 0:
            return area
        return shapely.snap(area, shapely.multipoints(touching), 4 * tolerance)

    def apply(
        operation: str, first: "shapely.Geometry", second: "shapely.Geometry"
    ) -> "shapely.Geometry":
        first = with_contacts(first, second)
        second = with_contacts(second, first)
        act = {"+": shapely.union, "-": shapely.difference, "&": shapely.intersection}[operation]
        pieces = shapely.get_parts(act(first, second))
        has_area = shapely.area(pieces) > tolerance * shapely.length(pieces)
        return shapely.MultiPolygon(list(pieces[has_area]))

    areas = [enclosed_area(part.vertices, part.facets) for part in parts]
    return outline(_evaluate(tree, areas, apply))


def _solids(tree: Tree, parts: list[Surface], tolerance: float) -> TracedFacets:
    """The boolean in 3D, by manifold3d."""

    def apply(
        operation: str, first: "manifold3d.Manifold", second: "manifold3d.Manifold"
    ) -> "manifold3d.Manifold":
        if operation == "+":
            return first + second
        return first - second if operation == "-" else first ^ second

    solids = []
    first_facet = 0
    for part in parts:
        solids.append(_manifold(part, first_facet, tolerance))
        first_facet += len(part.facets)

    solid = _evaluate(tree, solids, apply)
    if solid.volume() <= tolerance * solid.surface_area():
        return TracedFacets(np.empty((0, 3)), np.empty((0, 3), int), np.empty(0, int))

    mesh = solid.to_mesh64()
    vertices = np.array(mesh.vert_properties)[:, :3]
    facets = np.array(mesh.tri_verts, dtype=np.int64)
    source = np.array(mesh.face_id, dtype=np.int64)
    has_area = area_vectors(vertices, facets).any(axis=1)
    return TracedFacets(vertices, facets[has_area], source[has_area])


def _manifold(part: Surface, first_facet: int, tolerance: float) -> "manifold3d.Manifold":
    """The part as a solid whose faces carry facet numbers, counted from `first_facet`."""
    import manifold3d

    # Facets of one patch and plane are one face, which lets needless vertices be dropped.
    height = np.einsum("ij,ij->i", part.normals, part.vertices[part.facets[:, 0]])
    planes = np.column_stack([part.patch, part.normals, np.round(height / (64 * tolerance))])
    _, first, face = np.unique(planes, axis=0, return_index=True, return_inverse=True)
    mesh = manifold3d.Mesh64(
        np.ascontiguousarray(part.vertices),
        np.ascontiguousarray(part.facets, dtype=np.uint64),
        face_id=(first_facet + first[face.ravel()]).astype(np.uint64),
    )

    solid = manifold3d.Manifold(mesh)
    if solid.status() != manifold3d.Error.NoError:
        raise InputError(
            f"body: {next(iter(part.names), 'a shape')!r} cannot be combined with other shapes "
            f"({solid.status().name}); mend its surface or use it alone"
        )
    return solid
