"""The distributed back end: Krylov methods and multigrid from PETSc.

Only a run under mpiexec imports this. Each collective call into PETSc follows an exchange through
the `Communicator`, where a rank that has failed meanwhile can stop the others.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from ..runtime.arrays import Floats, Ints
from ..runtime.progress import detail
from .coarsening import coarsen
from .layout import Layout
from .multigrid import REGULARISATION, Hierarchy
from .sparse import Map, per_component
from .transfers import Transfers

if TYPE_CHECKING:
    from mpi4py import MPI

_COARSE_CYCLES = 3  # of algebraic multigrid, in place of an exact coarse solve
_COARSE_PREFIX = "meshless_coarse_"  # names the coarse solver in PETSC_OPTIONS
_HYPRE_OPTIONS: dict[str, object] = {"pc_hypre_boomeramg_strong_threshold": 0.5}
_GAMG_OPTIONS: dict[str, object] = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
    "pc_gamg_coarse_eq_limit": 3000,
}
_DIVERGED = 1e12  # growth of the residual at which PETSc gives up


class _CoarseGrids:
    """The two coarser grids that each rank can number from its own halo.

    They shrink a 3D problem 64-fold, far more cheaply than algebraic multigrid's set-up would; that
    takes over below them.

    transfers  the interpolations from the middle grid to the fine, and from coarse to middle
    """

    def __init__(self, hierarchy: Hierarchy, fine: Layout) -> None:
        components = hierarchy.components
        self.level, middle_index = coarsen(hierarchy.matrix, hierarchy.index, components)
        self.middle = _coarse_layout(hierarchy.index, fine, middle_index)

        transfers = Transfers(middle_index)
        up = transfers.up_rows(np.arange(len(middle_index)))
        coarse_index = transfers.coarse_index
        coarse = _coarse_layout(middle_index, self.middle, coarse_index)
        self.coarse_index = coarse_index[coarse.own]

        to_middle = per_component(up, components)
        self.transfers = [
            _distribute(self.level.up.rows, fine, self.middle, components),
            _distribute(lambda rows: to_middle[rows], self.middle, coarse, components),
        ]


_shared_grids: WeakKeyDictionary[Hierarchy, _CoarseGrids] = WeakKeyDictionary()


class PetscMultigrid:
    """`Multigrid` for the owned rows of a window's matrix."""

    def __init__(self, hierarchy: Hierarchy, extra: sp.csr_array, layout: Layout) -> None:
        if hierarchy not in _shared_grids:
            _shared_grids[hierarchy] = _CoarseGrids(hierarchy, layout)
        grids = _shared_grids[hierarchy]
        matrices = _level_matrices(hierarchy, extra, layout, grids)

        cycle = PETSc.PC().create(layout.communicator.mpi)
        cycle.setOperators(matrices[0])
        cycle.setType("mg")
        cycle.setMGLevels(len(matrices))
        for level, operator in enumerate(reversed(matrices)):  # PETSc counts from the coarsest
            solver = cycle.getMGSmoother(level)
            solver.setOperators(operator)
            if level == 0:
                _use_algebraic_multigrid(solver, operator, grids.coarse_index, hierarchy.components)
            else:
                cycle.setMGInterpolation(level, grids.transfers[-level])
                solver.setType("richardson")
                solver.setTolerances(max_it=1)
                solver.getPC().setType("sor")
        cycle.setUp()

        self._cycle = cycle
        self._x, self._b = matrices[0].createVecs()

    def __call__(self, residual: Floats) -> Floats:
        self._b.array[:] = residual
        self._cycle.apply(self._b, self._x)
        return self._x.array_r.copy()


def _level_matrices(
    hierarchy: Hierarchy, extra: sp.csr_array, layout: Layout, grids: _CoarseGrids
) -> list[PETSc.Mat]:
    """The hierarchy's matrix plus `extra` on the fine, the middle and the coarse grid."""
    components = hierarchy.components
    middle_window = grids.level.matrix.plus(grids.level.coarse(extra))
    fine = _distribute(hierarchy.matrix.plus(extra).rows, layout, layout, components)
    middle = _distribute(middle_window.rows, grids.middle, grids.middle, components)
    coarse = middle.ptap(grids.transfers[1])
    coarse.setDiagonal(coarse.getDiagonal() * (1 + REGULARISATION))
    return [fine, middle, coarse]


