"""The local problem on its grid: -div(stress) = source, with loads, values and exchange."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.panels import Panels
from ..linalg.krylov import Map, System, multigrid
from ..linalg.layout import Layout
from ..linalg.nullspace import NullSpace, find_null_space
from ..linalg.pieces import Pieces
from ..linalg.sparse import diagonal_matrix, narrow
from ..runtime.arrays import Floats, Ints, Mask
from .held import HeldSurface, trace
from .pins import Pins, PinValues
from .stiffness import Stiffness

_PIN_TIE = 30.0  # times the diagonal: how the multigrid is told that an unknown is held
_STALE = 4.0  # a changing exchange renews the multigrid once the diagonal is off by this factor


@dataclass(frozen=True, eq=False)
class Exchange:
    """Panels through which `conductance * u` leaves."""

    panels: Panels
    conductance: Floats


class LocalSolution(NamedTuple):
    """`nodal` (n, c), and (pins, c) what enters from each pin on this process."""

    nodal: Floats
    iterations: int
    from_pins: Floats


class LocalSolver:
    """Keeps its matrices and multigrid from one solve to the next.

    `held` (P, c) says which components are given on each of `panels`. Nodal arrays are (n, c) and
    cover the window.
    """

    def __init__(
        self, stiffness: Stiffness, panels: Panels, held: Mask, pins: Pins | None, layout: Layout
    ) -> None:
        self.pins = pins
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
        node = cells.nodes[np.append(cells.holding(self.panels), cells.holding(cooled)), 0]
        held = np.vstack([self.held, np.ones((len(cooled), self._width), bool)])
        if self.pins is not None:
            tied = self.pins.held | (self.pins.spring > 0)
            pinned = np.flatnonzero(tied.any(axis=1))
            points = np.vstack([points, cells.positions_of(pinned)])
            node = np.append(node, pinned)
            held = np.vstack([held, tied[pinned]])
        mine = (node >= own.start) & (node < own.stop)
        anchors = (points[mine], labels[node[mine]], held[mine])
        communicator = self.layout.communicator
        if at is None:
            return find_null_space(
                lambda: cells.positions()[own], labels[own], count, anchors, communicator
            )
        piece = labels[cells.nodes[cells.locate(at)[0], 0]]
        return find_null_space(lambda: at, piece, count, anchors, communicator)

    def solve(
        self,
        load: Floats,
        value: Floats,
        pin_values: list[PinValues],
        exchange: Exchange,
        null_space: NullSpace | None,
        tolerance: float,
        stepping: tuple[Floats, Floats, Floats] | None = None,
    ) -> LocalSolution:
        """`stepping` is `inertia` (n,), `past` and a guess: the load inertia * (past - u) is added.

        A floating piece gets zero mean and no mean rotation.
        """
        system = self._prepare(exchange, stepping[0] if stepping else None)
        system.null_space = null_space
        b = (load.ravel() + self.surface.right_side(value))[self._rows]
        if null_space is not None:
            mass = np.repeat(self.cells.mass[self.layout.own], self._width)
            b = b - mass * null_space.motion(b, mass)

        if stepping is None and self.pins is None:
            u, iterations, _ = system.solve(b, tolerance)
        else:  # for the change, so that the tolerance does not depend on where zero is
            start = np.zeros(len(b))
            change = None
            if stepping is not None:
                inertia, start, guess = (part.ravel()[self._rows] for part in stepping)
                b += inertia * start
                change = (guess - start) * self._free
            if self.pins is not None:
                pinned = self.pins.merged(pin_values)
                b += pinned.spring_load.ravel()[self._rows]
                start = np.where(self._free, start, pinned.held.ravel()[self._rows])
            noise = self.layout.norm(system.diagonal * start)
            residual = (b - self._times(start)) * self._free
            u, iterations, _ = system.solve(residual, tolerance, change, noise)
            u = u + start
        if null_space is not None:
            u = u - null_space.motion(mass * u, mass)

        nodal = self.layout.widen(u.reshape(-1, self._width))
        if self.pins is None:
            return LocalSolution(nodal, iterations, np.empty((0, self._width)))
        residual = self.layout.widen((self._times(u) - b).reshape(-1, self._width))
        reactions = self.pins.reactions(pin_values, nodal, residual)
        return LocalSolution(nodal, iterations, reactions[:, self.layout.own].sum(axis=1))

    @cached_property
    def _free(self) -> Mask | bool:
        """Which of the owned unknowns no pin holds."""
        return True if self.pins is None else ~self.pins.held.ravel()[self._rows]

    def _times(self, x: Floats) -> Floats:
        """The matrix of the last solve, with no unknown held, times the owned unknowns."""
        wide = self.layout.widen(x.reshape(-1, self._width))
        return self._matrix.times(wide.ravel())[self._rows]

    def _prepare(self, exchange: Exchange, inertia: Floats | None) -> System:
        wanted = (
            exchange.conductance,
            exchange.panels.corners,
            np.asarray(0 if inertia is None else inertia),
        )
        changed = self.layout.communicator.any(
            not all(map(np.array_equal, wanted, self._built_for))
        )
        if self._system is not None and not changed:
            return self._system
        extra = self.surface.matrix()
        if len(exchange.panels):
            mean = trace(self.cells, exchange.panels)
            extra = extra + mean.T @ sp.diags_array(exchange.conductance) @ mean
        if inertia is not None:
            extra = extra + diagonal_matrix(np.repeat(inertia, self._width))
        if self.pins is not None:
            extra = extra + diagonal_matrix(self.pins.spring.ravel())
        extra = narrow(sp.csr_array(extra))
        hierarchy = self.stiffness.hierarchy
        self._matrix = hierarchy.matrix.plus(extra)
        whole_diagonal = self._matrix.diagonal()
        diagonal = whole_diagonal[self._rows]

        new_step = not all(map(np.array_equal, wanted[2:], self._built_for[2:]))
        if self._multigrid is None or new_step or self._drifted(diagonal / self._multigrid[1]):
            if self.pins is not None:
                ties = _PIN_TIE * whole_diagonal * self.pins.held.ravel()
                extra = narrow(extra + diagonal_matrix(ties))
            self._multigrid = multigrid(hierarchy, extra, self.layout), diagonal
        self._built_for = wanted
        apply = self._on_free(self._times)
        cycle = self._on_free(self._multigrid[0])
        self._system = System("local", apply, lambda: cycle, diagonal, True, self.layout)
        return self._system

    def _on_free(self, function: Map) -> Map:
        return function if self.pins is None else lambda x: function(x) * self._free

    def _drifted(self, ratio: Floats) -> bool:
        return self.layout.communicator.any(((ratio > _STALE) | (ratio < 1 / _STALE)).any())
