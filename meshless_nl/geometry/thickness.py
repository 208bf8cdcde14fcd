"""How thick a body is behind points of its surface."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.box_tree import BoxTree
from .surface import Surface, bounding_box, dot, rounding, unit

_SIZE = 2.0**24  # libigl's ray test has an absolute threshold, which small facets must clear
_GENERIC = np.array([0.90617985, 1.0, 1.14142136])  # in no plane that anyone would draw
# Shares of a facet's corners: places within it that lie on no line of symmetry.
_AIMS = np.array([[0.3719, 0.2863, 0.3418], [0.1937, 0.5281, 0.2782], [0.5813, 0.1709, 0.2478]])
_HAIR = 1e-11  # of the body's size: how far under its facet a ray starts
_FIRST_SIDESTEP = 16  # hairs
_SIDESTEP_GROWTH = 30  # from one attempt to the next
_GRAZING = 1e-3  # the cosine between a ray and a facet's normal
_SINGLE_PRECISION = 1e-6  # of the body's size: the error of libigl's distances


def chords(surface: Surface, points: Floats, facets: Ints) -> tuple[Floats, Ints]:
    """How far (n,) the inward normal runs from points (n, d) on `facets` (n,), and to which facet.

    On a sharp edge, where the normal leaves the body at once, that is 0 and the point's own facet.
    """
    return Chords(surface)(points, facets)


class Chords:
    """`chords` for one surface, whose search trees serve any number of calls."""

    def __init__(self, surface: Surface) -> None:
        bounds = bounding_box(surface.vertices)
        self._surface = surface
        self._hair = _HAIR * np.ptp(bounds, axis=0).max() + 2 * rounding(bounds)

    def __call__(self, points: Floats, facets: Ints) -> tuple[Floats, Ints]:
        surface = self._surface
        points = np.asarray(points, dtype=float)
        facets = np.asarray(facets, dtype=np.int64)
        if len(facets) == 0:
            return np.zeros(0), facets
        if surface.vertices.shape[1] == 1:
            return _rod_lengths(surface, facets)

        # Put each point exactly in its facet's plane.
        inward = -surface.normals[facets]
        corners = surface.vertices[surface.facets[facets]]
        points = points - dot(points - corners[:, 0], inward)[:, None] * inward
        length, exit_facet = self._cast(points, inward, corners)

        missed = exit_facet < 0
        exit_facet[missed] = facets[missed]
        length[missed] = 0

        # The plane of the exit gives the length from the point itself, unless the ray grazes it.
        normal = surface.normals[exit_facet]
        slope = dot(normal, inward)
        rise = dot(surface.vertices[surface.facets[exit_facet, 0]] - points, normal)
        steep = slope > _GRAZING
        length[steep] = (rise[steep] / slope[steep]).clip(0)
        return length, exit_facet

    def _cast(self, points: Floats, inward: Floats, corners: Floats) -> tuple[Floats, Ints]:
        """Each ray's length (n,) and exit (n,), or -1.

        A ray can slip between facets at an edge. So it starts a little aside, towards the middle
        of its own facet, and further aside each time that it misses.
        """
        exit_facet = np.full(len(points), -1)
        length = np.zeros(len(points))
        for attempt, aim in enumerate(_AIMS[:, : points.shape[1]]):
            rows = np.flatnonzero(exit_facet < 0)
            if len(rows) == 0:
                break

            towards = np.einsum("k,nki->ni", aim / aim.sum(), corners[rows] - points[rows, None])
            sidestep = _FIRST_SIDESTEP * self._hair * _SIDESTEP_GROWTH**attempt
            step = np.minimum(np.linalg.norm(towards, axis=1), sidestep)
            starts = points[rows] + step[:, None] * unit(towards) + self._hair * inward[rows]
            length[rows], exit_facet[rows] = self._exits.first(starts, inward[rows])
        return length + self._hair, exit_facet

    @cached_property
    def _exits(self) -> "_Exits":
        return _Exits(self._surface, self._hair)


def _rod_lengths(surface: Surface, facets: Ints) -> tuple[Floats, Ints]:
    """In 1D the k-th left end belongs with the k-th right end."""
    ends = surface.vertices[surface.facets[:, 0], 0]
    order = np.argsort(ends)
    left = order[surface.normals[order, 0] < 0]
    right = order[surface.normals[order, 0] > 0]

    other = np.empty(len(ends), dtype=np.int64)
    other[left] = right
    other[right] = left
    return np.abs(ends[other[facets]] - ends[facets]), other[facets]


class _Half(NamedTuple):
    """The `triangles` (T, 3) that face one way, their search tree, and the `facet` (T,) of each."""

    tree: BoxTree
    triangles: Ints
    facet: Ints


class _Exits:
    """Where rays leave a body in 2D or 3D.

    The two walls of a closed slit are hit at the same distance. They face opposite ways, so the
    facets are kept in two trees by the way they face, and each tree gives its own first hit.
    """

    def __init__(self, surface: Surface, hair: float) -> None:
        low, high = bounding_box(surface.vertices)
        self._low = low
        self._scale = _SIZE / (high - low).max()
        self._normals = surface.normals
        self._hair = hair

        self._vertices = _in_space((surface.vertices - low) * self._scale)
        triangles: Ints = surface.facets.astype(np.int64)
        source = np.arange(len(triangles))
        if len(low) == 2:
            self._vertices, triangles = _fence(self._vertices, triangles)
            source = np.tile(source, 2)

        facing = (surface.normals @ _GENERIC[: len(low)] > 0)[source]
        self._halves = [
            _Half(BoxTree(self._vertices, triangles[half]), triangles[half], source[half])
            for half in (facing, ~facing)
        ]

    def first(self, starts: Floats, directions: Floats) -> tuple[Floats, Ints]:
        """Each ray's length (n,) and exit (n,); -1 if it finds none, or enters the body first."""
        origins = _in_space((starts - self._low) * self._scale)
        rays = _in_space(directions)
        length = np.full(len(starts), np.inf)
        entry = np.full(len(starts), np.inf)
        exit_facet = np.full(len(starts), -1)

        for tree, triangles, source in self._halves:
            hit, distance, _ = tree.igl.intersect_ray_first(
                self._vertices, triangles, origins, rays
            )
            distance = np.where(hit >= 0, distance / self._scale, np.inf)
            leaves = dot(self._normals[source[hit]], directions) > 0
            nearer = leaves & (distance < length)
            length[nearer] = distance[nearer]
            exit_facet[nearer] = source[hit[nearer]]
            entry = np.where(leaves, entry, np.minimum(entry, distance))

        # Single precision can leave the far wall of a closed slit just before the near one.
        error = _SINGLE_PRECISION * _SIZE / self._scale
        exit_facet[entry + self._hair + error < length] = -1
        return length, exit_facet


def _in_space(vectors: Floats) -> Floats:
    """(n, 3) from (n, d), with z = 0 in 2D."""
    return np.ascontiguousarray(np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1]))))


def _fence(vertices: Floats, segments: Ints) -> tuple[Floats, Ints]:
    """Two triangles standing across the plane z = 0 on each segment (F, 2): (2 V, 3), (2 F, 3)."""
    up = np.array([0.0, 0.0, 1.0])
    start, end = segments.T
    above = len(vertices)
    lower = np.column_stack([start, end, end + above])
    upper = np.column_stack([start, end + above, start + above])

    # Unequal heights keep the triangles' common edge away from the middle of the segment.
    posts = np.vstack([vertices - 3.1731 * up, vertices + 7.9437 * up])
    return posts, np.vstack([lower, upper])
