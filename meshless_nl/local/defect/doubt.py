"""A load whose solution has about the size and shape of the error that the correction leaves.

That error arises where the field is not smooth: at corners, at the ends of slits and of conditions,
and in walls too thin to correct. There the grid's solution and the smooth field differ, and each
difference stands for some energy that the grid has wrong.
"""

import numpy as np

from ...geometry.cut_cells.panels import Panels
from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import chunks
from ..held import HeldSurface
from .body import BodyDefect, SmoothField
from .cell_shapes import CellShapes, at_corners
from .summing import add_up
from .surface import PANELS_AT_ONCE, SurfaceDefect

# The weights of the differences. They were fitted to the true error at 160 singular corners.
_TWIST = 0.25
_CURVATURE = 0.25
_TRACTION = 0.13
_GAP = -2.4  # a surface that gives way is too soft, and the rest too stiff
_GAP_ON_TRACTION = 0.5


def of_body(body: BodyDefect, field: SmoothField) -> Floats:
    """(n, c) from the nodes' own second differences, less those of the smooth field."""
    cells = body.cells
    load = np.zeros(field.u.shape)
    modulus = np.zeros(len(cells))

    def of_twists(cell: Ints) -> Floats:
        shapes = CellShapes(cells, cell)
        nodes = cells.nodes[cell]
        smooth = body.corners(field, cell, shapes).u * body.is_smooth[cell]
        excess = shapes.twist_of(at_corners(field.u, nodes) - smooth)
        modulus[nodes] = body.stiffness.on_edges(cell).mean(axis=2)
        return shapes.twist_forces(_TWIST * excess * shapes.volume * modulus[nodes].mean(axis=1))

    add_up(cells, of_twists, np.flatnonzero(~(cells.is_inner & body.is_smooth)), load)

    support = cells.support
    for axis, (before, after) in enumerate(body.neighbours.along):
        node = body.curvature.unsound
        node = node[(before[node] != node) & (after[node] != node) & ~body.is_kinked[node]]
        ends = np.array([before[node], after[node]])
        volume = np.minimum(2 * support[node], 1) * np.sqrt(support[ends].min(axis=0))
        excess = field.u[ends].sum(axis=0) - 2 * field.u[node] - field.curvature[node, axis]
        force = _CURVATURE * (volume * modulus[node])[:, None] * excess
        np.add.at(load, ends, force)
        load[node] -= 2 * force
    return load * cells.grid.spacing ** (cells.grid.dimension - 2)


def of_loaded(
    body: BodyDefect, surface: SurfaceDefect, panels: Panels, load: Floats, is_free: Mask
) -> Floats:
    """(n, c) from the field's traction on the `panels`, less the `load` (P, c) that they carry."""
    cells = body.cells
    total = np.zeros((len(cells), load.shape[1]))
    cell = cells.holding(panels)
    for part in chunks(len(panels), PANELS_AT_ONCE) if len(panels) else ():
        some = panels[np.arange(part.start, part.stop)]
        near = surface.near(cell[part])
        traction = np.where(
            body.is_smooth[cell[part], None],
            near.traction(some.centre_coordinates, some.normal),
            np.einsum("acp,pa->pc", near.on_grid, some.normal),
        )
        excess = (traction * some.area[:, None] - load[part]) * is_free[part]
        weight = _TRACTION * cells.grid.spacing / body.stiffness.largest_modulus(cell[part])
        total += _against_traction(body, some, cell[part], weight[:, None] * excess)
    return total


def of_held(body: BodyDefect, held: HeldSurface, gap: Floats) -> Floats:
    """(n, c) from the `gap` (P, c) between the smooth field and its given values."""
    force = held.force_of(gap)
    spring = body.stiffness.on_edges(held.donor).mean(axis=(1, 2)) / body.cells.grid.spacing
    load = held.shared_out(_GAP * spring[:, None] * force)
    return load + _against_traction(body, held.panels, held.donor, _GAP_ON_TRACTION * force)


def _against_traction(body: BodyDefect, panels: Panels, cell: Ints, weight: Floats) -> Floats:
    """(n, c) the derivative of the cells' tractions, times `weight` (P, c), by each unknown."""
    load = body.stiffness.traction(cell, panels.normal).T @ weight.ravel()
    return load.reshape(len(body.cells), -1)
