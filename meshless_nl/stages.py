"""The stages of a solve, one at a time, so that either solver can be someone else's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .assembly.case import AssembledCase
from .errors import InputError
from .particles.neighbours import some_neighbours
from .runtime.arrays import AnyKind, Floats, Ints, Mask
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
    """From `Problem.stages`, whose updates it follows.

    Fields are (N,), or (N, d) in elasticity, in the result's order. Matrices act on them flattened.
    """

    def __init__(self, current_case: Callable[[], AssembledCase]) -> None:
        self._current_case = current_case

    def particles(self) -> Placement:
        case = self._current_case()
        in_users_order = case.particles.window.in_users_order
        return Placement(
            position=in_users_order(case.particles.position).copy(),
            volume=in_users_order(case.particles.volume[:, 0]).copy(),
            region=in_users_order(case.layers.regions.region).copy(),
        )

    def neighbourhoods(self, rows: ArrayLike | None = None) -> sp.csr_array:
        """(N, N) bond lengths, or only the given `rows` of that matrix. No bond crosses a void."""
        position = self.particles().position
        if rows is None:
            chosen: Ints = np.arange(len(position))
            bonds = self.weights()
        else:
            chosen = _particle_numbers(rows, len(position))
            bonds = self._bonds_of(chosen, position)
        ends = position[bonds.indices] - position[np.repeat(chosen, np.diff(bonds.indptr))]
        bonds.data = np.linalg.norm(ends, axis=1)
        return bonds

    def weights(self) -> sp.csr_array:
        """(N, N) the fitted quadrature weights, kernel included."""
        return self._reordered(self._current_case().neighbourhoods.bonds.matrix(), width=1)

    def matrix(self) -> sp.csr_array:
        """The nonlocal operator A over the whole body, with no constraint applied."""
        case = self._current_case()
        return self._reordered(case.operators.nonlocal_operator.matrix(), case.sampler.width)

    def operator(self) -> LinearOperator:
        """The same without storing it."""
        case = self._current_case()
        size = len(case.particles.window) * case.sampler.width

        def apply(u: Floats) -> Floats:
            return self._outward(case.operators.nonlocal_operator(self._inward(u, "u"))).ravel()

        return LinearOperator((size, size), matvec=apply, dtype=float)

    def local_nodes(self) -> Floats:
        """(n, d) the nodes of the local grid; the outermost lie just beyond the surface."""
        return self._current_case().grid.cells.positions()

    def solve_local(self) -> Floats:
        """Step A: the local solution at the `local_nodes`."""
        case = self._steady_case()
        if case.local_problem.known is None:
            first, improvement, _ = conversion.solve_local(case, case.loads.at(0.0), 0.0, None)
            assert improvement is not None
            nodal: Floats = first.nodal + improvement.nodal
        else:
            nodal = case.local_problem.known(self.local_nodes())
        return nodal if case.domain.physics.has_displacement else nodal[:, 0]

    def project(self, nodal: ArrayLike) -> Floats:
        """Values at the `local_nodes`, at the particles; exact for cubics."""
        case = self._current_case()
        values = self._columns(nodal, len(case.grid.cells), "nodal")
        return self._outward(case.projector.values(values))

    def convert(self, u_local: ArrayLike) -> Constraints:
        """Step B: the volume constraints from a local solution at the particles."""
        case = self._steady_case()
        inward = self._inward(u_local, "u_local")
        converted = conversion.convert(case, case.loads.at(0.0), inward, 0.0, None)
        held = case.layers.regions.fixed
        return Constraints(
            held=self._outward(held.copy()),
            value=self._outward(converted.value * held),
            load=self._outward(converted.load * ~held),
        )

    def _steady_case(self) -> AssembledCase:
        case = self._current_case()
        if case.typical_rate:
            raise InputError("time: this stage is for steady problems; use Problem.steps")
        return case

    def _bonds_of(self, chosen: Ints, position: Floats) -> sp.csr_array:
        """Ones for the bonds of a few particles, found without building all the others."""
        case = self._current_case()
        visibility = case.neighbourhoods.visibility
        indptr, indices = some_neighbours(position, case.domain.horizon, chosen)
        clearance = visibility.clearance(position)
        blocked = visibility.blocked(position[chosen], position, indptr, indices, clearance)
        bonds = sp.csr_array((~blocked * 1.0, indices, indptr), (len(chosen), len(position)))
        bonds.eliminate_zeros()
        return bonds

    def _columns(self, values: ArrayLike, count: int, key: str) -> Floats:
        """The user's `values`, checked, as (count, c)."""
        array = np.asarray(values, float)
        width = self._current_case().sampler.width
        if array.size != count * width or len(array) not in (count, count * width):
            raise InputError(f"{key}: expected {count} rows of {width}, got shape {array.shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{key}: some values are not finite")
        return np.array(array.reshape(count, width), order="C")

    def _inward(self, values: ArrayLike, key: str) -> Floats:
        """A user's field in the solver's order and shape."""
        window = self._current_case().particles.window
        array = self._columns(values, len(window), key)
        return array if window.order is None else array[window.order]

    def _outward(self, values: AnyKind) -> AnyKind:
        """A field (N, c) in the user's order and shape."""
        case = self._current_case()
        shaped = values if case.domain.physics.has_displacement else values[:, 0]
        return case.particles.window.in_users_order(shaped)

    def _reordered(self, matrix: sp.csr_array, width: int) -> sp.csr_array:
        order = self._current_case().particles.window.order
        if order is None:
            return matrix.copy()
        place = (np.argsort(order)[:, None] * width + np.arange(width)).ravel()
        return matrix[place][:, place]


def _particle_numbers(rows: ArrayLike, count: int) -> Ints:
    chosen = np.atleast_1d(rows)
    if chosen.ndim > 1 or not len(chosen) or not np.isin(chosen, range(count)).all():
        raise InputError(f"rows: expected particle numbers from 0 to {count - 1}")
    return chosen.astype(int)
