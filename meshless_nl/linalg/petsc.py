"""The distributed back end: halo exchange, Krylov methods and multigrid from PETSc.

Only a run under mpiexec imports this. Each collective call into PETSc follows a `Communicator.gather`,
where a rank that has failed meanwhile can stop the others.
"""

import sys
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

from ..runtime.arrays import Floats, Ints
from ..runtime.progress import detail
from .coarsening import coarsen, interpolation
from .layout import Layout
from .multigrid import REGULARISATION, Hierarchy
from .sparse import per_component

Map = Callable[[Floats], Floats]

_COARSE_CYCLES = 3


class Halo:
    """Copies owned rows into the other ranks' halos."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        own, valid = layout.own, layout.valid
        self._rows = np.r_[valid.start : own.start, own.stop : valid.stop]
        self._scatters: dict[int, tuple[Any, Any, Any]] = {}

    def fill(self, wide: Floats) -> None:
        layout, width = self._layout, int(np.prod(wide.shape[1:]))
        layout.communicator.barrier()
        if width not in self._scatters:
            owned = PETSc.Vec().createMPI(
                (layout.count * width, None), comm=layout.communicator.mpi
            )
            wanted = ((self._rows + layout.shift)[:, None] * width + np.arange(width)).ravel()
            halo = PETSc.Vec().createSeq(len(wanted), comm=PETSc.COMM_SELF)
            numbers = PETSc.IS().createGeneral(wanted.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            self._scatters[width] = owned, halo, PETSc.Scatter().create(owned, numbers, halo, None)
        owned, halo, scatter = self._scatters[width]
        owned.array[:] = wide[layout.own].ravel()
        scatter.scatter(owned, halo)
        wide[self._rows] = halo.array_r.reshape(len(self._rows), *wide.shape[1:])


class _Grids:
    """The two coarser grids that each rank can number from its own halo.

    They shrink a 3D problem 64-fold, far more cheaply than algebraic multigrid's set-up would; that
    takes over below them.
    """

    def __init__(self, hierarchy: Hierarchy, fine: Layout) -> None:
        c = hierarchy.components
        self.level, index = coarsen(hierarchy.matrix, hierarchy.index, c)
        self.middle = _coarse_layout(hierarchy.index, fine, index)
        up, coarse_index = interpolation(index)
        coarse = _coarse_layout(index, self.middle, coarse_index)
        self.coarse_index = coarse_index[coarse.own]
        self.transfers = [
            _distribute(self.level.up.rows, fine, self.middle, c),
            _distribute(per_component(up, c).__getitem__, self.middle, coarse, c),
        ]


_shared_grids: WeakKeyDictionary[Hierarchy, _Grids] = WeakKeyDictionary()


class PetscMultigrid:
    """`Multigrid` for the owned rows of a window's matrix."""

    def __init__(self, hierarchy: Hierarchy, extra: sp.csr_array, layout: Layout) -> None:
        if hierarchy not in _shared_grids:
            _shared_grids[hierarchy] = _Grids(hierarchy, layout)
        grids, communicator, components = (
            _shared_grids[hierarchy],
            layout.communicator,
            hierarchy.components,
        )
        middle, transfers = grids.level.matrix.plus(grids.level.coarse(extra)), grids.transfers
        matrices = [
            _distribute(hierarchy.matrix.plus(extra).rows, layout, layout, components),
            _distribute(middle.rows, grids.middle, grids.middle, components),
        ]
        matrices.append(matrices[1].ptap(transfers[1]))
        matrices[-1].setDiagonal(matrices[-1].getDiagonal() * (1 + REGULARISATION))
        self._cycle = cycle = PETSc.PC().create(communicator.mpi)
        cycle.setOperators(matrices[0])
        cycle.setType("mg")
        cycle.setMGLevels(len(matrices))
        for level, operator in enumerate(reversed(matrices)):
            solver = cycle.getMGSmoother(level)
            solver.setOperators(operator)
            if level:
                cycle.setMGInterpolation(level, transfers[-level])
                solver.setType("richardson")
                solver.setTolerances(max_it=1)
                solver.getPC().setType("sor")
            else:
                _algebraic(solver, operator, grids.coarse_index, components)
        cycle.setUp()
        self._x, self._b = matrices[0].createVecs()

    def __call__(self, residual: Floats) -> Floats:
        self._b.array[:] = residual
        self._cycle.apply(self._b, self._x)
        return self._x.array_r.copy()


