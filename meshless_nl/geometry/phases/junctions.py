"""Interface panels cut along the lines where three materials meet."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import chunks
from ..cut_cells.panels import Panels
from ..surface import dot, unit

_PARALLEL = 1e-6  # radians, between the two sides of an interface
_PANELS_AT_ONCE = 5000
_NO_AREA = 1e-12  # of a cell's face


def split_at_junctions(panels: Panels, owner_of_facet: Ints, tolerance: float) -> Panels:
    """So that each faces one material. A boolean need not cut a face that it only touches.

    `owner_of_facet` (F,) counts the materials in order, and `tolerance` is in cells.
    """
    owner = owner_of_facet[panels.facet]
    if panels.grid.dimension == 1 or len(np.unique(owner)) < 3:
        return panels
    row, facet = _facing(panels, owner, tolerance)
    faced = np.unique(np.column_stack([row, owner_of_facet[facet]]), axis=0)[:, 0]
    is_mixed = np.bincount(faced, minlength=len(panels)) > 1
    if not is_mixed.any():
        return panels

    facet = facet[is_mixed[row]]
    row = row[is_mixed[row]]
    corners, pair = _within(panels.corners[row], _corners_of(panels, facet))
    pieces = replace(panels[row[pair]], corners=corners)
    has_area = dot(pieces.vector_area, pieces.vector_area) > _NO_AREA**2
    source = np.concatenate([np.flatnonzero(~is_mixed), row[pair[has_area]]])
    return replace(
        panels[source], corners=np.vstack([panels.corners[~is_mixed], corners[has_area]])
    )


def _facing(panels: Panels, owner: Ints, tolerance: float) -> tuple[Ints, Ints]:
    """Pairs of a panel near a junction, and another material's facet in its plane and cell."""
    from scipy.spatial import KDTree

    near = np.flatnonzero(_is_among_three(panels, owner))
    normal = panels.normal[near]
    cell = panels.grid.index(panels.cell[near])

    # The two sides of a grid plane are in different cells.
    is_across = np.abs(normal) > 1 - _PARALLEL**2
    place = np.where(is_across, panels.centre_coordinates[near], cell)
    turn = normal / _PARALLEL
    tree = KDTree(np.hstack([place, -turn]))
    own = np.hstack([place, turn])
    low = panels.corners.min(axis=1) - tolerance
    high = panels.corners.max(axis=1) + tolerance

    # In parts, since surfaces that almost coincide leave hundreds of slivers in a cell.
    found = [np.empty((2, 0), np.int64)]
    earlier = np.flatnonzero(owner[near] < owner.max())
    for part in chunks(len(earlier), _PANELS_AT_ONCE):
        rows = earlier[part]
        pairs = KDTree(own[rows]).sparse_distance_matrix(tree, 0.5, np.inf, output_type="ndarray")
        first = near[rows[pairs["i"]]]
        second = near[pairs["j"]]
        for axis in range(panels.grid.dimension):
            meets = (low[first, axis] < high[second, axis]) & (
                low[second, axis] < high[first, axis]
            )
            first = first[meets]
            second = second[meets]
        found.append(np.stack([first, panels.facet[second]])[:, owner[first] != owner[second]])
    row, facet = np.hstack(found)

    count = len(panels.surface.facets)
    row, facet = np.divmod(np.unique(row * count + facet), count)
    normal = panels.surface.normals[facet]
    offset = panels.corners[row] - _corners_of(panels, facet)[:, :1]
    is_flush = np.abs(np.einsum("nkd,nd->nk", offset, normal)).max(axis=1) <= tolerance
    return row[is_flush], facet[is_flush]


def _is_among_three(panels: Panels, owner: Ints) -> Mask:
    """(P,) whether three materials have panels in its cell and those round it."""
    grid = panels.grid
    count = int(owner.max()) + 1
    steps = grid.strides @ (np.indices((3,) * grid.dimension).reshape(grid.dimension, -1) - 1)
    present = np.unique(panels.cell.astype(np.int64) * count + owner)
    reached = np.unique(present[:, None] + steps * count) // count
    cells, materials = np.unique(reached, return_counts=True)
    return np.isin(panels.cell, cells[materials >= 3])


def _corners_of(panels: Panels, facet: Ints) -> Floats:
    """(n, d, d) in grid coordinates."""
    surface = panels.surface
    return (surface.vertices[surface.facets[facet]] - panels.grid.origin) / panels.grid.spacing


def _within(simplices: Floats, bounds: Floats) -> tuple[Floats, Ints]:
    """The part of each simplex (n, d, d) in another of its plane, as simplices; and their rows."""
    d = simplices.shape[1]
    source = np.arange(len(simplices))
    for corner in range(d):
        apex, base, *end = np.moveaxis(np.roll(bounds, -corner, axis=1), 1, 0)
        inward = apex - base
        if end:
            along = unit(end[0] - base)
            inward -= dot(inward, along)[:, None] * along
        height = np.einsum("nkd,nd->nk", simplices - base[source, None], inward[source])
        simplices, parent = _above(simplices, height)
        source = source[parent]
    return simplices, source


def _above(simplices: Floats, height: Floats) -> tuple[Floats, Ints]:
    """The parts where a linear function, with this `height` (n, d) at the corners, is positive."""
    d = simplices.shape[1]
    is_above = height > 0
    count = is_above.sum(axis=1)
    whole = np.flatnonzero(count == d)
    cut = np.flatnonzero((count > 0) & (count < d))

    # Turn each simplex so that its first corner is the one alone on its side.
    keeps_tip = count[cut] == 1
    alone = np.argmax(is_above[cut] == keeps_tip[:, None], axis=1)
    turned = (alone[:, None] + np.arange(d)) % d
    corners = simplices[cut[:, None], turned]
    level = height[cut[:, None], turned]
    share = level[:, :1] / (level[:, :1] - level[:, 1:])
    crossing = corners[:, :1] + share[:, :, None] * (corners[:, 1:] - corners[:, :1])

    tips = np.concatenate([corners[:, :1], crossing], axis=1)[keeps_tip]
    if d == 2:
        is_turned = alone[keeps_tip] == 1  # which reverses a segment
        tips[is_turned] = tips[is_turned, ::-1]
        return np.vstack([simplices[whole], tips]), np.append(whole, cut)
    crossing = crossing[~keeps_tip]
    corners = corners[~keeps_tip]
    first = np.stack([crossing[:, 0], corners[:, 1], corners[:, 2]], axis=1)
    second = np.stack([crossing[:, 0], corners[:, 2], crossing[:, 1]], axis=1)
    parent = np.concatenate([whole, cut[keeps_tip], cut[~keeps_tip], cut[~keeps_tip]])
    return np.vstack([simplices[whole], tips, first, second]), parent
