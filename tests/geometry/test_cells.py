"""Cut cells and their panels, against the exact volumes and areas of simple bodies."""

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.geometry.cut_cells.cells import CutCells
from meshless_nl.geometry.grid import Grid
from meshless_nl.geometry.visibility import Visibility


def cells_of(body, spacing):
    return CutCells(body.surface(spacing), Grid.covering(body.bounds, spacing))


BODIES = {
    "interval": nl.Box([0.1], [0.93]),
    "triangle": nl.Polygon([[0, 0], [1, 0.2], [0.3, 0.9]]),
    "faces on grid planes": nl.Box([0, 0, 0], [0.55, 0.45, 0.35]),
    "slanted bore": nl.Box([0, 0, 0], [1, 1, 1]) - nl.Cylinder([0.3, 0.4, -1], [0.6, 0.5, 2], 0.2),
}


@pytest.mark.parametrize("name", BODIES)
def test_moments_give_the_polyhedrons_volume_and_centroid(name):
    # Expected: the same from whole facets, as cones from the origin.
    cells = cells_of(BODIES[name], 0.1)
    surface = cells.panels.surface
    d = cells.grid.dimension
    corners = surface.vertices[surface.facets]
    cones = surface.areas * np.einsum("fd,fd->f", corners[:, 0], surface.normals) / d
    first_moment = cones @ corners.sum(axis=1) / (d + 1)

    assert cells.mass.sum() == pytest.approx(cones.sum(), rel=1e-12)
    assert cells.mass @ cells.positions() == pytest.approx(first_moment, rel=1e-11)
    assert cells.mass @ cells.samples == pytest.approx(first_moment, rel=1e-11)
    assert cells.panels.area.sum() == pytest.approx(surface.areas.sum(), rel=1e-12)


def test_a_grid_point_in_a_slot_is_a_node_for_each_side():
    slotted = nl.Box([0, 0], [1, 1]) - nl.Box([0.48, 0.3], [0.62, 2])
    cells = cells_of(slotted, 0.1)
    twins = cells.positions()[1:][np.diff(cells.site) == 0]
    assert twins[:, 0] == pytest.approx(0.55)
    assert twins[:, 1] == pytest.approx(np.arange(0.45, 1.1, 0.1))
    assert not cells.bridged(0.9).any()
    assert cells_of(slotted, 0.3).bridged(0.999).any()


@pytest.mark.parametrize("d", [2, 3])
def test_splitting_gives_a_patch_its_true_area(d):
    panels = cells_of(nl.Box([0] * d, [1] * d), 0.1).panels

    def holds(_, points):
        return points[:, 0] < 0.4321

    split, _, chosen = panels.select(holds, panels.normal[:, 1] > 0.5)
    assert split.area[chosen].sum() == pytest.approx(0.4321, abs=1e-5)


@pytest.mark.parametrize("d", [2, 3])
def test_blocked_segments_are_those_that_meet_a_spherical_hole(d):
    # Expected: a segment's least distance from the hole's centre, against its radius.
    body = nl.Box([-1] * d, [1] * d) - nl.Ball([0] * d, 0.3)
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (400, d))
    points = points[body.contains(points)]
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    i, j = np.nonzero(distance + np.eye(len(points)) < 0.5)

    visibility = Visibility(body.surface(0.05), 0.5)
    indptr = np.searchsorted(i, np.arange(len(points) + 1))
    blocked = visibility.blocked(points, points, indptr, j, visibility.clearance(points))

    along = points[j] - points[i]
    t = np.clip(-np.sum(points[i] * along, axis=1) / np.sum(along**2, axis=1), 0, 1)
    miss = np.linalg.norm(points[i] + t[:, None] * along, axis=1) - 0.3
    clear = np.abs(miss) > 1e-3  # more than the facets' sag
    assert blocked.sum() > 100
    assert np.array_equal(blocked[clear], miss[clear] < 0)


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (1, 2, 3)])
def test_a_lattice_loses_just_the_bonds_that_meet_a_bore(axis):
    """Expected: a bond's least distance from the bore's axis, against its radius."""
    axis = np.divide(axis, np.linalg.norm(axis))
    body = nl.Box([-0.4] * 3, [0.4] * 3) - nl.Cylinder(-axis, axis, 0.17)
    stages = nl.Problem(body, nl.Diffusion(0.3), particles=nl.Lattice(0.06)).stages
    points = stages.particles().position
    i, j = np.nonzero(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 0.2999, 1))

    across = points - np.outer(points @ axis, axis)
    along = across[j] - across[i]
    t = -np.sum(across[i] * along, axis=1) / np.maximum(np.sum(along**2, axis=1), 1e-30)
    miss = np.linalg.norm(across[i] + t.clip(0, 1)[:, None] * along, axis=1) - 0.17
    clear = np.abs(miss) > 2e-4  # more than the facets' sag
    is_bonded = stages.weights().toarray() != 0
    assert (miss < 0).sum() > 1000
    assert np.array_equal(is_bonded[i, j][clear], miss[clear] > 0)
    assert np.array_equal(is_bonded, is_bonded.T)