def _coarse_layout(index: Ints, layout: Layout, coarse: Ints) -> Layout:
    """A coarse plane belongs with the fine plane that it lies on."""
    communicator = layout.communicator
    firsts = communicator.gather(index[layout.own.start, 0] if layout.count else None)
    starts = [
        next((f for f in firsts[rank:] if f is not None), np.inf)
        for rank in range(communicator.size)
    ]
    ends = [-np.inf, *starts[1:], np.inf][communicator.rank : communicator.rank + 2]
    own = slice(*np.searchsorted(2 * coarse[:, 0], ends).tolist())
    return Layout(len(coarse), communicator, own)


def _distribute(
    take: Callable[[Ints], sp.csr_array], rows: Layout, columns: Layout, components: int
) -> Any:
    block = take(np.arange(rows.own.start * components, rows.own.stop * components))
    numbers = block.indices.astype(PETSc.IntType, copy=False)
    numbers += columns.shift * components
    sizes = [(part.count * components, part.total * components) for part in (rows, columns)]
    rows.communicator.barrier()
    return PETSc.Mat().createAIJ(
        sizes, bsize=components, comm=rows.communicator.mpi,
        csr=(block.indptr.astype(PETSc.IntType), numbers, block.data),
    )  # fmt: skip


def _algebraic(solver: Any, matrix: Any, index: Ints, components: int) -> None:
    """hypre for a scalar if PETSc has it; otherwise GAMG, which can be told of rigid motions."""
    solver.setType("richardson")
    solver.setNormType(PETSc.KSP.NormType.NONE)
    solver.setTolerances(rtol=0, max_it=_COARSE_CYCLES)
    if components == 1 and PETSc.Sys.hasExternalPackage("hypre"):
        kind, options = "hypre", {"pc_hypre_boomeramg_strong_threshold": 0.5}
    else:
        kind = "gamg"
        options = {"mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "sor"}  # type: ignore[dict-item]
        options["pc_gamg_coarse_eq_limit"] = 3000
    if components > 1:
        points = matrix.createVecRight()
        points.array[:] = index.ravel()
        matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
    solver.getPC().setType(kind)
    solver.setOptionsPrefix("meshless_coarse_")
    database = PETSc.Options("meshless_coarse_")
    for name, value in options.items():
        if name not in database:  # PETSC_OPTIONS has the last word
            database[name] = value
    solver.setFromOptions()


class _Shell:
    """A Python function as a PETSc matrix or preconditioner."""

    def __init__(self, function: Map, communicator: Any) -> None:
        self._function, self._communicator = function, communicator

    def mult(self, _: Any, x: Any, y: Any) -> None:
        try:
            y.array[:] = self._function(x.array_r.copy())
        except Exception as error:  # the other ranks are inside PETSc, where no message reaches
            rank = self._communicator.rank
            print(f"error: rank {rank} failed: {error!r}", file=sys.stderr, flush=True)
            self._communicator.Abort(1)

    apply = mult


def iterate(
    method: str, apply: Map, precondition: Map, b: Floats, reduction: float, limit: int,
    layout: Layout,
) -> tuple[Floats, int]:  # fmt: skip
    """Reduce the residual's own norm, as the serial solver does; the solution and iterations."""
    communicator = layout.communicator.mpi
    size = (len(b), layout.communicator.sum(len(b)))
    operator = PETSc.Mat().createPython((size, size), _Shell(apply, communicator), communicator)
    operator.setUp()
    solver = PETSc.KSP().create(communicator)
    solver.setOperators(operator)
    solver.setType("bcgs" if method == "bicgstab" else method)
    solver.getPC().setType("python")
    solver.getPC().setPythonContext(_Shell(precondition, communicator))
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=reduction, atol=0, divtol=1e12, max_it=limit)
    solver.setMonitor(lambda _, count, __: detail(f"iteration {count}"))
    x, right_side = operator.createVecs()
    right_side.array[:] = b
    solver.solve(right_side, x)
    result = x.array_r.copy(), solver.getIterationNumber()
    for collective in (solver, operator, x, right_side):
        collective.destroy()
    return result
