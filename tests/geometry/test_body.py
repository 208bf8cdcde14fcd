"""Shapes and their combinations. Expected values are elementary geometry."""

import subprocess
import sys

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import Ball, Box, Cylinder, InputError, Polygon
from meshless_nl.geometry.surface import area_vectors, nearest_facet, unit

CUBE = Box([0, 0, 0], [1, 1, 1], "cube")
SLANT = np.array([1, 2, 2]) / 3
# Body, volume, surface area.
BODIES = {
    "rods": (Box([0], [1]) - Ball([0.5], 0.1), 0.8, 4),
    "clockwise": (Polygon([[0, 0], [0, 3], [4, 0]]), 6, 12),
    "plate": (Box([0, 0], [2, 1]) - Ball([1, 0.5], 0.2), 2 - 0.04 * pi, 6 + 0.4 * pi),
    "slanted join": (
        Polygon([[0, 0], [3, 0], [0, 1]]) + Polygon([[1, 2 / 3], [2, 1 / 3], [2, 2 / 3]]),
        1.5 + 1 / 6,
        4 + 2 / 3 * 10**0.5 + 4 / 3,
    ),
    "ball": (Ball([1, 2, 3], 1), 4 / 3 * pi, 4 * pi),
    "bore": (CUBE - Cylinder([0.5, 0.5, 0], [0.5, 0.5, 1], 0.2), 1 - 0.04 * pi, 6 + 0.32 * pi),
    "stepped shaft": (
        Cylinder([0, 0, 0], SLANT, 0.5) + Cylinder(SLANT, 2 * SLANT, 0.3),
        0.34 * pi,
        2.1 * pi,
    ),
    "Steinmetz": (
        Cylinder([0, 0, -2], [0, 0, 2], 1) & Cylinder([-2, 0, 0], [2, 0, 0], 1),
        16 / 3,
        16,
    ),
    "nested": (CUBE - (Box([0, 0, 0], [0.5, 1, 1]) - Box([0, 0, 0], [1, 1, 0.5])), 0.75, 5.5),
}


def area(body, name):
    surface = body.surface(0.1)
    return surface.areas[surface.select(name)].sum()


@pytest.mark.parametrize("case", BODIES)
def test_surface_is_closed_outward_and_true(case):
    body, volume, total = BODIES[case]
    surface = body.surface(0.05)
    assert_allclose([surface.volume, surface.areas.sum()], [volume, total], rtol=2e-3)
    assert_allclose(surface.areas @ surface.normals, 0, atol=1e-12)
    for corners in surface.facets.T:
        points = surface.vertices[corners]
        assert_allclose(surface.snap(points, surface.patch), points, atol=1e-12)
    if body.dimension > 1:
        by_order = unit(area_vectors(surface.vertices, surface.facets))
        assert_allclose(by_order, surface.normals, atol=1e-9)
    centres = surface.snap(surface.vertices[surface.facets].mean(axis=1), surface.patch)
    assert not body.contains(centres).any()
    assert body.contains(centres - 1e-6 * surface.normals).all()


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e3, 0), (1, 1e6)])
def test_flush_union_has_no_inner_face(d, scale, offset):
    def at(x, rest):
        return offset + scale * np.array([x] + [rest] * (d - 1))

    end = at(0.1, 1) + scale * 0.2 * np.eye(d)[0]
    body = Box(at(0, 0), end, "a") + Box(at(0.3, 0), at(1, 1), "b")
    assert_allclose(body.surface(scale).areas.sum(), 2 * d * scale ** (d - 1), rtol=1e-9)
    assert area(body, "a.xmax") == area(body, "b.xmin") == 0
    assert_array_equal(body.contains([at(0.3, 0.5), at(1, 0.5)]), [True, False])


@pytest.mark.parametrize("d", [2, 3])
def test_overlapping_faces_carry_both_names(d):
    body = Box([0, 0, 0][:d], [2, 1, 1][:d], "a") + Box([1, 0, 0][:d], [4, 2, 1][:d], "b")
    assert_allclose([area(body, "a.ymin"), area(body, "b.ymin")], [2, 3])


