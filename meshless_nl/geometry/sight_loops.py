"""The compiled loops of `Visibility`. Lengths are in cells, and there are always three axes.

A facet's rows in the `table` (F, 6, 4) are linear functions (x, y, z, 1) of a point. Row 0 is the
height over its plane, and rows 1 to 3 are positive within its edges. The last two are its box.
"""

import numpy as np
from numpy import uint64

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, in_order
from .grid import TIE

LOW = 4
HIGH = 5

_FLAT = 1e-4  # a dent shallower than this is a mesh file's rounding, not a void
_OPPOSITE = -0.99  # a cosine between normals below this marks the two walls of a slit
_SLACK = 1e-12  # what rounding may take from a bound


def workspace(facet_count: int, most_nearby: int) -> tuple[Ints, Ints, Floats]:
    """For one thread of `scan`."""
    lists = np.empty((4, most_nearby), np.int64)
    return np.full(facet_count, -1), lists, np.empty((4, 4, most_nearby))


@compiled
def find_hiding(
    start: int,
    stop: int,
    cell: Ints,
    starts: Ints,
    facets: Ints,
    corners: Floats,
    normals: Floats,
    steps: Ints,
    hides: Mask,
) -> None:
    """Mark each facet `f` that has a nearby facet `g` in front of it, or face to face with it."""
    for entry in range(start, stop):
        f = facets[entry]
        x = normals[f, 0]
        y = normals[f, 1]
        z = normals[f, 2]
        level = x * corners[f, 0, 0] + y * corners[f, 0, 1] + z * corners[f, 0, 2]
        for k in range(len(steps)):
            other = cell[entry] + steps[k]
            if hides[entry] or other < 0 or other >= len(starts) - 1:
                continue
            for at in range(starts[other], starts[other + 1]):
                g = facets[at]
                is_opposite = x * normals[g, 0] + y * normals[g, 1] + z * normals[g, 2] < _OPPOSITE
                least = level - 1e-9 if is_opposite else level + _FLAT
                for v in range(corners.shape[1]):
                    if x * corners[g, v, 0] + y * corners[g, v, 1] + z * corners[g, v, 2] > least:
                        hides[entry] = True


@in_order
def scan(
    start: int,
    stop: int,
    sources: Floats,
    cells: Ints,
    targets: Floats,
    indptr: Ints,
    indices: Ints,
    clearance: Floats,
    starts: Ints,
    facets: Ints,
    table: Floats,
    steps: Ints,
    seen_by: Ints,
    lists: Ints,
    cones: Floats,
    must_reenter: bool,
    blocked: Mask,
    nearest: Floats,
) -> None:
    """Fill `nearest` for each source, and `blocked` for its segments.

    The facets are sifted three times: for a cell, for a source, and for a line of its targets.
    """
    of_cell = lists[0]
    of_source = lists[1]
    of_line = lists[2]
    in_cell = 0
    for i in range(start, stop):
        if i == start or cells[i] != cells[i - 1]:
            in_cell = _gather(i, cells[i], steps, starts, facets, seen_by, of_cell)
        x = sources[i, 0]
        y = sources[i, 1]
        z = sources[i, 2]
        at = indptr[i]
        end = indptr[i + 1]

        # A lone segment is often far shorter than the reach, and then needs fewer facets.
        reach = 1.0
        if end == at + 1:
            j = indices[at]
            reach = (targets[j, 0] - x) ** 2 + (targets[j, 1] - y) ** 2 + (targets[j, 2] - z) ** 2
        count, clear = _close(x, y, z, reach, table, of_cell, in_cell, end > at, of_source, cones)
        nearest[i] = np.sqrt(clear)

        while at < end and (clear < reach or not must_reenter):
            # The targets up to `after` differ in z alone.
            j = indices[at]
            after = at
            low = 2.0
            high = -2.0
            while after < end:
                other = indices[after]
                if targets[other, 0] != targets[j, 0] or targets[other, 1] != targets[j, 1]:
                    break
                rise = targets[other, 2] - z
                low = rise if rise < low else low
                high = rise if rise > high else high
                after += 1
            dx = targets[j, 0] - x
            dy = targets[j, 1] - y

            found = -1
            for bond in range(at, after):
                dz = targets[indices[bond], 2] - z
                square = (dx * dx + dy * dy + dz * dz) * (1 + TIE)
                if must_reenter and (square < clear or square < clearance[indices[bond]] ** 2):
                    continue
                if found < 0:
                    found = _in_cones(dx, dy, low, high, cones, count, of_line)
                blocked[bond] = _is_blocked(
                    x, y, z, dx, dy, dz, table, cones, lists, found, must_reenter
                )
            at = after


