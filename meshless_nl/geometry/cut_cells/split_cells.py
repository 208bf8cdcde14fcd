"""Grid cells in which a void parts the body into pieces: the cells along a slit or a narrow gap."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints, Mask
from ..groups import largest_in, sum_in
from ..surface import dot
from .integrals import NO_AREA, NO_VOLUME
from .panels import Panels
from .sheets import ON_FACE, CellJoints, joints_of, pieces_of

_MISMATCH = 1e-7  # in cells: the error that clipping may leave in an area or a volume
_OPPOSED = 0.3  # of a normal's component: opposite walls exceed this both ways along some axis


@dataclass(frozen=True, eq=False)
class SplitCells:
    """The K pieces of the cells that are split, in order of their cells.

    site       (K,) the grid cell of each
    moments    (K, 2^d) the integrals of the cell's shape functions over it
    openings   (K, d, 2) its share of the cell's lower and upper faces
    features   (K, ...) which facets, and which joints between facets, bound it
    panels     the panels of these cells, sorted by cell and then facet
    of_panel   (P,) the piece that each bounds, or -1 if that is too small to keep
    unparted   the grid cells whose pieces do not add up, and which therefore stay whole
    """

    site: Ints
    moments: Floats
    openings: Floats
    features: sp.csr_array
    panels: Panels
    of_panel: Ints
    unparted: Ints

    def holding(self, panels: Panels) -> Ints:
        """The piece of each of `panels`, which must be parts of these cells' own."""
        count = len(panels.surface.facets)
        known = self.panels.cell * count + self.panels.facet
        return self.of_panel[np.searchsorted(known, panels.cell * count + panels.facet)]

    def meet(self, lower: Ints, upper: Ints, axis: int) -> Mask:
        """Whether pieces of two cells, one after the other along `axis`, share some of the face."""
        opening = np.minimum(self.openings[lower, axis, 1], self.openings[upper, axis, 0])
        # An opening is the whole face, or else its rim is on the surface of both pieces.
        same_rim = (self.features[lower] * self.features[upper]).sum(axis=1) > 0
        return (opening > 1 - _MISMATCH) | ((opening > NO_AREA) & same_rim)


def find_split_cells(panels: Panels, cut: Ints, moments: Floats) -> SplitCells | None:
    """Those of the grid cells `cut` (C,), with these `moments` (C, 2^d), that are in pieces."""
    panels = panels[_has_opposite_walls(panels)]
    if not len(panels):
        return None

    panels = panels[np.lexsort((panels.facet, panels.cell))]
    joints = joints_of(panels)
    piece = pieces_of(panels, joints)
    count = int(piece.max()) + 1
    leaders = panels[largest_in(piece, panels.area, count)]
    sites, cell, pieces_in_cell = np.unique(leaders.cell, return_inverse=True, return_counts=True)
    if pieces_in_cell.max() == 1:
        return None

    own = _moments(panels, piece, leaders)
    missing = sum_in(cell, own, len(sites)) - moments[np.searchsorted(cut, sites)]
    adds_up = np.abs(missing).max(axis=1) < _MISMATCH

    is_split = ((pieces_in_cell > 1) & adds_up)[cell]
    kept = is_split & (own.sum(axis=1) > NO_VOLUME)
    number = np.where(kept, np.cumsum(kept) - 1, -1)
    return SplitCells(
        site=leaders.cell[kept],
        moments=own[kept],
        openings=_openings(panels, piece, own.sum(axis=1))[kept],
        features=_features(panels, joints, piece)[np.flatnonzero(kept)],
        panels=panels[is_split[piece]],
        of_panel=number[piece[is_split[piece]]],
        unparted=sites[(pieces_in_cell > 1) & ~adds_up],
    )


def _has_opposite_walls(panels: Panels) -> Mask:
    """(P,) whether each panel's cell could hold both walls of a slit."""
    cells, cell = panels.grid.distinct(panels.cell)
    forward = sum_in(cell, panels.normal > _OPPOSED, len(cells))
    backward = sum_in(cell, panels.normal < -_OPPOSED, len(cells))
    return (forward * backward).sum(axis=1)[cell] > 0


