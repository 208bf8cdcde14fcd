"""Small tools for CSR matrices."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints

Map = Callable[[Floats], Floats]  # a linear operator on flat vectors


def diagonal_matrix(values: Floats) -> sp.csr_array:
    """The matrix with `values` on its diagonal; only the nonzero ones are stored."""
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
    index_type = np.int32 if columns.size < 2**31 else np.int64
    indptr = np.arange(len(columns) + 1, dtype=index_type) * columns.shape[1]
    return narrow(
        sp.csr_array((values.ravel(), columns.ravel(), indptr), shape=(len(columns), width))
    )
