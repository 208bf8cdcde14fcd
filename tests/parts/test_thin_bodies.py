"""Plates, beams and walls that are a few particles thick."""

import numpy as np
import pytest
import skfem
from skfem.models.elasticity import linear_elasticity
from verification_problems import cantilever_errors

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")


def test_a_plate_that_is_all_layer_has_the_local_solution_and_says_so():
    # A fin heated on one face with both ends held: the mean is q x (L - x) / (2 k t).
    plate = nl.Box([0, 0, 0], [30, 8, 1.5], name="plate")
    conditions = {"plate.zmax": nl.Flux(-0.2), ("plate.xmin", "plate.xmax"): nl.Value(0)}
    result = nl.Problem(plate, nl.Diffusion(1.75, conductivity=3), conditions).solve()
    x = result.position[:, 0]
    assert result.u[np.isclose(x, 14.75)].mean() == pytest.approx(14.75 * 15.25 / 45, rel=0.002)
    assert np.array_equal(result.u, result.u_local)
    assert result.report["interior_share"] == 0
    assert "0% of the body" in result.summary()
    assert "horizon well under 0.75" in result.summary()  # half the thickness


def test_the_interior_share_is_that_of_the_square_inside_the_layers():
    problem = nl.Problem(nl.Box([0, 0], [1, 1]), nl.Diffusion(0.2), particles=nl.Lattice(0.05))
    assert problem.solve().report["interior_share"] == pytest.approx(0.6**2)
    assert "36% of the body; a smaller horizon" in problem.check()


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_a_thin_plate_in_tension_has_uniform_stress(jitter):
    model = nl.Elasticity(1.75, young=70, poisson=0.3)
    conditions = {"box.xmin": nl.Value([0, "free", "free"]), "box.xmax": nl.Force([90, 0, 0])}
    plate = nl.Box([0, 0, 0], [12, 6, 1.5])
    # Three cells across are too few to bend, but nothing bends: there must be no warning.
    options = {"particles": nl.Lattice(jitter=jitter), "local_spacing": 0.5}
    result = nl.Problem(plate, model, conditions, **options).solve()
    assert np.abs(result.stress - np.diag([10, 0, 0])).max() < 1e-6


def test_a_thin_body_steps_in_time():
    # An insulated strip with a uniform source warms at source / capacity.
    model = nl.Diffusion(0.4, source=6, capacity=2)
    result = nl.Problem(nl.Box([0, 0], [3, 0.3]), model, time=nl.Time(1, 0.25)).solve()
    assert result.u == pytest.approx(3)


@pytest.mark.parametrize("degrees", [0, 30])
@pytest.mark.parametrize(
    ("dimension", "thickness", "allowed"),
    [
        (2, 2, 0.05),
        (2, 3, 0.05),
        (2, 5, 0.03),
        (2, 10, 0.01),
        pytest.param(3, 3, 0.05, marks=pytest.mark.verify),
        pytest.param(3, 10, 0.01, marks=pytest.mark.verify),
    ],
)
def test_a_cantilever_bends_as_timoshenkos_beam(dimension, thickness, allowed, degrees):
    deflection, stress = cantilever_errors(dimension, thickness, degrees)
    assert abs(deflection) < allowed
    assert stress < 0.02


@pytest.mark.verify
def test_stress_varies_across_a_wall_two_particles_thick():
    _, stress_error = cantilever_errors(dimension=3, thickness=2, degrees=30)
    assert stress_error < 0.02


@pytest.mark.parametrize(
    ("cells", "message"), [(3, "it bends, and is too stiff by up to 13%"), (1, "if it bends")]
)
def test_a_wall_that_bends_on_too_coarse_a_grid_is_reported(cells, message):
    model = nl.Elasticity(3, young=1, poisson=0.3, plane="stress")
    conditions = {"box.xmin": nl.Value([0, 0]), "box.xmax": nl.Force([0, 1])}
    options = {"particles": nl.Lattice(1), "local_spacing": 3 / cells}
    problem = nl.Problem(nl.Box([0, 0], [60, 3]), model, conditions, **options)
    with pytest.warns(nl.MeshlessWarning, match=f"{message}.*local.spacing = 0.4 "):
        problem.solve()


