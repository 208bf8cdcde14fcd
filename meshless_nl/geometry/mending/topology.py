"""How facets hang together in sheets and pieces."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..facet_joints import Joints
from ..groups import connected
from ..surface import area_vectors, dot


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
        label = connected(
            2 * count, np.r_[here, here + count], np.r_[there + clash, there + count - clash]
        )
        kept, flipped = np.split(label, 2)
        number = np.unique(np.minimum(kept, flipped), return_inverse=True)[1]
        turned = np.where((flipped < kept)[:, None], facets[:, ::-1], facets)
        return cls(number, turned, kept == flipped)


def pieces(joints: Joints) -> Ints:
    """(F,) a number shared by the facets that any joints connect, counted from zero."""
    some_facet = np.empty(len(joints.uses), dtype=np.int64)
    some_facet[joints.number] = joints.facet
    count = len(joints.number) // joints.width
    return connected(count, joints.facet, some_facet[joints.number]).astype(np.int64)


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
