"""The stages of a solve, one at a time, so that either solver can be someone else's."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .assembly.workspace import Workspace
from .errors import InputError
from .particles.neighbours import some_neighbours
from .runtime.arrays import Floats, Ints, Mask
from .solvers import conversion


class Placement(NamedTuple):
    """`position` (N, d), `volume` (N,) and `region` (N,)."""

    position: Floats
    volume: Floats
    region: Ints


class Constraints(NamedTuple):
    """The nonlocal problem: u = `value` where `held`, and A u = `load` elsewhere."""

    held: Mask
    value: Floats
    load: Floats


class Stages:
    """From `Problem.stages`. Fields are (N,), or (N, d) in elasticity, in the result's order;
    matrices act on them flattened."""

    def __init__(self, work: Workspace) -> None:
        self._work, self._space = work, work.space

    def particles(self) -> Placement:
        arrays = (self._space.position, self._space.volume[:, 0], self._work.regions.region)
        return Placement(*(self._space.particles.in_users_order(a).copy() for a in arrays))

    def neighbourhoods(self, rows: ArrayLike | None = None) -> sp.csr_array:
        """(N, N) bond lengths, or only the given `rows` of that matrix. No bond crosses a void."""
        position, visibility = self.particles().position, self._space.visibility
        if rows is None:
            chosen, weights = np.arange(len(position)), self.weights()
            bonds = sp.csr_array(
                (np.ones(weights.nnz), weights.indices, weights.indptr), weights.shape
            )
        else:
            chosen = np.atleast_1d(rows)
            if (
                chosen.ndim > 1
                or not len(chosen)
                or not np.isin(chosen, range(len(position))).all()
            ):
                raise InputError(f"rows: expected particle numbers from 0 to {len(position) - 1}")
            chosen = chosen.astype(int)
            indptr, indices = some_neighbours(position, self._space.horizon, chosen)
            cut = visibility.blocked(
                position[chosen], position, indptr, indices, visibility.clearance(position)
            )
            bonds = sp.csr_array((~cut * 1.0, indices, indptr), (len(chosen), len(position)))
            bonds.eliminate_zeros()
        ends = position[bonds.indices] - position[np.repeat(chosen, np.diff(bonds.indptr))]
        bonds.data = np.linalg.norm(ends, axis=1)
        return bonds

    def weights(self) -> sp.csr_array:
        """(N, N) the fitted quadrature weights, kernel included."""
        return self._reordered(self._space.bonds.matrix(), 1)

    def matrix(self) -> sp.csr_array:
        """The nonlocal operator A over the whole body, with no constraint applied."""
        return self._reordered(self._work.operator.matrix(), self._work.bind.width)

    def operator(self) -> LinearOperator:
        """The same without storing it."""
        size = len(self._space.particles) * self._work.bind.width

        def apply(u: Floats) -> Floats:
            return self._outward(self._work.operator(self._inward(u, "u"))).ravel()

        return LinearOperator((size, size), matvec=apply, dtype=float)

    def local_nodes(self) -> Floats:
        """(n, d) the nodes of the local grid; the outermost lie just beyond the surface."""
        return self._space.local_cells.positions()

    def solve_local(self) -> Floats:
        """Step A: the local solution at the `local_nodes`."""
        self._require_steady()
        work = self._work
        if work.known_local is None:
            nodal = conversion.solve_local(work, work.loads(0.0), 0.0, None)[0].nodal
        else:
            nodal = work.known_local(self.local_nodes())
        return nodal if self._space.vector else nodal[:, 0]

    def project(self, nodal: ArrayLike) -> Floats:
        """Values at the `local_nodes`, at the particles; exact for cubics."""
        values = self._columns(nodal, len(self._space.local_cells), "nodal")
        return self._outward(self._work.project(values))

    def convert(self, u_local: ArrayLike) -> Constraints:
        """Step B: the volume constraints from a local solution at the particles."""
        self._require_steady()
        inward = self._inward(u_local, "u_local")
        value, load, _ = conversion.convert(self._work, self._work.loads(0.0), inward, 0, None)
        held = self._work.regions.fixed
        return Constraints(*map(self._outward, (held.copy(), value * held, load * ~held)))

    def _require_steady(self) -> None:
        if self._work.rate:
            raise InputError("time: this stage is for steady problems; use Problem.steps")

    def _columns(self, values: ArrayLike, count: int, key: str) -> Floats:
        array, width = np.asarray(values, float), self._work.bind.width
        if array.size != count * width or len(array) not in (count, count * width):
            raise InputError(f"{key}: expected {count} rows of {width}, got shape {array.shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{key}: some values are not finite")
        return np.array(array.reshape(count, width), order="C")

    def _inward(self, values: ArrayLike, key: str) -> Floats:
        particles = self._space.particles
        array = self._columns(values, len(particles), key)
        return array if particles.order is None else array[particles.order]

    def _outward(self, values: Floats) -> Floats:
        return self._space.particles.in_users_order(values if self._space.vector else values[:, 0])

    def _reordered(self, matrix: sp.csr_array, width: int) -> sp.csr_array:
        order = self._space.particles.order
        if order is None:
            return matrix.copy()
        place = (np.argsort(order)[:, None] * width + np.arange(width)).ravel()
        return matrix[place][:, place]
