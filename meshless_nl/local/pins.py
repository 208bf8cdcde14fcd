"""Holding a volume inside the local grid: a grip, a pin or a heater.

Its nodes are held. Its edge lies between them and the first free nodes, so those are nearer to held
material than the grid says. A spring on each makes up the difference (Shortley and Weller's
scheme, in its symmetric form), which puts the edge in its true place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..runtime.arrays import Floats, Ints, Mask
from .stiffness import Stiffness

_BISECTIONS = 20  # places the volume's edge to a few millionths of a link
_TINY = 1e-300  # keeps a mean of zero weights from being 0 / 0
_NEAREST_EDGE = 0.02  # of a link: an edge nearer than this to a free node is taken to be this near
_INWARD = 0.4  # of a link: how far into the volume its data's slope is sampled


@dataclass(frozen=True, eq=False)
class PinValues:
    """(n, c) the values of the held unknowns, and the loads that the springs apply to u = 0."""

    held: Floats
    spring_load: Floats


class Pin:
    """The grid's `nodes` in a volume, of which the `components` (c,) are held.

    held    (n, c)
    spring  (n, c) the stiffness that ties each free unknown to the volume's data
    """

    def __init__(
        self,
        stiffness: Stiffness,
        nodes: Ints,
        components: Mask,
        contains: Callable[[Floats], Mask],
    ) -> None:
        cells = stiffness.cells
        width = len(components)
        self._cells = cells
        self._nodes = nodes
        self.held = np.zeros((len(cells), width), bool)
        self.held[nodes] = components

        links = _links_out(stiffness, self.held)
        free_end = links.free_end
        node_pairs = np.column_stack([links.held_end // width, free_end // width])
        self._pairs, pair = np.unique(node_pairs, axis=0, return_inverse=True)
        pair = pair.ravel()

        # A link that is free for only a share of its length is stiffer by 1 / share.
        inner, outer = cells.samples[self._pairs.T]
        free_share = _share_outside(inner, outer, contains)[pair]
        link_spring = links.stiffness * (1 - free_share) / free_share
        spring = np.maximum(np.bincount(free_end, link_spring, self.held.size), 0)
        self.spring = spring.reshape(self.held.shape)

        # Each spring's far end is a weighted mean of the data, extended along its links.
        weight = np.abs(link_spring) + _TINY
        weight *= spring[free_end] / np.bincount(free_end, weight)[free_end]
        datum = pair * width + free_end % width
        shape = (self.held.size, len(self._pairs) * width)
        self._load_from_links = sp.csr_array((weight, (free_end, datum)), shape)

    def values(self, data: Callable[[Floats], Floats]) -> PinValues:
        """`data` maps points (m, d) to values (m, c). It need make no sense outside the volume."""
        cells = self._cells
        inner_node, outer_node = self._pairs.T
        inner = cells.positions_of(inner_node)
        outer = cells.positions_of(outer_node)

        held = np.zeros(self.held.shape)
        try:
            held[self._nodes] = data(cells.positions_of(self._nodes))
            further_in = data(inner - _INWARD * (outer - inner))
            at_outer = held[inner_node] + (held[inner_node] - further_in) / _INWARD
        except InputError:  # the outermost nodes lie beyond the surface, where data may end
            held[self._nodes] = data(cells.samples[self._nodes])
            at_outer = held[inner_node]

        spring_load = self._load_from_links @ at_outer.ravel()
        return PinValues(held * self.held, spring_load.reshape(held.shape))


class Pins:
    """Several pins together. Where two hold the same unknown, the later stands.

    owner  (n, c) the pin that holds each unknown, or -1
    """

    def __init__(self, pins: list[Pin]) -> None:
        self.each = pins
        self.owner = np.full(pins[0].held.shape, -1)
        for number, pin in enumerate(pins):
            self.owner[pin.held] = number
        self.held = self.owner >= 0
        self.spring: Floats = ~self.held * np.sum([pin.spring for pin in pins], axis=0)

    def merged(self, values: list[PinValues]) -> PinValues:
        """The values of all the pins as one, given each pin's."""
        held = sum(each.held * (self.owner == number) for number, each in enumerate(values))
        spring_load = ~self.held * sum(each.spring_load for each in values)
        return PinValues(np.asarray(held), spring_load)

    def reactions(self, values: list[PinValues], u: Floats, residual: Floats) -> Floats:
        """(pins, n, c) what enters from each pin, given `residual`, matrix times u less load."""
        reactions = []
        for number, (pin, given) in enumerate(zip(self.each, values, strict=True)):
            through_springs = ~self.held * (given.spring_load - pin.spring * u)
            at_held_nodes = residual * (self.owner == number)
            reactions.append(through_springs + at_held_nodes)
        return np.stack(reactions)


class _Links(NamedTuple):
    """Entries of the stiffness matrix between a held and a free unknown; each array is (m,)."""

    held_end: Ints
    free_end: Ints
    stiffness: Floats


def _links_out(stiffness: Stiffness, held: Mask) -> _Links:
    """The links from the unknowns `held` (n, c) to free ones of the same component."""
    width = held.shape[1]
    unknowns = np.flatnonzero(held)
    entries = stiffness.hierarchy.matrix.rows(unknowns).tocoo()
    held_end = unknowns[entries.row]
    leads_out = ~held.ravel()[entries.col] & (entries.col % width == held_end % width)
    return _Links(held_end[leads_out], entries.col[leads_out], -entries.data[leads_out])


def _share_outside(inner: Floats, outer: Floats, contains: Callable[[Floats], Mask]) -> Floats:
    """(n,) the share of each segment, from `outer` towards `inner`, that lies outside."""
    share = np.full(len(inner), 0.5)
    for halving in range(2, _BISECTIONS if len(inner) else 0):
        is_inside = contains(outer + share[:, None] * (inner - outer))
        share += np.where(is_inside, -1, 1) * 0.5**halving
    return np.maximum(share, _NEAREST_EDGE)
