"""Which short segments between points of a body cross a void."""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, in_threads, row_starts, vectorised
from .cut_cells.clip import clip
from .grid import EVERYWHERE, TIE, Grid, Slab
from .surface import Surface, bounding_box

_FLAT = 1e-4  # of the reach: a dent shallower than this is a mesh file's rounding, not a void
_OPPOSITE = -0.99  # a cosine between normals below this marks the two walls of a slit


class Visibility:
    """Tests segments no longer than `reach`.

    Only facets with some of the body in front of them can hide anything, so convex and flat
    stretches of the surface cost nothing.
    """

    def __init__(self, surface: Surface, reach: float, slab: Slab = EVERYWHERE) -> None:
        # With cells as wide as the reach, a segment stays within the cells next to its start.
        size = reach * (1 + 10 * TIE)
        bounds = bounding_box(surface.vertices)
        whole = Grid.covering(bounds + np.array([[-2], [2]]) * size, size)
        grid = whole.window(Slab(slab.low, slab.high, slab.halo + 4 * size))
        offsets = np.indices((3,) * grid.dimension).reshape(grid.dimension, -1).T - 1
        self._grid = grid
        self._steps = offsets @ grid.strides  # from a cell's number to those around it
        self._corners = grid.coordinates(surface.vertices)[surface.facets]
        self._normals = np.ascontiguousarray(surface.normals, float)

        # Each pair of a cell and a facet in it, once, in order of the cells.
        _, cell, facet = clip(surface, grid)
        facet_count = len(surface.facets)
        cell, facet = np.divmod(np.unique(cell * facet_count + facet), facet_count)
        hides = self._can_hide(cell, facet)

        # The facets that can hide, as CSR rows by cell.
        self._starts = row_starts(np.bincount(cell[hides], minlength=grid.size))
        self._facets = facet[hides]
        self._most_nearby = len(self._steps) * int(np.diff(self._starts).max()) + 1
        self._near = grid.around(cell[hides], 1)

    def _can_hide(self, cell: Ints, facet: Ints) -> Mask:
        """For each facet in a cell, whether some of the surface nearby is in front of it."""
        starts = row_starts(np.bincount(cell, minlength=self._grid.size))
        hides = np.zeros(len(cell), bool)
        in_threads(
            _find_hiding,
            len(cell),
            cell,
            starts,
            facet,
            self._corners,
            self._normals,
            self._steps,
            hides,
            cost=2000,
        )
        return hides

    def clearance(self, points: Floats) -> Floats:
        """A lower bound on each point's distance to a facet that hides, in reaches; at most 1."""
        clearance = np.ones(len(points))
        if len(self._facets):
            near = np.flatnonzero(self._near[self._grid.cell_of(points)])
            no_segments = np.zeros(len(near) + 1, np.int64)
            _, clearance[near] = self._scan(
                points[near], points[:0], no_segments, no_segments, clearance, must_reenter=False
            )
        return clearance

    def blocked(
        self, sources: Floats, targets: Floats, indptr: Ints, indices: Ints, clearance: Floats
    ) -> Mask:
        """Whether each segment leaves the body and enters it again.

        The segments run from `sources[i]` to the `targets` in CSR row i. `clearance` is that of
        the targets.
        """
        return self._scan(sources, targets, indptr, indices, clearance, must_reenter=True)[0]

    def hidden(self, sources: Floats, on_surface: Floats) -> Mask:
        """Whether each segment leaves the body before it reaches its point on the surface."""
        if not len(self._facets):
            return np.zeros(len(sources), bool)
        rows = np.arange(len(sources) + 1)
        clearance = np.zeros(len(sources))
        return self._scan(sources, on_surface, rows, rows[:-1], clearance, must_reenter=False)[0]

    def _scan(
        self,
        sources: Floats,
        targets: Floats,
        indptr: Ints,
        indices: Ints,
        clearance: Floats,
        must_reenter: bool,
    ) -> tuple[Mask, Floats]:
        """Which segments are blocked, and the clearance of each source."""
        grid = self._grid
        blocked = np.zeros(indptr[-1], bool)
        nearest = np.ones(len(sources))
        in_threads(
            _scan,
            len(sources),
            grid.coordinates(sources),
            grid.cell_of(sources),
            grid.coordinates(targets),
            indptr.astype(np.int64),
            indices.astype(np.int32),
            clearance,
            self._starts,
            self._facets,
            self._corners,
            self._normals,
            self._steps,
            self._most_nearby,
            must_reenter,
            blocked,
            nearest,
            cost=3000,
        )
        return blocked, nearest