def test_bounds_are_those_of_the_true_surface():
    quarter = (Ball([0, 0], 1) - Ball([0, 0], 0.5)) & Box([0, 0], [2, 2])
    assert_array_equal(quarter.bounds, [[0, 0], [1, 1]])
    cap = Ball([0, 0], 1) & Box([0.6, -2], [2, 2])
    assert_allclose(cap.bounds, [[0.6, -0.8], [1, 0.8]], atol=1e-12)
    # The lens's rim is a circle of radius 0.6 round 0.8 * SLANT; it sets every bound.
    lens = Ball([0, 0, 0], 1) & Ball(1.6 * SLANT, 1)
    reach = 0.6 * np.sqrt(1 - SLANT**2)
    assert_allclose(lens.bounds, [0.8 * SLANT - reach, 0.8 * SLANT + reach], atol=1e-10)


def test_closest_ignores_what_was_cut_away():
    body = Box([0, 0], [2, 1], "plate") - Ball([0, 0], 0.5, "notch")
    found = body.closest([[0.03, 0.04], [0.36, 0.48], [0.1, -1]])
    assert_allclose(found.distance, [0.45, -0.1, np.hypot(0.4, 1)], atol=1e-12)
    assert_allclose(found.point, [[0.3, 0.4], [0.3, 0.4], [0.5, 0]], atol=1e-12)
    assert_allclose(found.normal[:2], [[-0.6, -0.8]] * 2, atol=1e-12)
    assert_allclose(body.closest([[0.36, 0.48]], on="plate.xmax").distance, -1.64)


def test_closest_on_a_round_edge():
    points = np.random.default_rng(0).uniform(-2, 2, (300, 3))
    radial = np.hypot(*points.T[:2]) - 1
    axial = np.abs(points[:, 2]) - 1
    outside = np.hypot(radial.clip(0), axial.clip(0))
    expected = outside + np.maximum(radial, axial).clip(max=0)
    found = Cylinder([0, 0, -1], [0, 0, 1], 1).closest(points)
    assert_allclose(found.distance, expected, atol=1e-9)


def test_reentrant_corner_and_tolerance():
    ell = Box([0, 0], [2, 1]) + Box([0, 0], [1, 2])
    assert_array_equal(ell.contains([[1, 1], [1, 0.5], [1.99, 0.5]]), [False, True, True])
    assert_array_equal(ell.contains([[1, 0.5], [1.99, 0.5]], tolerance=0.02), [True, False])


def test_names():
    assert (Ball([0], 1) + Ball([3], 1) + Ball([6], 1, "ball2")).names == ("ball", "ball3", "ball2")
    triangle = Polygon([[0, 0], [0, 3], [4, 0]], "t")
    assert [area(triangle, f"t.edge{k}") for k in range(3)] == [3, 5, 4]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_nearest_facet_of_an_open_soup(scale):
    vertices = scale * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 5], [1, 0, 5], [0, 1, 5]])
    points = scale * np.array([[0.2, 0.2, 4], [-3, 0, -4]])
    distance, index, _ = nearest_facet(1.0 * vertices, np.array([[0, 1, 2], [3, 4, 5]]), points)
    assert_allclose(distance, [scale, 5 * scale])
    assert_array_equal(index, [1, 0])


def test_lone_primitive_loads_no_boolean_library():
    code = (
        "import sys, meshless_nl as nl; nl.Ball([0, 0, 0], 1).surface(1);"
        "sys.exit('shapely' in sys.modules or 'manifold3d' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Box([0, 1], [1, 1]), "box.max: y = 1"),
        (lambda: Box([0, 0], [1, np.nan]), "not finite"),
        (lambda: Box([0, 0], [1, 1, 1]), "expected 2 coordinates"),
        (lambda: Ball([0, 0], -1), "ball.radius"),
        (lambda: Cylinder([0, 0, 0], [0, 0, 0], 1), "same point"),
        (lambda: Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), r"itself at \(0.5, 0.5\)"),
        (lambda: CUBE + Ball([0, 0], 1), "in 2D"),
        (lambda: CUBE - Ball([0, 0, 0], 1, "cube"), "used twice"),
        (lambda: (CUBE - Ball([0, 0, 0], 9)).bounds, "empty"),
        (lambda: (Box([0, 0], [0.1 + 0.2, 1]) & Box([0.3, 0], [1, 1])).bounds, "empty"),
        (lambda: (Box([0], [1]) - Box([0], [1])).bounds, "empty"),
        (lambda: CUBE.surface(1).select("cube.xmn"), "did you mean 'cube.xmin'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
