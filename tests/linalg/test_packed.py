"""Packed matrices and the multigrid's transfers, against SciPy's products of the whole matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

import meshless_nl as nl
from meshless_nl.geometry.cut_cells.cells import CutCells
from meshless_nl.geometry.grid import Grid
from meshless_nl.linalg.chains import merged, split
from meshless_nl.linalg.packed import Packed
from meshless_nl.local.conduction import Conduction
from meshless_nl.local.hooke import Hooke


def slit_block(d):
    """It has a hole, twin nodes along a slit, and lines of every length from one node up."""
    low = [0.2, -1, -1][-d:] if d > 1 else [0.2]
    body = nl.Box([0] * d, [0.3, 0.4, 1.03][-d:])
    if d > 1:
        body = body - nl.Box(np.r_[0.2, low[1:]], np.r_[0.2001, [2, 0.5][1 - d :]])
        body = body - nl.Ball([0.1, 0.3, 0.8][-d:], 0.11)
    return CutCells(body.surface(0.025), Grid.covering(body.bounds, 0.025))


def whole(matrix):
    return matrix.rows(np.arange(matrix.shape[0]))


@pytest.mark.parametrize("is_solid", [False, True])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_repeated_rows_and_coarse_matrices_are_those_of_a_full_assembly(d, is_solid):
    cells = slit_block(d)
    stiffness = Hooke(cells, np.array([2.0]), np.array([1.0])) if is_solid else Conduction(cells, 3)
    hierarchy = stiffness.hierarchy
    matrix = stiffness.of_cells(cells)
    assert hierarchy.matrix.repeats.mean() > 0.5
    assert abs(whole(hierarchy.matrix) - matrix).max() < 1e-12 * abs(matrix).max()

    x = np.random.default_rng(0).random(matrix.shape[0])
    assert hierarchy.matrix.times(x) == pytest.approx(matrix @ x, abs=1e-11)
    assert hierarchy.matrix.diagonal() == pytest.approx(matrix.diagonal(), abs=1e-12)
    for level in hierarchy.levels:
        up = whole(level.up)
        assert abs(whole(level.down) - up.T).max() == 0
        assert up.sum(axis=1) == pytest.approx(1)
        matrix = up.T @ matrix @ up
        assert abs(whole(level.matrix) - matrix).max() < 1e-12 * abs(matrix).max()


@pytest.mark.parametrize("size", [7, 40, 101, 2500])
@pytest.mark.parametrize("offsets", [(-1, 0, 1), (-2, -1, 0, 1, 2)])
def test_a_sweep_there_and_back_is_symmetric(size, offsets):
    """Conjugate gradients need that. With the wider band, a chain's rows depend on each other."""
    band = [np.full(size - abs(k), -1.0 if k else 5.0) for k in offsets]
    matrix = Packed.of(sp.diags_array(band, offsets=offsets, format="csr"), 2, 2).relaxable()

    def relaxed(b):
        x = np.zeros(len(split(b, 2)))
        matrix.relax_split(x, split(b, 2), forward=True)
        matrix.relax_split(x, split(b, 2), forward=False)
        return merged(x, 2, size)

    first, second = np.random.default_rng(size).normal(size=(2, size))
    assert first @ relaxed(second) == pytest.approx(second @ relaxed(first), rel=1e-10)
    assert np.linalg.norm(first - matrix.times(relaxed(first))) < 0.5 * np.linalg.norm(first)
