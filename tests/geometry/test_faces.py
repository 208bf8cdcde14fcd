"""Smooth faces. Every count and area is that of the shape as it is drawn here."""

import manifold3d
import numpy as np
import pytest
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

import meshless_nl as nl
from meshless_nl.geometry.curved_shapes import Sphere, Tube
from meshless_nl.geometry.faces.smooth_faces import SmoothFaces
from meshless_nl.geometry.from_particles.enclose import enclose_lattice
from meshless_nl.geometry.surface import Surface, area_vectors, unit

TURN = Rotation.from_rotvec([0.3, -0.5, 0.7]).as_matrix()


def surface_of(vertices, facets):
    normals = unit(area_vectors(vertices, facets))
    return Surface(vertices, facets, normals, np.zeros(len(facets), int), {})


def arrays(solid):
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, dtype=np.int64)


def as_stl(solid, scale=1.0, shift=0.0):
    """The faces of a solid that was turned askew and rounded to single precision."""
    vertices, facets = arrays(solid)
    vertices = (scale * vertices @ TURN.T + shift).astype(np.float32).astype(float)
    return SmoothFaces(surface_of(vertices, facets))


def plate(sides):
    return Manifold.cube((40, 30, 10), True) - Manifold.cylinder(20, 5, 5, sides, True)


def prism(outline, height=10):
    return Manifold.extrude(manifold3d.CrossSection([np.array(outline, dtype=float)]), height)


def faces_of(body, resolution=np.inf):
    return SmoothFaces(body.surface(resolution))


@pytest.mark.parametrize("sides", [7, 8, 10, 12, 16, 24, 200, 2000])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 0), (1, 1000)])
def test_a_bore_is_one_face_with_its_axis_and_radius(sides, scale, shift):
    faces = as_stl(plate(sides), scale, shift)
    assert faces.count == 7
    (bore,) = np.flatnonzero(~faces.is_flat)
    perimeter = 2 * sides * 5 * np.sin(np.pi / sides)
    assert faces.areas[bore] == pytest.approx(10 * perimeter * scale**2, rel=1e-4)
    tube = faces.true_shape(bore)
    assert isinstance(tube, Tube)
    assert tube.radius == pytest.approx(5 * scale, rel=1e-4)
    assert abs(tube.axis @ TURN[:, 2]) == pytest.approx(1, abs=1e-8)
    assert faces.true_shape(0) is None


@pytest.mark.parametrize("sides", [4, 5, 6])
def test_the_sides_of_a_polygonal_hole_are_separate(sides):
    faces = as_stl(plate(sides))
    assert faces.count == 6 + sides
    assert faces.is_flat.all()


@pytest.mark.parametrize(
    "outline",
    [
        [(0, 0), (40, 0), (40, 18), (38, 20), (0, 20)],  # a chamfer of 45°
        [(0, 0), (40, 0), (40, 19), (38.27, 20), (0, 20)],  # of 30°
        [(0, 0), (40, 0), (40, 10), (20, 13.5), (0, 10)],  # a ridge of 20°
        [(0, 0), (60, 0), (60, 15), (40, 15), (20, 10), (0, 10)],  # a taper
        [(0, 0), (60, 0), (60, 10), (31, 20), (29, 20), (0, 10)],  # a ridge with a narrow top
    ],
)
def test_chamfers_and_shallow_creases_are_edges(outline):
    assert as_stl(prism(outline)).count == len(outline) + 2
    assert faces_of(nl.Polygon(outline)).count == len(outline)


@pytest.mark.parametrize("rise", [1.0, 1.732, 3.0])
def test_a_shafts_chamfers_are_neither_shaft_nor_sphere(rise):
    profile = [(0, 0), (4, 0), (5, rise), (5, 30 - rise), (4, 30), (0, 30)]
    faces = as_stl(Manifold.revolve(manifold3d.CrossSection([np.array(profile, float)]), 24))
    assert faces.count == 5
    shapes = [faces.true_shape(face) for face in range(5)]
    assert shapes[0].radius == pytest.approx(5, rel=1e-5)
    assert shapes[1:] == [None] * 4


