"""Static elasticity against exact and classical solutions."""

import numpy as np
import pytest
from verification_problems import DATA, elasticity_report, lame_error

import meshless_nl as nl

CASES = DATA / "cases"
STRESSES = {"tension": np.diag([2.0, 0, 0]), "shear": np.array([[0, 1.0, 0], [1, 0, 0], [0, 0, 0]])}


def without_rigid_motion(strain, position):
    """The displacement, (N, d), of a uniform strain that has no mean translation or rotation."""
    d = position.shape[1]
    to_3d = ((0, 0), (0, 3 - d))
    arm = np.pad(position - position.mean(axis=0), to_3d)
    displacement = np.pad(arm[:, :d] @ strain, to_3d)

    inertia = np.sum(arm**2) * np.eye(3) - arm.T @ arm
    mean_rotation = np.linalg.solve(inertia, np.cross(arm, displacement).sum(axis=0))
    return (displacement - np.cross(mean_rotation, arm))[:, :d]


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("load", STRESSES)
@pytest.mark.parametrize(
    "plane", ["strain", "stress", pytest.param(None, marks=pytest.mark.verify)]
)
def test_uniform_stress_from_tractions_has_no_surface_effect(plane, load, jitter):
    d = 2 if plane else 3
    young = 5
    poisson = 0.3

    # Expected: Hooke's law in 3D, with the stress across the plane that each state implies.
    stress_3d = STRESSES[load].copy()
    stress_3d[2, 2] = poisson * np.trace(stress_3d) if plane == "strain" else 0
    isotropic = np.trace(stress_3d) * np.eye(3)
    strain_3d = ((1 + poisson) * stress_3d - poisson * isotropic) / young
    von_mises = np.sqrt(1.5) * np.linalg.norm(stress_3d - isotropic / 3)
    stress = stress_3d[:d, :d]
    strain = strain_3d[:d, :d]

    result = nl.Problem(
        nl.Box([0] * d, [1, 0.8, 0.7][:d]) - nl.Ball([0.7, 0.8, 0.35][:d], 0.21),
        nl.Elasticity(0.14, young=young, poisson=poisson, plane=plane),
        {("box", "ball"): nl.Traction(lambda normals: normals @ stress)},
        particles=nl.Lattice(jitter=jitter),
    ).solve()

    displacement = without_rigid_motion(strain, result.position)  # nothing holds the body
    assert np.abs(result.displacement - displacement).max() < 1e-8
    assert np.abs(result.strain - strain).max() < 1e-8
    assert np.abs(result.stress - stress).max() < 1e-8
    assert np.abs(result.von_mises - von_mises).max() < 1e-8


def test_bar_under_its_own_weight():
    # E u'' = -b with u(0) = 0 and E u'(1) = 3.
    conditions = {"box.xmin": nl.Value([0]), "box.xmax": nl.Traction([3])}
    model = nl.Elasticity(0.02, young=2, source=[4])
    result = nl.Problem(nl.Box([0], [1]), model, conditions).solve()
    assert result.u == pytest.approx(3.5 * result.position - result.position**2, abs=1e-4)
    assert result.report["reaction:box.xmin"] == pytest.approx([-7], rel=1e-6)


@pytest.mark.verify
@pytest.mark.parametrize(("jitter", "rate"), [(0, 1.8), (0.25, 1.7)])
@pytest.mark.parametrize("convert", ["neumann", "dirichlet"])
def test_manufactured_solution_converges_in_steady_iterations(convert, jitter, rate):
    horizons = (0.02, 0.01)  # with thicker layers the effect is not yet of second order
    coarse, fine = (elasticity_report(horizon, 0.3, convert, jitter) for horizon in horizons)
    assert np.log2(coarse["error_rms"] / fine["error_rms"]) >= rate
    assert fine["iterations"] <= coarse["iterations"] + 2 < 80


def test_a_nearly_incompressible_solid_is_solved_with_a_warning():
    with pytest.warns(nl.MeshlessWarning, match="nearly incompressible"):
        report = elasticity_report(0.04, 0.49, "neumann", 0)
    assert report["error_rms"] < 1e-3  # of a displacement of order one


def test_tension_bar():
    result = nl.read_case(CASES / "tension_bar.toml").solve()
    strain = 100e6 / 200e9 * np.array([1, -0.3, -0.3])
    assert result.u == pytest.approx((result.position - [0.05, 0.01, 0.01]) * strain, abs=1e-13)
    assert result.von_mises == pytest.approx(100e6, rel=1e-8)


@pytest.mark.parametrize("whole", [False, True])
def test_lames_thick_cylinder(whole):
    error, report = lame_error(whole)
    assert error < 0.002
    if not whole:  # the pressure on a quarter of the bore pushes with p a along each axis
        assert report["reaction:quarter.xmin"] == pytest.approx([-1, 0], abs=0.005)
        assert report["reaction:quarter.ymin"] == pytest.approx([0, -1], abs=0.005)


def test_kirschs_stress_concentration():
    result = nl.read_case(CASES / "plate_with_hole.toml").solve()
    assert result.stress[:, 0, 0].max() == pytest.approx(3, rel=0.03)


@pytest.mark.verify
def test_cantilever_from_a_mesh_file():
    result = nl.read_case(CASES / "cantilever.toml").solve()
    # Timoshenko's beam at the last particles: F x²(3L - x)/6EI + F x/κGA, which leaves out the
    # clamp's own stiffening of about 1%.
    x = result.position[:, 0].max()
    sag = (2 * x * x * (24 - x) + x * 2.6 * 1.2) / 1e5
    assert result.u[result.position[:, 0] == x, 2].mean() == pytest.approx(-sag, rel=0.02)
    assert result.report["reaction:root"] == pytest.approx([0, 0, 1], abs=0.005)


def test_rollers_leave_a_motion_open_that_balanced_loads_do_not_drive():
    model = nl.Elasticity(0.05, young=1, poisson=0.25, plane="stress")
    conditions = {"box.ymin": nl.Value(["free", 0]), "box.ymax": nl.Pressure(1)}
    result = nl.Problem(nl.Box([0, 0], [1, 0.5]), model, conditions).solve()
    assert result.u == pytest.approx((result.position - [0.5, 0]) * [0.25, -1], abs=1e-8)


@pytest.mark.parametrize(
    "conditions",
    [
        {"box.xmax": nl.Traction([1, 0])},
        {("box.xmin", "box.xmax"): nl.Traction([0, "nx"])},
        {"box.ymin": nl.Value(["free", 0]), "box.xmax": nl.Traction([1, 0])},
    ],
)
def test_an_unbalanced_force_or_moment_is_refused(conditions):
    model = nl.Elasticity(0.05, young=1, poisson=0.25, plane="stress")
    with pytest.raises(nl.InputError, match="unbalanced"):
        nl.Problem(nl.Box([0, 0], [1, 0.5]), model, conditions).solve()


def test_a_rotation_leaves_no_stress_in_a_tip_one_particle_thick():
    model = nl.Elasticity(0.06, young=1, poisson=0.3, plane="strain")
    wedge = nl.Polygon([[0, 0], [2, 0.53], [0, 1]], name="wedge") + nl.Box([1.5, 0.52], [2.3, 0.54])
    result = nl.Problem(wedge, model, {"wedge.edge2": nl.Value(["-y", "x"])}).solve()
    assert result.von_mises.max() < 1e-6
