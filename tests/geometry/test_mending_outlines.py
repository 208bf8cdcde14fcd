"""Damaged 2D outlines and volume meshes, made of rectangles and cells of known size."""

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import meshless_nl as nl


def path(*points):
    return np.stack([points[:-1], points[1:]], axis=1).astype(float)


def rectangle(x, y, width=2, height=2):
    return path((x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y))


SQUARE = rectangle(0, 0)
# The segments; the area and perimeter of the body; what the warning says.
OUTLINES = {
    "corner": ([SQUARE, rectangle(2, 2)], 8, 16, "touch at 1 point"),
    "ring of corners": (
        [rectangle(2, 0), rectangle(0, 2), rectangle(4, 2), rectangle(2, 4)],
        16,
        32,
        "touch at 4 points",
    ),
    "two-sided fin": ([SQUARE, path((0, 0), (1, 0.75), (0, 0))], 4, 8, "fin"),
    "hole that meets the outline": (
        [rectangle(0, 0, 6, 6), path((0, 0), (4, 3), (3, 4), (0, 0))],
        32.5,
        34 + 2**0.5,
        "touch at 1 point",
    ),
    "side": ([SQUARE, rectangle(2, 0)], 8, 12, "share a face"),
    "part of a side": ([SQUARE, rectangle(2, 0.5)], 8, 13, "share a face"),
    "middle of a side": ([SQUARE, rectangle(2, 0.5, 1, 1)], 5, 10, "share a face"),
    "twice": ([SQUARE, SQUARE[:, ::-1]], 4, 8, "repeated"),
    "fin": ([SQUARE, path((2, 2), (3, 2.5), (4, 2.5))], 4, 8, "fin"),
    "fin from a side": ([SQUARE, path((2, 1), (3, 1))], 4, 8, "fin"),
    "stray": ([SQUARE, path((5, 5), (6, 5))], 4, 8, "loose"),
    "point": ([SQUARE, path((2, 2), (2, 2))], 4, 8, "no area"),
    "gap in a side": ([SQUARE[1:], path((0, 0), (0.5, 0)), path((1.5, 0), (2, 0))], 4, 8, "hole"),
}


def outline(segments):
    return nl.Mesh(segments.reshape(-1, 2), np.arange(2 * len(segments)).reshape(-1, 2))


def assert_body(body, volume, area, rtol=1e-12):
    surface = body.surface(1)
    facets = surface.facets
    joints = facets if body.dimension == 2 else facets << 32 | np.roll(facets, 1, axis=1)
    counts = np.unique(joints, return_counts=True)[1]
    assert_array_equal(counts, 4 - body.dimension)
    assert_allclose([surface.volume, surface.areas.sum()], [volume, area], rtol)


@pytest.mark.parametrize("name", OUTLINES)
@pytest.mark.parametrize("angle", [0, 0.4, 2.0])
def test_outlines(name, angle):
    parts, area, perimeter, words = OUTLINES[name]
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    with pytest.warns(nl.MeshlessWarning, match=words):
        body = outline((np.vstack(parts) @ turn).astype(np.float32))
    assert_body(body, area, perimeter, rtol=1e-6)  # single precision
    assert_body(body + nl.Box([20, 20], [21, 21]), area + 1, perimeter + 4, rtol=1e-6)


def test_open_outlines_are_refused():
    with pytest.raises(nl.InputError, match=r"a line that ends at \(0, 0\)"):
        outline(SQUARE[:2])
    angles = np.linspace(0, 4, 30)
    with pytest.raises(nl.InputError, match=r"outline is open: it ends at \(1, 0\) and at"):
        outline(path(*np.column_stack([np.cos(angles), np.sin(angles)])))


CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def read_cells(folder, lows, sizes):
    d = lows.shape[1]
    points = lows[:, None] + np.reshape(sizes, (-1, 1, 1)) * np.array(CORNERS)[: 2**d, :d]
    points = np.pad(points.reshape(-1, d), [(0, 0), (0, 3 - d)]).astype(float)
    cells = {"quad" if d == 2 else "hexahedron": np.arange(len(points)).reshape(-1, 2**d)}
    meshio.write_points_cells(folder / "cells.vtu", points, cells)
    return nl.read_body(folder / "cells.vtu")


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_random_cells(tmp_path, d, seed):
    filled = np.random.default_rng(seed).random((6,) * d) < 0.4 + 0.06 * seed
    with pytest.warns(nl.MeshlessWarning, match="only touch"):
        body = read_cells(tmp_path, np.argwhere(filled), 1)
    faces = sum(np.diff(np.pad(filled, 1), axis=axis).sum() for axis in range(d))
    assert_body(body, filled.sum(), faces)
    centres = np.argwhere(np.ones_like(filled)) + 0.5
    assert_array_equal(body.contains(centres), filled.ravel())


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("refined", [0, 1, 4, 13])
def test_hanging_nodes_leave_no_slit(tmp_path, d, refined):
    coarse = np.argwhere(np.ones((3,) * d)) * 2
    fine = coarse[refined % 3**d] + np.argwhere(np.ones((2,) * d))
    lows = np.vstack([np.delete(coarse, refined % 3**d, axis=0), fine])
    with pytest.warns(nl.MeshlessWarning):
        body = read_cells(tmp_path, lows, [2] * (3**d - 1) + [1] * 2**d)
    assert_body(body, 6**d, 2 * d * 6 ** (d - 1))
