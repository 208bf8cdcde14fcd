"""Each particle's role: interior, in a Neumann layer, or held."""

from functools import cached_property

import numpy as np

from ..errors import InputError, format_point
from ..geometry.grid import TIE
from ..physics.conditions import BoundCondition, Precedence
from ..runtime.arrays import Ints, Mask
from .boundaries import Boundaries
from .discretisation import Discretisation

INTERIOR = 0
NEUMANN = 1
DIRICHLET = 2


class Regions:
    """The owned particles' roles.

    owner     (N, c) the boundary that rules each component, or -1
    fixed     (N, c) whether the layer holds it
    in_layer  (N,) whether any boundary claims the particle
    deepest   how far the particle farthest from the surface is from it, if all are in layers
    """

    def __init__(
        self, space: Discretisation, boundaries: Boundaries, bounds: list[BoundCondition]
    ) -> None:
        self._space = space
        count = space.layout.count
        width = len(bounds[0].fixed)
        self.owner = np.full((count, width), -1, np.int16 if len(bounds) < 2**15 else np.int32)
        best = np.full((count, width), -1.0)
        for number, (layer, bound) in enumerate(zip(boundaries.layers, bounds, strict=True)):
            precedence = np.where(bound.fixed | ~bound.fixed.any(), bound.precedence, 0)
            claim = precedence + (1 - layer.depth[:, None] / space.thickness) / 2
            # A tie goes to the later condition, but not to the unselected rest.
            wins = claim > best[layer.rows] + (TIE if number == len(bounds) - 1 else -TIE)
            best[layer.rows] = np.where(wins, claim, best[layer.rows])
            self.owner[layer.rows] = np.where(wins, number, self.owner[layer.rows])
        self.fixed = best >= Precedence.CONVERTED_VALUE

        self.in_layer = self.owner[:, 0] >= 0
        for number, volume in boundaries.volumes.items():
            if bounds[number].precedence == Precedence.SURFACE_VALUE:
                self.in_layer[volume.band] = True

        self.deepest: float | None = None
        if not space.team.any(not self.in_layer.all()):
            depth = np.full(count, space.thickness)
            for layer in boundaries.layers:
                depth[layer.rows] = np.minimum(depth[layer.rows], layer.depth)
            self.deepest = float(max(space.team.gather(depth.max(initial=0))))

    @cached_property
    def region(self) -> Ints:
        """(N,) interior, Neumann layer or Dirichlet layer."""
        space = self._space
        region = self.roles(self.in_layer | space.bonds.truncated[space.layout.own])
        rows = np.flatnonzero((region == INTERIOR) & (space.bonds.degree[space.layout.own] < 2))
        require_weights(space, rows)
        return region

    @cached_property
    def interior(self) -> Mask:
        return self.region == INTERIOR

    def roles(self, in_layer: Mask) -> Ints:
        """`region`, were these the particles in layers."""
        return np.where(self.fixed.any(axis=1), DIRICHLET, in_layer).astype(np.int8)


def require_weights(space: Discretisation, bare: Ints) -> None:
    """Refuse the case if there are any `bare` interior particles, which carry no weights."""
    if space.team.any(len(bare)):
        place = np.concatenate(space.team.gather(space.position[bare[:1]]))[0]
        raise InputError(
            f"model.horizon: {space.horizon:g} gives some particles, such as the one at "
            f"{format_point(place)}, too few neighbours for quadrature weights; make it 3 to 4 "
            "times the largest particle spacing"
        )
