"""Which segments a crack cuts, ties included."""

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.geometry.cracks.crossing import crossed, near
from meshless_nl.geometry.cracks.placed import place_crack
from meshless_nl.geometry.cracks.shapes import triangle_sheet
from meshless_nl.geometry.curved_shapes import unit_sphere

SQUARE = nl.Box([0, 0], [1, 1])
CUBE = nl.Box([0, 0, 0], [1, 1, 1])


def placed(body, *line, **shape):
    return place_crack("crack", "crack", nl.Crack(*line, **shape).shape, body, 0.1)


def test_a_closed_surface_parts_inside_from_outside_through_its_vertices_and_edges():
    vertices, facets = unit_sphere(12)
    facets[::3] = facets[::3, ::-1]
    sheet = triangle_sheet("ball", vertices[facets])
    centres = sheet.vertices[sheet.facets].mean(axis=1)
    assert abs(np.sign((sheet.normals * centres).sum(axis=1)).mean()) == 1

    through = np.vstack([vertices, vertices[facets[:, :2]].mean(axis=1), centres])
    assert crossed([sheet], 0.9 * through, 1.1 * through, 0.1).all()
    assert crossed([sheet], 1.1 * through, 0.9 * through, 0.1).all()
    assert not crossed([sheet], 0.9 * through, 0.9 * through[::-1], 0.1).any()


def test_a_disc_cuts_the_segments_that_meet_its_plane_within_its_radius():
    normal = np.array([1, 2, 2]) / 3
    crack = placed(CUBE, disc={"center": [0.5] * 3, "normal": 3 * normal, "radius": 0.3})
    start, end = np.random.default_rng(0).random((2, 20_000, 3)) - 0.5
    share = (start @ normal) / ((start - end) @ normal)
    radius = np.linalg.norm(start + share[:, None] * (end - start), axis=1)
    expected = (share > 0) & (share < 1) & (radius < 0.3)
    is_clear = np.abs(radius - 0.3) > 1e-3
    assert (crossed([crack], start + 0.5, end + 0.5, 0.1) == expected)[is_clear].all()
    assert crack.normals == pytest.approx(np.tile(normal, (len(crack.facets), 1)))
    assert crack.size == pytest.approx(np.pi * 0.3**2, rel=1e-3)


def test_ties_follow_one_rule():
    crack = placed(SQUARE, [[0.3, 0.5], [0.5, 0.5], [0.7, 0.5]])
    angles = np.radians(np.arange(10, 171, 10))
    arms = 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
    for vertex in crack.vertices:
        assert crossed([crack], vertex - arms, vertex + arms, 0.1).all()

    on_crack = np.tile([0.5, 0.5], (len(arms), 1))
    assert crossed([crack], on_crack, on_crack + arms, 0.1).all()
    assert not crossed([crack], on_crack, on_crack - arms, 0.1).any()
    assert near([crack], np.array([[0.5, 0.59], [0.78, 0.58]]), 0.1).tolist() == [True, False]


def test_an_end_on_the_surface_is_taken_outside_and_a_tip_stays():
    crack = placed(nl.Ball([0, 0], 1), [[0.705, 0.705], [0.2, 0.2]])
    assert np.linalg.norm(crack.vertices[0]) > 1.1
    assert crack.vertices[1].tolist() == [0.2, 0.2]

    crack = placed(CUBE, polygon=[[0, 0, 0.5], [0.4, 0, 0.5], [0.4, 1, 0.5], [0, 1, 0.5]])
    assert crack.vertices.min(axis=0) == pytest.approx([-0.15, -0.15, 0.5])
    assert crack.vertices.max(axis=0) == pytest.approx([0.4, 1.15, 0.5])
    assert (crack.normals[:, 2] > 0.99).all()
    assert crack.size == pytest.approx(0.4)
