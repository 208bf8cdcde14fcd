"""Triangle meshes prepared for drawing: smooth normals, and facets small enough to bend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.surface import area_vectors, bounding_box, dot, unit
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import compiled, row_starts

SHARP = float(np.cos(np.radians(35)))  # facets whose normals agree less than this meet in an edge


@dataclass(frozen=True, eq=False)
class Triangles:
    """`facets` (F, 3) number `vertices` (V, 3), anticlockwise seen from outside."""

    vertices: Floats
    facets: Ints

    @classmethod
    def from_corners(cls, corners: Floats) -> "Triangles":
        """Join loose triangles (F, 3, 3) where their corners coincide."""
        points = corners.reshape(-1, 3)
        low, high = bounding_box(points)
        site = np.rint((points - low) * (2**20 / (high - low).max())).astype(np.int64)
        places, vertex = np.unique(site @ [1 << 42, 1 << 21, 1], return_inverse=True)
        vertices = np.empty((len(places), 3))
        vertices[vertex] = points
        return cls(vertices, vertex.reshape(-1, 3))

    @cached_property
    def corners(self) -> Floats:
        """(F, 3, 3)"""
        return self.vertices[self.facets]

    @cached_property
    def normals(self) -> Floats:
        """(F, 3) unit, outward."""
        return unit(area_vectors(self.vertices, self.facets))

    @cached_property
    def corner_normals(self) -> Floats:
        """(F, 3, 3) the mean normal of the facets round each corner, up to any sharp edge."""
        sides = np.roll(self.corners, -1, axis=1) - self.corners
        twice_area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1, keepdims=True)
        angles = np.arctan2(twice_area, -dot(sides, np.roll(sides, 1, axis=1)))
        # Weighted by area too, a large flat face is not bent by the fillet beside it.
        weights = (angles * twice_area).ravel()

        vertex = self.facets.ravel()
        starts = row_starts(np.bincount(vertex)).astype(np.int64)
        sums = np.zeros((len(vertex), 3))
        _sum_round_vertices(starts, np.argsort(vertex), self.normals, weights, sums)
        return unit(sums).reshape(-1, 3, 3)

    def smooth_normals(self, points: Floats, facet: Ints) -> Floats:
        """(n, 3) the corners' normals, blended at `points` (n, 3) on the facets (n,)."""
        arms = self.corners[facet] - points[:, None]
        opposite = np.cross(np.roll(arms, 1, axis=1), np.roll(arms, 2, axis=1))
        shares = np.linalg.norm(opposite, axis=2)
        return unit(np.einsum("nk,nkc->nc", shares, self.corner_normals[facet]))

    def refined(self, longest: float, most: int) -> tuple["Triangles", Ints]:
        """The same surface with edges up to `longest`, or as near as `most` facets allow.

        Also returns the facet of this mesh that each new one is part of.
        """
        mesh = self
        parent: Ints = np.arange(len(self.facets))
        while True:
            lengths = np.linalg.norm(np.roll(mesh.corners, -1, axis=1) - mesh.corners, axis=2)
            long = lengths > max(longest, 0.6 * lengths.max())
            if not long.any() or len(mesh.facets) + long.sum() > most:
                return mesh, parent
            mesh, parent = mesh._bisected(np.where(long, lengths, 0), parent)

    def _bisected(self, lengths: Floats, parent: Ints) -> tuple["Triangles", Ints]:
        """Halve the edges that have `lengths` (F, 3), from each corner to the next, above zero."""
        count = len(self.vertices)
        halved = lengths > 0
        ends = np.sort([self.facets[halved], np.roll(self.facets, -1, axis=1)[halved]], axis=0)
        edges, edge = np.unique(ends[0] * count + ends[1], return_inverse=True)
        middles = (self.vertices[edges // count] + self.vertices[edges % count]) / 2
        middle = np.full(lengths.shape, -1)
        middle[halved] = count + edge

        facets = self.facets
        finished = []
        parents = []
        while len(facets):
            whole = ~lengths.any(axis=1)
            finished.append(facets[whole])
            parents.append(parent[whole])
            parent = np.tile(parent[~whole], 2)

            rows = np.flatnonzero(~whole)[:, None]
            longest_first = (np.argmax(lengths[~whole], axis=1)[:, None] + np.arange(3)) % 3
            a, b, c = facets[rows, longest_first].T
            middle = middle[rows, longest_first]
            lengths = lengths[rows, longest_first]

            # Each half keeps one old edge, which comes first and may be halved in its turn.
            halves = np.column_stack([b, c, middle[:, 0]]), np.column_stack([c, a, middle[:, 0]])
            facets = np.vstack(halves)
            middle = np.pad(middle[:, 1:].T.reshape(-1, 1), ((0, 0), (0, 2)))
            lengths = np.pad(lengths[:, 1:].T.reshape(-1, 1), ((0, 0), (0, 2)))

        vertices = np.vstack([self.vertices, middles])
        return Triangles(vertices, np.vstack(finished)), np.concatenate(parents)


@compiled
def _sum_round_vertices(
    starts: Ints, corners: Ints, normals: Floats, weights: Floats, sums: Floats
) -> None:
    """Add to each corner's `sums` (3 F, 3) the normals round its vertex that are near its own."""
    for vertex in range(len(starts) - 1):
        around = corners[starts[vertex] : starts[vertex + 1]]
        for corner in around:
            own = normals[corner // 3]
            for neighbour in around:
                other = normals[neighbour // 3]
                if own[0] * other[0] + own[1] * other[1] + own[2] * other[2] > SHARP:
                    for axis in range(3):
                        sums[corner, axis] += weights[neighbour] * other[axis]