@pytest.mark.parametrize("sides", [12, 32, 128])
def test_fillets_join_the_planes_that_they_touch(sides):
    square = manifold3d.CrossSection.square((40, 30))
    rounded = square.offset(3, manifold3d.JoinType.Round, 2.0, sides)
    faces = as_stl(Manifold.extrude(rounded, 5))
    assert faces.count == 3
    assert faces.true_shape(2) is None


@pytest.mark.parametrize("sides", [12, 16, 64])
def test_a_faceted_ball_is_one_sphere(sides):
    faces = as_stl(Manifold.sphere(3, sides), shift=7)
    assert faces.count == 1
    assert isinstance(faces.true_shape(0), Sphere)
    assert faces.true_shape(0).center == pytest.approx([7, 7, 7], abs=1e-5)


def test_vertices_on_chords_do_not_shrink_a_bore():
    faces = as_stl(plate(12).refine(3))
    assert faces.count == 7
    assert faces.true_shape(int(np.argmin(faces.is_flat))).radius == pytest.approx(5, rel=1e-5)


def test_an_oval_bore_has_no_true_shape():
    faces = as_stl(plate(48).scale((1, 1.05, 1)))
    assert faces.count == 7
    assert faces.true_shape(int(np.argmin(faces.is_flat))) is None


