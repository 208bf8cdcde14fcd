"""The defect on panels: the values and the traction of the smooth field, beyond the grid's own."""

from typing import NamedTuple

import numpy as np

from ...geometry.cut_cells.panels import Panels
from ...geometry.phases.cells import PhasedCells
from ...runtime.arrays import Floats, Ints
from ...runtime.threads import chunks
from .body import BodyDefect, Given, SmoothField
from .cell_shapes import CellShapes, CellStress, at_corners
from .expansion import grid_stress

PANELS_AT_ONCE = 30_000


def quadrature_points(panels: Panels) -> Floats:
    """(d, P, d) in grid coordinates. The mean over them is exact for quadratics."""
    centre = panels.centre_coordinates
    return centre + (panels.corners.swapaxes(0, 1) - centre) / np.sqrt(panels.grid.dimension + 1)


class NearPanels(NamedTuple):
    """The smooth field in a cell for each of P panels.

    centroid  (P, d) in grid coordinates
    gradient  (d, c, P)
    stress    which varies linearly
    on_grid   (d, c, P) the stress that the grid's own equations see
    """

    centroid: Floats
    gradient: Floats
    stress: CellStress
    on_grid: Floats

    def traction(self, coordinates: Floats, normal: Floats) -> Floats:
        """(P, c) at a point (P, d) and on a `normal` (P, d) for each."""
        arm = np.ascontiguousarray((coordinates - self.centroid).T)
        stress = self.stress.mean + np.einsum("bp,bacp->acp", arm, self.stress.slope)
        return np.einsum("acp,pa->pc", stress, normal)


class SurfaceDefect:
    """For a smooth `field`, and what a solid is `given`."""

    def __init__(self, body: BodyDefect, field: SmoothField, given: Given | None) -> None:
        self._body = body
        self._cells = body.cells
        self._field = field
        self._given = given

    def bulge(self, panels: Panels, cell: Ints) -> Floats:
        """(P, c) the mean over each panel of the smooth field, less the multilinear one's."""
        bulge = np.zeros((len(panels), self._field.u.shape[1]))
        for rows in self.smooth_rows(cell):
            bulge[rows] = self._bulge(panels[rows], cell[rows])
        return bulge

    def traction(self, panels: Panels, donor: Ints) -> Floats:
        """(P, c) the smooth field's at each panel's centre, less that of its donor on the grid."""
        traction = np.zeros((len(panels), self._field.u.shape[1]))
        for rows in self.smooth_rows(donor):
            near = self.near(donor[rows])
            normal = panels.normal[rows]
            traction[rows] = near.traction(panels.centre_coordinates[rows], normal)
            traction[rows] -= np.einsum("acp,pa->pc", near.on_grid, normal)
        return traction

    def across_interfaces(self) -> Floats | float:
        """(n, c) the load that ties the two sides' smooth fields, not their multilinear ones."""
        ties = self._body.stiffness.ties
        if ties is None:
            return 0.0
        assert isinstance(self._cells, PhasedCells)
        panels, cell, _ = self._cells.interfaces
        jump = self.bulge(panels, cell[:, 1]) - self.bulge(panels, cell[:, 0])
        sides = zip(ties.weights.share.T, ties.weights.donor.T, strict=True)
        first, second = (share[:, None] * self.traction(panels, donor) for share, donor in sides)
        return ties.load_of_jump(jump) + ties.load_of_traction(first + second)

    def smooth_rows(self, cell: Ints) -> list[Ints]:
        """The places of the smooth ones among these cells, a few at a time."""
        rows = np.flatnonzero(self._body.is_smooth[cell])
        return [rows[part] for part in chunks(len(rows), PANELS_AT_ONCE) if len(rows)]

    def near(self, cell: Ints) -> NearPanels:
        body = self._body
        spacing = self._cells.grid.spacing
        distinct, which = np.unique(cell, return_inverse=True)
        shapes = CellShapes(self._cells, distinct)
        at = body.corners(self._field, distinct, shapes)
        mean, slope = (part / spacing for part in body.stress(at, distinct, shapes))
        on_grid = grid_stress(body.stiffness, distinct, shapes, at.u) / spacing

        if self._given is not None:
            known = body.known_stress(self._given, distinct, shapes)
            mean += known.mean
            slope += known.slope
            if self._given.pressure is not None:
                thermal = np.eye(len(mean))[:, :, None] * self._given.pressure.central(distinct)
                mean -= thermal
                on_grid -= thermal
        return NearPanels(
            centroid=(self._lowest(distinct) + shapes.centroid.T)[which],
            gradient=shapes.gradient_of(at.u).take(which, axis=-1) / spacing,
            stress=CellStress(mean.take(which, axis=-1), slope.take(which, axis=-1)),
            on_grid=on_grid.take(which, axis=-1),
        )

    def _bulge(self, panels: Panels, cell: Ints) -> Floats:
        distinct, which = np.unique(cell, return_inverse=True)
        shapes = CellShapes(self._cells, distinct)
        corners = at_corners(self._field.curvature, self._cells.nodes[distinct])
        curvature = shapes.mean_of(corners).take(which, axis=-1)
        slope = shapes.gradient_of(corners).take(which, axis=-1)
        centroid = shapes.centroid.take(which, axis=-1)

        # A cubic's sag along an axis is that of its curvature at (1 + t) / 3.
        t = np.ascontiguousarray((quadrature_points(panels) - self._lowest(cell)).swapaxes(1, 2))
        sag = t * (1 - t) / 2
        arms = np.einsum("qap,qbp->bap", sag, t - centroid)
        np.einsum("aap->ap", arms)[:] = np.einsum("qap,qap->ap", sag, (1 + t) / 3 - centroid)
        total = np.einsum("ap,acp->cp", sag.sum(axis=0), curvature)
        total += np.einsum("bap,bacp->cp", arms, slope)
        return -total.T / len(t)

    def _lowest(self, cell: Ints) -> Ints:
        return self._cells.grid.index(self._cells.site[self._cells.nodes[cell, 0]])
