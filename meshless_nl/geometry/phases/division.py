"""The surface of each material's part of a body."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..body import Body, Shape, numbered_steps
from ..booleans.combine import combine
from ..surface import Surface, dot, nearest_facet, rounding

_FLUSH = 100  # rounding errors: a facet this near the body's surface lies on it
_NO_VOLUME = 1e-9  # of the body's


class Phase(NamedTuple):
    """A material's `number`, and the `surface` of its part.

    origin  (F,) the facet of the body's surface that each facet lies on; -1 on an interface
    """

    number: int
    surface: Surface
    origin: Ints


class Division:
    """Material k has the k-th of the `regions`, from 1, less the later ones; 0 has the rest.

    The body's `surface` is that at the `resolution`, less the `voids` of its slits.

    phases  those that have any volume
    """

    def __init__(
        self,
        body: Body,
        surface: Surface,
        voids: Sequence[Surface],
        regions: Sequence[Body],
        resolution: float,
    ) -> None:
        self.surface = surface
        self._body = body
        self._voids = voids
        self._regions = regions
        self._resolution = resolution
        self.tolerance = _FLUSH * rounding(body.loose_bounds)

        whole = self._combined([])
        assert whole is not None
        self._whole = whole
        self.phases = []
        for number in range(len(regions) + 1):
            own = [("&", regions[number - 1])] if number else []
            part = self._part([*own, *(("-", later) for later in regions[number:])])
            if part is not None:
                self.phases.append(Phase(number, part, self._origins(part)))

    def meets_body(self, number: int) -> bool:
        """Whether a material's region has any of the body in it, be that another's or not."""
        return self._part([("&", self._regions[number - 1])]) is not None

    def volume_of(self, number: int) -> float:
        return sum(phase.surface.volume for phase in self.phases if phase.number == number)

    @property
    def interface_area(self) -> float:
        return float(sum(each.surface.areas[each.origin < 0].sum() for each in self.phases)) / 2

    def phase_at(self, points: Floats) -> Ints:
        """(n,) by the true shapes. A point on an interface belongs to the later material."""
        phase = np.zeros(len(points), np.int32)
        for number, region in enumerate(self._regions, start=1):
            phase[region.side_of(points, self.tolerance) <= 0] = number
        return phase

    def joined(self, chosen: Sequence[Mask]) -> Surface:
        """The `chosen` (F,) facets of each phase in turn, as one open surface without names."""
        surfaces = [phase.surface for phase in self.phases]
        starts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
        each = list(zip(surfaces, chosen, starts, strict=False))
        facets = np.vstack([surface.facets[rows] + start for surface, rows, start in each])
        return Surface(
            vertices=np.vstack([surface.vertices for surface in surfaces]),
            facets=facets,
            normals=np.vstack([surface.normals[rows] for surface, rows, _ in each]),
            patch=np.zeros(len(facets), np.int64),
            names={},
        )

    def outer_surface(self) -> tuple[Surface, Ints]:
        """The body's, in the phases' facets; and (F,) the `origin` of each."""
        origin = np.concatenate([phase.origin[phase.origin >= 0] for phase in self.phases])
        joined = self.joined([phase.origin >= 0 for phase in self.phases])
        whole = self.surface
        named = replace(joined, patch=whole.patch[origin], names=whole.names, curved=whole.curved)
        return named, origin

    def _part(self, steps: list[tuple[str, Body]]) -> Surface | None:
        part = self._combined(steps) if steps else self._whole
        return None if part is None or part.volume < _NO_VOLUME * self._whole.volume else part

    def _combined(self, steps: list[tuple[str, Body]]) -> Surface | None:
        """From the shapes again, since the result of a boolean may not be a fit operand.

        Their true surfaces are left out. Seams would be moved onto them, differently in each part.
        """
        shapes: list[Shape] = []
        tree = numbered_steps([("+", self._body), *steps], shapes)
        parts = [replace(shape.boolean_operand(self._resolution), curved={}) for shape in shapes]
        tree += [("-", len(parts) + number) for number in range(len(self._voids))]
        parts += self._voids
        return combine(tree, parts, [{}] * len(parts), self._body.loose_bounds)

    def _origins(self, part: Surface) -> Ints:
        whole = self._whole
        centres = part.vertices[part.facets].mean(axis=1)
        distance, nearest, _ = nearest_facet(whole.vertices, whole.facets, centres)
        is_outer = (distance <= self.tolerance) & (dot(part.normals, whole.normals[nearest]) > 0.5)

        origin = np.full(len(centres), -1)
        surface = self.surface
        origin[is_outer] = nearest_facet(surface.vertices, surface.facets, centres[is_outer]).facet
        return origin
