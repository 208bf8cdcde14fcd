"""Preconditioned iterative solves, on SciPy or, under mpiexec, on PETSc."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, bicgstab, cg, gmres

from ..errors import SolveError
from ..runtime.arrays import Floats
from ..runtime.progress import detail
from .layout import Layout
from .multigrid import Hierarchy, Multigrid
from .nullspace import NullSpace

Map = Callable[[Floats], Floats]

MAX_ITERATIONS = 1000
_ATTEMPTS = 3  # a restart mends a breakdown, or drift from the true residual
_WORST = 1e-3
_ROUNDING = 1e-15  # of ‖diag(A) x‖: a residual cannot be computed more finely


def multigrid(hierarchy: Hierarchy, extra: sp.csr_array, layout: Layout) -> Map:
    """An approximate inverse of the hierarchy's matrix plus `extra`, on the owned nodes."""
    if layout.communicator.mpi is None:
        return Multigrid(hierarchy, extra)
    from .petsc import PetscMultigrid

    return PetscMultigrid(hierarchy, extra, layout)


@dataclass
class System:
    """A linear system on flat vectors of the owned rows.

    `preconditioner()` is asked for only if there is something to iterate on.
    """

    name: str
    apply: Map
    preconditioner: Callable[[], Map]
    diagonal: Floats
    symmetric: bool
    layout: Layout
    null_space: NullSpace | None = None

    def solve(
        self, b: Floats, tolerance: float, guess: Floats | None = None, noise: float = 0.0
    ) -> tuple[Floats, int, float]:
        """The solution, the iterations taken and the true residual relative to `b`.

        `noise` is the norm of the terms that cancelled when `b` was computed. Where rounding in
        those, or in A x, exceeds `tolerance * ‖b‖`, it is the measure instead. With a null space,
        the part of `b` that it cannot balance is left out, and the solution has none of it.
        """
        norm, apply = self.layout.norm, self._projected(self.apply)
        b = self._projected(np.asarray)(b)
        size = norm(b)
        x = np.zeros(len(b)) if guess is None or size == 0 else guess
        residual = b if guess is None or size == 0 else b - apply(x)
        iterations = 0
        with _single_threaded_blas():
            for attempt in range(_ATTEMPTS + 1):
                left = norm(residual)
                unit = min(_ROUNDING, tolerance)
                # Capped, or a diverging x would earn itself a pass.
                rounding = min(unit * norm(self.diagonal * x), _WORST * size)
                target = max(tolerance * size, unit * noise, rounding)
                if left <= target < np.inf:
                    return x, iterations, left and tolerance * left / target
                if attempt == _ATTEMPTS or iterations >= 2 * MAX_ITERATIONS or not left < np.inf:
                    break
                method = "cg" if self.symmetric else "gmres" if attempt else "bicgstab"
                # At unit size, the libraries' absolute breakdown tests do not depend on units.
                reduction = max(0.9 * target / left, 1e-15)
                precondition = self._projected(self.preconditioner())
                step, taken = self._iterate(method, apply, precondition, residual / left, reduction)
                x, iterations = x + left * step, iterations + taken
                residual = b - apply(x)
        raise SolveError(
            f"the {self.name} solve did not converge: relative residual {left / size:.2g} after "
            f"{iterations} iterations, against solver.tolerance = {tolerance:g}. Raise the "
            "tolerance, or use more particles per horizon or less jitter. In elasticity, parts "
            "joined only at a point or an edge form a hinge: let them overlap"
        )

    def _projected(self, function: Map) -> Map:
        null_space = self.null_space
        return function if null_space is None else lambda x: null_space.remove(function(x))

    def _iterate(
        self, method: str, apply: Map, precondition: Map, b: Floats, reduction: float
    ) -> tuple[Floats, int]:
        if self.layout.communicator.mpi is not None:
            from .petsc import iterate

            return iterate(method, apply, precondition, b, reduction, MAX_ITERATIONS, self.layout)
        count = 0

        def advance(_: Any) -> None:
            nonlocal count
            count += 1
            detail(f"iteration {count}")

        operator, inverse = (
            LinearOperator((len(b), len(b)), matvec=f, dtype=float) for f in (apply, precondition)
        )
        options: dict[str, Any] = {"maxiter": MAX_ITERATIONS}
        if method == "gmres":
            options = {"restart": 50, "maxiter": MAX_ITERATIONS // 50, "callback_type": "pr_norm"}
        solver = {"cg": cg, "bicgstab": bicgstab, "gmres": gmres}[method]
        x, _ = solver(operator, b, rtol=reduction, M=inverse, callback=advance, **options)
        return x, max(count, 1)


@functools.cache
def _blas_libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _single_threaded_blas() -> Any:
    """BLAS threads spin after each dot product, and would starve the operator's threads."""
    return _blas_libraries().limit(limits=1, user_api="blas")
