"""Finding a crack's tips, or the smooth stretches of its front, inside the body."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.cracks.rim import Rim
from ...geometry.surface import dot, nearest_facet
from ...runtime.arrays import Floats, Ints
from .sided_crack import SidedCrack

_STEP = 0.125  # spacings between the points of a front
_TOUCHING = 0.5  # spacings: particles cannot resolve a thinner ligament
_CORNER = np.cos(np.radians(35))


class Front(NamedTuple):
    """A tip (m = 1), or m close points in order along a smooth stretch of a front.

    points   (m, d)
    ahead    (m, d) the direction in which the crack would extend
    normal   (m, d) of the crack
    arc      (m,) the distance along the front
    length   of the stretch; 0 for a tip
    is_loop  whether it closes on itself
    """

    points: Floats
    ahead: Floats
    normal: Floats
    arc: Floats
    length: float = 0.0
    is_loop: bool = False

    def between(self, start: float, ends: Floats) -> Floats:
        """(n,) the signed distances along it from one place to others, by the shorter way."""
        half = self.length / 2
        return (ends - start + half) % self.length - half if self.is_loop else ends - start


class _Rim(NamedTuple):
    """The facets' free ends, or free edges: `ends` (E, d - 1, d), `ahead` and `normal` (E, d)."""

    ends: Floats
    ahead: Floats
    normal: Floats


def fronts_of(sided: SidedCrack) -> list[Front]:
    """In the order of their coordinates. What is on the surface or on another crack is no front."""
    rim = _rim(sided)
    if sided.domain.dimension == 2:
        fronts = list(_tips(sided, rim))
    else:
        fronts = [front for loop in _loops(rim) for front in _stretches(sided, rim, loop)]
    step = _STEP * sided.domain.spacing
    return sorted(fronts, key=lambda front: tuple(np.round(front.points.mean(axis=0) / step)))


def shared_front(first: SidedCrack, second: SidedCrack) -> Floats | None:
    """A point (d,) where two cracks end together and face the same way, so each hides the other."""
    from scipy.spatial import KDTree

    domain = first.domain
    touching = _TOUCHING * domain.spacing
    points, ahead = _rim_points(first)
    other_points, other_ahead = _rim_points(second)
    if not len(points) or not len(other_points):
        return None
    distance, nearest = KDTree(other_points).query(points)
    points = points[(distance <= touching) & (dot(ahead, other_ahead[nearest]) > _CORNER)]
    if not len(points):
        return None

    surface = domain.body.surface(domain.spacing)
    depth = nearest_facet(surface.vertices, surface.facets, points).distance
    points = points[domain.body.contains(points) & (depth > touching)]
    # Fronts that only meet end to end, or cross, have a few points in common.
    least = 1 if domain.dimension == 2 else domain.horizon / (_STEP * domain.spacing)
    return points[len(points) // 2] if len(points) >= least else None


def _rim_points(sided: SidedCrack) -> tuple[Floats, Floats]:
    """The tips, or close points along the free edges, and the direction ahead: (n, d) each."""
    rim = _rim(sided)
    domain = sided.domain
    if domain.dimension == 2:
        return rim.ends[:, 0], rim.ahead
    points, edge, _ = _points_along(rim.ends, _STEP * domain.spacing, domain.bounds)
    return points, rim.ahead[edge]


def _rim(sided: SidedCrack) -> _Rim:
    """Each free edge runs along ahead × normal."""
    rim = Rim.of(sided.crack)
    ends = sided.crack.vertices[rim.sides]
    normal = sided.normals[rim.facet]
    if sided.domain.dimension == 3:
        is_backwards = dot(ends[:, 1] - ends[:, 0], np.cross(rim.outward, normal)) < 0
        ends[is_backwards] = ends[is_backwards, ::-1]
    return _Rim(ends, rim.outward, normal)


def _ligament(sided: SidedCrack, points: Floats) -> Floats:
    """(n,) the distance to the surface or another crack; negative outside the body."""
    domain = sided.domain
    if not len(points):
        return np.empty(0)
    surface = domain.body.surface(domain.spacing)  # without slits
    distance = nearest_facet(surface.vertices, surface.facets, points).distance
    for other in domain.cracks:
        if other is not sided.crack:
            to_other = nearest_facet(other.vertices, other.facets, points).distance
            distance = np.minimum(distance, to_other)
    return np.where(domain.body.contains(points), distance, -1.0)


def _tips(sided: SidedCrack, rim: _Rim) -> Iterator[Front]:
    points = rim.ends[:, 0]
    touching = _TOUCHING * sided.domain.spacing
    for end in np.flatnonzero(_ligament(sided, points) > touching):
        ahead = rim.ahead[[end]]
        yield Front(points[[end]], ahead, ahead[:, ::-1] * [-1, 1], np.zeros(1))


def _loops(rim: _Rim) -> Iterator[Ints]:
    """The free edges in chains, each from its lowest vertex."""
    _, vertex = np.unique(rim.ends.reshape(-1, 3), axis=0, return_inverse=True)
    start, stop = vertex.reshape(-1, 2).T.tolist()
    leaving: dict[int, list[int]] = {}
    for edge, first in enumerate(start):
        leaving.setdefault(first, []).append(edge)
    for first in sorted(leaving):
        chain = []
        here = first
        while leaving.get(here):
            chain.append(leaving[here].pop())
            here = stop[chain[-1]]
        if chain:
            yield np.array(chain)


def _stretches(sided: SidedCrack, rim: _Rim, loop: Ints) -> Iterator[Front]:
    """The loop of edges, cut at its corners and where it leaves the material."""
    spacing = sided.domain.spacing
    step = _STEP * spacing
    box = sided.domain.bounds + spacing * np.array([[-1], [1]])
    points, edge, share = _points_along(rim.ends[loop], step, box)
    ahead = rim.ahead[loop[edge]]
    normal = rim.normal[loop[edge]]
    ligament = _ligament(sided, points)
    is_inside = ligament > step

    tangent = np.cross(ahead, normal)
    is_smooth = dot(tangent, np.roll(tangent, 1, axis=0)) > _CORNER
    starts = np.flatnonzero(~(is_smooth & is_inside & np.roll(is_inside, 1)))
    order = np.arange(len(points))
    runs = [order]
    if len(starts):
        runs = np.split(np.roll(order, -starts[0]), starts[1:] - starts[0])
    for run in runs:
        if ligament[run].max(initial=0) > _TOUCHING * spacing:
            arc = np.cumsum(share[run]) - share[run] / 2
            length = float(share[run].sum())
            yield Front(points[run], ahead[run], normal[run], arc, length, not len(starts))


def _points_along(edges: Floats, step: float, box: Floats) -> tuple[Floats, Ints, Floats]:
    """Points (n, 3) on the parts of `edges` (E, 2, 3) in a box, with their edges and lengths."""
    start = edges[:, 0]
    vector = edges[:, 1] - start
    at_walls = (box[:, None] - start) / np.where(np.abs(vector) > 1e-30, vector, 1e-30)
    enters = at_walls.min(axis=0).max(axis=1).clip(0, 1)
    leaves = at_walls.max(axis=0).min(axis=1).clip(enters, 1)
    length = (leaves - enters) * np.linalg.norm(vector, axis=1)
    count = np.ceil(length / step - 1e-6).astype(int)

    edge = np.repeat(np.arange(len(edges)), count)
    fraction = (np.arange(len(edge)) - (np.cumsum(count) - count)[edge] + 0.5) / count[edge]
    along = enters[edge] + fraction * (leaves - enters)[edge]
    return start[edge] + along[:, None] * vector[edge], edge, length[edge] / count[edge]
