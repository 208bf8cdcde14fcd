"""Sets of a block of unit cells, whose regions are known cell by cell."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import Ball, read_body

SIZE = 5
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]


def lattice(count, d):
    return np.indices((count,) * d).reshape(d, -1).T


def block(path, d, cell_sets, node_sets):
    """An Abaqus file of SIZE^d unit cells. Sets are tests on a cell's or a node's indices."""
    nodes = lattice(SIZE + 1, d)
    cells = lattice(SIZE, d)
    corners = cells[:, None] + np.array(CORNERS)[: 2**d, :d]
    numbers = np.ravel_multi_index(corners.T, (SIZE + 1,) * d).T + 1
    lines = ["*Node", *(", ".join(map(str, [k, *row])) for k, row in enumerate(nodes, 1))]
    lines.append(f"*Element, type={'CPS4' if d == 2 else 'C3D8'}")
    lines += [", ".join(map(str, [k, *row])) for k, row in enumerate(numbers, 1)]
    for keyword, sets, items in (("elset", cell_sets, cells), ("nset", node_sets, nodes)):
        for name, test in sets.items():
            lines += [f"*{keyword}, {keyword}={name}", *map(str, np.flatnonzero(test(items)) + 1)]
    path.write_text("\n".join(lines) + "\n")
    return path


def chequered(index):
    return index.sum(axis=1) % 2 == 0


def central(index):
    return ((index >= 2) & (index <= 3)).all(axis=1)


@pytest.mark.parametrize("d", [2, 3])
def test_cells_that_touch_along_edges(tmp_path, d):
    body = read_body(block(tmp_path / "b.inp", d, {"black": chequered}, {}), scale=2)
    cells = lattice(SIZE, d)
    region = pickle.loads(pickle.dumps(body)).region("black")
    assert_array_equal(region.contains(2 * cells + 1), chequered(cells))
    assert_allclose(region.surface(1).volume, 2**d * chequered(cells).sum())


@pytest.mark.parametrize("d", [2, 3])
def test_node_sets(tmp_path, d):
    node_sets = {"pin": central, "end": lambda node: node[:, 0] == 0}
    cell_sets = {"end": lambda cell: cell[:, 0] == 0}
    body = read_body(block(tmp_path / "b.inp", d, cell_sets, node_sets))
    assert not body.surface(1).select("pin").any()
    assert_array_equal(body.region("pin").bounds, [[2] * d, [3] * d])
    assert body.region("b.pin") is body.region("pin")
    assert [body.region(name) for name in ("end", "b", "other")] == [None] * 3


def test_combination_asks_its_shapes(tmp_path):
    first = read_body(block(tmp_path / "a.inp", 2, {}, {"pin": central}))
    second = read_body(block(tmp_path / "b.inp", 2, {}, {"pin": central}), scale=2)
    body = first + second - Ball([0, 0], 1)
    centres = [[2.5, 2.5], [5, 5]]
    assert_array_equal(body.region("a.pin").contains(centres), [True, False])
    assert_array_equal(body.region("pin").contains(centres), [True, True])
    assert body.region("ball") is None
