"""Catching a `where` that takes thin strips of a face that the user wanted whole, or not at all.

The facets of a bore are chords, so a test of its radius holds only near their edges. And a generous
tolerance on an end face takes a strip of each side as well.
"""

import numpy as np

from ...errors import format_point
from ...geometry.cut_cells.panels import Test
from ...runtime.arrays import Floats, Ints, Mask
from ..domain import Domain
from .pick import Pick

_MOST_FITS = 200  # faces, largest first, that are tried for being round
_DIFFERENT = 1.25  # the ratio of the areas that a test takes of the facets and of the true surface
_NARROW = 0.45  # of a cell's face: a sliver has less than this in every cell
_NOTABLE = 0.01  # of the selected area
_STRIPES = 6  # facets that are taken at their corners and not in the middle


class Slivers:
    """Looks at the `pick` that a `where`, the test `holds`, has made from the panels `among`."""

    def __init__(self, domain: Domain, holds: Test, pick: Pick, among: Mask) -> None:
        panels = pick.panels
        picked = pick.chosen
        self._domain = domain
        self._partition = domain.partition
        self._holds = holds
        self._panels = panels
        self._picked = picked
        self._among = among
        self._area = panels.area * domain.partition.owns(panels.grid, panels.cell)

        facets = len(panels.surface.facets)
        taken = self._sum(panels.facet, picked, facets)
        left = self._sum(panels.facet, among & ~picked, facets)
        is_whole = left <= 1e-3 * taken
        self._cut_facets = (taken > 0) & ~is_whole
        self._takes_whole_facets = taken[is_whole].sum() > (1 - 1e-3) * taken.sum()

    def round_faces_meant(self) -> list[int]:
        """The round faces of which the test takes much more, were they as round as they look."""
        return [
            face
            for face, on_facets, truly in self._round()
            if truly > max(_DIFFERENT * on_facets, _NOTABLE * self._domain.faces.areas[face])
        ]

    def on_true_shape(self, face: int) -> Test:
        """The test, made on the circle, cylinder or sphere that a round face stands for."""
        shape = self._domain.faces.true_shape(face)
        assert shape is not None
        return lambda panels, points: self._holds(panels, shape.foot(points)[0])

    def place(self) -> str | None:
        """A point of a face of which only slivers are taken, if there is one."""
        if self._takes_whole_facets:
            return None
        faces = self._domain.faces
        suspect = self._narrow() | self._striped()
        for face, on_facets, truly in self._round():
            is_cut = self._cut_facets[faces.of_facet == face].any()
            suspect[face] |= is_cut and on_facets > _DIFFERENT * truly
        rows = np.flatnonzero(self._picked & suspect[faces.of_facet[self._panels.facet]])
        found = self._partition.joined(self._panels.centre[rows[:1]])
        return format_point(found[0]) if len(found) else None

    def _round(self) -> list[tuple[int, float, float]]:
        """The round faces in doubt, each with the area taken of its facets and its true shape."""
        if self._takes_whole_facets:
            return []
        faces = self._domain.faces
        surface = faces.surface
        face = faces.of_facet[self._panels.facet]
        taken = self._sum(face, self._picked, faces.count)
        in_doubt = ~faces.is_flat
        in_doubt[faces.of_facet[np.isin(surface.patch, list(surface.curved))]] = False

        found = []
        for number in np.flatnonzero(in_doubt)[:_MOST_FITS].tolist():
            if faces.true_shape(number) is not None:
                rows = np.flatnonzero(self._among & (face == number))
                panels = self._panels[rows]
                truly = self._area[rows] @ self.on_true_shape(number)(panels, panels.centre)
                found.append((number, float(taken[number]), float(self._partition.sum(truly))))
        return found

    def _narrow(self) -> Mask:
        """(faces,) those with a strip under half a cell wide, beside what is taken elsewhere."""
        faces = self._domain.faces
        grid = self._panels.grid
        rows = np.flatnonzero(self._picked)
        face = faces.of_facet[self._panels.facet[rows]]
        places, place = np.unique(self._panels.cell[rows] * faces.count + face, return_inverse=True)
        widest = np.zeros(faces.count)
        np.maximum.at(widest, places % faces.count, np.bincount(place, self._area[rows]))
        widest = self._partition.joined(widest[None]).max(axis=0)

        taken = self._partition.sum(np.bincount(face, self._area[rows], faces.count))
        narrow = widest < _NARROW * grid.spacing ** (grid.dimension - 1)
        narrow &= (taken > 0) & (taken < faces.areas / 2)
        is_one_small_patch = np.count_nonzero(taken) == 1
        return narrow & (not is_one_small_patch) & (taken[narrow].sum() > _NOTABLE * taken.sum())

    def _striped(self) -> Mask:
        """(faces,) curved ones of no known shape whose facets are taken only near their corners."""
        faces = self._domain.faces
        surface = faces.surface
        facet, example = np.unique(self._panels.facet, return_index=True)
        in_doubt = self._cut_facets[facet] & ~faces.is_flat[faces.of_facet[facet]]
        facet = facet[in_doubt]
        panels = self._panels[example[in_doubt]]
        corners = surface.vertices[surface.facets[facet]]
        hollow = ~self._holds(panels, corners.mean(axis=1))
        for corner in np.moveaxis(corners, 1, 0):
            hollow &= self._holds(panels, corner)
        is_hollow = np.zeros(len(surface.facets), bool)
        is_hollow[self._partition.joined(facet[hollow])] = True

        striped = np.bincount(faces.of_facet, is_hollow, faces.count) >= _STRIPES
        for face in np.flatnonzero(striped).tolist():
            striped[face] = faces.true_shape(face) is None
        return striped

    def _sum(self, group: Ints, chosen: Mask, count: int) -> Floats:
        return self._partition.sum(np.bincount(group, self._area * chosen, count).astype(float))