def necked_deflection():
    """The deflection at the last particles of the necked body below, by quadratic elements."""
    graded = np.linspace(0, 1, 13) ** 2.5  # towards the neck's corners
    x = np.unique(np.r_[1 - graded, 1 + graded / 4, 1.5 - graded / 4, 1.5 + graded])
    y = np.unique(np.r_[0.475 * (1 - graded), 0.475, 0.48, 0.5, 0.52, 0.525 + 0.475 * graded])
    mesh = skfem.MeshTri.init_tensor(x, y).restrict(
        lambda p: (abs(p[0] - 1.25) > 0.25) | (abs(p[1] - 0.5) < 0.025)
    )

    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    stiffness = linear_elasticity(0.3 / (1 - 0.3**2), 1 / 2.6).assemble(basis)
    end = basis.boundary(mesh.facets_satisfying(lambda p: p[0] == 2.5))
    load = skfem.LinearForm(lambda v, _: v[1]).assemble(end)
    clamped = basis.get_dofs(lambda p: p[0] == 0)
    u = skfem.solve(*skfem.condense(stiffness, load, D=clamped))
    return (basis.probes(np.array([[2.4714], [0.5]])) @ u)[1]


def test_a_neck_one_particle_thick_carries_a_block():
    body = nl.Box([0, 0], [1, 1], name="a") + nl.Box([1.5, 0], [2.5, 1], name="b")
    body = body + nl.Box([0.9, 0.475], [1.6, 0.525])
    model = nl.Elasticity(0.1, young=1, poisson=0.3, plane="stress")
    conditions = {"a.xmin": nl.Value([0, 0]), "b.xmax": nl.Force([0, 1])}
    result = nl.Problem(body, model, conditions).solve()
    assert result.u[:, 1].max() == pytest.approx(necked_deflection(), rel=0.02)
    assert result.report["reaction:a.xmin"] == pytest.approx([0, -1], abs=0.01)


WALLS_BETWEEN_LATTICE_PLANES = {
    "a long fin": nl.Box([0.9, 0.501], [1.6, 0.505]),
    "a fin shorter than the horizon": nl.Box([0.9, 0.501], [1.09, 0.505]),
    "a lip beside the body": nl.Box([0.2, 0.9], [0.3, 1.03]) + nl.Box([0.2, 1.02], [0.9, 1.03]),
    "a separate speck": nl.Box([1.02, 0.52], [1.03, 0.53]),
}


@pytest.mark.parametrize("wall", WALLS_BETWEEN_LATTICE_PLANES)
def test_a_wall_that_the_lattice_misses_is_reported(wall):
    body = nl.Box([0, 0], [1, 1]) + WALLS_BETWEEN_LATTICE_PLANES[wall]
    with pytest.warns(nl.MeshlessWarning, match="too thin to hold particles"):
        result = nl.Problem(body, nl.Diffusion(0.1)).solve()
    assert "too thin to hold particles" in result.report["notes"]


def test_a_web_that_the_lattice_misses_still_conducts():
    # The web's resistance, length / thickness, is nearly all there is.
    body = nl.Box([0, 0], [1, 1], name="a") + nl.Box([2, 0], [3, 1], name="b")
    body = body + nl.Box([0.9, 0.501], [2.1, 0.503])
    conditions = {"a.xmin": nl.Value(0), "b.xmax": nl.Value(1)}
    with pytest.warns(nl.MeshlessWarning, match="too thin to hold particles"):
        result = nl.Problem(body, nl.Diffusion(0.1), conditions).solve()
    assert result.report["outflow:a.xmin"] == pytest.approx(0.002, rel=0.02)


@pytest.mark.parametrize("height", [30, 45, 55])
def test_a_sharp_corner_is_no_thin_wall(height):
    wedge = nl.Polygon([[0, 0], [90, 0], [0, height]], name="wedge")
    model = nl.Elasticity(3.5, young=1e6, poisson=0.3, plane="stress", source=[0, -1])
    result = nl.Problem(wedge, model, {"wedge.edge2": nl.Value([0, 0])}).solve()
    assert result.report["notes"] == ""
    assert result.report["local_spacing"] == 1
