"""A part's thinnest wall: the least material between two faces that are roughly opposite.

geometry/walls.py looks only for walls that are long enough to bend. This search also finds a small
fin, or the neck between two bores.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.surface import Surface, dot, nearest_facet, unit
from ..geometry.thickness import Chords
from ..runtime.arrays import Floats, Ints, Mask
from .sampling import spread_over

_OPPOSITE = np.cos(np.radians(30))
_DEPTH = 0.3  # of its thickness: the least that a wall's middle lies from any surface
_SAMPLES = 10_000
_KEPT = 12  # the thinnest places so far, round which the search goes on
_TRIES = 24  # new points round each
_REACHES = (3.0, 0.6, 0.1, 0.02)  # in thicknesses: how far each round of the search scatters them


@dataclass(frozen=True, eq=False)
class Walls:
    """Chords through walls.

    thickness: (n,). start: (n, d) on the surface. facets: (n, 2) where each begins and ends.
    """

    thickness: Floats
    start: Floats
    facets: Ints

    def only(self, rows: Ints | Mask | slice[int | None, int | None, None]) -> Walls:
        return Walls(self.thickness[rows], self.start[rows], self.facets[rows])

    def middles(self, surface: Surface) -> Floats:
        return self.start - self.thickness[:, None] / 2 * surface.normals[self.facets[:, 0]]

    def plus(self, other: Walls) -> Walls:
        return Walls(
            np.concatenate([self.thickness, other.thickness]),
            np.concatenate([self.start, other.start]),
            np.concatenate([self.facets, other.facets]),
        )


class WallSurvey:
    """The walls of a surface, measured at points spread over it."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._chords = Chords(surface)
        everywhere = np.zeros(len(surface.facets), dtype=np.int64)
        self._even = self._measure(*spread_over(surface, everywhere, _SAMPLES))

    def share_under(self, thickness: float) -> float:
        """The share of the surface that has a thinner wall than this behind it."""
        return np.count_nonzero(self._even.thickness < thickness) / _SAMPLES

    def thinnest(self) -> Walls:
        """The one thinnest wall; none if no faces are opposite, as on a tetrahedron."""
        surface = self._surface
        # A small fin has little area, but it has facets of its own.
        facets = np.random.default_rng(0).permutation(len(surface.facets))[: 5 * _SAMPLES]
        centres = surface.vertices[surface.facets[facets]].mean(axis=1)
        best = self._thinnest_of(self._even.plus(self._measure(centres, facets)))
        if len(best.thickness) and surface.vertices.shape[1] > 1:
            for reach in _REACHES:
                best = self._thinnest_of(best.plus(self._near(best, reach)))
        return self._shortened(best.only(slice(1))) if len(best.thickness) else best

    def _shortened(self, wall: Walls) -> Walls:
        """One wall with its least thickness: between faceted bores no normal runs that way."""
        surface = self._surface
        middle = wall.middles(surface)
        facing = surface.normals @ surface.normals[wall.facets[0, 0]]
        around = dot(surface.vertices[surface.facets[:, 0]] - middle, surface.normals) > 0
        near = surface.facets[around & (facing > _OPPOSITE)]
        far = surface.facets[around & (facing < -_OPPOSITE)]

        # Hop from side to side, each time to the nearest point.
        point = wall.start
        for side in (far, near, far, near):
            distance, _, point = nearest_facet(surface.vertices, side, point)

        # Faceting explains a gain of a tenth or so; more means that the hops slid elsewhere.
        gained = 0.85 * wall.thickness[0] < distance[0] < wall.thickness[0]
        return replace(wall, thickness=distance) if gained else wall

    def _thinnest_of(self, walls: Walls) -> Walls:
        """The few thinnest, leaving out chords that only skim the surface, as across a low step."""
        surface = self._surface
        walls = walls.only(np.argsort(walls.thickness, kind="stable"))
        count = 4 * _KEPT
        while True:
            some = walls.only(slice(count))
            depth = nearest_facet(surface.vertices, surface.facets, some.middles(surface))[0]
            some = some.only(depth > _DEPTH * some.thickness)
            if len(some.thickness) >= _KEPT or count >= len(walls.thickness):
                return some.only(slice(_KEPT))
            count *= 8

    def _near(self, walls: Walls, reach: float) -> Walls:
        """Walls at points scattered about `reach` thicknesses round some others."""
        steps = np.random.default_rng(0).normal(size=(_TRIES, *walls.start.shape))
        normals = self._surface.normals[walls.facets[:, 0]]
        steps -= dot(steps, normals)[..., None] * normals
        points = walls.start + reach * walls.thickness[:, None] * steps
        return self._measure(*self._onto_surface(points.reshape(-1, normals.shape[1])))

    def _measure(self, points: Floats, facets: Ints) -> Walls:
        normals = self._surface.normals
        length, exit_facet = self._chords(points, facets)
        walls = Walls(length, points, np.column_stack([facets, exit_facet]))
        walls = walls.only(dot(normals[facets], normals[exit_facet]) < -_OPPOSITE)
        return walls.only(~self._tapers(walls) & (walls.thickness > 0))

    def _tapers(self, walls: Walls) -> Mask:
        """(n,) which walls dwindle towards a sharp edge, where any thickness is to be found."""
        near, far = np.moveaxis(self._surface.normals[walls.facets], 1, 0)
        cosine = -dot(near, far)
        slant = far + cosine[:, None] * near
        sine = np.linalg.norm(slant, axis=1)
        rows = np.flatnonzero(sine > 1e-3)

        # Three quarters of the way to where the two planes meet, a wedge is a quarter as thick.
        way = 0.75 * walls.thickness[rows] * cosine[rows] / sine[rows]
        aimed = walls.start[rows] + way[:, None] * unit(slant[rows])
        points, facets = self._onto_surface(aimed)
        length, _ = self._chords(points, facets)
        on_face = np.linalg.norm(points - aimed, axis=1) < walls.thickness[rows] / 2

        tapers = np.zeros(len(sine), dtype=bool)
        tapers[rows] = on_face & (length < 0.6 * walls.thickness[rows])
        return tapers

    def _onto_surface(self, points: Floats) -> tuple[Floats, Ints]:
        _, facets, closest = nearest_facet(self._surface.vertices, self._surface.facets, points)
        return closest, facets
