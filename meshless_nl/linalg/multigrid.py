"""Geometric multigrid for symmetric matrices on the nodes of a grid."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._threads import map_threads, ranges, thread_count, vectorised
from .._types import Floats, Ints
from .coarsening import interpolation, split_across_voids
from .sparse import csr_parts, narrow, per_component, product, triple_product

_DIRECT_NODES = 1500
REGULARISATION = 1e-11  # of the diagonal: lets the coarsest solve take a floating body


class Multigrid:
    """One symmetric cycle as a preconditioner: Galerkin coarse matrices, Gauss-Seidel sweeps.

    `index` (n, d) holds the nodes' grid indices; each has `components` consecutive unknowns.
    """

    def __init__(self, matrix: sp.csr_array, index: Ints, components: int = 1) -> None:
        self._levels: list[tuple[_Smoother, sp.csr_array, sp.csr_array]] = []
        while len(index) > _DIRECT_NODES and index.max() > 1:
            up, coarse = interpolation(index)
            down, index = split_across_voids(up.T.tocsr(), coarse, matrix, components)
            up = up if index is coarse else down.T.tocsr()
            down, up = (per_component(narrow(m), components) for m in (down, up))
            self._levels.append((_Smoother(matrix), down, up))
            matrix = narrow(triple_product(down, matrix, up))
        self._coarsest = _Direct(matrix)

    def __call__(self, residual: Floats) -> Floats:
        return self._cycle(0, residual)

    def _cycle(self, level: int, b: Floats) -> Floats:
        if level == len(self._levels):
            return self._coarsest.solve(b)
        smoother, down, up = self._levels[level]
        x = np.zeros(len(b))
        smoother.sweep(x, b, forward=True)
        # Every other coarse level is corrected twice, because held layers cut through the coarse
        # cells and a plain V-cycle would lose a little on each level.
        for _ in range(2 if level % 2 else 1):
            coarse = product(down, product(smoother.matrix, x, b, -1.0))
            x = product(up, self._cycle(level + 1, coarse), x)
        smoother.sweep(x, b, forward=False)
        return x


def _safe_diagonal(matrix: sp.csr_array) -> Floats:
    diagonal = matrix.diagonal()
    return np.where(diagonal > 0, diagonal, diagonal.max())


class _Direct:
    def __init__(self, matrix: sp.csr_array) -> None:
        # Unit diagonal: nodes that barely touch the body have entries many orders smaller.
        self._scale = 1 / np.sqrt(_safe_diagonal(matrix))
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

    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix = matrix
        self._inverse_diagonal = 1 / _safe_diagonal(matrix)
        count = 2 * min(thread_count(), matrix.nnz // 400_000)
        blocks = ranges(matrix.shape[0], count if count > 2 else 1)
        while len(blocks) > 2 and not self._touch_only_neighbours(blocks):
            blocks = ranges(matrix.shape[0], len(blocks) // 2)
        self._colours = [blocks[0::2], blocks[1::2]]

    def sweep(self, x: Floats, b: Floats, forward: bool) -> None:
        arguments = (*csr_parts(self.matrix), self._inverse_diagonal, b, x, forward)
        for blocks in self._colours if forward else self._colours[::-1]:
            map_threads(lambda span: _sweep(*span, *arguments), blocks)

    def _touch_only_neighbours(self, blocks: list[tuple[int, int]]) -> bool:
        indptr, indices = self.matrix.indptr, self.matrix.indices
        return all(
            indices[indptr[start] : indptr[stop]].max(initial=0) < next_but_one[0]
            for (start, stop), next_but_one in zip(blocks, blocks[2:], strict=False)
        )


@vectorised
def _sweep(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, inverse_diagonal: Floats,
    b: Floats, x: Floats, forward: bool,
) -> None:  # fmt: skip
    for step in range(stop - start):
        row = np.uint64(start + step if forward else stop - 1 - step)
        total = 0.0
        for at in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[at] * x[indices[at]]
        x[row] += (b[row] - total) * inverse_diagonal[row]
