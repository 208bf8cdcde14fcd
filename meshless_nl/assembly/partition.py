"""Sharing a body between processes: slabs along x of equal volume."""

import numpy as np

from ..errors import InputError
from ..geometry.cut_cells.cells import CutCells
from ..geometry.grid import EVERYWHERE, Grid, Slab
from ..geometry.surface import Surface
from ..linalg.layout import Layout
from ..runtime.arrays import Ints, Mask
from ..runtime.communicator import Communicator

_SURVEY_CELLS = 64  # along the longest side of the coarse grid that weighs the body


def own_slab(surface: Surface, lattice: Grid, halo: float, team: Communicator) -> Slab:
    """This process's slab. Its faces lie between the planes of the particles' `lattice`."""
    if team.size == 1:
        return EVERYWHERE
    h, ends = lattice.spacing, np.array([np.zeros(lattice.dimension), lattice.shape])
    spacing = h * max(1, max(lattice.shape) // _SURVEY_CELLS)
    survey = CutCells(surface, Grid.covering(lattice.points(ends), spacing))
    planes = survey.grid.shape[0]
    weight = np.bincount(survey.site // survey.grid.strides[0], survey.support, planes)
    faces = survey.grid.origin[0] + spacing * (np.arange(planes) + 0.5)
    cuts = np.interp(np.arange(1, team.size) / team.size, np.cumsum(weight) / weight.sum(), faces)
    cuts = np.floor((cuts - lattice.origin[0]) / h)
    if np.diff(cuts, prepend=0, append=lattice.shape[0] - 2).min() < 1:
        raise InputError(
            f"{team.size} ranks are too many for {lattice.shape[0] - 2} planes of particles along "
            "x; use fewer ranks, or turn the body so that its longest side lies along x"
        )
    # Not the exact middle, where the planes of a finer local grid may lie.
    bounds = np.concatenate([[-np.inf], lattice.origin[0] + (cuts + 0.4871) * h, [np.inf]])
    return Slab(bounds[team.rank], bounds[team.rank + 1], halo)


def _owned_sites(grid: Grid, slab: Slab) -> Ints:
    """The first of the window's grid points that this process owns, and one past the last."""
    return np.array(grid.planes(slab.low, slab.high)) * grid.strides[0]


def owned(grid: Grid, site: Ints, slab: Slab) -> Mask:
    start, stop = _owned_sites(grid, slab)
    return (site >= start) & (site < stop)


def layout_of(grid: Grid, site: Ints, slab: Slab, team: Communicator) -> Layout:
    """The layout of things at the ascending grid points `site` of a window."""
    own = _owned_sites(grid, slab)
    # Where a window stops short of the grid's end, its last plane lacks the cells beyond, so its
    # nodes may differ from their owner's.
    before, after = grid.origin[0] + grid.spacing * (grid.first + np.array([-1, grid.shape[0]]))
    short = np.array([before < slab.low - slab.halo, after >= slab.high + slab.halo])
    valid = np.array([0, grid.size]) + short * grid.strides[0] * np.array([1, -1])
    spans = (slice(*np.searchsorted(site, ends).tolist()) for ends in (own, valid))
    return Layout(len(site), team, *spans)
