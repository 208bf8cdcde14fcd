"""The local problem on its grid: -div(stress) = source, with loads, values and exchange."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._types import Floats, Ints, Mask
from ..geometry.panels import Panels
from ..linalg.krylov import Map, System, multigrid
from ..linalg.layout import Layout
from ..linalg.nullspace import NullSpace, find_null_space
from ..linalg.pieces import Pieces
from ..linalg.sparse import diagonal_matrix, narrow
from .held import HeldSurface, trace
from .stiffness import Stiffness

_STALE = 4.0  # a changing exchange renews the multigrid once the diagonal is off by this factor


@dataclass(frozen=True, eq=False)
class Exchange:
    """Panels through which `conductance * u` leaves."""

    panels: Panels
    conductance: Floats


class LocalSolver:
    """Keeps its matrices and multigrid from one solve to the next.

    `held` (P, c) says which components are given on each of `panels`. Nodal arrays are (n, c) and
    cover the window.
    """

    def __init__(self, stiffness: Stiffness, panels: Panels, held: Mask, layout: Layout) -> None:
        self.cells, self.layout, self.stiffness = stiffness.cells, layout, stiffness
        self.panels, self.held = panels, held
        self._width = c = stiffness.components
        self._rows = slice(layout.own.start * c, layout.own.stop * c)
        self._system: System | None = None
        self._built_for: tuple[Floats, ...] = ()
        self._multigrid: tuple[Map, Floats] | None = None

    @cached_property
    def surface(self) -> HeldSurface:
        return HeldSurface(self.stiffness, self.panels, self.held)

    @cached_property
    def pieces(self) -> tuple[Ints, int]:
        """The piece of the body that each node belongs to, and how many there are."""
        labels, count = Pieces.of_groups(len(self.cells), self.cells.nodes).labels(self.layout)
        return self.layout.widen(labels), count

    def null_space(self, exchange: Exchange, at: Floats | None = None) -> NullSpace | None:
        """The motions that nothing anchors, on the owned nodes or `at` other points."""
        (labels, count), own, cells = self.pieces, self.layout.own, self.cells
        cooled = exchange.panels[exchange.conductance > 0]
        points = np.vstack([self.panels.centre, cooled.centre])
        node = cells.nodes[cells.cell_at[np.append(self.panels.cell, cooled.cell)], 0]
        held = np.vstack([self.held, np.ones((len(cooled), self._width), bool)])
        mine = (node >= own.start) & (node < own.stop)
        anchors = (points[mine], labels[node[mine]], held[mine])
        team = self.layout.team
        if at is None:
            return find_null_space(
                lambda: cells.positions()[own], labels[own], count, anchors, team
            )
        piece = labels[cells.nodes[cells.locate(at)[0], 0]]
        return find_null_space(lambda: at, piece, count, anchors, team)

    def solve(
        self, load: Floats, value: Floats, exchange: Exchange, null_space: NullSpace | None,
        tolerance: float, stepping: tuple[Floats, Floats, Floats] | None = None,
    ) -> tuple[Floats, int]:  # fmt: skip
        """Nodal values and iterations.

        `stepping` is `inertia` (n,), `past` and a guess: the load inertia * (past - u) is added.
        A floating piece gets zero mean and no mean rotation.
        """
        system = self._prepare(exchange, stepping[0] if stepping else None)
        system.null_space = null_space
        b = (load.ravel() + self.surface.right_side(value))[self._rows]
        if null_space is not None:
            mass = np.repeat(self.cells.mass[self.layout.own], self._width)
            b = b - mass * null_space.motion(b, mass)
        if stepping is None:
            u, iterations, _ = system.solve(b, tolerance)
        else:  # for the change, so that the tolerance does not depend on where zero is
            inertia, past, guess = (part.ravel()[self._rows] for part in stepping)
            noise = self.layout.norm(system.diagonal * past)
            b += inertia * past - system.apply(past)
            u, iterations, _ = system.solve(b, tolerance, guess - past, noise)
            u = u + past
        if null_space is not None:
            u = u - null_space.motion(mass * u, mass)
        return self.layout.widen(u.reshape(-1, self._width)), iterations

    def _prepare(self, exchange: Exchange, inertia: Floats | None) -> System:
        wanted = (
            exchange.conductance,
            exchange.panels.corners,
            np.asarray(0 if inertia is None else inertia),
        )
        changed = self.layout.team.any(not all(map(np.array_equal, wanted, self._built_for)))
        if self._system is not None and not changed:
            return self._system
        extra = self.surface.matrix()
        if len(exchange.panels):
            mean = trace(self.cells, exchange.panels)
            extra = extra + mean.T @ sp.diags_array(exchange.conductance) @ mean
        if inertia is not None:
            extra = extra + diagonal_matrix(np.repeat(inertia, self._width))
        extra, hierarchy = narrow(sp.csr_array(extra)), self.stiffness.hierarchy
        matrix, layout, width = hierarchy.matrix.plus(extra), self.layout, self._width
        diagonal = matrix.diagonal()[self._rows]
        new_step = not all(map(np.array_equal, wanted[2:], self._built_for[2:]))
        if self._multigrid is None or new_step or self._drifted(diagonal / self._multigrid[1]):
            self._multigrid = multigrid(hierarchy, extra, layout), diagonal
        self._built_for, cycle = wanted, self._multigrid[0]
        self._system = System(
            "local", lambda x: matrix.times(layout.widen(x.reshape(-1, width)).ravel())[self._rows],
            lambda: cycle, diagonal, True, layout,
        )  # fmt: skip
        return self._system

    def _drifted(self, ratio: Floats) -> bool:
        return self.layout.team.any(((ratio > _STALE) | (ratio < 1 / _STALE)).any())