@compiled
def _find_hiding(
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
    d = normals.shape[1]
    for entry in range(start, stop):
        f = facets[entry]
        for step in steps:
            other = cell[entry] + step
            if hides[entry] or other < 0 or other >= len(starts) - 1:
                continue
            for at in range(starts[other], starts[other + 1]):
                g = facets[at]
                alignment = 0.0
                for axis in range(d):
                    alignment += normals[f, axis] * normals[g, axis]
                for vertex in range(d):
                    height = 0.0
                    for axis in range(d):
                        height += normals[f, axis] * (
                            corners[g, vertex, axis] - corners[f, 0, axis]
                        )
                    if height > _FLAT or (height > -1e-9 and alignment < _OPPOSITE):
                        hides[entry] = True


@compiled
def _covers(corners: Floats, normals: Floats, f: int, point: Floats) -> bool:
    """Whether a point in a facet's plane lies on the facet, its edges included."""
    d = len(point)
    if d == 2:
        tx = -normals[f, 1]
        ty = normals[f, 0]
        past_first = tx * (point[0] - corners[f, 0, 0]) + ty * (point[1] - corners[f, 0, 1])
        past_last = tx * (point[0] - corners[f, 1, 0]) + ty * (point[1] - corners[f, 1, 1])
        return past_first > -TIE / 10 and past_last < TIE / 10
    for a in range(3 if d == 3 else 0):
        b = (a + 1) % 3
        side = 0.0
        length = 0.0
        for i in range(3):
            j = (i + 1) % 3
            k = (i + 2) % 3
            edge = corners[f, b, i] - corners[f, a, i]
            length += edge * edge
            side += edge * (
                (point[j] - corners[f, a, j]) * normals[f, k]
                - (point[k] - corners[f, a, k]) * normals[f, j]
            )
        if side < -TIE / 10 * np.sqrt(length):
            return False
    return True


@compiled
def _any_opposite(normals: Floats, facets: Ints) -> bool:
    """Whether any two of the facets face each other."""
    for first in facets:
        for second in facets:
            alignment = 0.0
            for axis in range(normals.shape[1]):
                alignment += normals[first, axis] * normals[second, axis]
            if alignment < _OPPOSITE:
                return True
    return False


@vectorised
def _crossings(table: Floats, count: int, bond: Floats, t: Floats) -> bool:
    """Where along a bond it crosses each facet's plane within the facet's box, or -1; whether any.

    The columns of `table` are facets, seen from the bond's start: rows 0-2 hold the normal,
    row 3 the start's height over the plane, rows 4-6 and 7-9 the box's lowest and highest corner.
    """
    x = bond[0]
    y = bond[1]
    z = bond[2]
    found = 0
    for k in range(np.uint64(count)):
        here = table[3, k]
        rise = table[0, k] * x + table[1, k] * y + table[2, k] * z
        at = -here / rise
        crosses = (here > TIE) != (here + rise > TIE)
        crosses &= (at * x > table[4, k]) & (at * y > table[5, k]) & (at * z > table[6, k])
        crosses &= (at * x < table[7, k]) & (at * y < table[8, k]) & (at * z < table[9, k])
        t[k] = abs(at) if crosses else -1.0
        found += crosses
    return found > 0


@compiled
def _scan(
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
    corners: Floats,
    normals: Floats,
    steps: Ints,
    most_nearby: int,
    must_reenter: bool,
    blocked: Mask,
    nearest: Floats,
) -> None:
    """Fill `nearest` for each source and `blocked` for its bonds. Lengths are in grid cells."""
    d = sources.shape[1]
    seen_by = np.full(len(normals), -1, np.int64)
    close = np.empty(most_nearby, np.int64)
    crossing = np.empty(most_nearby)
    table = np.zeros((10, most_nearby))  # laid out as `_crossings` describes
    # In fewer than three dimensions, the box holds zero along the missing axes.
    table[4:7] = -1.0
    table[7:] = 1.0
    bond = np.zeros(3)
    hit = np.empty(d)
    met = np.empty(most_nearby, np.int64)

    for i in range(start, stop):
        # Gather the facets within reach of this source.
        count = 0
        for step in steps:
            cell = cells[i] + step
            if cell < 0 or cell >= len(starts) - 1:
                continue
            for at in range(starts[cell], starts[cell + 1]):
                f = facets[at]
                if seen_by[f] == i:
                    continue
                seen_by[f] = i
                height = 0.0
                outside_box = 0.0
                for axis in range(d):
                    x = sources[i, axis]
                    low = np.inf
                    high = -np.inf
                    height += normals[f, axis] * (x - corners[f, 0, axis])
                    for vertex in range(d):
                        low = min(low, corners[f, vertex, axis])
                        high = max(high, corners[f, vertex, axis])
                    outside_box += max(low - x, x - high, 0.0) ** 2
                    table[axis, count] = normals[f, axis]
                    table[4 + axis, count] = low - x - TIE
                    table[7 + axis, count] = high - x + TIE
                distance = max(abs(height), np.sqrt(outside_box))
                if distance < 1:
                    nearest[i] = min(nearest[i], distance)
                    close[count] = f
                    table[3, count] = height
                    count += 1

        # Test each of its bonds against them.
        for at in range(indptr[i], indptr[i + 1] if count else 0):
            j = indices[at]
            length = 0.0
            for axis in range(d):
                bond[axis] = targets[j, axis] - sources[i, axis]
                length += bond[axis] ** 2
            # The clear balls round its two ends may cover the whole bond.
            if (nearest[i] + clearance[j]) ** 2 > length * (1 + TIE):
                continue

            # Where along the bond it first leaves the body and last enters it.
            leaves = 2.0
            enters = -1.0 if must_reenter else 1.0
            crossed = 0
            for k in range(count if _crossings(table, count, bond, crossing) else 0):
                if crossing[k] < 0:
                    continue
                for axis in range(d):
                    hit[axis] = sources[i, axis] + crossing[k] * bond[axis]
                if _covers(corners, normals, close[k], hit):
                    met[crossed] = close[k]
                    crossed += 1
                    if table[3, k] > TIE:
                        enters = max(enters, crossing[k])
                    else:
                        leaves = min(leaves, crossing[k])
            blocked[at] = enters - leaves > TIE
            # A bond that only touches a corner stays, unless it is between a slit's two walls.
            if must_reenter and abs(enters - leaves) <= TIE:
                blocked[at] = _any_opposite(normals, met[:crossed])
