"""Meshes of boxes, whose volumes and areas are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import Box, InputError, Mesh


def soup(*boxes):
    """Unconnected facets of boxes (low, high), flipped at random."""
    surfaces = [Box(*box).surface(1) for box in boxes]
    corners = np.vstack([surface.vertices[surface.facets] for surface in surfaces])
    flip = np.random.default_rng(1).random(len(corners)) < 0.5
    corners[flip] = corners[flip, ::-1]
    d = corners.shape[1]
    return corners.reshape(-1, d), np.arange(len(corners) * d).reshape(-1, d)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
def test_cavity_island_and_second_piece(d, scale):
    spans = [(0, 7), (1, 6), (2, 4), (8, 9)]
    body = Mesh(*soup(*(([a * scale] * d, [b * scale] * d) for a, b in spans)))
    assert_allclose(body.surface(1).volume, (7**d - 5**d + 2**d + 1) * scale**d)
    points = scale * np.outer([0.5, 1.5, 3, 7.5, 8.5, 0, 1, 2], np.ones(d))
    assert_array_equal(body.contains(points), [1, 0, 1, 0, 1, 0, 0, 0])


@pytest.mark.parametrize("d", [2, 3])
def test_crossing_shells_are_united(d):
    body = Mesh(*soup(([0] * d, [2] * d), ([1] * d, [3] * d)), groups={"left": range(d - 1)})
    surface = body.surface(1)
    assert_allclose(surface.volume, 2 * 2**d - 1)
    assert_allclose(surface.areas[surface.select("left")].sum(), 2 ** (d - 1))


@pytest.mark.parametrize("d", [2, 3])
def test_mesh_combines_with_shapes(d):
    part = Mesh(*soup(([0] * d, [1] * d)), "part", {"left": range(d - 1)})
    body = part + Box([1] + [0] * (d - 1), [3] + [1] * (d - 1))
    surface = body.surface(1)
    assert_allclose(surface.volume, 3)
    assert_array_equal(surface.select("left"), surface.select("part.left"))
    assert_allclose(surface.areas[surface.select("left")].sum(), 1)
    assert body.contains([[1] + [0.5] * (d - 1)]).all()


def test_lattice_nodes_on_faces_edges_and_corners_are_outside():
    nodes = np.indices((11, 11, 11)).reshape(3, -1).T / 10
    body = Mesh(*soup(([0, 0, 0], [1, 1, 1])))
    assert body.contains(nodes).sum() == 9**3
    assert body.contains(nodes, tolerance=0.15).sum() == 7**3


def test_hairline_gaps_are_closed():
    vertices, facets = soup(([0, 0, 0], [1, 1, 1]))
    vertices += np.random.default_rng(0).uniform(-1e-7, 1e-7, vertices.shape)
    assert_allclose(Mesh(vertices, facets).surface(1).volume, 1, rtol=1e-6)


def test_bad_surfaces_name_the_place():
    vertices, facets = soup(([0, 0, 0], [1, 1, 1]))
    with pytest.raises(InputError, match=r"open: the edge from \(0, "):
        Mesh(vertices, facets[vertices[facets].sum(axis=2).min(axis=1) < 1])
    with pytest.raises(InputError, match="36 is out of range"):
        Mesh(vertices, facets + 1)
    with pytest.raises(InputError, match="crosses itself"):
        Mesh([[0, 0], [2, 2], [2, 0], [0, 1]], [[0, 1], [1, 2], [2, 3], [3, 0]])
