"""Threaded products with CSR matrices."""

import numpy as np
import scipy.sparse as sp

from .._threads import in_threads, map_threads, ranges, vectorised
from .._types import Floats, Ints


def csr_parts(matrix: sp.csr_array) -> tuple[Ints, Ints, Floats]:
    """The CSR arrays, with unsigned indices: compiled loops then skip the test for negatives."""
    indptr, indices = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    return indptr, indices, matrix.data


def product(
    matrix: sp.csr_array, x: Floats, base: Floats | None = None, sign: float = 1.0
) -> Floats:
    """`base + sign * matrix @ x`."""
    rows = matrix.shape[0]
    out = np.empty(rows)
    base = out[:0] if base is None else base
    in_threads(
        _product, rows, *csr_parts(matrix), x, base, sign, out, cost=matrix.nnz / max(rows, 1)
    )
    return out


def row_block(matrix: sp.csr_array, start: int, stop: int) -> sp.csr_array:
    """Consecutive rows, sharing the matrix's memory."""
    first, last = matrix.indptr[start], matrix.indptr[stop]
    block = sp.csr_array((stop - start, matrix.shape[1]))
    block.data, block.indices = matrix.data[first:last], matrix.indices[first:last]
    block.indptr = matrix.indptr[start : stop + 1] - first
    return block


def triple_product(left: sp.csr_array, middle: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
    """`left @ middle @ right` in blocks of rows, which bounds memory and uses the threads."""
    spans = ranges(left.shape[0], min(32, 1 + middle.nnz // 1_000_000))
    blocks = map_threads(lambda span: row_block(left, *span) @ middle @ right, spans)
    return sp.vstack(blocks, format="csr")


def add(large: sp.csr_array, other: sp.sparray) -> sp.csr_array:
    """The sum; SciPy adds fastest when both have their columns in order."""
    other = narrow(sp.csr_array(other))
    other.sum_duplicates()
    return narrow(large + other) if other.nnz else large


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


@vectorised
def _product(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, x: Floats, base: Floats,
    sign: float, out: Floats,
) -> None:  # fmt: skip
    for row in range(np.uint64(start), np.uint64(stop)):
        total = 0.0
        for at in range(indptr[row], indptr[row + np.uint64(1)]):
            total += data[at] * x[indices[at]]
        out[row] = base[row] + sign * total if len(base) else sign * total