@compiled
def _gather(
    source: int, cell: int, steps: Ints, starts: Ints, facets: Ints, seen_by: Ints, found: Ints
) -> int:
    """List the facets round a cell, each once, and count them."""
    count = 0
    for k in range(len(steps)):
        other = cell + steps[k]
        if other >= 0 and other < len(starts) - 1:
            for at in range(starts[other], starts[other + 1]):
                if seen_by[facets[at]] != source:
                    seen_by[facets[at]] = source
                    found[count] = facets[at]
                    count += 1
    return count


@in_order
def _close(
    x: float,
    y: float,
    z: float,
    reach: float,
    table: Floats,
    facets: Ints,
    facet_count: int,
    lists_them: bool,
    found: Ints,
    cones: Floats,
) -> tuple[int, float]:
    """How many facets are within the squared `reach`, and the point's squared clearance.

    A segment from the point meets facet k if it makes all of `cones[:, :, k]` positive.
    """
    count = 0
    clear = 1.0
    for k in range(uint64(facet_count)):
        f = uint64(facets[k])
        height = table[f, 0, 0] * x + table[f, 0, 1] * y + table[f, 0, 2] * z + table[f, 0, 3]
        if height * height > reach or not (lists_them or height > TIE):
            continue
        outside = 0.0
        for axis, place in enumerate((x, y, z)):
            below = table[f, LOW, axis] - place
            above = place - table[f, HIGH, axis]
            gap = below if below > above else above
            outside += gap * gap if gap > 0 else 0.0
        square = outside if outside > height * height else height * height
        clear = square if height > TIE and square < clear else clear
        if square > reach or not lists_them:
            continue

        sign = -1.0 if height > TIE else 1.0
        found[count] = f
        cones[0, 3, count] = sign * (height - TIE)
        for axis in range(3):
            cones[0, axis, count] = sign * table[f, 0, axis]
        for edge in range(1, 4):
            within = table[f, edge, 0] * x + table[f, edge, 1] * y + table[f, edge, 2] * z
            within += table[f, edge, 3]
            for axis in range(3):
                tilt = within * table[f, 0, axis] - height * table[f, edge, axis]
                cones[edge, axis, count] = sign * tilt
        count += 1
    return count, clear


@in_order
def _in_cones(
    dx: float, dy: float, low: float, high: float, cones: Floats, count: int, found: Ints
) -> int:
    """List the cones that may hold a segment (dx, dy, dz) with dz from `low` to `high`."""
    middle = (low + high) / 2
    half = (high - low) / 2
    for k in range(uint64(count)):
        may_hold = True
        for side in range(4):
            most = cones[side, 0, k] * dx + cones[side, 1, k] * dy + cones[side, 2, k] * middle
            most += abs(cones[side, 2, k]) * half + (cones[0, 3, k] if side == 0 else 0.0)
            may_hold &= most > -_SLACK
        found[k] = may_hold

    kept = uint64(0)
    for k in range(uint64(count)):
        holds = uint64(found[k])
        found[kept] = k
        kept += holds
    return np.int64(kept)  # type: ignore[return-value]


@in_order
def _is_blocked(
    x: float,
    y: float,
    z: float,
    dx: float,
    dy: float,
    dz: float,
    table: Floats,
    cones: Floats,
    lists: Ints,
    count: int,
    must_reenter: bool,
) -> bool:
    """For the segment from (x, y, z) by (dx, dy, dz), against the `count` cones of its line."""
    leaves = 2.0  # where along it the body first ends
    enters = -1.0 if must_reenter else 1.0  # and last begins again
    met = 0
    for place in range(count):
        k = lists[2, place]
        f = lists[1, k]
        height = table[f, 0, 0] * x + table[f, 0, 1] * y + table[f, 0, 2] * z + table[f, 0, 3]
        rise = table[f, 0, 0] * dx + table[f, 0, 1] * dy + table[f, 0, 2] * dz
        t = -height / rise
        crosses = (height > TIE) != (height + rise > TIE)
        for axis, hit in enumerate((x + t * dx, y + t * dy, z + t * dz)):
            edge = axis + 1
            crosses &= cones[edge, 0, k] * dx + cones[edge, 1, k] * dy + cones[edge, 2, k] * dz >= 0
            crosses &= (hit > table[f, LOW, axis]) & (hit < table[f, HIGH, axis])
        if crosses:
            lists[3, met] = f
            met += 1
            t = abs(t)
            enters = t if height > TIE and t > enters else enters
            leaves = t if height <= TIE and t < leaves else leaves

    # A bond that only touches a corner stays, unless it is between a slit's two walls.
    for pair in range(met * met if must_reenter and abs(enters - leaves) <= TIE else 0):
        f = lists[3, pair // met]
        g = lists[3, pair % met]
        cosine = table[f, 0, 0] * table[g, 0, 0] + table[f, 0, 1] * table[g, 0, 1]
        if cosine + table[f, 0, 2] * table[g, 0, 2] < _OPPOSITE:
            return True
    return enters - leaves > TIE