def _coarse_layout(index: Ints, layout: Layout, coarse_index: Ints) -> Layout:
    """A coarse plane belongs to the rank that owns the fine plane on which it lies."""
    communicator = layout.communicator
    first_planes = communicator.gather(index[layout.own.start, 0] if layout.count else None)
    # A rank that owns nothing starts, and so ends, where the next one starts.
    starts = [
        next((plane for plane in first_planes[rank:] if plane is not None), np.inf)
        for rank in range(communicator.size)
    ]
    bounds = [-np.inf, *starts[1:], np.inf]
    own_bounds = bounds[communicator.rank : communicator.rank + 2]
    start, stop = np.searchsorted(2 * coarse_index[:, 0], own_bounds).tolist()
    return Layout(len(coarse_index), communicator, slice(start, stop))


def _distribute(
    take_rows: Callable[[Ints], sp.csr_array], rows: Layout, columns: Layout, components: int
) -> PETSc.Mat:
    """One global matrix, from the owned rows of each window's."""
    block = take_rows(np.arange(rows.own.start * components, rows.own.stop * components))
    block.sum_duplicates()  # PETSc would keep only the last
    global_columns = block.indices.astype(PETSc.IntType, copy=False)
    global_columns += columns.shift * components
    csr = (block.indptr.astype(PETSc.IntType), global_columns, block.data)
    sizes = [(part.count * components, part.total * components) for part in (rows, columns)]

    rows.communicator.barrier()
    return PETSc.Mat().createAIJ(sizes, bsize=components, comm=rows.communicator.mpi, csr=csr)


def _use_algebraic_multigrid(
    solver: PETSc.KSP, matrix: PETSc.Mat, index: Ints, components: int
) -> None:
    """hypre for a scalar if PETSc has it; otherwise GAMG, which can be told of rigid motions."""
    solver.setType("richardson")
    solver.setNormType(PETSc.KSP.NormType.NONE)
    solver.setTolerances(rtol=0, max_it=_COARSE_CYCLES)
    if components > 1:
        points = matrix.createVecRight()
        points.array[:] = index.ravel()
        matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))

    use_hypre = components == 1 and PETSc.Sys.hasExternalPackage("hypre")
    solver.getPC().setType("hypre" if use_hypre else "gamg")
    solver.setOptionsPrefix(_COARSE_PREFIX)
    database = PETSc.Options(_COARSE_PREFIX)
    for name, value in (_HYPRE_OPTIONS if use_hypre else _GAMG_OPTIONS).items():
        if name not in database:  # PETSC_OPTIONS has the last word
            database[name] = value
    solver.setFromOptions()


class _Shell:
    """A Python function as a PETSc matrix (`mult`) or preconditioner (`apply`)."""

    def __init__(self, function: Map, mpi: MPI.Intracomm) -> None:
        self._function = function
        self._mpi = mpi

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = self._function(x.array_r.copy())
        except Exception as error:  # the other ranks are inside PETSc, where no message reaches
            print(f"error: rank {self._mpi.rank} failed: {error!r}", file=sys.stderr, flush=True)
            self._mpi.Abort(1)

    apply = mult


def iterate(
    method: str,
    apply: Map,
    precondition: Map,
    b: Floats,
    reduction: float,
    limit: int,
    layout: Layout,
) -> tuple[Floats, int]:
    """The solution and the iterations taken, at most `limit`.

    As in the serial solver, `reduction` applies to the norm of the unpreconditioned residual.
    """
    mpi = layout.communicator.mpi
    assert mpi is not None
    size = (len(b), layout.sum(len(b)))
    operator = PETSc.Mat().createPython((size, size), _Shell(apply, mpi), mpi)
    operator.setUp()

    solver = PETSc.KSP().create(mpi)
    solver.setOperators(operator)
    solver.setType("bcgs" if method == "bicgstab" else method)
    solver.getPC().setType("python")
    solver.getPC().setPythonContext(_Shell(precondition, mpi))
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=reduction, atol=0, divtol=_DIVERGED, max_it=limit)
    solver.setMonitor(lambda _, count, __: detail(f"iteration {count}"))

    x, right_side = operator.createVecs()
    right_side.array[:] = b
    solver.solve(right_side, x)
    solution = x.array_r.copy()
    iterations = solver.getIterationNumber()

    for collective in (solver, operator, x, right_side):
        collective.destroy()
    return solution, iterations
