"""Where the facets of a surface meet. A joint is an edge in 3D and a vertex in 2D."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from .groups import connected
from .surface import dot, unit


@dataclass(frozen=True)
class Joints:
    """The joints of facets (F, d). Slot `f * d + k` is joint k of facet f.

    ends: (J, d - 1) the vertices of each joint, in rising order.
    uses: (J,) how many facets meet at it.
    number: (F * d,) the joint in each slot.
    forward: (F * d,) the direction of each slot. Neighbours that face the same way differ in it.
    """

    ends: Ints
    uses: Ints
    number: Ints
    forward: Mask

    @classmethod
    def of(cls, facets: Ints) -> "Joints":
        start = facets.ravel()
        if facets.shape[1] == 2:
            ends, number, uses = np.unique(start, return_inverse=True, return_counts=True)
            return cls(ends[:, None], uses, number, np.arange(facets.size) % 2 == 1)
        end = np.roll(facets, -1, axis=1).ravel()
        keys = np.minimum(start, end) << 32 | np.maximum(start, end)
        keys, number, uses = np.unique(keys, return_inverse=True, return_counts=True)
        return cls(np.column_stack([keys >> 32, keys & 0xFFFFFFFF]), uses, number, start < end)

    @property
    def width(self) -> int:
        """Slots to a facet."""
        return int(self.ends.shape[1]) + 1

    @property
    def facet(self) -> Ints:
        """(F * d,) the facet of each slot."""
        return np.arange(len(self.number)) // self.width

    @property
    def loose(self) -> Ints:
        """The slots that have no neighbour."""
        return np.flatnonzero(self.uses[self.number] == 1)

    def pairs(self) -> tuple[Ints, Ints]:
        """The first and the second slot of each joint that has exactly two."""
        slots = np.flatnonzero(self.uses[self.number] == 2)
        slots = slots[np.argsort(self.number[slots], kind="stable")]
        return slots[0::2], slots[1::2]


def next_round_joint(vertices: Floats, facets: Ints, joints: Joints) -> Ints:
    """(F * d,) for each slot, the next one met on turning about its joint.

    The turn leaves a facet by its front if the slot is forward, and by its back if not.
    """
    angle = np.zeros(facets.size)
    crowded = np.flatnonzero(joints.uses[joints.number] > 2)
    facet, corner = np.divmod(crowded, joints.width)
    ends = vertices[joints.ends[joints.number[crowded]]]
    wing = vertices[facets[facet, corner - 1]] - ends[:, 0]
    if joints.width == 2:
        angle[crowded] = np.arctan2(wing[:, 1], wing[:, 0])
    else:
        axis = unit(ends[:, 1] - ends[:, 0])
        across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)]))
        angle[crowded] = np.arctan2(dot(wing, np.cross(axis, across)), dot(wing, across))

    # Slots in order of their joints, and round each crowded joint in order of angle.
    order = np.argsort(joints.number, kind="stable")
    places = np.flatnonzero(np.repeat(joints.uses > 2, joints.uses))
    order[places] = crowded[np.lexsort([angle[crowded], joints.number[crowded]])]

    following = np.arange(1, facets.size + 1)
    following[np.cumsum(joints.uses) - 1] -= joints.uses
    result = np.empty_like(order)
    result[order] = order[following]
    return result


def fans(vertices: Floats, facets: Ints, joints: Joints) -> Ints:
    """(F, d) a number for each corner, shared by those round one tip of one solid wedge.

    The facets are closed and face outward.
    """
    following = next_round_joint(vertices, facets, joints)
    # The turn about a joint leaves these slots by the back, so it passes through solid.
    slot = np.flatnonzero(~joints.forward)
    mate = following[slot]
    if joints.width == 3:
        corner_after = np.roll(np.arange(facets.size).reshape(-1, 3), -1, axis=1).ravel()
        # An edge links the corners at both its ends; its two facets run along it in opposite ways.
        slot = np.r_[slot, corner_after[slot]]
        mate = np.r_[corner_after[mate], mate]
    return connected(facets.size, slot, mate).astype(np.int64).reshape(facets.shape)


def own_vertices(vertices: Floats, facets: Ints, joints: Joints) -> tuple[Floats, Ints]:
    """The same outward facets, with a vertex for each fan of corners."""
    fan = fans(vertices, facets, joints)
    source = np.empty(fan.max() + 1, dtype=np.int64)
    source[fan] = facets
    order = np.argsort(source, kind="stable")
    return vertices[source[order]], np.argsort(order)[fan]
