"""How facets hang together. A joint is where they meet: an edge in 3D, a vertex in 2D."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import area_vectors, dot, unit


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


@dataclass(frozen=True)
class Sheets:
    """Facets gathered across the joints where exactly two meet.

    number: (F,) the sheet of each facet, counted from zero.
    facets: (F, d) the facets, turned to agree within each sheet.
    one_sided: (F,) where they cannot agree, as on a Möbius strip.
    """

    number: Ints
    facets: Ints
    one_sided: Mask

    @classmethod
    def of(cls, facets: Ints, joints: Joints) -> "Sheets":
        count, width = facets.shape
        first, second = joints.pairs()
        # Node f stands for facet f as it is, node f + count for it flipped; links join what agrees.
        clash = count * (joints.forward[first] == joints.forward[second])
        here = first // width
        there = second // width
        label = components(
            2 * count, np.r_[here, here + count], np.r_[there + clash, there + count - clash]
        )
        kept, flipped = np.split(label, 2)
        number = np.unique(np.minimum(kept, flipped), return_inverse=True)[1]
        turned = np.where((flipped < kept)[:, None], facets[:, ::-1], facets)
        return cls(number, turned, kept == flipped)


def components(count: int, first: Ints, second: Ints) -> Ints:
    """(count,) the connected component of each node, given links from `first` to `second`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def pieces(joints: Joints) -> Ints:
    """(F,) a number shared by the facets that any joints connect, counted from zero."""
    some_facet = np.empty(len(joints.uses), dtype=np.int64)
    some_facet[joints.number] = joints.facet
    return components(len(joints.number) // joints.width, joints.facet, some_facet[joints.number])


def rows_by_label(label: Ints) -> list[Ints]:
    """The rows that hold each label, for labels counted from zero."""
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def collapsed(facets: Ints) -> Mask:
    """(F,) which facets name a vertex twice."""
    return (facets == np.roll(facets, 1, axis=1)).any(axis=1)


def cone_volumes(vertices: Floats, facets: Ints, label: Ints) -> Floats:
    """(F,) terms whose sum over a closed surface with one label (F,) is its signed volume."""
    apex = np.zeros(label.max() + 1, dtype=np.int64)
    apex[label] = facets[:, 0]
    arms = vertices[facets[:, 0]] - vertices[apex[label]]
    return dot(arms, area_vectors(vertices, facets)) / vertices.shape[1]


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
    order = np.argsort(joints.number, kind="stable")
    places = np.flatnonzero(np.repeat(joints.uses > 2, joints.uses))
    order[places] = crowded[np.lexsort([angle[crowded], joints.number[crowded]])]
    following = np.arange(1, facets.size + 1)
    following[np.cumsum(joints.uses) - 1] -= joints.uses
    result = np.empty_like(order)
    result[order] = order[following]
    return result
