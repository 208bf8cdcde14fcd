"""Connected pieces of a graph whose rows may be spread over processes."""

import numpy as np

from ..runtime.arrays import Ints
from ..runtime.threads import compiled
from .layout import Layout


class Pieces:
    """Union-find over the rows of a window."""

    def __init__(self, size: int, starts: Ints | None = None) -> None:
        """With `starts`, each row begins joined to the last of those at or before it."""
        starts = np.arange(size) if starts is None else starts
        self._parent = np.repeat(starts.astype(np.int32), np.diff(starts, append=size))

    @classmethod
    def of_groups(cls, size: int, groups: Ints) -> "Pieces":
        """With the rows in each of `groups` (n, k) joined, as a cell joins its corners."""
        pieces = cls(size)
        pieces.join(groups[:, 0], np.arange(len(groups) + 1) * groups.shape[1], groups.ravel())
        return pieces

    def join(self, rows: Ints, indptr: Ints, indices: Ints) -> None:
        """Connect each of `rows` with the entries of its CSR row."""
        rows, indices = rows.astype(np.int32, copy=False), indices.astype(np.int32, copy=False)
        _join(self._parent, rows, indptr.astype(np.int64, copy=False), indices)

    @property
    def roots(self) -> Ints:
        """The lowest row of each row's piece, within the window."""
        return self._parent

    def labels(self, layout: Layout) -> tuple[Ints, int]:
        """The owned rows' pieces, numbered alike on every process, and how many there are."""
        roots, communicator, valid = self.roots, layout.communicator, layout.valid
        if communicator.size == 1:
            number = np.cumsum(roots == np.arange(len(roots)), dtype=np.int32) - 1
            return number[roots], int(number[-1]) + 1
        name = np.arange(layout.size)[layout.own] + float(layout.shift)
        while True:
            lowest = np.full(layout.size, np.inf)
            np.minimum.at(lowest, roots[valid], layout.widen(name)[valid])
            name, previous = lowest[roots[layout.own]], name
            if not communicator.any(np.any(name != previous)):
                names = np.unique(np.concatenate(communicator.gather(np.unique(name))))
                return np.searchsorted(names, name), len(names)


@compiled
def _join(parent: Ints, rows: Ints, indptr: Ints, indices: Ints) -> None:
    for k in range(len(rows)):
        for at in range(indptr[k], indptr[k + 1]):
            a, b = rows[k], indices[at]
            while parent[a] != parent[b]:
                if parent[a] < parent[b]:
                    a, b = b, a
                above = parent[a]
                parent[a] = parent[b]
                a = above
    for row in range(len(parent)):
        parent[row] = parent[parent[row]]
