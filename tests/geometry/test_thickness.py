"""Chords along the inward normal. The lengths are those of the shapes as drawn here."""

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.geometry.surface import Surface
from meshless_nl.geometry.thickness import chords


def places(surface):
    """Each facet's centre, corners and the middles of its edges; their facets."""
    corners = surface.vertices[surface.facets]
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    points = np.concatenate([corners.mean(axis=1, keepdims=True), corners, middles], axis=1)
    facets = np.repeat(np.arange(len(corners)), points.shape[1])
    return points.reshape(len(facets), -1), facets


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e7)])
def test_a_box_is_as_thick_as_its_sides_even_from_its_edges(d, scale, shift):
    sides = scale * np.array([3.0, 2.0, 0.01])[:d]
    surface = nl.Box(np.full(d, shift), shift + sides).surface(np.inf)
    points, facets = places(surface)
    length, exit_facet = chords(surface, points, facets)
    assert length == pytest.approx(np.abs(surface.normals[facets]) @ sides, rel=1e-6, abs=0)
    assert (surface.normals[exit_facet] == -surface.normals[facets]).all()


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("gap", [0, 1e-14, 1e-9, 1e-3])
def test_a_wall_ends_at_a_slit_of_any_width(d, gap):
    near = nl.Box([0] * d, [1, 5, 5][:d]).surface(np.inf)
    far = nl.Box([1 + gap, 0, 0][:d], [4, 5, 5][:d]).surface(np.inf)
    surface = Surface(
        np.vstack([near.vertices, far.vertices]),
        np.vstack([near.facets, far.facets + len(near.vertices)]),
        np.vstack([near.normals, far.normals]),
        np.r_[near.patch, far.patch],
        {},
    )

    points, facets = places(surface)
    along = surface.normals[facets, 0] != 0
    length, exit_facet = chords(surface, points[along], facets[along])
    in_near = facets[along] < len(near.facets)
    assert length == pytest.approx(np.where(in_near, 1, 3 - gap))
    assert ((exit_facet < len(near.facets)) == in_near).all()


def test_a_pipe_is_as_thick_as_its_wall():
    pipe = nl.Cylinder([0, 0, 0], [3, 4, 5], 2) - nl.Cylinder([-3, -4, -5], [6, 8, 10], 1.5)
    surface = pipe.surface(np.inf)
    facets = np.flatnonzero(np.isin(surface.patch, list(surface.curved)))
    length, _ = chords(surface, surface.vertices[surface.facets[facets]].mean(axis=1), facets)
    assert length == pytest.approx(0.5 * np.cos(np.pi / 96))  # both have 96 sides


def test_the_chord_vanishes_towards_a_sharp_corner():
    surface = nl.Polygon([[0, 0], [10, 0], [10, 1]]).surface(np.inf)
    x = np.array([0, 1e-3, 5, 10])
    length, _ = chords(surface, np.column_stack([x, 0 * x]), np.zeros(4, int))
    assert length == pytest.approx(x / 10, abs=1e-12)
