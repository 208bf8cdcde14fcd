"""The source and the surface data at one time, integrated on the local grid."""

import numpy as np

from ..errors import InputError, format_point
from ..fields.sampler import SampledData
from ..linalg.nullspace import NullSpace
from ..local.held import trace
from ..local.solver import Exchange, LocalSolver
from ..local.stiffness import Conduction
from ..physics.conditions import BoundCondition, Precedence
from ..runtime.arrays import Floats
from .boundaries import Boundaries
from .discretisation import Discretisation
from .regions import Regions


class Loads:
    """All loads are integrals, and count what enters the body.

    density   (n, c) the source at the nodes, per volume
    nodal     (n, c) every known load, shared out to the nodes
    on_panel  (P, c) the known load on each panel
    in_layer  (boundaries, c) what enters particles rather than surfaces, on this process
    spread    boundary -> (c,) the load per volume in its node set
    value     (m, c) on the panels `held`
    exchange  the panels `cooled`, whose load also depends on u
    open      the motions that nothing anchors in a steady local problem, once they are known
    """

    def __init__(
        self, space: Discretisation, boundaries: Boundaries, regions: Regions, bounds: list[BoundCondition],
        source: SampledData, time: float,
    ) -> None:  # fmt: skip
        cells, panels, width = space.local_cells, boundaries.panels, source.width
        self._vector = space.vector
        self.open: NullSpace | None = None
        if source.field.constant is None:
            self.density = source(cells.samples, time)
        else:
            self.density = np.broadcast_to(source.field.constant, (len(cells), width))
        self.nodal = self.density * cells.mass[:, None]
        self.on_panel, value = np.zeros((2, len(panels), width))
        self.in_layer = np.zeros((len(bounds), width))
        self.spread: dict[int, Floats] = {}
        conductance = np.zeros(len(panels))
        for number, bound in enumerate(bounds):
            if not bound.data:
                continue
            rows = np.flatnonzero(boundaries.label == number)
            at, area = (panels.centre[rows], time, panels.normal[rows]), panels.area[rows, None]
            if bound.value is not None:
                value[rows] = bound.value(*at)
            if bound.load is not None:
                self.on_panel[rows] = area * bound.load(*at)
            if bound.total is not None and boundaries.present[number]:
                total = uniform_value(bound.total, space.body.bounds, time)
                if (volume := boundaries.volumes.get(number)) is None:
                    self.on_panel[rows] = area * total / boundaries.area[number]
                else:
                    self.spread[number] = total / volume.volume
                    self.in_layer[number] = self.spread[number] * space.volume[volume.rows].sum()
                    self.nodal[volume.nodes] += volume.node_shares[:, None] * total
            if bound.exchange is not None:
                conductance[rows] = (area * bound.exchange(*at))[:, 0]
                self.on_panel[rows] = conductance[rows, None] * value[rows]
            if bound.precedence == Precedence.GIVEN_LOAD and bound.in_layer is not None:
                layer = boundaries.layers[number]
                ruled = regions.owner[layer.rows, 0] == number
                points = space.position[layer.rows[ruled]]
                surplus = bound.in_layer(points, time) - source(points, time)
                surplus *= space.volume[layer.rows[ruled]]
                self.in_layer[number] = surplus.sum(axis=0)
                self._put_on_surface(space, layer.foot[ruled], surplus)
        loaded = np.flatnonzero(self.on_panel.any(axis=1))
        self.nodal += trace(cells, panels[loaded]).T @ self.on_panel[loaded]
        self.held = np.array([bound.held.any() for bound in bounds])[boundaries.label]
        self.value = value[self.held]
        self.cooled = np.array([bound.exchange is not None for bound in bounds])[boundaries.label]
        self.exchange = Exchange(panels[self.cooled], conductance[self.cooled])

    def require_balance(self, solver: LocalSolver, null_space: NullSpace, extent: float) -> None:
        """Refuse loads that would drive a floating piece, beyond what their quadrature explains."""
        cells, own, team = solver.cells, solver.layout.own, solver.layout.communicator
        (labels, count), h = solver.pieces, cells.grid.spacing

        def by_piece(values: Floats) -> Floats:
            return team.sum(np.bincount(labels[own], np.abs(values[own]).sum(axis=1), count))

        resultant = null_space.resultant(self.nodal[own].ravel())
        net, gross = (
            np.sqrt(np.bincount(null_space.piece, resultant**2, count)),
            by_piece(self.nodal),
        )
        allowed = min(0.002 + 10 * (h / extent) ** 2, 0.03) * gross
        if (net > allowed).any():  # a source with a jump is integrated to first order only
            roughness = Conduction(cells, h * h / 16).matrix() @ self.density
            allowed = allowed + by_piece(roughness)
        if (net <= allowed).all():
            return
        piece = np.argmax(net - allowed)
        members = labels[own] == piece
        total = team.sum(self.nodal[own][members].sum(axis=0))
        centre = team.sum(cells.positions()[own][members].sum(axis=0)) / team.sum(members.sum())
        what = "the body" if count == 1 else f"the disconnected piece around {format_point(centre)}"
        share = f"{net[piece] / gross[piece]:.1%} of all loads"
        if not self._vector:
            raise InputError(
                f"boundary: {what} has no value or robin condition to anchor it, and its flux and "
                f"source are unbalanced: a net {total[0]:.6g} enters ({share}), so there is no "
                "steady state; balance them, or give a value somewhere on it"
            )
        raise InputError(
            f"boundary: {what} is free to move or turn, and its loads are unbalanced: the net "
            f"force is {format_point(total)}, and the force or moment left over is {share}; "
            "balance them, or anchor it with a value"
        )

    def _put_on_surface(self, space: Discretisation, feet: Floats, loads: Floats) -> None:
        """To the local problem, a layer's surplus over the source is a flux through its surface."""
        cells = space.local_cells
        feet, loads = (np.concatenate(space.team.gather(part)) for part in (feet, loads))
        seen = (feet[:, 0] >= space.slab.low - space.slab.halo / 2) & (
            feet[:, 0] < space.slab.high + space.slab.halo / 2
        )
        cell, weights = cells.locate(feet[seen])
        np.add.at(self.nodal, cells.nodes[cell], weights[:, :, None] * loads[seen, None])


def uniform_value(total: SampledData, bounds: Floats, time: float) -> Floats:
    """(c,) a total load, which must be the same all over the box `bounds` (2, d)."""
    shares = np.array([[0.13, 0.71, 0.37], [0.59, 0.23, 0.89], [0.97, 0.47, 0.05]])
    points = bounds[0] + shares[:, : bounds.shape[1]] * (bounds[1] - bounds[0])
    values = total(points, time)
    if (values != values[0]).any():
        raise InputError(
            f"{total.key}: a total cannot depend on x, y or z; for a load that varies over the "
            "surface, give a flux, traction or pressure"
        )
    return values[0]
