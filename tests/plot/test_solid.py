"""3D pictures of fields that are given by formulas, on bodies of known shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import meshless_nl as nl
from meshless_nl.plot.camera import Camera, choose_camera
from meshless_nl.plot.quantities import quantity
from meshless_nl.plot.rendering import Rendering
from meshless_nl.plot.sampling import Sampler
from meshless_nl.plot.triangles import Triangles
from meshless_nl.report.result_data import BodySurface, Steps
from meshless_nl.result import Result

CUBE = nl.Box([0, 0, 0], [1, 1, 1])
BORED = CUBE - nl.Cylinder([0.5, 0.5, -1], [0.5, 0.5, 2], 0.25)
FROM_ABOVE = Camera(np.eye(3), np.zeros(3))


def mesh_of(body):
    surface = body.surface(np.inf)
    return Triangles(surface.vertices, surface.facets)


def result_of(body, spacing, formula, jitter=0.0):
    low, high = body.bounds
    shape = np.rint((high - low) / spacing).astype(int)
    cells = np.indices(shape).reshape(3, -1).T + 0.5
    position = low + spacing * (
        cells + np.random.default_rng(0).uniform(-jitter, jitter, cells.shape)
    )
    position = position[body.contains(position)]
    u = formula(*position.T)
    mesh = mesh_of(body)
    return Result(
        model="diffusion",
        horizon=3 * spacing,
        spacing=spacing,
        position=position,
        volume=np.full(len(u), spacing**3),
        region=np.where(position[:, 0] < 0.5, 0, 2),
        u=u,
        u_local=u,
        layer_load=u,
        surface=BodySurface(mesh.vertices, mesh.facets),
    )


def on_surface(result, field="u"):
    """The points (n, 3) that a picture shows, and the values (n,) that it gives them."""
    mesh = Triangles(*result.surface)
    rendering = Rendering(mesh, choose_camera(mesh.corners), np.ptp(mesh.vertices, axis=0)[0] / 100)
    points = rendering.blend(mesh.corners)
    sampler = Sampler(result.position, result.volume, mesh)
    return points, sampler.on_surface(mesh, points, rendering.facet).of(quantity(result, field))


def slice_pixels(axes):
    """The coordinates across and up, and the masked values, each (rows, columns)."""
    image = axes.images[0]
    left, right, bottom, top = image.get_extent()
    values = image.get_array()
    up, across = (np.indices(values.shape) + 0.5) / np.reshape(values.shape, (2, 1, 1))
    return left + across * (right - left), bottom + up * (top - bottom), values


@pytest.mark.parametrize(
    ("body", "spacing", "jitter"),
    [
        (BORED, 0.1, 0),
        (BORED, 0.1, 0.2),
        (nl.Box([0, 0, 0], [1, 1, 0.2]), 0.1, 0.2),
        (nl.Box([1000, 0, 0], [1000.001, 0.001, 0.001]), 1e-4, 0),
    ],
)
def test_a_linear_field_is_right_on_the_surface(body, spacing, jitter):
    points, values = on_surface(result_of(body, spacing, lambda x, y, z: x + 2 * y + 3 * z, jitter))
    # The nearest particle's value would be off by up to 3 spacings.
    assert np.abs(values - points @ [1, 2, 3]).max() < 0.05 * spacing


def test_a_wall_one_particle_thick_has_no_blocks():
    plate = nl.Box([0, 0, 0], [1, 1, 0.1])
    points, values = on_surface(result_of(plate, 0.1, lambda x, y, z: x + 2 * y))
    assert_allclose(values, points @ [1, 2, 0], atol=1e-3)


def test_nothing_shows_through_a_slit(tmp_path):
    body = nl.Box([0, 0, 0], [1, 1, 0.3]) - nl.Box([0.5199, -1, -1], [0.5201, 2, 1])
    result = result_of(body, 0.1, lambda x, y, z: 1.0 * (x > 0.52), jitter=0.2)
    points, values = on_surface(result)
    assert_allclose(values, points[:, 0] > 0.52, atol=1e-9)
    x, _, values = slice_pixels(result.plot(tmp_path / "a.png").axes[1])
    assert np.abs(values - (x > 0.52)).max() < 1e-9


def test_regions_are_not_blended():
    points, values = on_surface(result_of(CUBE, 0.1, lambda x, y, z: x), "region")
    assert (values == np.where(points[:, 0] < 0.5, 0, 2)).all()


def test_bending_stress_peaks_at_the_faces_of_a_wall_two_particles_thick():
    result = result_of(nl.Box([0, 0, -0.1], [1, 1, 0.1]), 0.1, lambda x, y, z: 10 * z)
    result.model = "elasticity"
    result.derived["stress"] = result.u[:, None, None] * np.array([[1, 1, 0], [1, 0, 0], [0, 0, 0]])
    result.derived["von_mises"] = 2 * np.abs(result.u)  # √(σ² + 3 τ²), the same at every particle
    points, values = on_surface(result, "von_mises")
    assert_allclose(values, 20 * np.abs(points[:, 2]), atol=0.01)


def test_a_bore_is_round_and_the_near_face_hides_the_far_one():
    mesh = mesh_of(BORED + nl.Box([0, 0, -1], [1, 0.2, -0.5]))
    rendering = Rendering(mesh, FROM_ABOVE, 0.005)
    radius = np.linalg.norm(
        rendering.place(*np.indices(rendering.facets.shape).reshape(2, -1)) - 0.5, axis=1
    )
    covered = rendering.facets.ravel() >= 0
    assert not covered[radius < 0.249].any()
    assert covered[(radius > 0.25) & (radius < 0.499)].all()
    assert_allclose(rendering.blend(mesh.corners)[:, 2], 1)


def test_a_ball_is_shaded_smoothly_and_a_sharp_edge_is_a_line():
    def brightness(body, camera):
        rendering = Rendering(mesh_of(body), camera, 0.01)
        image = rendering.image(np.ones((len(rendering.facet), 3)))
        return image[len(image) // 2, 20:-20, 0].astype(int)

    assert np.abs(np.diff(brightness(nl.Ball([0, 0, 0], 1), FROM_ABOVE))).max() <= 2
    darkest_face = 0.66 * 255  # the ambient light
    assert brightness(CUBE, choose_camera(mesh_of(CUBE).corners)).min() < 0.8 * darkest_face


def test_refined_facets_are_short_and_still_close_the_body():
    coarse = mesh_of(BORED)
    mesh, parent = coarse.refined(0.2, 10**6)
    assert_allclose(mesh.normals, coarse.normals[parent], atol=1e-9)
    assert np.linalg.norm(mesh.corners - np.roll(mesh.corners, 1, axis=1), axis=2).max() <= 0.2
    assert_allclose(np.linalg.det(mesh.corners).sum(), np.linalg.det(coarse.corners).sum())
    edges = np.column_stack([mesh.facets.ravel(), np.roll(mesh.facets, 1, axis=1).ravel()])
    assert set(map(tuple, edges)) == set(map(tuple, edges[:, ::-1]))
    assert len(coarse.refined(0.01, 5000)[0].facets) <= 5000


def test_slices_have_round_titles_and_the_bar_spans_what_is_drawn(tmp_path):
    body = nl.Box([-0.3, -0.3, -0.3], [0.3, 0.3, 0.3]) - nl.Ball([0, 0, 0], 0.1)
    figure = result_of(body, 0.6 / 11, lambda x, y, z: x + 2 * y).plot(tmp_path / "a.png")
    _, *slices, bar = figure.axes
    assert [axes.get_title() for axes in slices] == ["z = 0", "y = 0", "x = 0"]
    x, y, values = slice_pixels(slices[0])
    assert values.mask[np.hypot(x, y) < 0.099].all()
    assert not values.mask[np.hypot(x, y) > 0.1].any()
    assert np.abs(values - (x + 2 * y)).max() < 1e-3
    assert_allclose(bar.get_ylim(), [-0.9, 0.9], atol=0.005)  # the particles reach ±0.82


def test_a_slice_passes_through_material_where_the_middle_is_empty(tmp_path):
    plates = nl.Box([0, 0, 0], [1, 1, 0.2]) + nl.Box([0, 0, 0.8], [1, 1, 1])
    top = result_of(plates, 0.1, lambda x, y, z: z).plot(tmp_path / "a.png").axes[1]
    level = float(top.get_title().removeprefix("z = "))
    assert 0.8 < level < 1
    assert_allclose(slice_pixels(top)[2].filled(np.nan), level, atol=1e-3)


def test_the_surface_moves_by_the_stated_factor(tmp_path):
    def drawn(lift):
        result = result_of(CUBE, 0.2, lambda x, y, z: x)
        result.model = "elasticity"
        result.u = result.u_local = np.tile([0, 0, lift], (len(result.u), 1))
        return result.plot(tmp_path / "a.png").axes[0]

    still = drawn(0.0)
    lifted = drawn(0.003)
    assert lifted.get_title() == "|u|, displacement × 20"
    rise = lifted.images[0].get_extent()[2] - still.images[0].get_extent()[2]
    up = choose_camera(mesh_of(CUBE).corners).basis[1]
    assert rise == pytest.approx(20 * 0.003 * up[2], abs=1e-3)


def test_rulers_read_the_coordinates_of_a_part_far_from_the_origin(tmp_path):
    body = nl.Box([1000, 0, 0], [1000.2, 0.04, 0.02])
    axes = result_of(body, 0.01, lambda x, y, z: x).plot(tmp_path / "a.png").axes[0]
    places = {text.get_text(): np.array(text.get_position()) for text in axes.texts}
    along_x = choose_camera(mesh_of(body).corners).basis[:2, 0]
    assert_allclose(places["1000.2"] - places["1000"], 0.2 * along_x)


def test_an_animation_s_colours_hold_every_frame(tmp_path):
    result = result_of(CUBE, 0.2, lambda x, y, z: x)
    result.steps = Steps(np.arange(3.0), np.outer([0, 3, 1], result.u))
    bar = result.plot(tmp_path / "a.gif").axes[-1]
    assert_allclose(bar.get_ylim(), [0, 3], atol=0.01)
    assert Image.open(tmp_path / "a.gif").n_frames == 3


@pytest.mark.parametrize("cells", [1, 10])
def test_a_result_without_a_surface_is_drawn_on_a_rebuilt_one(tmp_path, cells):
    result = result_of(CUBE, 1 / cells, lambda x, y, z: x)
    result.surface = None
    outside, top, *_ = result.plot(tmp_path / "a.png").axes
    assert any("rebuilt from the particles" in text.get_text() for text in outside.texts)
    assert_allclose(top.images[0].get_extent(), [0, 1, 0, 1], atol=1e-9)


def test_a_solve_keeps_the_body_s_surface(tmp_path):
    ball = nl.Ball([0, 0, 0], 1)
    problem = nl.Problem(ball, nl.Diffusion(0.5), {"ball": nl.Value(1)}, particles=nl.Lattice(0.2))
    problem.solve(tmp_path / "a.h5")
    assert_allclose(np.linalg.norm(nl.load(tmp_path / "a.h5").surface.vertices, axis=1), 1)
