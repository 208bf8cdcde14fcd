"""Solving with the nonlocal operator, at a cost that depends on neither N nor δ/h."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..linalg.krylov import Map, System, multigrid
from ..linalg.nullspace import NullSpace, find_null_space
from ..linalg.packed import Packed
from ..linalg.sparse import diagonal_matrix, from_rows, narrow, per_component
from ..local.stiffness import Stiffness
from ..physics.models import Operator
from ..runtime.arrays import Floats, Mask
from .discretisation import Discretisation

_HINGE = 2.0  # spacings: a thinner wall may be just one particle thick


class NonlocalSolver:
    """(A + rate · capacity) w = r on the components that are not `fixed`, where w = 0.

    Arrays are (N, c) on the owned particles. The preconditioner is built once, for `typical_rate`.
    """

    def __init__(
        self, space: Discretisation, operator: Operator, stiffness: Stiffness, fixed: Mask,
        capacity: Floats, typical_rate: float,
    ) -> None:  # fmt: skip
        self._space, self._operator, self._stiffness = space, operator, stiffness
        self.fixed, self.capacity, self._typical_rate = fixed, capacity, typical_rate
        own = space.layout.own
        self.diagonal = np.abs(operator.diagonal[own, None])
        # A particle without bonds has no equation; it keeps its local value.
        self._free = ~fixed & (operator.bonds.counts[own, None] > 0) & (self.diagonal > 0)
        self._anchors = fixed
        if space.can_bend:
            # Bonds make a hinge of a wall that is one particle thick, so it does the same.
            in_hinge = _near_hinges(space)[:, None]
            self._free &= ~in_hinge
            self._anchors = fixed | in_hinge
        self._weight = self._free * space.volume

    def apply(self, u: Floats) -> Floats:
        """A u."""
        layout = self._space.layout
        return self._operator(layout.widen(u))[layout.own]

    def solve(
        self, residual: Floats, near: Floats, tolerance: float, rate: float = 0.0,
        guess: Floats | None = None,
    ) -> tuple[Floats, int, float]:  # fmt: skip
        """w, iterations and relative residual. `residual` is what the field `near` left over."""
        layout, shape, weight = self._space.layout, residual.shape, self._weight
        inertia = rate * self.capacity

        def apply(w: Floats) -> Floats:
            result = self.apply(w.reshape(shape))
            if rate:
                result += inertia * w.reshape(shape)
            result *= weight
            return result.ravel()

        diagonal = weight * (self.diagonal + inertia)
        system = System(
            "nonlocal", apply, lambda: self._precondition, diagonal.ravel(),
            self._operator.bonds.symmetric, layout, None if rate else self.null_space,
        )  # fmt: skip
        start = None if guess is None else (guess * self._free).ravel()
        noise = layout.norm(diagonal * near)
        w, iterations, left = system.solve((weight * residual).ravel(), tolerance, start, noise)
        return w.reshape(shape), iterations, left

    def anchored(self, w: Floats, past: Floats) -> Floats:
        """w, with the mean (and mean rotation) of `past` on pieces that no layer holds.

        In time, their O(δ²) imbalance would otherwise pile up, and no steady state be reached.
        """
        if self.null_space is None:
            return w
        mass = self._weight * (self.capacity if self._typical_rate else 1)
        drift = self.null_space.motion((mass * (w - past)).ravel(), mass.ravel())
        return w - drift.reshape(w.shape)

    @cached_property
    def null_space(self) -> NullSpace | None:
        """The motions of pieces that no Dirichlet layer holds."""
        space, holds = self._space, self._anchors.any(axis=1)
        labels, count = self._operator.bonds.pieces().labels(space.layout)
        anchors = (space.position[holds], labels[holds], self._anchors[holds])
        return find_null_space(
            lambda: space.position, labels, count, anchors, space.team, self._free
        )

    @cached_property
    def _precondition(self) -> Map:
        """A's symbol is close to that of the local stiffness L and its own diagonal D in series,
        so A⁻¹ ≈ L⁻¹ + D⁻¹. With a shift σ and t = D / (D + σ) that becomes
        t (L + σt)⁻¹ t + (D + σ)⁻¹. Held particles tie L to zero through D."""
        space, layout, width = self._space, self._space.layout, self.fixed.shape[1]
        cells = self._stiffness.cells
        nodes = space.layout_on(cells.grid, cells.site)
        shift = self._typical_rate * self.capacity
        short_waves = np.where(self.diagonal > 0, self.diagonal + shift, 1.0)
        share = self.diagonal / short_waves
        spring = space.volume * np.where(self._anchors, self.diagonal, shift * share)
        to_particles = per_component(self._interpolation(), width)
        ties = np.maximum(to_particles.T @ layout.widen(spring).ravel(), 0)
        cycle = multigrid(self._stiffness.hierarchy, diagonal_matrix(ties), nodes)
        to_particles.data *= np.repeat(
            layout.widen(self._free * share), np.diff(to_particles.indptr)
        )
        up = Packed.of(to_particles, width, width)
        down = Packed.of(narrow(to_particles.T.tocsr()), width, width)
        jacobi = self._free / (space.volume * short_waves)

        def precondition(r: Floats) -> Floats:
            r = r.reshape(-1, width)
            load = down.times(layout.widen(r).ravel()).reshape(-1, width)[nodes.own]
            smooth = nodes.widen(cycle(load.ravel()).reshape(-1, width))
            result = up.times(smooth.ravel()).reshape(-1, width)[layout.own]
            result += jacobi * r
            return result.ravel()

        return precondition

    def _interpolation(self) -> sp.csr_array:
        """(N, nodes) from the background grid to the window's particles."""
        particles, cells = self._space.particles, self._stiffness.cells
        if particles.nodes is not None:
            return from_rows(particles.nodes[:, None], np.ones((len(particles), 1)), len(cells))
        cell, weights = cells.locate(particles.position)
        return from_rows(cells.nodes[cell], weights, len(cells))


def _near_hinges(space: Discretisation) -> Mask:
    """(N,) the particles within a horizon of a wall too thin for its bonds to carry a moment."""
    walls = space.walls
    in_hinge = np.zeros(space.layout.count, bool)
    if space.thinnest_wall < _HINGE * space.spacing:
        from scipy.spatial import KDTree

        points = walls.near[walls.thickness < _HINGE * space.spacing]
        distance = KDTree(points).query(space.position, distance_upper_bound=space.horizon)[0]
        in_hinge = np.isfinite(distance)
    return in_hinge
