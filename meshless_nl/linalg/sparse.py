"""Threaded products with CSR matrices."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._threads import in_order, in_threads, map_threads, ranges
from .._types import Floats, Ints


class Sum(NamedTuple):
    """A large matrix and a small one, kept apart so that the large one is never copied."""

    main: sp.csr_array
    extra: sp.csr_array

    def diagonal(self) -> Floats:
        return self.main.diagonal() + self.extra.diagonal()

    def parts(self) -> tuple[Any, ...]:
        return *_parts(self.main), *_parts(self.extra)


def _parts(matrix: sp.csr_array) -> tuple[Ints, Ints, Floats]:
    """The CSR arrays, with unsigned indices: compiled loops then skip the test for negatives."""
    indptr, indices = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    return indptr, indices, matrix.data


def product(
    matrix: sp.csr_array | Sum, x: Floats, base: Floats | None = None, sign: float = 1.0
) -> Floats:
    """`base + sign * matrix @ x`."""
    if isinstance(matrix, Sum):
        parts, matrix = matrix.parts(), matrix.main
    else:
        parts = (*_parts(matrix), *(part[:0] for part in _parts(matrix)))
    out = np.empty(matrix.shape[0])
    base, cost = out[:0] if base is None else base, 1 + matrix.nnz / max(len(out), 1)
    in_threads(_product, len(out), *parts, x, base, sign, out, cost=cost)
    return out


def row_block(matrix: sp.csr_array, start: int, stop: int) -> sp.csr_array:
    """Consecutive rows, sharing the matrix's memory."""
    if stop - start == matrix.shape[0]:
        return matrix
    first, last = matrix.indptr[start], matrix.indptr[stop]
    block = sp.csr_array((stop - start, matrix.shape[1]))
    block.data, block.indices = matrix.data[first:last], matrix.indices[first:last]
    block.indptr = matrix.indptr[start : stop + 1] - first
    return block


def triple_product(left: sp.csr_array, middle: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """`left @ middle @ right` in blocks of rows, which bounds memory and uses the threads."""
    if middle.nnz < middle.shape[0]:
        return narrow(left @ (middle @ right))
    spans = ranges(left.shape[0], min(32, 1 + middle.nnz // 500_000))
    blocks = map_threads(lambda span: row_block(left, *span) @ middle @ right, spans)
    return narrow(sp.vstack(blocks, format="csr"))


def diagonal_matrix(values: Floats) -> sp.csr_array:
    """With only its nonzero entries stored."""
    rows = np.flatnonzero(values)
    return narrow(sp.csr_array((values[rows], (rows, rows)), (len(values),) * 2))


def per_component(matrix: sp.csr_array, components: int) -> sp.csr_array:
    """The matrix acting on each component of interleaved vectors."""
    if components == 1:
        return matrix
    return narrow(sp.kron(matrix, sp.eye_array(components), format="csr"))


def narrow(matrix: sp.csr_array) -> sp.csr_array:
    """The same matrix with 32-bit indices where they suffice."""
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix


def from_rows(columns: Ints, values: Floats, width: int) -> sp.csr_array:
    """The matrix whose row i has `values[i]` in `columns[i]`; both are (rows, k)."""
    indptr = np.arange(len(columns) + 1, dtype=np.int32 if columns.size < 2**31 else np.int64)
    parts = (values.ravel(), columns.ravel(), indptr * columns.shape[1])
    return narrow(sp.csr_array(parts, shape=(len(columns), width)))


@in_order
def _product(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, extra_indptr: Ints,
    extra_indices: Ints, extra_data: Floats, x: Floats, base: Floats, sign: float, out: Floats,
) -> None:  # fmt: skip
    one = np.uint64(1)
    for row in range(np.uint64(start), np.uint64(stop)):
        total = 0.0
        for at in range(indptr[row], indptr[row + one]):
            total += data[at] * x[indices[at]]
        if len(extra_data):
            for at in range(extra_indptr[row], extra_indptr[row + one]):
                total += extra_data[at] * x[extra_indices[at]]
        out[row] = base[row] + sign * total if len(base) else sign * total
