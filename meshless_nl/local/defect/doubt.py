"""A load whose solution has about the size and shape of the error that the correction leaves.

That error arises where the field is not smooth: at corners, at the ends of slits and of conditions,
and in walls too thin to correct. There the grid's solution and the smooth field differ, and each
difference stands for some energy that the grid has wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.cut_cells.panels import Panels
from ...geometry.groups import sum_in
from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import chunks
from ..held import HeldSurface
from ..stiffness import stress_of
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


class Loaded(NamedTuple):
    """`panels`, the `cell` (P,) of each, its `load` (P, c), and the components that are free."""

    panels: Panels
    cell: Ints
    load: Floats
    is_free: Mask


def of_body(body: BodyDefect, field: SmoothField) -> Floats:
    """(n, c) from the nodes' own second differences, less those of the smooth field."""
    cells = body.cells
    load = np.zeros(field.u.shape)
    doubtful = np.flatnonzero(~(cells.is_inner & body.is_smooth))

    # Set before the threads start, since their cells share nodes.
    modulus = np.zeros(len(cells))
    modulus[cells.nodes[doubtful]] = body.stiffness.on_edges(doubtful).mean(axis=2)

    def of_twists(cell: Ints) -> Floats:
        shapes = CellShapes(cells, cell)
        nodes = cells.nodes[cell]
        smooth = body.corners(field, cell, shapes).u * body.is_smooth[cell]
        excess = shapes.twist_of(at_corners(field.u, nodes) - smooth)
        return shapes.twist_forces(_TWIST * excess * shapes.volume * modulus[nodes].mean(axis=1))

    add_up(cells, of_twists, doubtful, load)

    support = cells.support
    for axis, (before, after) in enumerate(body.neighbours.along):
        node = body.curvature.unsound
        is_between = (after[before[node]] == node) & (before[after[node]] == node)
        is_between &= (before[node] != node) & (after[node] != node)
        node = node[is_between & ~body.is_kinked[node]]
        ends = np.array([before[node], after[node]])
        volume = np.minimum(2 * support[node], 1) * np.sqrt(support[ends].min(axis=0))
        excess = field.u[ends].sum(axis=0) - 2 * field.u[node] - field.curvature[node, axis]
        force = _CURVATURE * (volume * modulus[node])[:, None] * excess
        load[ends[0]] += force
        load[ends[1]] += force
        load[node] -= 2 * force
    load *= cells.grid.spacing ** (cells.grid.dimension - 2)
    return load


def add_of_loaded(body: BodyDefect, surface: SurfaceDefect, loaded: Loaded, load: Floats) -> None:
    """Adds to the `load` (n, c) for the field's traction on each panel, less what that carries."""
    panels = loaded.panels
    free = np.flatnonzero(loaded.is_free.any(axis=1))
    excess = np.zeros(loaded.load.shape)
    for part in chunks(len(free), PANELS_AT_ONCE) if len(free) else ():
        rows = free[part]
        near = surface.near(loaded.cell[rows])
        normal = panels.normal[rows]
        traction = np.where(
            body.is_smooth[loaded.cell[rows], None],
            near.traction(panels.centre_coordinates[rows], normal),
            np.einsum("acp,pa->pc", near.on_grid, normal),
        )
        excess[rows] = traction * panels.area[rows, None] - loaded.load[rows]

    weight = _TRACTION * body.cells.grid.spacing * excess * loaded.is_free
    _add_against_traction(body, loaded.cell, panels.normal, weight, load, per_modulus=True)


def add_of_held(body: BodyDefect, held: HeldSurface, gap: Floats, load: Floats) -> None:
    """Adds to the `load` (n, c) for the `gap` (P, c) between the field and its given values."""
    force = held.force_of(gap)
    spring = body.stiffness.on_edges(held.donor).mean(axis=(1, 2)) / body.cells.grid.spacing
    load += held.shared_out(_GAP * spring[:, None] * force)
    weight = _GAP_ON_TRACTION * force
    _add_against_traction(body, held.donor, held.panels.normal, weight, load, per_modulus=False)


def _add_against_traction(
    body: BodyDefect, cell: Ints, normal: Floats, weight: Floats, load: Floats, per_modulus: bool
) -> None:
    """Adds the derivative, by each unknown, of each `cell`'s traction times its `weight` (P, c)."""
    cells = body.cells
    distinct, which = np.unique(cell, return_inverse=True)
    shape = (normal.shape[1], weight.shape[1])
    products = (normal[:, :, None] * weight[:, None]).reshape(len(cell), math.prod(shape))
    strain = sum_in(which, products, len(distinct)).T.reshape(*shape, len(distinct))

    def forces(some: Ints) -> Floats:
        shapes = CellShapes(cells, some)
        stress = stress_of(body.moduli.central(some), strain[..., np.searchsorted(distinct, some)])
        if per_modulus:
            stress /= body.stiffness.largest_modulus(some)
        return shapes.mean_forces(stress / (shapes.volume * cells.grid.spacing))

    add_up(cells, forces, distinct, load)
