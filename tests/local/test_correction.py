"""The corrected local solution, against exact ones and against the first solve."""

import numpy as np
import pytest
import verification_problems as problems
from effect_problems import singular_corner
from verification_problems import shell

import meshless_nl as nl
from meshless_nl.solvers import conversion

pytestmark = pytest.mark.filterwarnings("ignore::meshless_nl.MeshlessWarning")


def gain(problem, exact):
    """The first solve's RMS error over the corrected one's."""
    case = problem._assembled
    first, _, corrected = conversion.solve_local(case, case.loads.at(0.0), 0.0, None)
    right = case.sampler.unknown(exact, "exact")(case.particles.position)
    return np.linalg.norm(case.projector.values(first.nodal) - right) / np.linalg.norm(
        corrected - right
    )


def test_a_varying_conductivity_with_exchange():
    k = "(2 + sin(x)*sin(y))"
    u = "cos(x)*cos(y)"
    model = nl.Diffusion(0.1, conductivity=k, source="4*cos(x)*cos(y) * (1 + sin(x)*sin(y))")
    robin = nl.Robin(3, f"{u} - {k} * (nx*sin(x)*cos(y) + ny*cos(x)*sin(y)) / 3")
    assert gain(nl.Problem(shell(2), model, {"outer": nl.Value(u), "inner": robin}), u) > 20


@pytest.mark.parametrize("poisson", [0.3, 0.49])
def test_a_solid(poisson):
    problem = problems.elasticity_problem(0.08, poisson, "neumann", 0)
    assert gain(problem, ["sin(2*x)*cos(y)", "x^2*exp(y)/2"]) > 10


def test_a_sphere_is_not_taken_for_its_facets():
    """Lamé's sphere: u = p a³ / (b³ - a³) · ((1 - 2ν) r + (1 + ν) b³ / 2r²) / E."""

    def exact(points):
        r = np.linalg.norm(points, axis=1, keepdims=True)
        return points / 7 * (0.4 + 1.3 * 4 / r**3)

    model = nl.Elasticity(0.3, young=1, poisson=0.3)
    problem = nl.Problem(shell(3, 1, 2), model, {"inner": nl.Pressure(1)})
    assert gain(problem, exact) > 4


def test_two_materials():
    """Under a unit source, the flux is r/2 whatever conducts it."""

    def exact(points):
        squares = (points**2).sum(axis=1)
        return np.where(squares < 0.25, 0.75 / 4 + (0.25 - squares) / 40, (1 - squares) / 4)

    core = nl.Material(nl.Ball([0, 0], 0.5), conductivity=10)
    model = nl.Diffusion(0.1, source=1)
    problem = nl.Problem(nl.Ball([0, 0], 1), model, {"ball": nl.Value(0)}, materials=core)
    assert gain(problem, exact) > 8


def test_a_thermal_strain():
    """A free disc at T = r², in plane stress: u = α r ((1 + ν) r² + (1 - ν) R²) / 4."""

    def exact(points):
        return 1e-5 * points * (1.3 * (points**2).sum(axis=1, keepdims=True) + 0.7) / 4

    model = nl.Elasticity(
        0.1, young=1, poisson=0.3, plane="stress", expansion=1e-5, temperature="x^2 + y^2"
    )
    assert gain(nl.Problem(nl.Ball([0, 0], 1), model), exact) > 8


@pytest.mark.parametrize("kind", ["held", "free"])
@pytest.mark.parametrize(("angle", "arm"), [(0, 1), (0, 1.013), (0.3, 1), (0.785, 1.01)])
def test_a_singular_corner_is_no_worse(kind, angle, arm):
    assert gain(*singular_corner(kind, angle, arm)) > 1


@pytest.mark.parametrize("contrast", [1.2, 1000])
def test_a_jump_between_two_nodes_stays_exact(contrast):
    """Two conductors in series, under a unit flux."""
    model = nl.Diffusion(0.075, conductivity=f"where(x < 0.5, 1, {contrast})")
    conditions = {"box.xmin": nl.Value(0), "box.xmax": nl.Flux(-1)}
    problem = nl.Problem(nl.Box([0, 0], [1, 0.5]), model, conditions, particles=nl.Lattice(0.025))
    result = problem.solve()
    x = result.position[:, 0]
    assert result.u_local == pytest.approx(np.minimum(x, 0.5 + (x - 0.5) / contrast), abs=1e-7)


def test_load_cases_still_add_up():
    def solve(source, flux):
        conditions = {"inner": nl.Flux(flux), "outer": nl.Value(0)}
        return nl.Problem(shell(2), nl.Diffusion(0.2, source=source), conditions).solve().u

    both = solve("where(x > y, 1, x^2)", "ny")
    assert both == pytest.approx(solve("where(x > y, 1, x^2)", 0) + solve(0, "ny"), abs=1e-9)


def test_a_free_sphere_passes_nothing_and_the_source_is_the_true_body_s():
    conditions = {"outer": nl.Value(0), "inner": nl.Flux(0)}
    report = nl.Problem(shell(3), nl.Diffusion(0.3, source=1), conditions).solve().report
    assert report["balance_source"] == pytest.approx(4 * np.pi / 3 * 3.25, rel=1e-4)
    assert abs(report["load:inner"]) < 1e-12
