"""The defect in the body: the grid's forces, less those of a smooth field through its nodes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...linalg.layout import Layout
from ...runtime.arrays import Floats, Ints, Mask
from ..conduction import Conduction
from ..hooke import Hooke
from ..stiffness import Stiffness
from .cell_data import CellData
from .cell_shapes import CellShapes, CellStress, at_corners
from .curvature import Curvature, Neighbours
from .expansion import Corners, grid_forces, known_stress, smooth_stress
from .summing import add_up

_CLEAR_OF_SLIT_ENDS = 3  # edges


class SmoothField(NamedTuple):
    """`u` (n, c), its `curvature` (n, d, c), and near the surface its `twist` (n, pairs, c)."""

    u: Floats
    curvature: Floats
    twist: Floats


class Given(NamedTuple):
    """What loads a solid's volume: a force of `density` (n, d), and a thermal `pressure`."""

    density: Floats
    pressure: CellData | None


class BodyDefect:
    """For a `stiffness` with the `moduli`, whose `pinned` (n,) nodes are held.

    It is linear in the field, and a force between nodes, so it adds nothing to any total.

    is_kinked     (n,) the nodes at which a true solution may have a kink
    is_corrected  (n,) the nodes that are near a thick part, and not at a jump or a slit's end
    is_smooth     (C,) the cells that have only such nodes. The others have no defect
    """

    def __init__(
        self, stiffness: Stiffness, moduli: CellData, pinned: Mask, layout: Layout
    ) -> None:
        self.stiffness = stiffness
        self.cells = cells = stiffness.cells
        self.moduli = moduli
        self.neighbours = neighbours = Neighbours(cells, layout)

        d = cells.grid.dimension
        is_constant, jumps = moduli.survey()
        self.material_varies = not is_constant.all()
        at_jump: Mask = np.zeros(len(cells), bool)
        at_jump[cells.nodes[jumps]] = True
        # The cells by the surface cannot tell a small jump, so one that reaches them runs on.
        at_jump |= neighbours.within(neighbours.agreed(at_jump), d) & ~cells.is_surrounded
        at_slit_end = np.isin(cells.site, cells.slit_ends())
        left_alone = neighbours.within(neighbours.agreed(at_slit_end), _CLEAR_OF_SLIT_ENDS)
        left_alone |= neighbours.agreed(at_jump)

        self.is_kinked = pinned | at_jump
        doubtful = neighbours.agreed(~cells.is_surrounded | self.is_kinked)
        self.curvature = Curvature(neighbours, doubtful, outside=cells.support < 0.5)
        self.is_corrected = self.curvature.known & ~left_alone
        self.is_smooth = cells.having_only(self.is_corrected)

        is_plain = cells.is_inner & is_constant
        self._plain = np.flatnonzero(self.is_smooth & is_plain).astype(np.int32)
        self._others = np.flatnonzero(self.is_smooth & ~is_plain)

    def smooth_field(self, u: Floats) -> SmoothField:
        twist = self.curvature.mixed(u, self.cells.nodes[~self.cells.is_inner])
        return SmoothField(u, self.curvature(u), twist)

    def corners(self, field: SmoothField, cell: Ints, shapes: CellShapes) -> Corners:
        """Near the surface a cell's own twist is much in error, so it takes one from within."""
        nodes = self.cells.nodes[cell]
        u = at_corners(field.u, nodes)
        is_near = ~self.cells.is_inner[cell]
        if is_near.any():
            twist = shapes.mean_of(at_corners(field.twist, nodes))
            u = np.where(is_near, shapes.retwisted(u, twist), u)
        return Corners(u, at_corners(field.curvature, nodes))

    def stress(self, at: Corners, cell: Ints, shapes: CellShapes) -> CellStress:
        """That of the smooth field, times the spacing."""
        return smooth_stress(shapes, at, *self.moduli.expanded(cell, shapes))

    def load(self, field: SmoothField) -> Floats:
        """(n, c)"""
        cells = self.cells

        def of_plain(cell: Ints) -> Floats:
            return self._plain_forces(cell, field)

        def of_others(cell: Ints) -> Floats:
            shapes = CellShapes(cells, cell)
            at = self.corners(field, cell, shapes)
            smooth = shapes.forces(self.stress(at, cell, shapes))
            return grid_forces(self.stiffness, cell, shapes, at.u) - smooth

        load = np.zeros(field.u.shape)
        add_up(cells, of_plain, self._plain, load)
        add_up(cells, of_others, self._others, load)
        return load * cells.grid.spacing ** (cells.grid.dimension - 2)

    def known_stress(self, given: Given, cell: Ints, shapes: CellShapes) -> CellStress:
        density = shapes.mean_of(at_corners(given.density, self.cells.nodes[cell]))
        return known_stress(density * self.cells.grid.spacing, given.pressure, cell, shapes)

    def known_load(self, given: Given) -> Floats:
        """(n, d) that of a solid's `known_stress`."""
        cells = self.cells

        def forces(cell: Ints) -> Floats:
            shapes = CellShapes(cells, cell)
            return -shapes.forces(self.known_stress(given, cell, shapes))

        load = np.zeros(given.density.shape)
        add_up(cells, forces, np.flatnonzero(self.is_smooth), load)
        return load * cells.grid.spacing ** (cells.grid.dimension - 1)

    def _plain_forces(self, cell: Ints, field: SmoothField) -> Floats:
        """(2^d, c, m) in full cells of one material, where they are a fixed matrix's product."""
        corners = self.cells.nodes.take(cell, axis=0).astype(np.int64)
        values = field.u.take(corners, axis=0).reshape(len(cell), -1)
        curvatures = field.curvature.take(corners, axis=0).reshape(len(cell), -1)
        of_values, of_curvatures = self._plain_matrices
        forces = of_values @ values.T + of_curvatures @ curvatures.T
        if not self.moduli.is_uniform:
            forces = np.einsum("qm,qjm->jm", self.moduli.central(cell), forces)
        return forces.reshape(corners.shape[1], -1, len(cell))

    @cached_property
    def _plain_matrices(self) -> tuple[Floats, Floats]:
        """(q, 2^d c, 2^d c) on u, and the same on its curvatures.

        They are for a unit of each modulus, or for the moduli themselves if those are uniform.
        """
        cells = self.cells
        corner_count, d = cells.grid.corners.shape
        c = self.stiffness.components
        size = corner_count * c
        probes = np.eye(size * (1 + d))
        u = probes[:size].reshape(corner_count, c, -1)
        at = Corners(u, probes[size:].reshape(corner_count, d, c, -1))
        cell = np.full(len(probes), self._plain[0])
        shapes = CellShapes(cells, cell)

        nodal = self.moduli.nodal
        matrices = []
        for moduli in nodal if self.moduli.is_uniform else np.eye(nodal.shape[1]):
            stress = smooth_stress(shapes, at, moduli[:, None], np.zeros(1))
            if len(moduli) == 1:
                stiffness: Stiffness = Conduction(cells, moduli)
            else:
                stiffness = Hooke(cells, moduli[:1], moduli[1:])
            forces = grid_forces(stiffness, cell, shapes, u) - shapes.forces(stress)
            matrices.append(forces.reshape(size, -1))
        return np.array(matrices)[:, :, :size].copy(), np.array(matrices)[:, :, size:].copy()
