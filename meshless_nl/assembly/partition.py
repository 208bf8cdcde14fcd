"""Sharing a body between processes, and adding up what each finds in its share."""

from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..geometry.cut_cells.cells import CutCells
from ..geometry.grid import EVERYWHERE, Grid, Slab
from ..geometry.surface import Surface
from ..linalg.layout import Layout
from ..runtime.arrays import AnyKind, Floats, Ints, Mask
from ..runtime.communicator import Communicator

Amount = TypeVar("Amount")

_SURVEY_CELLS = 64  # along the longest side of the coarse grid that weighs the body
_BETWEEN_PLANES = 0.4871  # not the exact middle, where the planes of a finer local grid may lie


class Partition:
    """The body in slabs along x, of equal volume, one for each of `count` processes.

    A process owns what is in its `slab`. It also sees a halo on either side; the two together are
    its window. In a plain run the slab is everything, and the sums below change nothing.
    """

    def __init__(
        self, surface: Surface, lattice: Grid, halo: float, communicator: Communicator
    ) -> None:
        self._communicator = communicator
        self.count = communicator.size
        self.slab = EVERYWHERE
        if self.count > 1:
            faces = _slab_faces(surface, lattice, self.count)
            self.slab = Slab(faces[communicator.rank], faces[communicator.rank + 1], halo)

    def sum(self, amount: Amount) -> Amount:
        """Over the whole body, of what each process found in its slab."""
        return self._communicator.sum(amount)

    def any(self, condition: object) -> bool:
        """Whether `condition` holds anywhere in the body."""
        return self._communicator.any(condition)

    def largest(self, values: Floats) -> float:
        """The largest of `values` in the whole body, or zero if that is larger."""
        return float(max(self._communicator.gather(values.max(initial=0))))

    def joined(self, rows: AnyKind) -> AnyKind:
        """Every slab's few `rows`, one after the other."""
        return np.concatenate(self._communicator.gather(rows))

    def owns(self, grid: Grid, sites: Ints) -> Mask:
        """Which of the window's grid points, or cells, are in the slab."""
        start, stop = self._owned_sites(grid)
        return (sites >= start) & (sites < stop)

    def holds(self, points: Floats, margin: float = 0.0) -> Mask:
        """Which points (n, d) are in the slab, or within `margin` of it."""
        x = points[:, 0]
        return (x >= self.slab.low - margin) & (x < self.slab.high + margin)

    def layout(self, grid: Grid, sites: Ints) -> Layout:
        """The layout of vectors with a row for each of the ascending grid points `sites`."""
        slab = self.slab
        # Where a window stops short of the grid's end, its last plane lacks the cells beyond, so
        # its nodes may differ from their owner's.
        plane_before = grid.origin[0] + grid.spacing * (grid.first - 1)
        plane_after = grid.origin[0] + grid.spacing * (grid.first + grid.shape[0])
        plane_size = int(grid.strides[0])
        first_valid = plane_size * (plane_before < slab.low - slab.halo)
        last_valid = grid.size - plane_size * (plane_after >= slab.high + slab.halo)

        own = slice(*np.searchsorted(sites, self._owned_sites(grid)).tolist())
        valid = slice(*np.searchsorted(sites, [first_valid, last_valid]).tolist())
        return Layout(len(sites), self._communicator, own, valid)

    def _owned_sites(self, grid: Grid) -> Ints:
        """The first of the window's grid points that is in the slab, and one past the last."""
        return np.array(grid.planes(self.slab.low, self.slab.high)) * grid.strides[0]


def _slab_faces(surface: Surface, lattice: Grid, count: int) -> Floats:
    """(count + 1,) the x that bound slabs of equal volume, between the `lattice`'s planes."""
    bounds = lattice.points(np.array([np.zeros(lattice.dimension), lattice.shape]))
    spacing = lattice.spacing * max(1, max(lattice.shape) // _SURVEY_CELLS)
    survey = CutCells(surface, Grid.covering(bounds, spacing))
    planes = survey.grid.shape[0]
    weight = np.bincount(survey.site // survey.grid.strides[0], survey.support, planes)
    reached = survey.grid.origin[0] + spacing * (np.arange(planes) + 0.5)

    x = np.interp(np.arange(1, count) / count, np.cumsum(weight) / weight.sum(), reached)
    cuts = np.floor((x - lattice.origin[0]) / lattice.spacing)
    particle_planes = lattice.shape[0] - 2
    if np.diff(cuts, prepend=0, append=particle_planes).min() < 1:
        raise InputError(
            f"{count} ranks are too many for {particle_planes} planes of particles along "
            "x; use fewer ranks, or turn the body so that its longest side lies along x"
        )
    inner = lattice.origin[0] + (cuts + _BETWEEN_PLANES) * lattice.spacing
    return np.concatenate([[-np.inf], inner, [np.inf]])
