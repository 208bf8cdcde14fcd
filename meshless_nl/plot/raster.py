"""Which triangle is nearest at each pixel: a z-buffer, which needs no graphics library."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import compiled


def rasterise(corners: Floats, shape: tuple[int, int]) -> tuple[Ints, Floats]:
    """The nearest triangle (rows, columns), or -1, and its corners' weights (rows, columns, 3).

    `corners` (F, 3, 3) are column, row and height towards the eye; pixel (0, 0) spans 0 to 1.
    Triangles that are clockwise face away, and are left out.
    """
    facet = np.full(shape, -1, np.int32)
    weights = np.zeros((*shape, 3))
    _fill(np.ascontiguousarray(corners, float), facet, weights, np.full(shape, -np.inf))
    return facet, weights


@compiled
def _fill(corners: Floats, facet: Ints, weights: Floats, height: Floats) -> None:
    rows, columns = facet.shape
    for number in range(len(corners)):
        x = corners[number, :, 0]
        y = corners[number, :, 1]
        z = corners[number, :, 2]
        area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
        if not area > 1e-9:
            continue

        first_row = max(int(np.ceil(min(y[0], y[1], y[2]) - 0.5)), 0)
        last_row = min(int(np.floor(max(y[0], y[1], y[2]) - 0.5)), rows - 1)
        for row in range(first_row, last_row + 1):
            # Where the line through this row's centres enters and leaves the triangle.
            level = row + 0.5
            left = np.inf
            right = -np.inf
            for a in range(3):
                b = (a + 1) % 3
                if y[a] < y[b] and y[a] <= level <= y[b]:
                    right = x[a] + (x[b] - x[a]) * (level - y[a]) / (y[b] - y[a])
                # Both owners of an edge compute it from its lower end, so no pixel falls between.
                if y[b] < y[a] and y[b] <= level <= y[a]:
                    left = x[b] + (x[a] - x[b]) * (level - y[b]) / (y[a] - y[b])
            if left > right:
                continue

            first = max(int(np.ceil(left - 0.5)), 0)
            for column in range(first, min(int(np.floor(right - 0.5)) + 1, columns)):
                across = column + 0.5 - x[0]
                up = level - y[0]
                second = (across * (y[2] - y[0]) - up * (x[2] - x[0])) / area
                third = (up * (x[1] - x[0]) - across * (y[1] - y[0])) / area
                z_here = z[0] + second * (z[1] - z[0]) + third * (z[2] - z[0])
                if z_here > height[row, column]:
                    height[row, column] = z_here
                    facet[row, column] = number
                    weights[row, column, 0] = 1 - second - third
                    weights[row, column, 1] = second
                    weights[row, column, 2] = third
