"""Each particle's role: interior, in a Neumann layer, or held."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..errors import InputError, format_point
from ..geometry.grid import TIE
from ..particles.layers import Layer
from ..physics.conditions import BoundCondition, Precedence
from ..runtime.arrays import Ints, Mask
from .neighbourhoods import Neighbourhoods
from .node_set import NodeSet
from .placed_particles import PlacedParticles

INTERIOR = 0
NEUMANN = 1
DIRICHLET = 2

_NO_PULL = 1e-9  # of all of a particle's bonds


class Regions:
    """The owned particles' roles, settled from the `claims` of the boundaries.

    owner     (N, c) the boundary that rules each component, or -1
    fixed     (N, c) whether the layer holds it
    in_layer  (N,) whether any boundary or interface claims the particle
    deepest   the greatest depth of a particle, if all are in layers; otherwise None
    """

    def __init__(
        self,
        neighbourhoods: Neighbourhoods,
        claims: list[Layer],
        conditions: list[BoundCondition],
        volumes: Mapping[int, NodeSet],
        by_interfaces: Layer,
    ) -> None:
        self._neighbourhoods = neighbourhoods
        particles = neighbourhoods.particles
        thickness = particles.domain.thickness

        shape = (particles.layout.count, len(conditions[0].fixed))
        self.owner = np.full(shape, -1, np.int16 if len(conditions) < 2**15 else np.int32)
        strongest = np.full(shape, -1.0)
        for number, (layer, condition) in enumerate(zip(claims, conditions, strict=True)):
            # A condition that holds some components leaves the others to anyone.
            precedence = np.where(condition.fixed | ~condition.fixed.any(), condition.precedence, 0)
            nearness = 1 - layer.depth[:, None] / thickness
            strength = precedence + nearness / 2
            # A tie goes to the later condition, but not to the unselected rest.
            margin = TIE if number == len(conditions) - 1 else -TIE
            wins = strength > strongest[layer.rows] + margin
            strongest[layer.rows] = np.where(wins, strength, strongest[layer.rows])
            self.owner[layer.rows] = np.where(wins, number, self.owner[layer.rows])
        self.fixed = strongest >= Precedence.CONVERTED_VALUE

        self.in_layer = self.owner[:, 0] >= 0
        self.in_layer[by_interfaces.rows] = True
        for number, volume in volumes.items():
            if conditions[number].precedence == Precedence.SURFACE_VALUE:
                self.in_layer[volume.band] = True

        self.deepest: float | None = None
        if not particles.domain.partition.any(not self.in_layer.all()):
            depth = np.full(len(self.in_layer), thickness)
            for layer in [*claims, by_interfaces]:
                depth[layer.rows] = np.minimum(depth[layer.rows], layer.depth)
            self.deepest = particles.domain.partition.largest(depth)

    @cached_property
    def region(self) -> Ints:
        """(N,) INTERIOR, NEUMANN or DIRICHLET. No particle that has lost a bond is interior."""
        particles = self._neighbourhoods.particles
        bonds = self._neighbourhoods.bonds
        own = particles.layout.own
        region = self.roles(self.in_layer | self.feels_surface)
        require_weights(particles, np.flatnonzero((region == INTERIOR) & (bonds.degree[own] < 2)))
        return region

    @cached_property
    def feels_surface(self) -> Mask:
        """(N,) those whose sums it cuts short. In elasticity their neighbours' sums count too.

        That goes beyond the layers only where a site of the lattice lies right on the surface.
        """
        particles = self._neighbourhoods.particles
        bonds = self._neighbourhoods.bonds
        feels = bonds.truncated
        if particles.domain.physics.has_displacement and particles.window.regular:
            at_rest = np.zeros(particles.window.position.shape)
            pull = bonds.internal_force(at_rest, feels.astype(float), np.zeros(len(feels)))
            feels = feels | (np.abs(pull).max(axis=1) > _NO_PULL / particles.domain.horizon)
        return feels[particles.layout.own]

    @cached_property
    def interior(self) -> Mask:
        return self.region == INTERIOR

    def roles(self, in_layer: Mask) -> Ints:
        """`region`, were these the particles in layers."""
        return np.where(self.fixed.any(axis=1), DIRICHLET, in_layer).astype(np.int8)


def require_weights(particles: PlacedParticles, bare: Ints) -> None:
    """Refuse the case if there are any `bare` interior particles, which carry no weights."""
    domain = particles.domain
    places = domain.partition.joined(particles.position[bare[:1]])
    if len(places):
        raise InputError(
            f"model.horizon: {domain.horizon:g} gives some particles, such as the one at "
            f"{format_point(places[0])}, too few neighbours for quadrature weights; make it 3 to 4 "
            "times the largest particle spacing"
        )
