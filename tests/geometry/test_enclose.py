"""Rebuilt surfaces, against the bodies that the particles were taken from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import Ball, Box, Cylinder
from meshless_nl.geometry.from_particles.enclose import enclose_cloud, enclose_lattice


def area(body, name="particles"):
    surface = body.surface(1)
    return surface.areas[surface.select(name)].sum()


def jittered(body, h):
    axes = [np.arange(low + h / 2, high, h) for low, high in body.bounds.T]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, body.dimension)
    points = points[body.contains(points)]
    shake = np.random.default_rng(0).uniform(-h / 4, h / 4, points.shape)
    return points + shake, np.full(len(points), h**body.dimension)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_union_of_random_cells(d):
    filled = np.random.default_rng(0).random((7,) * d) < 0.5
    spacing = np.array([0.1, 0.2, 0.3])[:d]
    origin = np.full(d, 5.0)
    body = enclose_lattice(np.argwhere(filled), origin, spacing)
    walls = [np.diff(np.pad(filled, 1), axis=axis).sum() for axis in range(d)]
    assert_allclose(body.surface(1).volume, filled.sum() * spacing.prod())
    assert_allclose(area(body), walls @ (spacing.prod() / spacing))
    centres = origin + spacing * np.indices(filled.shape).reshape(d, -1).T
    assert_array_equal(body.contains(centres), filled.ravel())


def test_lattice_box_and_ell():
    index = np.indices((4, 4, 2)).reshape(3, -1).T
    assert isinstance(enclose_lattice(index, np.zeros(3), np.ones(3)), Box)
    ell = enclose_lattice(index[index[:, :2].min(axis=1) < 2], np.full(3, 0.5), np.ones(3))
    assert [area(ell, f"particles.{side}") for side in ("xmin", "xmax", "zmax")] == [8, 4, 12]
    assert len(ell.surface(1).facets) == 20  # six walls, and two rectangles each to top and bottom
    assert_array_equal(ell.contains([[1, 1, 1], [2, 2, 1], [0, 1, 1]]), [True, False, False])
    assert_allclose((ell - Box([0, 0, 0], [1, 4, 2])).surface(1).volume, 16)


@pytest.mark.parametrize(
    "body",
    [
        Box([0], [3], "b") - Ball([1.5], 0.2),
        Box([0, 0], [2, 1], "b") - Ball([1, 0.5], 0.2),
        Box([0, 0, 0], [1, 1, 0.5], "b") - Cylinder([0.5, 0.5, 0], [0.5, 0.5, 1], 0.2),
    ],
)
def test_jittered_block_with_a_hole(body):
    points, volume = jittered(body, 0.05)
    rebuilt = enclose_cloud(points, volume)
    assert rebuilt.contains(points).all()
    assert not rebuilt.contains(body.bounds.mean(axis=0)[None]).any()
    assert_allclose(rebuilt.surface(1).volume, volume.sum(), rtol=1e-3)
    assert_allclose(area(rebuilt), body.surface(0.05).areas.sum(), rtol=0.02)
    assert_allclose(area(rebuilt, "particles.xmin"), area(body, "b.xmin"), rtol=0.02)


def test_turned_far_and_tiny_block_keeps_its_corners():
    points, volume = jittered(Box([0, 0], [2, 1]), 0.05)
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    assert_allclose(area(enclose_cloud(1 + 1e-6 * points @ turn, 1e-12 * volume)), 6e-6, rtol=0.01)


def test_graded_annulus():
    radius, angle = np.meshgrid(1.05 ** np.arange(0.5, 20), np.arange(128) * np.pi / 64)
    points = np.column_stack([(radius * np.cos(angle)).ravel(), (radius * np.sin(angle)).ravel()])
    body = enclose_cloud(points, radius.ravel() ** 2 * np.log(1.05) * np.pi / 64)
    assert_allclose(area(body), 2 * np.pi * (1 + 1.05**20), rtol=0.01)


def test_mesh_nodes_with_half_volumes_on_the_surface():
    points = np.indices((21, 21)).reshape(2, -1).T / 20
    body = enclose_cloud(points, np.where(points % 1 == 0, 0.025, 0.05).prod(axis=1))
    assert body.contains(points).all()
    assert_allclose(area(body), 4, rtol=0.01)


def dogbone():
    """Positions and volumes of a lattice whose 21 rows are squeezed to half width in the middle."""
    x, row = np.meshgrid(np.arange(130) / 10, np.linspace(-1, 1, 21))
    from_middle = np.abs(x - x.mean())
    half_width = 0.75 - 0.25 * np.cos(np.pi * np.clip((from_middle - 3) / 3, 0, 1))
    points = np.column_stack([x.ravel(), (row * half_width).ravel()])
    return points, 0.01 * half_width.ravel()


def test_dogbone():
    points, volume = dogbone()
    body = enclose_cloud(points, volume)
    assert body.contains(points).all()
    assert_allclose(body.surface(1).volume, volume.sum(), rtol=1e-3)
    assert_allclose(area(body, "particles.xmin"), area(body, "particles.xmax"), rtol=0.01)
