"""The pieces of a cracking body that nothing holds, and the loads that they cannot carry."""

from typing import NamedTuple

import numpy as np

from ...linalg.layout import Layout
from ...linalg.nullspace import NullSpace, find_null_space
from ...runtime.arrays import Floats, Ints, Mask
from .coupling import Coupling
from .supports import Supports


class Unbalanced(NamedTuple):
    """A piece's `centre` (d,), and the `share` of all loads that is left over on it."""

    centre: Floats
    share: float


class FloatingPieces:
    """Their rigid motions, weighted by volume so that a sliver of a cell counts for little."""

    def __init__(
        self,
        coupling: Coupling,
        supports: Supports,
        labels: Ints,
        count: int,
        is_free: Mask,
        layout: Layout,
    ) -> None:
        self._cells = coupling.cells
        self._labels = labels
        self.count = count
        anchors = supports.anchors(labels)
        self._motions = find_null_space(
            self._cells.positions, labels, count, anchors, layout, is_free
        )
        self._root = np.repeat(np.sqrt(self._cells.support), is_free.shape[1])
        self._weighted = None
        if self._motions is not None:
            basis = self._motions.basis * self._root[:, None]
            self._weighted = NullSpace(basis.tocsr(), self._motions.piece, layout)

    def balanced(self, load: Floats) -> Floats:
        """A flat `load`, less the body force that has the same resultant on each piece."""
        if self._weighted is None:
            return load
        return self._root * self._weighted.remove(load / self._root)

    def in_place(self, change: Floats) -> Floats:
        """A flat `change` of displacement, less each piece's mean motion and turn."""
        if self._weighted is None:
            return change
        return self._weighted.remove(self._root * change) / self._root

    def most_unbalanced(self, load: Floats) -> Unbalanced | None:
        """Under the `load` (n, d); None if no piece floats or nothing is loaded."""
        gross = float(np.abs(load).sum())
        if self._motions is None or gross == 0:
            return None
        resultant = self._motions.resultant(load.ravel())
        net = np.sqrt(np.bincount(self._motions.piece, resultant**2))
        nodes = np.flatnonzero(self._labels == net.argmax())
        return Unbalanced(self._cells.positions_of(nodes).mean(axis=0), float(net.max()) / gross)
