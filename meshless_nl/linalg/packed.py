"""Sparse matrices that store a repeated row once.

On a grid with uniform coefficients nearly every row is an earlier one moved along. Storing only
the others takes memory in proportion to the surface, and leaves products nothing to stream but the
vectors. Where no row repeats, this is plain CSR.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import in_threads, map_threads, ranges, thread_count
from . import chains
from .sparse import narrow

_ENTRIES_PER_THREAD = 500_000  # with fewer, waking a thread costs more than it saves

Block = tuple[int, int]  # a range of chains


class _Storage(NamedTuple):
    """A matrix as `chains.multiply` takes it. Unsigned indices spare the test for negative ones."""

    first: Ints
    lengths: Ints
    indptr: Ints
    indices: Ints
    data: Floats
    period: np.uint64
    step: np.uint64


class Packed:
    """Where `repeats[r]`, row r is row r - `period` with its columns moved on by `step`.

    Such rows form chains. `rows(first)` must give the rows that start them, as a CSR matrix.
    """

    def __init__(
        self, repeats: Mask, period: int, step: int, rows: Callable[[Ints], sp.csr_array]
    ) -> None:
        self.repeats = repeats
        self.period = period
        self.step = step
        self._first, self._count = chains.find(repeats, period)
        self._stored = narrow(rows(self._first))
        self.shape = (len(repeats), self._stored.shape[1])
        self._entry_count = int(np.diff(self._stored.indptr) @ self._count.astype(np.int64))

    @classmethod
    def of(cls, matrix: sp.csr_array, period: int, step: int) -> "Packed":
        return cls(_repeats(matrix, period, step), period, step, lambda rows: matrix[rows])

    def plus(self, extra: sp.csr_array) -> "Packed":
        repeats = self.repeats & _repeats(extra, self.period, self.step)
        return Packed(repeats, self.period, self.step, lambda rows: self.rows(rows) + extra[rows])

    def rows(self, rows: Ints) -> sp.csr_array:
        """Some rows, as a CSR matrix."""
        order, keys = self._chains_by_key
        chain = order[np.searchsorted(keys, self._key(rows), side="right") - 1]
        found = narrow(self._stored[chain])
        link = (rows - self._first[chain]) // self.period
        moved = (link * self.step).astype(np.int32)
        found.indices += np.repeat(moved, np.diff(found.indptr))
        return found

    def times(self, x: Floats, base: Floats | None = None, sign: float = 1.0) -> Floats:
        """`base + sign * self @ x`."""
        return self._times(self._storage, x, base, sign)

    def reaches(self, columns: Mask) -> Mask:
        """Which rows have an entry in one of the given columns."""
        pattern = self._storage._replace(data=np.ones(self._stored.nnz))
        return self._times(pattern, columns.astype(float), None, 1.0) > 0

    def diagonal(self) -> Floats:
        diagonal = np.empty(self.shape[0])
        chains.fill(self._first, self._count, self.period, self._chain_diagonal, diagonal)
        return diagonal

    def relax(self, x: Floats, b: Floats, forward: bool) -> None:
        """One Gauss-Seidel sweep on `x`, chain by chain.

        With `period` and `step` both two nodes, a chain is every other node of a grid line, so
        none of its rows depends on another.
        """
        storage = self._storage
        scale = self._inverse_diagonal

        def sweep(block: Block) -> None:
            start, stop = block
            chains.multiply(start, stop, *storage, x, -1.0, b, x, scale, chains.RELAX, forward)

        for blocks in self._colours if forward else self._colours[::-1]:
            map_threads(sweep, blocks)

    def _times(self, storage: _Storage, x: Floats, base: Floats | None, sign: float) -> Floats:
        out = np.empty(self.shape[0])
        mode = chains.SET if base is None else chains.ADD
        b = out if base is None else base
        no_scale = out[:0]

        def multiply(block: Block) -> None:
            start, stop = block
            chains.multiply(start, stop, *storage, x, sign, b, out, no_scale, mode, True)

        map_threads(multiply, self._block_for_each_thread)
        return out

    def _key(self, rows: Ints) -> Ints:
        """Numbers the rows so that each chain's come together."""
        return rows.astype(np.int64) % self.period * self.shape[0] + rows

    @cached_property
    def _chains_by_key(self) -> tuple[Ints, Ints]:
        """The chains in order of their first rows' keys, and those keys."""
        order = np.argsort(self._first % self.period, kind="stable").astype(np.int32)
        return order, self._key(self._first[order])

    @cached_property
    def _storage(self) -> _Storage:
        return _Storage(
            first=_unsigned(self._first),
            lengths=_unsigned(self._count),
            indptr=_unsigned(self._stored.indptr),
            indices=_unsigned(self._stored.indices),
            data=self._stored.data,
            period=np.uint64(self.period),
            step=np.uint64(self.step),
        )

    @cached_property
    def _chain_diagonal(self) -> Floats:
        stored = self._stored
        return chains.diagonal(self._first, stored.indptr, stored.indices, stored.data)

    @cached_property
    def _inverse_diagonal(self) -> Floats:
        diagonal = self._chain_diagonal
        return 1 / np.where(diagonal > 0, diagonal, diagonal.max())

    @cached_property
    def _block_for_each_thread(self) -> list[Block]:
        return self._blocks(thread_count())

    @cached_property
    def _colours(self) -> list[list[Block]]:
        """Blocks that threads can relax at once: the even ones, and then the odd."""
        count = 2 * thread_count()
        blocks = self._blocks(count)
        while not self._touch_only_neighbours(blocks):
            count //= 2
            blocks = self._blocks(count)
        return [blocks[0::2], blocks[1::2]]

    def _blocks(self, count: int) -> list[Block]:
        """Up to `count` ranges of chains, each of which covers whole strips of rows."""
        if self._entry_count <= _ENTRIES_PER_THREAD * count:
            count = 1
        strip = chains.STRIP * self.period
        strip_count = -(-self.shape[0] // strip)
        row_ranges = np.array(ranges(strip_count, count), np.int32) * strip
        return [(start, stop) for start, stop in np.searchsorted(self._first, row_ranges).tolist()]

    def _touch_only_neighbours(self, blocks: list[Block]) -> bool:
        """Whether no block has a column among the rows of the next block but one."""
        stored = self._stored
        for (start, stop), (next_but_one, _) in zip(blocks, blocks[2:], strict=False):
            columns = stored.indices[stored.indptr[start] : stored.indptr[stop]]
            if columns.max(initial=0) + chains.STRIP * self.step >= self._first[next_but_one]:
                return False
        return True


def _repeats(matrix: sp.csr_array, period: int, step: int) -> Mask:
    repeats = np.zeros(matrix.shape[0], bool)
    csr = (matrix.indptr, matrix.indices, matrix.data)
    in_threads(chains.mark_repeats, len(repeats), *csr, period, step, repeats)
    return repeats


def _unsigned(numbers: Ints) -> Ints:
    return numbers.view(f"u{numbers.itemsize}")
