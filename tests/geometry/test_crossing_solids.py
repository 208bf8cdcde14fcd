"""A pin in a bore of its own radius, each divided differently, as an assembly's export has them.

Their facets cross, and share some edges. Volumes are Shapely's areas times the height, or those of
Manifold's union.
"""

import manifold3d
import numpy as np
import pytest
import shapely

import meshless_nl as nl
from meshless_nl.geometry.mending.lost_solid import refuse_lost_solid

pytestmark = pytest.mark.filterwarnings("ignore::meshless_nl.MeshlessWarning")

SQUARE = np.array([[-3.0, -3], [3, -3], [3, 3], [-3, 3]])
HEIGHT = 2
SIDES = [(24, 36), (36, 24), (12, 18), (8, 20), (30, 20)]


def circle(sides):
    angle = 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([np.cos(angle), np.sin(angle)])


def triangles_of(solid):
    mesh = solid.to_mesh64()
    return mesh.vert_properties[:, :3][mesh.tri_verts]


def prism(*outlines):
    return triangles_of(manifold3d.CrossSection(list(outlines)).extrude(HEIGHT))


def pinned_plate(bore_sides, pin_sides):
    bore = circle(bore_sides)
    pin = circle(pin_sides)
    triangles = np.vstack([prism(SQUARE, bore[::-1]), prism(pin)])
    area = (shapely.Polygon(SQUARE, [bore]) | shapely.Polygon(pin)).area
    return triangles, area * HEIGHT


def volume_of(triangles):
    corners = np.arange(3 * len(triangles)).reshape(-1, 3)
    return nl.Mesh(triangles.reshape(-1, 3), corners).surface(np.inf).volume


@pytest.mark.parametrize(("bore_sides", "pin_sides"), SIDES)
def test_no_solid_is_lost(bore_sides, pin_sides):
    triangles, volume = pinned_plate(bore_sides, pin_sides)
    assert volume_of(triangles) == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize("pin_twist", [0, -45])
@pytest.mark.parametrize("divisions", [0, 2])
def test_solids_that_share_their_rims_and_cross_between_them_are_united(divisions, pin_twist):
    ring = manifold3d.CrossSection([3 * circle(8), circle(8)[::-1]]).extrude(HEIGHT, divisions, 45)
    pin = manifold3d.CrossSection([circle(8)]).extrude(HEIGHT, 0, pin_twist)
    pin = pin.translate([1e-7, 7e-8, 0])
    triangles = np.vstack([triangles_of(ring), triangles_of(pin)])
    assert volume_of(triangles) == pytest.approx((ring + pin).volume(), rel=1e-5)


def test_mending_that_loses_a_solid_is_refused():
    vertices = np.vstack([prism(circle(8)), prism(circle(8) + 3)]).reshape(-1, 3)
    both = np.arange(len(vertices)).reshape(-1, 3)
    refuse_lost_solid("part", vertices, both, both)
    with pytest.raises(nl.InputError, match="inside cannot be told from outside"):
        refuse_lost_solid("part", vertices, both, both[: len(both) // 2])
