"""The compiled loops of a `Packed` matrix, and the order in which they keep vectors.

A vector is *split* into planes, one for each index modulo a period. A chain's rows then lie side by
side, and so do the columns that each of its entries reads, which suits the vector registers.
"""

import numpy as np
from numpy import uint64

from ..runtime.arrays import AnyKind, Floats, Ints, Mask
from ..runtime.lanes import WIDTH, load, store, zeros
from ..runtime.threads import chunks, compiled, in_order

_AT_ONCE = 65_536  # numbers: their arrays then stay in the processor's cache


def plane_length(size: int, period: int) -> int:
    return -(-size // period)


def split(values: AnyKind, period: int) -> AnyKind:
    """The planes one after the other, each filled up with zeros to the length of the first."""
    if period == 1:
        return np.ascontiguousarray(values)
    planes = np.empty((period, plane_length(len(values), period)), values.dtype)
    planes[:, -1:] = 0
    for residue, plane in enumerate(planes):
        members = values[residue::period]
        plane[: len(members)] = members
    return planes.ravel()


def merged(planes: AnyKind, period: int, size: int) -> AnyKind:
    """The inverse of `split`."""
    if period == 1:
        return planes
    values = np.empty(size, planes.dtype)
    for residue, plane in enumerate(planes.reshape(period, -1)):
        members = values[residue::period]
        members[:] = plane[: len(members)]
    return values


def places(indices: Ints, period: int, size: int) -> Ints:
    """Where these entries of a vector lie once it is split."""
    length = plane_length(size, period)
    found = np.empty(len(indices), indices.dtype)
    for part in chunks(len(indices), _AT_ONCE):
        along = indices[part] // period
        found[part] = (indices[part] - along * period) * length + along
    return found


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
    for row in range(start if start > period else period, stop):
        here = indptr[row]
        there = indptr[row - period]
        length = indptr[row + 1] - here
        same = length == indptr[row - period + 1] - there
        for k in range(length if same else 0):
            same &= indices[here + k] == indices[there + k] + step
            same &= data[here + k] == data[there + k]
        repeats[row] = same


@in_order
def multiply(
    start: int,
    stop: int,
    direction: int,
    first: Ints,
    count: Ints,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    scale: Floats,
    x: Floats,
    b: Floats,
    b_factor: float,
    relaxes: bool,
    out: Floats,
) -> None:
    """out = scale (A x + b_factor b), plus x if it `relaxes`, for a range of chains.

    All vectors are split. Chain k is `count[k]` rows from `first[k]`, and has the factor
    `scale[k]`. Row k of the CSR arrays is its first, and each later one reads one column further.

    A chain's last vectors overlap the earlier ones. That is harmless even when `out` is `x`, since
    a row that has just been relaxed does not move again.
    """
    for signed_chain in range(start, stop, direction):
        chain = uint64(signed_chain)
        row = first[chain]
        links = count[chain]
        factor = scale[chain]
        begin = uint64(indptr[chain])
        end = uint64(indptr[uint64(signed_chain + 1)])

        for link in range(links if links < WIDTH else 0):
            # Two sums, so that neither waits for its last addition.
            even = b_factor * b[uint64(row + link)]
            odd = 0.0
            at = begin
            while at + uint64(1) < end:
                even += data[at] * x[uint64(indices[at] + link)]
                odd += data[at + uint64(1)] * x[uint64(indices[at + uint64(1)] + link)]
                at += uint64(2)
            if at < end:
                even += data[at] * x[uint64(indices[at] + link)]
            own = x[uint64(row + link)] if relaxes else 0.0
            out[uint64(row + link)] = factor * (even + odd) + own
        if links < WIDTH:
            continue

        last = links - WIDTH
        for block in range(0, links, 3 * WIDTH):
            one = block if block < last else last
            two = one + WIDTH if one + WIDTH < last else last
            three = two + WIDTH if two + WIDTH < last else last
            at_one = zeros()
            at_two = zeros()
            at_three = zeros()
            for entry in range(begin, end):
                at_one += data[entry] * load(x, indices[entry] + one)
                at_two += data[entry] * load(x, indices[entry] + two)
                at_three += data[entry] * load(x, indices[entry] + three)

            at_one = factor * (at_one + b_factor * load(b, row + one))
            at_two = factor * (at_two + b_factor * load(b, row + two))
            at_three = factor * (at_three + b_factor * load(b, row + three))
            if relaxes:
                at_one += load(x, row + one)
                at_two += load(x, row + two)
                at_three += load(x, row + three)
            store(out, row + one, at_one)
            store(out, row + two, at_two)
            store(out, row + three, at_three)
