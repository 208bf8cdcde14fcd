"""Sparse matrices that store a repeated row once.

On a grid with uniform coefficients nearly every row is an earlier one moved along. Storing only
the others takes memory in proportion to the surface, and leaves products nothing to stream but the
vectors. Where no row repeats, this is plain CSR.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, in_order, in_threads, map_threads, ranges, thread_count
from .sparse import narrow

_STRIP = 256  # periods that a chain may span, so that chains side by side share the cache


class Packed:
    """Where `repeats[r]`, row r is row r - `period` with its columns moved on by `step`.

    Such rows form chains. `rows(first)` must give the rows that start them, as a CSR matrix.
    """

    def __init__(
        self, repeats: Mask, period: int, step: int, rows: Callable[[Ints], sp.csr_array]
    ) -> None:
        self.repeats, self.period, self.step = repeats, period, step
        self._first, self._count = _chains(repeats, period)
        self._stored = narrow(rows(self._first))
        self.shape = (len(repeats), self._stored.shape[1])
        self._work = int(np.diff(self._stored.indptr) @ self._count.astype(np.int64))

    @classmethod
    def of(cls, matrix: sp.csr_array, period: int, step: int) -> "Packed":
        return cls(_repeats(matrix, period, step), period, step, lambda rows: matrix[rows])

    def plus(self, extra: sp.csr_array) -> "Packed":
        repeats = self.repeats & _repeats(extra, self.period, self.step)
        return Packed(repeats, self.period, self.step, lambda rows: self.rows(rows) + extra[rows])

    def rows(self, rows: Ints) -> sp.csr_array:
        """Some rows, as a CSR matrix."""
        order, keys = self._by_residue
        chain = order[np.searchsorted(keys, self._key(rows), side="right") - 1]
        found = narrow(self._stored[chain])
        moved = ((rows - self._first[chain]) // self.period * self.step).astype(np.int32)
        found.indices += np.repeat(moved, np.diff(found.indptr))
        return found

    def times(self, x: Floats, base: Floats | None = None, sign: float = 1.0) -> Floats:
        """`base + sign * self @ x`."""
        return self._times(self._arrays, x, base, sign)

    def reaches(self, columns: Mask) -> Mask:
        """Which rows have an entry in one of the given columns."""
        pattern = (*self._arrays[:4], np.ones(self._stored.nnz), *self._arrays[5:])
        return self._times(pattern, columns.astype(float), None, 1.0) > 0

    def diagonal(self) -> Floats:
        diagonal = np.empty(self.shape[0])
        _fill(self._first, self._count, self.period, self._chain_diagonal, diagonal)
        return diagonal

    def relax(self, x: Floats, b: Floats, forward: bool) -> None:
        """A Gauss-Seidel sweep, chain by chain. With `period` and `step` both two nodes, a chain's
        rows are one colour of a grid line, and none depends on another."""
        arguments = (*self._arrays, x, -1.0, b, x, self._inverse_diagonal, _RELAX, forward)
        for blocks in self._colours if forward else self._colours[::-1]:
            map_threads(lambda span: _run(*span, *arguments), blocks)

    def _times(
        self, arrays: tuple[Any, ...], x: Floats, base: Floats | None, sign: float
    ) -> Floats:
        out = np.empty(self.shape[0])
        b, mode = (out, _SET) if base is None else (base, _ADD)
        arguments = (*arrays, x, sign, b, out, out[:0], mode, True)
        map_threads(lambda span: _run(*span, *arguments), self._shares)
        return out

    @cached_property
    def _shares(self) -> list[tuple[int, int]]:
        return self._blocks(thread_count())

    def _key(self, rows: Ints) -> Ints:
        return rows.astype(np.int64) % self.period * self.shape[0] + rows

    @cached_property
    def _by_residue(self) -> tuple[Ints, Ints]:
        order = np.argsort(self._first % self.period, kind="stable").astype(np.int32)
        return order, self._key(self._first[order])

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        """With unsigned indices, for which compiled loops skip the test for negatives."""
        stored = self._stored
        parts = (self._first, self._count, stored.indptr, stored.indices)
        unsigned = (part.view(f"u{part.itemsize}") for part in parts)
        return *unsigned, stored.data, np.uint64(self.period), np.uint64(self.step)

    @cached_property
    def _chain_diagonal(self) -> Floats:
        return _diagonal(self._first, self._stored.indptr, self._stored.indices, self._stored.data)

    @cached_property
    def _inverse_diagonal(self) -> Floats:
        diagonal = self._chain_diagonal
        return 1 / np.where(diagonal > 0, diagonal, diagonal.max())

    def _blocks(self, count: int) -> list[tuple[int, int]]:
        """Ranges of chains that cover whole strips of rows."""
        strip = _STRIP * self.period
        spans = ranges(-(-self.shape[0] // strip), count if self._work > 500_000 * count else 1)
        ends = np.searchsorted(self._first, np.array(spans, np.int32) * strip)
        return [(start, stop) for start, stop in ends.tolist()]

    @cached_property
    def _colours(self) -> list[list[tuple[int, int]]]:
        """Blocks to sweep at once: the even ones, then the odd, if each touches only the next."""
        stored, count = self._stored, 2 * thread_count()
        while len(blocks := self._blocks(count)) > 2 and not all(
            stored.indices[stored.indptr[start] : stored.indptr[stop]].max(initial=0)
            + _STRIP * self.step < self._first[next_but_one]
            for (start, stop), (next_but_one, _) in zip(blocks, blocks[2:], strict=False)
        ):  # fmt: skip
            count //= 2
        return [blocks[0::2], blocks[1::2]]


_SET, _ADD, _RELAX = 0, 1, 2


def _repeats(matrix: sp.csr_array, period: int, step: int) -> Mask:
    repeats = np.zeros(matrix.shape[0], bool)
    arrays = (matrix.indptr, matrix.indices, matrix.data)
    in_threads(_compare, len(repeats), *arrays, period, step, repeats)
    return repeats


@compiled
def _compare(
    start: int, stop: int, indptr: Ints, indices: Ints, data: Floats, period: int, step: int,
    repeats: Mask,
) -> None:  # fmt: skip
    for row in range(max(start, period), stop):
        here, there = np.uint64(indptr[row]), np.uint64(indptr[row - period])
        length = indptr[row + 1] - indptr[row]
        same = length == indptr[row - period + 1] - indptr[row - period]
        for k in range(np.uint64(length if same else 0)):
            same &= indices[here + k] == indices[there + k] + step
            same &= data[here + k] == data[there + k]
        repeats[row] = same


@compiled
def _chains(repeats: Mask, period: int) -> tuple[Ints, Ints]:
    first, count = np.empty(len(repeats), np.int32), np.empty(len(repeats), np.int32)
    current, found = np.empty(period, np.int64), 0
    for strip in range(0, len(repeats), _STRIP * period):
        residue = 0
        for row in range(strip, min(strip + _STRIP * period, len(repeats))):
            if repeats[row] and row >= strip + period:
                count[current[residue]] += 1
            else:
                first[found], count[found], current[residue] = row, 1, found
                found += 1
            residue = residue + 1 if residue + 1 < period else 0
    return first[:found].copy(), count[:found].copy()


@compiled
def _diagonal(first: Ints, indptr: Ints, indices: Ints, data: Floats) -> Floats:
    diagonal = np.zeros(len(first))
    for chain in range(len(first)):
        for at in range(indptr[chain], indptr[chain + 1]):
            if indices[at] == first[chain]:
                diagonal[chain] += data[at]
    return diagonal


@compiled
def _fill(first: Ints, count: Ints, period: int, values: Floats, out: Floats) -> None:
    for chain in range(len(first)):
        for link in range(count[chain]):
            out[first[chain] + link * period] = values[chain]


@in_order
def _run(
    start: int, stop: int, first: Ints, count: Ints, indptr: Ints, indices: Ints, data: Floats,
    period: int, step: int, x: Floats, sign: float, b: Floats, out: Floats, scale: Floats,
    mode: int, forward: bool,
) -> None:  # fmt: skip
    """A chain's rows are all summed before any is stored, so they can go four at a time."""
    sums = np.empty(_STRIP)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for k in range(stop - start):
        chain = np.uint64(start + k if forward else stop - 1 - k)
        begin, end, links = indptr[chain], indptr[chain + one], np.uint64(count[chain])
        link = np.uint64(0)
        while link + four <= links:
            s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
            for at in range(begin, end):
                weight, column = data[at], indices[at] + link * step
                s0 += weight * x[column]
                s1 += weight * x[column + step]
                s2 += weight * x[column + two * step]
                s3 += weight * x[column + three * step]
            sums[link], sums[link + one], sums[link + two], sums[link + three] = s0, s1, s2, s3
            link += four
        while link < links:
            s0 = 0.0
            for at in range(begin, end):
                s0 += data[at] * x[indices[at] + link * step]
            sums[link] = s0
            link += one
        for i in range(links):
            row = first[chain] + i * period
            if mode == _SET:
                out[row] = sign * sums[i]
            elif mode == _ADD:
                out[row] = b[row] + sign * sums[i]
            else:
                out[row] += (b[row] - sums[i]) * scale[chain]
