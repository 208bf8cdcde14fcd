"""A solution within each cell, to the order beyond that of the grid's own equations."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..stiffness import Stiffness, across, stress_of
from .cell_data import CellData
from .cell_shapes import CellShapes, CellStress


class Corners(NamedTuple):
    """`u` (2^d, c, m) and its `curvature` (2^d, d, c, m) along the axes, at some cells' corners."""

    u: Floats
    curvature: Floats


def smooth_stress(shapes: CellShapes, at: Corners, moduli: Floats, slopes: Floats) -> CellStress:
    """Times the spacing. The `moduli` (q, m) are means, and have the `slopes` (d, q, m)."""
    axes = np.arange(len(shapes.centroid))
    curvature = shapes.mean_of(at.curvature)

    # The field is its multilinear part, less the sag times the curvature along each axis.
    third = shapes.gradient_of(at.curvature)
    gradient = shapes.gradient_of(at.u)
    gradient += (shapes.centroid - 0.5)[:, None] * curvature
    gradient += (shapes.spread + 2 * shapes.sag - 1 / 6)[:, None] * third[axes, axes]
    gradient += np.einsum("abm,bacm->acm", shapes.skew, third)
    gradient -= np.einsum("bm,abcm->acm", shapes.sag, third)

    second = shapes.twist_of(at.u)
    second[axes, axes] = curvature
    stress = CellStress(stress_of(moduli, gradient), stress_of(moduli, second))
    for axis in axes if slopes.any() else ():
        stress.mean[:] += shapes.spread[axis] * stress_of(slopes[axis], second[axis])
        stress.slope[axis] += stress_of(slopes[axis], gradient)
    if len(moduli) > 1:
        # λ would magnify the curvature's noise, so equilibrium gives the pressure's slope instead.
        stress.slope[:] -= _as_pressure(np.einsum("aacm->cm", stress.slope))
    return stress


def known_stress(
    body_force: Floats, thermal: CellData | None, cell: Ints, shapes: CellShapes
) -> CellStress:
    """What a solid's `smooth_stress` leaves out, since it does not depend on u.

    The `body_force` (d, m) is times the spacing. Of a `thermal` pressure, the grid has the value at
    the centroid already.
    """
    excess = np.zeros(len(cell))
    if thermal is not None:
        mean, _ = thermal.expanded(cell, shapes)
        excess = (mean - thermal.central(cell))[0]
    unit = np.eye(len(body_force))[:, :, None]
    return CellStress(-unit * excess, -_as_pressure(body_force))


def _as_pressure(slope: Floats) -> Floats:
    """(d, d, d, m) a `slope` (d, m) of all the normal stresses alike."""
    return np.eye(len(slope))[:, :, None] * slope[:, None, None]


def grid_forces(stiffness: Stiffness, cell: Ints, shapes: CellShapes, u: Floats) -> Floats:
    """(2^d, c, m) each cell's part of the stiffness matrix times `u` (2^d, c, m), over h^(d-2)."""
    springs = shapes.edges * np.moveaxis(stiffness.on_edges(cell), 0, -1)
    stretches = u[:, None] - u[across(stiffness.cells)]
    rest = stiffness.stress_beyond_edges(cell, shapes.gradient_of(u))
    return np.einsum("kam,kacm->kcm", springs, stretches) + shapes.mean_forces(rest)


def grid_stress(stiffness: Stiffness, cell: Ints, shapes: CellShapes, u: Floats) -> Floats:
    """(d, c, m) the mean that the grid's own equations see, times the spacing."""
    on_edges = shapes.gradient * np.moveaxis(stiffness.on_edges(cell), 0, -1)
    rest = stiffness.stress_beyond_edges(cell, shapes.gradient_of(u))
    return np.einsum("kam,kcm->acm", on_edges, u) + rest
