"""The one solid that an assembly's parts make, where they overlap or lie inside each other.

Two parts that meet on a curved face divide it differently, so their facets cross and leave slivers
of air. Those are filled with what the two have in common once each is a little fatter.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...geometry.facet_joints import Joints
from ...geometry.groups import connected
from ...geometry.mending.shells import first_copies
from ...geometry.mending.topology import rows_by_label
from ...geometry.mesh import Faceted
from ...geometry.surface import area_vectors, dot, unit
from ...runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from manifold3d import Manifold

_NOISE = 1e-6  # of the coordinates, which have single precision
_SMOOTH = 0.35  # radians: facets that meet at less stand for one curved face
_MOST_GROWTH = 1e-3  # of a part's size
_MOST_PARTS = 2000


class Joined(NamedTuple):
    points: Floats
    triangles: Ints  # closed, and facing outward
    part: Ints  # (F,) the part that each triangle comes from; the count of parts, if from none
    is_filled: bool


class JoinedBody(Faceted):
    """Joined parts, named as a `Mesh` is. Mending would take their narrow facets for damage."""

    def boundary_patches(self, name: str) -> dict[str, Ints]:
        qualified = super().boundary_patches(name)
        return {name: qualified[name], **self._groups, **qualified}


def join_parts(parts: list[tuple[Floats, Ints]]) -> Joined | None:
    """The union of parts, each as points and triangles.

    None if they at most touch, or if one is not a closed solid: `Mesh` sees to those.
    """
    if len(parts) > _MOST_PARTS or not all((np.abs(points) < 1e60).all() for points, _ in parts):
        return None
    by_part = [_bodies(*part) for part in parts]
    bodies = [body for own in by_part for body in own]
    joined = _join_bodies(bodies) if 1 < len(bodies) <= _MOST_PARTS else None
    if joined is None:
        return None
    owner = np.repeat(np.arange(len(parts) + 1), [*map(len, by_part), 1])
    return joined._replace(part=owner[joined.part])


def _bodies(points: Floats, triangles: Ints) -> list[tuple[Floats, Ints]]:
    """A part's separate shells, with repeated points merged. A part with a cavity stays whole."""
    triangles = first_copies(points)[triangles]
    joints = Joints.of(triangles)
    paired = np.flatnonzero(joints.uses[joints.number] == 2)  # two bodies may share an edge
    twins = joints.facet[paired[np.argsort(joints.number[paired])]].reshape(-1, 2)
    shell = connected(len(triangles), twins[:, 0], twins[:, 1])
    volumes = np.bincount(shell, np.linalg.det(points[triangles] - points.mean(axis=0)))
    if len(volumes) > _MOST_PARTS or (volumes <= 0).any():
        return [(points, triangles)]
    each = [np.unique(triangles[rows], return_inverse=True) for rows in rows_by_label(shell)]
    return [(points[used], corners.reshape(-1, 3)) for used, corners in each]


def _join_bodies(parts: list[tuple[Floats, Ints]]) -> Joined | None:
    noise = _NOISE * max(np.abs(points).max() for points, _ in parts)
    pairs = _near_pairs(parts, noise)
    if not pairs or not all(_is_closed(triangles) for _, triangles in parts):
        return None
    from manifold3d import Manifold, OpType

    first_id = Manifold.reserve_ids(len(parts))
    solids = [_solid(*part, first_id + k) for k, part in enumerate(parts)]
    if any(solid.volume() <= 0 for solid in solids):
        return None
    if not any(_is_thick(solids[a] ^ solids[b], noise / 100) for a, b in pairs):
        return None

    fillers = []
    if any(_chord_gap(*part) > noise for part in parts):
        fat = [_solid(_grown(*part, noise), part[1], first_id + k) for k, part in enumerate(parts)]
        fillers = [
            fat[a] ^ fat[b] ^ Manifold.batch_hull([solids[a], solids[b]])
            for a, b in pairs
            if solids[a].min_gap(solids[b], 2 * noise) <= noise
        ]
    mesh = Manifold.batch_boolean(solids + fillers, OpType.Add).to_mesh64()
    numbers = np.array(mesh.run_original_id, int) - first_id
    numbers[(numbers < 0) | (numbers > len(parts))] = len(parts)
    part = np.repeat(numbers, np.diff(np.array(mesh.run_index, int)) // 3)
    points = np.array(mesh.vert_properties)[:, :3]
    return Joined(points, np.array(mesh.tri_verts, int), part, is_filled=bool(fillers))


def _near_pairs(parts: list[tuple[Floats, Ints]], noise: float) -> list[list[int]]:
    """The pairs of parts whose bounding boxes meet."""
    low = np.array([points.min(axis=0) for points, _ in parts])
    high = np.array([points.max(axis=0) for points, _ in parts])
    reaches = (low[:, None] <= high + noise).all(axis=2)
    pairs: list[list[int]] = np.argwhere(np.triu(reaches & reaches.T, 1)).tolist()
    return pairs


def _is_closed(triangles: Ints) -> bool:
    """Whether each edge is run through once in each direction."""
    count = triangles.max() + 1
    following = np.roll(triangles, 1, axis=1)
    forth = np.unique(triangles * count + following)
    back = np.unique(following * count + triangles)
    is_simple = len(forth) == triangles.size and (triangles != following).all()
    return bool(is_simple and np.array_equal(forth, back))


def _solid(points: Floats, triangles: Ints, number: int) -> "Manifold":
    """A solid whose triangles keep its `number` through booleans."""
    from manifold3d import Manifold, Mesh64

    mesh = Mesh64(
        np.ascontiguousarray(points),
        np.ascontiguousarray(triangles, np.uint64),
        run_index=np.array([0, triangles.size], np.uint64),
        run_original_id=np.array([number], np.uint32),
    )
    return Manifold(mesh)


def _is_thick(solid: "Manifold", thickness: float) -> bool:
    return bool(solid.volume() > thickness * solid.surface_area())


def _grown(points: Floats, triangles: Ints, noise: float) -> Floats:
    """The points, moved outward by more than the facets fall short of the true faces."""
    import igl

    size = np.ptp(points, axis=0).max()
    growth = min(4 * _chord_gap(points, triangles), _MOST_GROWTH * size) + 2 * noise
    weighting = igl.PER_VERTEX_NORMALS_WEIGHTING_TYPE_ANGLE
    return points + growth * np.nan_to_num(igl.per_vertex_normals(points, triangles, weighting))


def _chord_gap(points: Floats, triangles: Ints) -> float:
    """The largest distance of a closed surface's facets from the curved faces they stand for."""
    edges = np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2)
    twins = np.lexsort(np.sort(edges, axis=1).T).reshape(-1, 2)
    facets = twins // 3
    areas = area_vectors(points, triangles)
    normals = unit(areas)
    angles = np.arccos(np.clip(dot(normals[facets[:, 0]], normals[facets[:, 1]]), -1, 1))

    ends = points[edges[twins[:, 0]]]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    widths = 2 * np.linalg.norm(areas, axis=1)[facets].min(axis=1) / lengths
    return float(np.max(widths * angles / 8, where=(angles < _SMOOTH) & (lengths > 0), initial=0))
