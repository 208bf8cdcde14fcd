"""Geometric multigrid for symmetric matrices on the nodes of a grid."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..runtime.arrays import Floats, Ints
from .chains import merged, split
from .coarsening import Level, coarsen
from .packed import Packed

_DIRECT_NODES = 1500  # a grid this small is quicker to factorise than to coarsen
REGULARISATION = 1e-11  # of the diagonal: lets the coarsest solve take a floating body


class Hierarchy:
    """Coarse grids for a matrix, shared by every system that adds its own terms to it.

    `index` (n, d) holds the nodes' grid indices; each has `components` consecutive unknowns.
    A cycle relaxes each level `sweeps` times on its way down, and again on its way up.
    """

    def __init__(
        self, matrix: sp.csr_array | Packed, index: Ints, components: int, sweeps: int = 1
    ) -> None:
        self.sweeps = sweeps
        two_nodes = 2 * components  # the period that relaxing needs
        is_packed = isinstance(matrix, Packed)
        self.matrix: Packed = matrix if is_packed else Packed.of(matrix, two_nodes, two_nodes)
        self.index = index
        self.components = components

    @cached_property
    def levels(self) -> list[Level]:
        """From the finest coarse grid to the coarsest."""
        levels = []
        matrix = self.matrix
        index = self.index
        while len(index) > _DIRECT_NODES and index.max() > 1:
            level, index = coarsen(matrix, index, self.components)
            levels.append(level)
            matrix = level.matrix
        return levels


class Multigrid:
    """One symmetric cycle, with Gauss-Seidel sweeps, for the hierarchy's matrix plus `extra`.

    That sum is `fine`, if the caller has it already.
    """

    def __init__(
        self, hierarchy: Hierarchy, extra: sp.csr_array, fine: Packed | None = None
    ) -> None:
        self._levels = hierarchy.levels
        self._sweeps = hierarchy.sweeps
        self._matrices = [(fine or hierarchy.matrix.plus(extra)).relaxable()]
        for level in self._levels:
            extra = level.coarse(extra)
            self._matrices.append(level.matrix.plus(extra).relaxable())
        coarsest = self._matrices[-1]
        self._coarsest = _DirectSolver(coarsest.rows(np.arange(coarsest.shape[0])))

    def __call__(self, residual: Floats) -> Floats:
        period = self._matrices[0].period
        return merged(self._cycle(0, split(residual, period)), period, len(residual))

    def _cycle(self, depth: int, b: Floats) -> Floats:
        """On vectors that are split as the level's matrix takes them."""
        matrix = self._matrices[depth]
        period = matrix.period
        if depth == len(self._levels):
            return split(self._coarsest.solve(merged(b, period, matrix.shape[0])), period)
        down, up, coarse = self._levels[depth]
        size = coarse.shape[0]
        x: Floats = np.zeros(len(b))
        for _ in range(self._sweeps):
            matrix.relax_split(x, b, forward=True)

        # Every other coarse level is corrected twice, because held layers cut through the coarse
        # cells and a plain V-cycle would lose a little on each level.
        for _ in range(2 if depth % 2 else 1):
            residual = down.times_split(matrix.times_split(x, base=b, sign=-1.0))
            correction = self._cycle(depth + 1, split(merged(residual, down.period, size), period))
            x = up.times_split(split(merged(correction, period, size), up.step), base=x)

        for _ in range(self._sweeps):
            matrix.relax_split(x, b, forward=False)
        return x


class _DirectSolver:
    """A factorisation of the coarsest matrix, which may be singular."""

    def __init__(self, matrix: sp.csr_array) -> None:
        # Scale to a unit diagonal: nodes that barely touch the body have far smaller entries.
        diagonal = matrix.diagonal()
        self._scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max()))
        scaling = sp.diags_array(self._scale)
        shifted = scaling @ matrix @ scaling + REGULARISATION * sp.eye_array(len(self._scale))
        self._factors = splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def solve(self, b: Floats) -> Floats:
        x = self._factors.solve(self._scale * b)
        # The shift's own error is smooth, so no residual would show it: take it out again.
        return self._scale * (x + REGULARISATION * self._factors.solve(x))
