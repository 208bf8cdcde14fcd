"""Geometric multigrid for symmetric matrices on the nodes of a grid."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._threads import in_order, map_threads, ranges, thread_count
from .._types import Floats, Ints
from .coarsening import interpolation, split_across_voids
from .sparse import Sum, narrow, per_component, product, triple_product

_DIRECT_NODES = 1500
_STRIP = 512  # rows swept evens first, then odds, so that none waits for the one before it
REGULARISATION = 1e-11  # of the diagonal: lets the coarsest solve take a floating body


class Level(NamedTuple):
    """The transfers to and from a coarser grid, and the Galerkin matrix there."""

    down: sp.csr_array
    up: sp.csr_array
    matrix: sp.csr_array


class Hierarchy:
    """Coarse grids for a matrix, shared by every system that adds its own terms to it.

    `index` (n, d) holds the nodes' grid indices; each has `components` consecutive unknowns.
    """

    def __init__(self, matrix: sp.csr_array, index: Ints, components: int) -> None:
        self.matrix, self.index, self.components = matrix, index, components

    @cached_property
    def levels(self) -> list[Level]:
        levels, matrix, index = [], self.matrix, self.index
        while len(index) > _DIRECT_NODES and index.max() > 1:
            up, coarse = interpolation(index)
            down, index = split_across_voids(up.T.tocsr(), coarse, matrix, self.components)
            up = up if index is coarse else down.T.tocsr()
            down, up = (per_component(narrow(m), self.components) for m in (down, up))
            matrix = triple_product(down, matrix, up)
            levels.append(Level(down, up, matrix))
        return levels


class Multigrid:
    """One symmetric cycle, with Gauss-Seidel sweeps, for the hierarchy's matrix plus `extra`."""

    def __init__(self, hierarchy: Hierarchy, extra: sp.csr_array) -> None:
        self._levels, self._smoothers = hierarchy.levels, []
        matrix = hierarchy.matrix
        for level in self._levels:
            self._smoothers.append(_Smoother(Sum(matrix, extra)))
            matrix, extra = level.matrix, triple_product(level.down, extra, level.up)
        self._coarsest = _Direct(matrix + extra)

    def __call__(self, residual: Floats) -> Floats:
        return self._cycle(0, residual)

    def _cycle(self, depth: int, b: Floats) -> Floats:
        if depth == len(self._levels):
            return self._coarsest.solve(b)
        smoother, level, x = self._smoothers[depth], self._levels[depth], np.zeros(len(b))
        smoother.sweep(x, b, forward=True)
        # Every other coarse level is corrected twice, because held layers cut through the coarse
        # cells and a plain V-cycle would lose a little on each level.
        for _ in range(2 if depth % 2 else 1):
            coarse = product(level.down, product(smoother.matrix, x, b, -1.0))
            x = product(level.up, self._cycle(depth + 1, coarse), x)
        smoother.sweep(x, b, forward=False)
        return x


def _positive(diagonal: Floats) -> Floats:
    return np.where(diagonal > 0, diagonal, diagonal.max())


class _Direct:
    def __init__(self, matrix: sp.csr_array) -> None:
        # Unit diagonal: nodes that barely touch the body have entries many orders smaller.
        self._scale = 1 / np.sqrt(_positive(matrix.diagonal()))
        scaling = sp.diags_array(self._scale)
        shifted = scaling @ matrix @ scaling + REGULARISATION * sp.eye_array(len(self._scale))
        self._factors = splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def solve(self, b: Floats) -> Floats:
        x = self._factors.solve(self._scale * b)
        # The shift's own error is smooth, so no residual would show it: take it out again.
        return self._scale * (x + REGULARISATION * self._factors.solve(x))


class _Smoother:
    """Gauss-Seidel over blocks of rows: the even blocks at once, then the odd ones."""

    def __init__(self, matrix: Sum) -> None:
        self.matrix = matrix
        self._inverse_diagonal = 1 / _positive(matrix.diagonal())
        size, count = matrix.main.shape[0], 2 * min(thread_count(), matrix.main.nnz // 200_000)
        blocks = ranges(size, count if count > 2 else 1)
        while len(blocks) > 2 and not self._touch_only_neighbours(blocks):
            blocks = ranges(size, len(blocks) // 2)
        self._colours = [blocks[0::2], blocks[1::2]]

    def sweep(self, x: Floats, b: Floats, forward: bool) -> None:
        arguments = (*self.matrix.parts(), self._inverse_diagonal, b, x, forward)
        for blocks in self._colours if forward else self._colours[::-1]:
            map_threads(lambda span: _sweep(*span, *arguments), blocks)

    def _touch_only_neighbours(self, blocks: list[tuple[int, int]]) -> bool:
        return all(
            part.indices[part.indptr[start] : part.indptr[stop]].max(initial=0) < next_but_one[0]
            for (start, stop), next_but_one in zip(blocks, blocks[2:], strict=False)
            for part in self.matrix
        )


@in_order
def _sweep(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, extra_indptr: Ints,
    extra_indices: Ints, extra_data: Floats, inverse_diagonal: Floats, b: Floats, x: Floats,
    forward: bool,
) -> None:  # fmt: skip
    passes, one = 2 * ((stop - start + _STRIP - 1) // _STRIP), np.uint64(1)
    for k in range(passes):
        strip, parity = divmod(k if forward else passes - 1 - k, 2)
        first = start + strip * _STRIP + parity
        count = (min(first - parity + _STRIP, stop) - first + 1) // 2
        for step in range(count):
            row = np.uint64(first + 2 * (step if forward else count - 1 - step))
            left = b[row]
            for at in range(indptr[row], indptr[row + one]):
                left -= data[at] * x[indices[at]]
            for at in range(extra_indptr[row], extra_indptr[row + one]):
                left -= extra_data[at] * x[extra_indices[at]]
            x[row] += left * inverse_diagonal[row]
