"""A heap of facets while it is being mended."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...runtime.arrays import Floats, Ints, Mask
from ..facet_joints import Joints
from ..surface import area_vectors, unit
from .shells import row_numbers
from .topology import Sheets, collapsed


@dataclass(frozen=True)
class Soup:
    """Facets in any orientation, with what must be remembered about each.

    vertices: (V, d). facets: (F, d).
    groups: (F, bytes) a bit for each named group that the facet is in.
    copies: (F, 2) how often the file has it: wound as in `facets`, and the other way.
    piece: (F,) the solid that it belongs to, once that is known.
    tolerance: the distance under which two places are one.
    """

    vertices: Floats
    facets: Ints
    groups: NDArray[np.uint8]
    copies: Ints
    piece: Ints
    tolerance: float

    @classmethod
    def of(cls, vertices: Floats, facets: Ints, groups: list[Ints], tolerance: float) -> "Soup":
        """Facets as a file has them; each of the `groups` lists facet numbers."""
        bits = np.zeros((len(facets), len(groups) // 8 + 1), dtype=np.uint8)
        for number, rows in enumerate(groups):
            bits[rows, number // 8] |= np.uint8(1 << number % 8)
        copies = np.tile([1, 0], (len(facets), 1))
        return cls(vertices, facets, bits, copies, np.zeros(len(facets), np.int64), tolerance)

    def group(self, number: int) -> Ints:
        """The facets in one of the groups."""
        return np.flatnonzero(self.groups[:, number // 8] & np.uint8(1 << number % 8))

    @property
    def dimension(self) -> int:
        return int(self.vertices.shape[1])

    @cached_property
    def joints(self) -> Joints:
        return Joints.of(self.facets)

    @cached_property
    def sheets(self) -> Sheets:
        return Sheets.of(self.facets, self.joints)

    @cached_property
    def areas(self) -> Floats:
        return np.linalg.norm(area_vectors(self.vertices, self.facets), axis=1)

    @cached_property
    def normals(self) -> Floats:
        return unit(area_vectors(self.vertices, self.facets))

    @property
    def two_sided(self) -> Mask:
        """(F,) which facets the file has in both windings."""
        return self.copies.min(axis=1) > 0

    @property
    def turned(self) -> Mask:
        """(F,) which facets must be turned over for each sheet to face one way."""
        return self.sheets.facets[:, 0] != self.facets[:, 0]

    def usual_copies(self, label: Ints, among: Mask) -> Ints:
        """For each label (F,), how often the file has most of its facets `among` some (F,)."""
        from scipy.sparse import coo_array

        tally = coo_array((self.areas * among, (label, self.copies.sum(axis=1))))
        return tally.toarray().argmax(axis=1)

    def centres(self, rows: Ints | Mask) -> Floats:
        return self.vertices[self.facets[rows]].mean(axis=1)

    def places(self, which: Mask) -> Floats:
        """The centres of some facets, each as often as the file has it."""
        return np.repeat(self.centres(which), self.copies[which].sum(axis=1), axis=0)

    def take(self, rows: Ints | Mask) -> "Soup":
        return self.with_facets(self.facets[rows], rows)

    def with_facets(self, facets: Ints, parent: Ints | Mask) -> "Soup":
        """New facets, each of which inherits from the old one `parent`."""
        return replace(
            self,
            facets=facets,
            groups=self.groups[parent],
            copies=self.copies[parent],
            piece=self.piece[parent],
        )

    def joined(self, other: "Soup") -> "Soup":
        """The facets of both, on the vertices of `other`, which begin with these."""
        return replace(
            other,
            facets=np.vstack([self.facets, other.facets]),
            groups=np.vstack([self.groups, other.groups]),
            copies=np.vstack([self.copies, other.copies]),
            piece=np.concatenate([self.piece, other.piece]),
        )

    def flipped(self, which: Mask) -> "Soup":
        facets = np.where(which[:, None], self.facets[:, ::-1], self.facets)
        copies = np.where(which[:, None], self.copies[:, ::-1], self.copies)
        return replace(self, facets=facets, copies=copies)

    def tidied(self) -> "Soup":
        """Without collapsed facets, and with the copies of a facet counted into the first."""
        soup = self.take(~collapsed(self.facets))
        same = row_numbers(np.sort(soup.facets, axis=1))
        first = np.unique(same, return_index=True)[1]
        if len(first) == len(same):
            return soup

        # Copies wound the same way have the same number of edges that rise in vertex number.
        rises = (soup.facets < np.roll(soup.facets, -1, axis=1))[:, : 2 * self.dimension - 3]
        winding = rises.sum(axis=1)
        aligned = soup.flipped(winding != winding[first][same])
        copies = np.zeros_like(soup.copies)
        np.add.at(copies, first[same], aligned.copies)
        groups = np.zeros_like(soup.groups)
        np.bitwise_or.at(groups, first[same], soup.groups)
        return replace(soup, groups=groups, copies=copies).take(np.sort(first))