def _moments(panels: Panels, piece: Ints, leaders: Panels) -> Floats:
    """(K, 2^d) by the divergence theorem, once for each axis from the last to the first.

    The piece's panels give all but its share of the cell's top face. That share comes from the
    panels' edges in the face, all but the face's far side, and so on down to the cell's far corner.
    Whether that corner is in the piece adds a whole cell or nothing, and the volume tells which.
    """
    dimension = panels.grid.dimension
    from_panels = panels.shape_means(integrated=True) * panels.vector_area[:, -1:]
    if dimension > 1:
        from_panels += np.tile(_top_face(panels.corners_in_cell), 2) / 2
    moments = sum_in(piece, from_panels, len(leaders))

    volume = moments.sum(axis=1)
    whole_cells = -np.floor(volume)
    # Rounding cannot tell a speck from a nearly full cell, but a speck faces the cell's centre.
    doubtful = np.abs(volume - np.rint(volume)) < ON_FACE
    is_full = dot(0.5 - leaders.corners_in_cell[:, 0], leaders.normal) < 0
    whole_cells[doubtful] = (is_full - np.rint(volume))[doubtful]
    return moments + whole_cells[:, None] / 2**dimension


def _top_face(corners: Floats) -> Floats:
    """(P, 2^(d-1)) each panel's part in the integrals of the shape functions over the top face."""
    at_far_end = corners > 1 - ON_FACE
    x = corners[:, :, 0]
    if corners.shape[2] == 2:
        # The body lies left of a segment, so on the top side it reaches as far as a segment's end.
        sign = at_far_end[:, :, 1] * [-1, 1]
        return (_integrals(x) * sign[:, :, None]).sum(axis=1)

    y = corners[:, :, 1]
    next_x = np.roll(x, -1, axis=1)
    next_y = np.roll(y, -1, axis=1)
    along_edges = np.zeros((*x.shape, 2, 2))
    # Two Gauss points integrate the cubic along each edge exactly.
    for share in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
        at_x = x + share * (next_x - x)
        weighted_shapes = np.stack([1 - at_x, at_x], axis=-1) * ((next_x - x) / 2)[..., None]
        up_to_y = _integrals(y + share * (next_y - y))
        along_edges += up_to_y[..., None] * weighted_shapes[:, :, None]

    on_far_side = _integrals(x) * at_far_end[:, :, 1, None]
    along_edges += (on_far_side - np.roll(on_far_side, -1, axis=1))[:, :, None] / 2

    in_top_face = at_far_end[:, :, 2] & np.roll(at_far_end[:, :, 2], -1, axis=1)
    return (along_edges.reshape(*x.shape, 4) * in_top_face[:, :, None]).sum(axis=1)


def _integrals(t: Floats) -> Floats:
    """(..., 2) the shape functions 1 - t and t, integrated from zero."""
    return np.stack([t - t * t / 2, t * t / 2], axis=-1)


def _openings(panels: Panels, piece: Ints, volume: Floats) -> Floats:
    """(K, d, 2) from the divergence theorem for x e_a and for e_a."""
    centre = panels.corners_in_cell.mean(axis=1)
    upper = volume[:, None] - sum_in(piece, centre * panels.vector_area, len(volume))
    lower = upper + sum_in(piece, panels.vector_area, len(volume))
    return np.stack([lower, upper], axis=2)


def _features(panels: Panels, joints: CellJoints, piece: Ints) -> sp.csr_array:
    """(K, facets + joints) positive where a facet or a joint bounds a piece."""
    # A panel of no size may have been given to the wrong side of a slit.
    has_area = np.linalg.norm(panels.vector_area, axis=1) > NO_AREA
    panel = np.append(np.arange(len(panels)), joints.panel)
    feature = np.append(panels.facet, len(panels.surface.facets) + joints.number)
    return sp.csr_array((has_area[panel].astype(float), (piece[panel], feature)))
