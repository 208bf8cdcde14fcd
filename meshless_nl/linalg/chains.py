"""The compiled loops of a `Packed` matrix, which work on its chains of repeated rows.

Chain k is `count[k]` rows, `period` apart, from row `first[k]`. Row k of the CSR arrays holds the
first of them, and each later one has its columns moved on by `step`.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, in_order

STRIP = 256  # periods that a chain may span, so that chains side by side share the cache

# What `multiply` does with each row's product.
SET = 0  # out = sign * A x
ADD = 1  # out = b + sign * A x
RELAX = 2  # out += (b - A x) * scale, where out is x itself


@compiled
def mark_repeats(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    period: int,
    step: int,
    repeats: Mask,
) -> None:
    """Mark the rows of a CSR matrix that are the row `period` before, moved on by `step`."""
    for row in range(max(start, period), stop):
        here = np.uint64(indptr[row])
        there = np.uint64(indptr[row - period])
        length = indptr[row + 1] - indptr[row]
        same = length == indptr[row - period + 1] - indptr[row - period]
        for k in range(np.uint64(length if same else 0)):
            same &= indices[here + k] == indices[there + k] + step
            same &= data[here + k] == data[there + k]
        repeats[row] = same


@compiled
def find(repeats: Mask, period: int) -> tuple[Ints, Ints]:
    """`first` and `count` of the chains. None crosses from one strip of rows into the next."""
    first = np.empty(len(repeats), np.int32)
    count = np.empty(len(repeats), np.int32)
    current = np.empty(period, np.int64)  # the open chain for each row number modulo the period
    found = 0
    for strip in range(0, len(repeats), STRIP * period):
        residue = 0
        for row in range(strip, min(strip + STRIP * period, len(repeats))):
            if repeats[row] and row >= strip + period:
                count[current[residue]] += 1
            else:
                first[found] = row
                count[found] = 1
                current[residue] = found
                found += 1
            residue = residue + 1 if residue + 1 < period else 0
    return first[:found].copy(), count[:found].copy()


@compiled
def diagonal(first: Ints, indptr: Ints, indices: Ints, data: Floats) -> Floats:
    """Each chain's entry on the diagonal."""
    values = np.zeros(len(first))
    for chain in range(len(first)):
        for at in range(indptr[chain], indptr[chain + 1]):
            if indices[at] == first[chain]:
                values[chain] += data[at]
    return values


@compiled
def fill(first: Ints, count: Ints, period: int, values: Floats, out: Floats) -> None:
    """Give every row of `out` its chain's value."""
    for chain in range(len(first)):
        for link in range(count[chain]):
            out[first[chain] + link * period] = values[chain]


@in_order
def multiply(
    start: int,
    stop: int,
    first: Ints,
    count: Ints,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    period: np.uint64,
    step: np.uint64,
    x: Floats,
    sign: float,
    b: Floats,
    out: Floats,
    scale: Floats,
    mode: int,
    forward: bool,
) -> None:
    """Multiply `x` by the chains `start` to `stop`, and store the products as `mode` says.

    A chain's rows are all summed before any is stored, so they can go four at a time.
    """
    sums = np.empty(STRIP)
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)

    for k in range(stop - start):
        chain = np.uint64(start + k if forward else stop - 1 - k)
        begin = indptr[chain]
        end = indptr[chain + one]
        links = np.uint64(count[chain])

        link = np.uint64(0)
        while link + four <= links:
            s0 = 0.0
            s1 = 0.0
            s2 = 0.0
            s3 = 0.0
            for at in range(begin, end):
                weight = data[at]
                column = indices[at] + link * step
                s0 += weight * x[column]
                s1 += weight * x[column + step]
                s2 += weight * x[column + two * step]
                s3 += weight * x[column + three * step]
            sums[link] = s0
            sums[link + one] = s1
            sums[link + two] = s2
            sums[link + three] = s3
            link += four
        while link < links:
            s0 = 0.0
            for at in range(begin, end):
                s0 += data[at] * x[indices[at] + link * step]
            sums[link] = s0
            link += one

        for i in range(links):
            row = first[chain] + i * period
            if mode == SET:
                out[row] = sign * sums[i]
            elif mode == ADD:
                out[row] = b[row] + sign * sums[i]
            else:
                out[row] += (b[row] - sums[i]) * scale[chain]
