"""A surface's smooth faces: connected sets of facets with no sharp edge between them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..groups import sum_in
from ..surface import Curved, Surface, bounding_box, dot, nearest_facet, unit
from .creases import COPLANAR, smooth_sets, turns
from .joints import Joints
from .round_fits import Facets, fit_round, lies_on
from .sliver_facets import coordinate_noise, sound_facets

_SPECK = 1e-7  # of the whole area
_WARP = 1e-3  # of a face's size: how far a flat face may leave its plane
_IN_PLANE = 0.9  # the least cosine between the normals of a flat face and of its facets
_SAME_AREA = 0.9999  # faces whose areas are in a ratio nearer one are ordered by position


class NearestFaces(NamedTuple):
    """For n points: the nearest `face`, its `distance`, and whether another is as near."""

    face: Ints
    distance: Floats
    doubtful: Mask


class _NearestFacets(NamedTuple):
    """For n points: the nearest `facet`, its `distance`, and its gap to the true surface there."""

    facet: Ints
    distance: Floats
    slack: Floats


class _InnerJoints(NamedTuple):
    """The joints within faces, with the `turn` (J,) and the `face` (J,) of each, sorted by face."""

    joints: Joints
    turn: Floats
    face: Ints


class SmoothFaces:
    """The smooth faces of a surface: curves in 2D, end points in 1D.

    of_facet: (F,) each facet's face. Faces are numbered from zero, largest first.
    count: the number of faces.
    areas: (count,) lengths in 2D, ones in 1D.
    joints: the pairs of facets that meet, within a face or across its rim.
    noise: the distance that the coordinates cannot be trusted to tell.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.noise = coordinate_noise(surface.vertices)
        self._facet_areas = surface.areas
        self._shapes: dict[int, Curved | None] = {}

        sets: Ints
        if surface.vertices.shape[1] == 1:
            self._sound = np.ones(len(surface.facets), dtype=bool)
            self.joints = Joints(*np.empty((2, 0, 2), dtype=np.int64))
            sets = np.arange(len(surface.facets))
        else:
            self._sound, self.joints = sound_facets(surface, self._facet_areas, self.noise)
            sets = smooth_sets(surface, self.joints)
            self._drop_specks(sets)
            self._adopt_slivers(sets)

        self.of_facet = self._largest_first(sets)
        self.areas = np.bincount(self.of_facet, self._facet_areas)
        self.count = len(self.areas)

    def nearest(self, points: Floats) -> NearestFaces:
        """For points (n, d): the nearest face, its distance, and whether another is as near."""
        points = np.asarray(points, dtype=float)
        own = self._nearest_among(np.arange(len(self.of_facet)), points)
        face = self.of_facet[own.facet]

        # Any other face differs from a point's own in some bit of its label, so a few searches,
        # each among the faces with one value of one bit, find every point's runner-up.
        found = np.unique(face)
        label = np.zeros(self.count, dtype=np.int64)
        label[found] = 1 + np.arange(len(found))
        doubtful = np.zeros(len(points), dtype=bool)
        for bit, value in np.ndindex(len(found).bit_length(), 2):
            chosen = (label >> bit & 1) == value
            rows = np.flatnonzero(~chosen[face])
            rivals = np.flatnonzero(chosen[self.of_facet])
            if len(rows) and len(rivals):
                rival = self._nearest_among(rivals, points[rows])
                as_near = own.distance[rows] + own.slack[rows] + rival.slack + self.noise
                doubtful[rows] |= rival.distance <= as_near
        return NearestFaces(face, own.distance, doubtful)

    @cached_property
    def normals(self) -> Floats:
        """(count, d) each face's mean outward normal, of unit length unless it cancels."""
        return unit(self._sums(self.surface.normals))

    @cached_property
    def centres(self) -> Floats:
        """(count, d) each face's centroid."""
        return self._sums(self._facet_centres) / self.areas[:, None]

    @cached_property
    def is_flat(self) -> Mask:
        """(count,) which faces are planes, or straight lines in 2D."""
        surface = self.surface
        face = self.of_facet
        arms = surface.vertices[surface.facets] - self.centres[face, None]
        height = np.abs(dot(arms, self.normals[face, None])).max(axis=1)
        size = self.areas ** (1 / max(arms.shape[2] - 1, 1))

        warped = height > self.noise + _WARP * size[face]
        warped |= dot(surface.normals, self.normals[face]) < _IN_PLANE
        warped |= np.isin(surface.patch, list(surface.curved))
        return np.bincount(face, warped & self._sound) == 0

    def true_shape(self, face: int) -> Curved | None:
        """The circle, cylinder or sphere through a face's vertices; None if it is none of them."""
        if face not in self._shapes:
            self._shapes[face] = None if self.is_flat[face] else self._find_shape(face)
        return self._shapes[face]

    def facets(self, face: int) -> Facets:
        """One face's facets, less the slivers whose normals are noise."""
        surface = self.surface
        rows = self._rows(face)
        inner = self._inner_joints
        own = _span_of(face, inner.face)
        turn = inner.turn[own]
        bends = np.unique(inner.joints.ends[own][turn > COPLANAR])
        return Facets(
            corners=surface.vertices[surface.facets[rows]],
            normals=surface.normals[rows],
            areas=self._facet_areas[rows],
            bends=surface.vertices[bends],
            turn=float(turn.max(initial=0.0)),
            noise=self.noise,
        )

    def _find_shape(self, face: int) -> Curved | None:
        """The shape that the body knows for this face, or else one fitted to it."""
        facets = self.facets(face)
        patches = np.unique(self.surface.patch[self._rows(face)])
        known = self.surface.curved.get(patches[0])
        if known is not None and (len(patches) == 1 or lies_on(known, facets)):
            return known
        return fit_round(facets)

    def _rows(self, face: int) -> Ints:
        """The numbers of one face's sound facets."""
        rows, owner = self._facets_by_face
        return rows[_span_of(face, owner)]

    @cached_property
    def _facets_by_face(self) -> tuple[Ints, Ints]:
        """The sound facets in the order of their faces, and those faces."""
        rows = np.flatnonzero(self._sound)
        rows = rows[np.argsort(self.of_facet[rows], kind="stable")]
        return rows, self.of_facet[rows]

    @cached_property
    def _inner_joints(self) -> _InnerJoints:
        first, second = self.of_facet[self.joints.facets].T
        rows = np.flatnonzero(first == second)
        rows = rows[np.argsort(first[rows], kind="stable")]
        inner = self.joints.only(rows)
        return _InnerJoints(inner, turns(self.surface, inner), first[rows])

    @cached_property
    def _facet_centres(self) -> Floats:
        corners = self.surface.vertices[self.surface.facets]
        return np.einsum("fki->fi", corners) / corners.shape[1]

    def _sums(self, values: Floats) -> Floats:
        """(count, d) the integral over each face of values (F, d)."""
        return sum_in(self.of_facet, values * self._facet_areas[:, None], self.count)

    def _nearest_among(self, rows: Ints, points: Floats) -> _NearestFacets:
        """Search only the facets `rows`."""
        surface = self.surface
        distance, index, closest = nearest_facet(surface.vertices, surface.facets[rows], points)
        facet = rows[index]
        gap = surface.snap(closest, surface.patch[facet]) - closest
        return _NearestFacets(facet, distance, slack=np.linalg.norm(gap, axis=1))

    def _drop_specks(self, sets: Ints) -> None:
        """Count as slivers the sets (F,) too small to be meant, which a contour's nodes leave."""
        surface = self.surface
        if surface.vertices.shape[1] == 3:
            least = _SPECK * self._facet_areas.sum()
            curved = np.isin(surface.patch, list(surface.curved))
            self._sound &= curved | (np.bincount(sets, self._facet_areas)[sets] > least)
            first, second = self.joints.facets.T
            self.joints = self.joints.only(self._sound[first] & self._sound[second])

    def _adopt_slivers(self, sets: Ints) -> None:
        """Put each sliver in the set (F,) of the nearest sound facet."""
        slivers = np.flatnonzero(~self._sound)
        sound = np.flatnonzero(self._sound)
        vertices = self.surface.vertices
        facets = self.surface.facets[sound]
        _, nearest, _ = nearest_facet(vertices, facets, self._facet_centres[slivers])
        sets[slivers] = sets[sound[nearest]]

    def _largest_first(self, sets: Ints) -> Ints:
        """Sets (F,) renumbered by area; equal ones by position, so not by rounding."""
        _, sets = np.unique(sets, return_inverse=True)
        areas = np.bincount(sets, self._facet_areas)
        by_area = np.argsort(-areas)
        descending = areas[by_area]
        is_smaller = np.append(False, descending[1:] < descending[:-1] * _SAME_AREA)
        rank = np.empty(len(areas), dtype=np.int64)
        rank[by_area] = np.cumsum(is_smaller)

        # The small shift keeps a centre at a round number from falling either way.
        low, high = bounding_box(self.surface.vertices)
        places = (self._facet_centres - low) / (high - low).max()
        centres = sum_in(sets, places * self._facet_areas[:, None], len(areas)) / areas[:, None]
        centres = np.round(centres + 1e-6, 3)

        order = np.lexsort([*centres.T[::-1], rank])
        return np.argsort(order)[sets]

    def __repr__(self) -> str:
        return f"<SmoothFaces: {self.count} of {len(self.of_facet)} facets>"


def _span_of(face: int, sorted_faces: Ints) -> "slice[int, int, None]":
    """Where one face's items stand in a list sorted by face."""
    start, stop = np.searchsorted(sorted_faces, [face, face + 1])
    return slice(start, stop)
