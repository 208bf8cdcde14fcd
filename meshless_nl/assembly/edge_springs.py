"""Springs to a held layer, which give a singular kernel the right solution beside its edge."""

import numpy as np

from ..errors import InputError
from ..fields.sampler import SampledData
from ..runtime.arrays import Floats, Ints
from .layer_edges import LayerEdges
from .loading import Loading
from .placed_particles import PlacedParticles

_SAMPLES = 5  # across the layer: four fix a cubic, and the fifth checks it
_INSET = 1e-3  # of the layer, at each of its sides
_INSET_OF_TABLES = 0.4
_SMOOTH = 0.1  # the most that the fourth difference may be, of the largest lower one


class EdgeSprings:
    """Each pulls a particle towards the layer's values, continued smoothly to that particle.

    So they do nothing to a solution that is smooth across the edge.

    rows      (m,) the owned particles that have one
    boundary  (m,) whose layer each is tied to
    share     (m,) its stiffness over the particle's diagonal
    """

    def __init__(self, edges: LayerEdges, particles: PlacedParticles) -> None:
        self._edge = edges.held
        self._particles = particles
        self.rows = edges.held.rows
        self.boundary = edges.held.boundary
        self.share = edges.missed_share

    def stiffness(self, diagonal: Floats) -> Floats:
        """(m, 1) from the operator's `diagonal` (N, 1)."""
        return self.share[:, None] * diagonal[self.rows]

    def at_rest(self, loading: Loading, u_local: Floats, time: float) -> Floats:
        """(m, c) the nonlocal effect at which each is slack."""
        slack = np.zeros((len(self.rows), u_local.shape[1]))
        for number, condition in enumerate(loading.conditions):
            if condition.in_layer is not None and condition.fixed.any():
                tied = np.flatnonzero(self.boundary == number)
                slack[tied] = self._continued(condition.in_layer, tied, time)
                slack[tied] -= u_local[self.rows[tied]]
        return slack

    def _continued(self, data: SampledData, tied: Ints, time: float) -> Floats:
        """The data need make no sense outside the layer, so a cubic carries them on."""
        try:
            return self._from_samples(data, tied, time, _INSET)
        except InputError:  # a table may end at the layer's last particles
            return self._from_samples(data, tied, time, _INSET_OF_TABLES)

    def _from_samples(self, data: SampledData, tied: Ints, time: float, inset: float) -> Floats:
        thickness = self._particles.domain.thickness
        step = thickness * (1 - 2 * inset) / (_SAMPLES - 1)
        normal = self._edge.normal[tied]
        beyond = self._edge.depth[tied, None] + inset * thickness
        first = self._particles.position[self.rows[tied]] - beyond * normal
        samples = np.array([data(first - k * step * normal, time) for k in range(_SAMPLES)])
        value, *lower, fourth = (np.diff(samples, k, axis=0)[0] for k in range(_SAMPLES))

        # Newton's series. Data that jump within the layer keep their value at its edge.
        change = np.zeros(value.shape)
        factor = np.ones(beyond.shape)
        for k, difference in enumerate(lower):
            factor = factor * (-beyond / step - k) / (k + 1)
            change += factor * difference
        return value + change * (np.abs(fourth) <= _SMOOTH * np.abs(lower).max(axis=0))