def test_a_polygon_of_many_sides_is_a_circle():
    angle = np.arange(24) * np.pi / 12
    faces = faces_of(nl.Polygon(3 + 2 * np.column_stack([np.cos(angle), np.sin(angle)])))
    assert faces.count == 1
    assert faces.true_shape(0).radius == pytest.approx(2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("with_slivers", [False, True])
def test_t_junctions_and_the_slivers_that_close_them_change_nothing(seed, with_slivers):
    vertices, facets = arrays(plate(16))
    rng = np.random.default_rng(seed)
    split = rng.random(len(facets)) < 0.5

    # Divide the edge a-b of half the facets, but not that of their neighbours.
    a, b, c = facets[split].T
    new = len(vertices) + np.arange(len(a))
    share = rng.uniform(0.1, 0.9, (len(a), 1))
    vertices = np.vstack([vertices, share * vertices[a] + (1 - share) * vertices[b]])
    added = [(a, new, c), (new, b, c)] + [(a, b, new)] * with_slivers
    facets = np.vstack([facets[~split], *map(np.column_stack, added)])
    vertices = (vertices @ TURN.T + 50).astype(np.float32).astype(float)

    faces = SmoothFaces(surface_of(vertices, facets))
    assert faces.areas == pytest.approx(as_stl(plate(16)).areas, rel=1e-4)
    assert faces.is_flat.sum() == 6


def test_the_merged_rectangles_of_voxels_make_whole_faces():
    filled = np.ones((9, 8, 3), dtype=bool)
    filled[2:4, 3:6] = False
    filled[6:, :2] = False
    faces = faces_of(enclose_lattice(np.argwhere(filled), np.zeros(3), np.ones(3)))
    assert faces.count == 2 + 6 + 4
    assert faces.areas[:2] == pytest.approx([60, 60])


@pytest.mark.parametrize(
    ("body", "count"),
    [
        (nl.Box([0], [1]) + nl.Box([2], [4]), 4),
        (nl.Box([0, 0], [4, 2]) + nl.Ball([4, 1], 1), 2),
        (nl.Box([0, 0], [4, 2]) - nl.Ball([2, 2.95], 1), 6),
        (nl.Ball([0, 0, 0], 1) + nl.Cylinder([0, 0, 0], [0, 0, 3], 1), 2),
        (nl.Cylinder([-3, 0, 0], [3, 0, 0], 1) + nl.Cylinder([0, 0, 0], [0, 0, 3], 1), 5),
        (nl.Box([0, 0, 0], [4, 4, 1]) - nl.Cylinder([1, 2, -1], [3, 2, 2], 0.5), 7),
    ],
)
def test_primitives_have_the_same_faces_at_any_resolution(body, count):
    coarse = faces_of(body)
    assert coarse.count == count
    for resolution in (0.11, 0.04):
        assert faces_of(body, resolution).areas == pytest.approx(coarse.areas, rel=5e-3)


def test_nearest_doubts_a_point_on_an_edge():
    body = nl.Box([0, 0, 0], [8, 6, 2]) - nl.Cylinder([4, 3, -1], [4, 3, 3], 1)
    faces = faces_of(body)
    on_rim = [4 + np.cos(0.1), 3 + np.sin(0.1), 2]
    points = [[1, 1, 2.5], [4, 3, 1], [8, 3, 1], [0, 3, 2], [-1, 3, 3], [0.5, 3, 1.5], on_rim]
    face, distance, doubtful = faces.nearest(np.array(points))
    assert doubtful.tolist() == [False] * 3 + [True] * 4
    assert distance[:3] == pytest.approx([0.5, 1, 0], abs=1e-3)
    assert faces.areas[face[:3]] == pytest.approx([48 - np.pi, 4 * np.pi, 12], rel=1e-3)


def test_an_octagonal_bar_and_a_chamfered_pocket_keep_their_sides():
    assert as_stl(Manifold.cylinder(10, 5, 5, 8)).count == 8 + 2

    chamfers = Manifold.cube((12, 12, 20), True).rotate((0, 0, 45))
    pocket = Manifold.cube((10, 10, 20), True) ^ chamfers
    assert as_stl(Manifold.cube((40, 30, 10), True) - pocket).count == 6 + 8


def test_specks_in_an_outline_do_not_cut_a_face():
    speck = [(5, 4), (4.9998, 4.0003), (4.9997, 4)]
    faces = faces_of(nl.Polygon([(0, 0), (10, 0), (10, 4), *speck, (0, 4)]))
    assert faces.areas == pytest.approx([10, 10, 4, 4], rel=1e-4)


@pytest.mark.parametrize(("first", "second"), [(12, 12), (24, 24), (64, 48), (30, 36)])
def test_equal_bores_that_meet_stay_two(first, second):
    through = Manifold.cylinder(40, 5, 5, first, True)
    branch = Manifold.cylinder(40, 5, 5, second).rotate((0, 90, 0))
    faces = as_stl(Manifold.cube((30, 30, 30), True) - through - branch)
    round_ones = np.flatnonzero(~faces.is_flat)
    assert [faces.true_shape(face).radius for face in round_ones] == pytest.approx([5, 5], rel=1e-3)


def test_a_rough_scan_is_nearly_all_one_face():
    vertices, facets = arrays(Manifold.sphere(10, 100))
    vertices *= np.random.default_rng(0).normal(1, 0.01, (len(vertices), 1))
    faces = SmoothFaces(surface_of(vertices, facets))
    assert faces.areas[0] > 0.98 * faces.areas.sum()


@pytest.mark.parametrize("sides", [12, 24, 96])
@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_the_few_digits_of_a_text_file_split_no_face(sides, decimals):
    vertices, facets = arrays(plate(sides))
    faces = SmoothFaces(surface_of(np.round(vertices @ TURN.T, decimals), facets))
    assert faces.count == 7
    (bore,) = np.flatnonzero(~faces.is_flat)
    assert faces.true_shape(bore).radius == pytest.approx(5, abs=10.0**-decimals)


@pytest.mark.parametrize("sides", [24, 48, 64])
def test_a_ring_is_one_face(sides):
    ring = Manifold.revolve(manifold3d.CrossSection.circle(1, sides).translate((3, 0)), sides)
    assert as_stl(ring).count == 1
