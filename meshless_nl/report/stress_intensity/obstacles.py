"""What a tip's integral must keep clear of, and how much room that leaves it."""

from typing import NamedTuple

import numpy as np

from ...assembly.case import AssembledCase
from ...geometry.surface import nearest_facet, unit
from ...runtime.arrays import Floats, Ints
from .fronts import Front
from .sided_crack import SidedCrack
from .stations import Station

INTERFACE = "another material"  # what `Room.nearest` calls one
_STEEPEST = np.radians(75)  # the most that a crack may turn within a tip's domain
_SHARE_OF_ROOM = 0.9
_SHARE_OF_OWN_ROOM = 0.5  # another tip of the crack needs as much room as this one
_LEAST_RADIUS = 1.5  # horizons


class Room(NamedTuple):
    """The `radius` of a station's domain, and the `distance` to the `nearest` obstacle.

    `is_blocked` says that the crack's own shape leaves no domain at all.
    """

    radius: float
    distance: float
    nearest: str
    is_blocked: bool


class Obstacles:
    """For one crack: the surface, the other cracks, and the node sets that are held or loaded."""

    def __init__(self, case: AssembledCase, sided: SidedCrack, fronts: list[Front]) -> None:
        domain = case.domain
        self._domain = domain
        self._sided = sided
        self._fronts = fronts
        surface = domain.body.surface(domain.spacing)  # without slits
        self._facets = {"the surface": (surface.vertices, surface.facets)}
        for other in domain.cracks:
            if other is not sided.crack:
                self._facets[f"the crack {other.name!r}"] = (other.vertices, other.facets)

        # An interface takes room, but no weight can keep off it: a crack may lie along one.
        self._interfaces = {}
        if (division := case.grid.division) is not None and len(division.phases) > 1:
            inner = division.joined([phase.origin < 0 for phase in division.phases])
            self._interfaces[INTERFACE] = (inner.vertices, inner.facets)

        self._sets: dict[str, Floats] = {}
        for number, volume in case.layers.boundaries.volumes.items():
            edge = np.intersect1d(volume.rows, volume.band)
            points = domain.partition.joined(case.particles.position[edge])
            if len(points):
                self._sets[f"the node set {case.loading.selections[number].label}"] = points

    def clearance(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance (n,) from points (n, d) to the nearest obstacle, and its gradient (n, d)."""
        from scipy.spatial import KDTree

        feet = [nearest_facet(*facets, points).point for facets in self._facets.values()]
        feet += [members[KDTree(members).query(points)[1]] for members in self._sets.values()]
        away = points - np.array(feet)
        distance = np.linalg.norm(away, axis=2)
        return distance.min(axis=0), unit(away[distance.argmin(axis=0), np.arange(len(points))])

    def room(self, station: Station) -> Room:
        """Measured across the front, so that a surface which the front runs into takes none."""
        walls = self._facets | self._interfaces
        distances = {name: _across(station, *facets) for name, facets in walls.items()}
        for name, members in self._sets.items():
            located = station.locate(members)
            in_plane = np.abs(located.along) < self._domain.spacing
            distances[name] = float(located.radius[in_plane].min(initial=np.inf))
        own = self._own_room(station)

        least = _LEAST_RADIUS * self._domain.horizon
        radius = max(_SHARE_OF_ROOM * min(distances.values()), least)
        radius = min(radius, _SHARE_OF_OWN_ROOM * own)
        is_blocked = radius < self._domain.horizon / 2
        distances[""] = _SHARE_OF_OWN_ROOM * own
        nearest = min(distances, key=lambda name: distances[name])
        return Room(max(radius, self._domain.horizon), distances[nearest], nearest, is_blocked)

    def _own_room(self, station: Station) -> float:
        """The distance to the crack's other fronts, and to where it turns or lies beside itself."""
        spacing = self._domain.spacing
        window = station.half_window - min(spacing, station.half_window / 2)
        room = 2 / abs(station.curvature) if station.curvature else np.inf

        for front in self._fronts:
            points = front.points
            if front is station.front:
                apart = np.abs(front.between(station.arc, front.arc))
                points = points[apart > 2 * station.half_window]
            located = station.locate(points)
            room = located.radius[np.abs(located.along) < window].min(initial=room)

        samples = self._sided.samples
        located = station.locate(samples.centre)
        own_normal = self._sided.normal_near(station.position[None])[0]
        has_turned = samples.normal @ own_normal < np.cos(_STEEPEST)
        is_beside = located.ahead + np.abs(located.above) / np.tan(_STEEPEST) > spacing / 2
        in_the_way = (has_turned | is_beside) & (np.abs(located.along) < window)
        return float(located.radius[in_the_way].min(initial=room))


def _across(station: Station, vertices: Floats, facets: Ints) -> float:
    """The distance to the facets, within the plane at right angles to the front."""
    if len(station.origin) == 2:
        return float(nearest_facet(vertices, facets, station.origin[None]).distance[0])

    local = (vertices - station.origin) @ station.axes.T
    is_beyond = local[:, 2] > 0
    following = np.roll(facets, -1, axis=1)
    is_cut = is_beyond[facets] != is_beyond[following]  # two edges of a triangle, or none
    start = local[facets[is_cut]]
    end = local[following[is_cut]]
    cuts = (start + (end - start) * start[:, 2:] / (start[:, 2:] - end[:, 2:]))[:, :2]

    first = cuts[0::2]
    vector = cuts[1::2] - first
    squared = np.maximum((vector**2).sum(axis=1), np.finfo(float).tiny)
    share = np.clip(-(first * vector).sum(axis=1), 0, squared) / squared
    return float(np.linalg.norm(first + share[:, None] * vector, axis=1).min(initial=np.inf))
