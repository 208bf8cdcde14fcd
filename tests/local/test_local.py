"""The local solver and the projection, against exact solutions."""

import numpy as np
import pytest

import meshless_nl as nl

EVERYWHERE = nl.On(where="1 > 0")
BODIES = {
    1: nl.Box([0.03], [1.01]),
    2: nl.Polygon([[0, 0], [1, 0.1], [0.9, 0.5], [0.5, 0.45], [0.45, 1], [-0.1, 0.9]])
    - nl.Ball([0.2, 0.25], 0.1),
    3: nl.Ball([0.4, 0.4, 0.4], 0.6) & nl.Box([0, 0, 0], [2, 2, 2]),
}


def smooth(points):
    return np.exp(points @ [1, -0.5, 0.7][: points.shape[1]])


@pytest.mark.parametrize("kind", ["value", "flux", "robin"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_local_solution_is_far_better_than_second_order_differences_up_to_corners(d, kind):
    # Manufactured: u = exp(a·x) with conductivity k = 2 + x.
    a = np.array([1, -0.5, 0.7])[:d]

    def flux(points, normals):
        return -(2 + points[:, 0]) * smooth(points) * (normals @ a)

    conditions = {
        "value": nl.Value(smooth),
        "flux": nl.Flux(flux),
        "robin": nl.Robin(3, lambda points, normals: smooth(points) - flux(points, normals) / 3),
    }
    model = nl.Diffusion(
        0.1, conductivity="2 + x", source=lambda p: -((2 + p[:, 0]) * (a @ a) + 1) * smooth(p)
    )
    for spacing in (0.08, 0.02) if d == 3 else (0.02, 0.005):
        problem = nl.Problem(
            BODIES[d], model, {EVERYWHERE: conditions[kind]}, local_spacing=spacing
        )
        stages = problem.stages
        error = stages.project(stages.solve_local()) - smooth(stages.particles().position)
        rms = np.sqrt(np.mean((error - error.mean() * (kind == "flux")) ** 2))
        assert rms < 0.02 * spacing**2  # the first solve alone leaves about ten times this


@pytest.mark.parametrize("d", [1, 2, 3])
def test_projection_is_exact_for_cubics(d):
    def cubic(points):
        return (points @ [1, 2, -1][:d] + 0.3) ** 3 + points[:, 0] ** 2 * points[:, -1]

    lattice = nl.Lattice(0.04, jitter=0.3)
    stages = nl.Problem(
        BODIES[d], nl.Diffusion(0.12), particles=lattice, local_spacing=0.033
    ).stages
    projected = stages.project(cubic(stages.local_nodes()))
    assert np.abs(projected - cubic(stages.particles().position)).max() < 1e-10


def test_conductivity_may_jump():
    # Two slabs in series carry one flux: slopes 1 and 1/4.
    model = nl.Diffusion(0.1, conductivity="where(x < 0.5, 1, 4)")
    conditions = {"box.xmin": nl.Value(0), "box.xmax": nl.Flux(-1)}
    result = nl.Problem(
        nl.Box([0, 0], [1, 0.5]), model, conditions, particles=nl.Lattice(0.025)
    ).solve()
    x = result.position[:, 0]
    assert result.u_local == pytest.approx(np.minimum(x, 0.375 + x / 4), abs=1e-8)


@pytest.mark.parametrize("angle", [0, 0.4])
@pytest.mark.parametrize("width", [0.03, 0.006])
def test_a_slot_narrower_than_the_horizon_insulates(width, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    plate = nl.Polygon(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ turn, name="plate")
    slot = nl.Polygon(np.array([[0.5, -1], [0.5 + width, -1], [0.5 + width, 2], [0.5, 2]]) @ turn)
    conditions = {"plate.edge3": nl.Value(0), "plate.edge1": nl.Value(1)}
    result = nl.Problem(plate - slot, nl.Diffusion(0.05), conditions).solve()
    assert result.u == pytest.approx(1.0 * (result.position @ turn[0] > 0.5), abs=1e-8)


@pytest.mark.parametrize(
    "body",
    [
        nl.Box([0], [1]) + nl.Box([1.001], [2.1]),
        nl.Ball([0.5, 0], 0.5) + nl.Ball([1.504, 0], 0.5),
        nl.Box([0, 0], [1, 1]) + nl.Box([1.004, 1.004], [2, 2]),
    ],
)
def test_separate_pieces_are_not_welded_across_a_narrow_gap(body):
    conditions = {nl.On(where="x < 0.1"): nl.Value(0), nl.On(where="x > 1.9"): nl.Value(1)}
    result = nl.Problem(body, nl.Diffusion(0.08), conditions).solve()
    assert result.u == pytest.approx(1.0 * (result.position[:, 0] > 1), abs=1e-8)


def test_shapes_that_touch_along_a_line_pass_nothing():
    rod = nl.Cylinder([0.5, 1.3, 0], [0.5, 1.3, 0.5], 0.3)
    conditions = {"box.ymin": nl.Value(2), "cylinder.end": nl.Value(5)}
    problem = nl.Problem(nl.Box([0, 0, 0], [1, 1, 0.5]) + rod, nl.Diffusion(0.15), conditions)
    result = problem.solve()
    assert result.u == pytest.approx(np.where(result.position[:, 1] < 1, 2, 5), abs=1e-8)


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_a_large_contrast_is_not_multiplied_into_the_solution_or_the_flux(jitter):
    # Slabs in series carry a unit flux. Expected: the run with the exact local solution, and
    # u equal to the resistance between x and the held end, ∫ dx / k.
    model = nl.Diffusion(0.05, conductivity="where(x < 0.5, 1, 1000)")
    options = (nl.Box([0, 0], [1, 0.5]), model, {"box.xmin": nl.Value(0), "box.xmax": nl.Flux(-1)})
    with pytest.warns(nl.MeshlessWarning, match="jumps 1e.03-fold"):
        result, expected = (
            nl.Problem(*options, particles=nl.Lattice(jitter=jitter), local_solution=known).solve()
            for known in (None, "min(x, 0.4995 + x / 1000)")
        )
    assert result.u == pytest.approx(expected.u, abs=1e-6)
    assert np.abs(result.flux).max() < 3

    x = result.position[:, 0]
    resistance = np.minimum(x, 0.5) + np.maximum(x - 0.5, 0) / 1000
    assert result.u_local == pytest.approx(resistance, abs=1e-6)
    # Bonds across the interface shift u by a fraction of the horizon, times the unit slope.
    assert result.u == pytest.approx(resistance, abs=0.4 * 0.05)
