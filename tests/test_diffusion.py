"""Steady diffusion against exact solutions and the figures in data/reference."""

import numpy as np
import pytest
import verification_problems as problems
from verification_problems import SHAPES, STRATEGIES, rates, reference, shell

import meshless_nl as nl


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("convert", STRATEGIES)
@pytest.mark.parametrize("d", [1, 2, 3])
def test_cubics_are_exact_with_the_exact_local_solution(d, convert, jitter):
    # The nonlocal and the local operator agree on cubics.
    slope = np.array([1, 0.5, -0.7])[:d]

    def cubic(points):
        return (points @ slope) ** 3

    def outward_flux(points, normals):
        return -3 * (points @ slope) ** 2 * (normals @ slope)

    model = nl.Diffusion(0.24, source=lambda points: -6 * (slope @ slope) * (points @ slope))
    flux = nl.Flux(outward_flux, convert)
    result = nl.Problem(
        shell(d, 0.3, 1),
        model,
        {"inner": flux, "outer": nl.VolumeValue(cubic)},
        particles=nl.Lattice(0.08, jitter),
        local_solution=cubic,
        exact=cubic,
    ).solve()
    assert result.report["error_max"] < 1e-9
    assert not result.layer_load[result.region != 1].any()


def radial_rows(least_horizon_in_3d):
    """Every 2D row, and the affordable 3D ones."""
    for row in reference("radial"):
        if row["dimension"] == 3 and row["horizon"] < least_horizon_in_3d:
            continue
        name = f"{row['dimension']}D-{row['convert']}-{row['horizon']}"
        marks = [pytest.mark.verify] if row["dimension"] == 3 else []
        yield pytest.param(row, id=name, marks=marks)


@pytest.mark.parametrize("row", list(radial_rows(least_horizon_in_3d=0.1)))
def test_radial_reference_with_the_exact_local_solution(row):
    assert abs(problems.radial_deviation(row)) < 0.02


@pytest.mark.parametrize("row", list(radial_rows(least_horizon_in_3d=np.inf)))
def test_radial_reference_with_jitter(row):
    assert abs(problems.radial_deviation(row, jitter=0.25)) < 0.03


@pytest.mark.parametrize("row", list(radial_rows(least_horizon_in_3d=0.1)))
def test_radial_reference_with_the_finite_difference_solve(row):
    assert abs(problems.radial_deviation(row, exact_local=False)) < 0.01


@pytest.mark.verify
@pytest.mark.parametrize("convert", STRATEGIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_second_order_from_surface_data_alone(shape, convert):
    finer_horizons = SHAPES[shape].horizons[1:]
    errors = [problems.diffusion_error(shape, convert, horizon) for horizon in finer_horizons]
    assert rates(errors) >= 1.8


def test_square_reference():
    constant, _ = reference("square")
    assert abs(problems.square_deviation(constant, 8)) < 0.004


def test_local_limit_reference():
    rows = reference("local_limit")
    errors = [problems.local_limit_error(row) for row in rows]
    assert rates(errors).min() > 1.9
    assert errors[-1] < 1.25 * rows[-1]["rms"]


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("d", [2, 3])
def test_units_and_origin_do_not_matter(d, jitter):
    def solve(scale, shift):
        def at(*point):
            return shift + scale * np.array(point[:d])

        block = nl.Box(at(0, 0, 0), at(1, 0.8, 0.6), name="b")
        body = block - nl.Ball(at(0.6, 0.4, 0), 0.2 * scale)
        conditions = {
            "ball": nl.Flux(-2 / scale),
            "b.xmin": nl.Value(1),
            "b.xmax": nl.Robin(1 / scale, 0),
        }
        model = nl.Diffusion(0.12 * scale, source=scale**-2)
        lattice = nl.Lattice(0.04 * scale, jitter)
        return nl.Problem(body, model, conditions, particles=lattice).solve()

    unit = solve(1, 0)
    for scale, shift in ((1e-6, 0), (1e3, 0), (1, 1e6)):
        other = solve(scale, shift)
        assert np.array_equal(other.region, unit.region)
        assert other.u == pytest.approx(unit.u, abs=1e-7)


def test_balance_names_what_leaves_by_each_boundary():
    # 2 · 2πr enters by the hole and the source over the area; by symmetry half leaves at each end.
    body = nl.Box([0, 0], [2, 1], name="plate") - nl.Ball([1, 0.5], 0.2, name="hole")
    conditions = {"hole": nl.Flux(-2), "plate.xmin": nl.Value(0), "plate.xmax": nl.Value(0)}
    report = nl.Problem(body, nl.Diffusion(0.05, source=1), conditions).solve().report
    assert report["balance_surface"] == pytest.approx(0.8 * np.pi, rel=1e-4)
    assert report["balance_source"] == pytest.approx(2 - 0.04 * np.pi, rel=1e-4)
    for end in ("xmin", "xmax"):
        assert report[f"outflow:plate.{end}"] == pytest.approx(1 + 0.38 * np.pi, rel=1e-4)
    assert 0 < report["balance_error"] < 1e-4


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_flux_field_is_exact_for_a_quadratic_up_to_the_surface(jitter):
    u = "x^2 - y^2 + x*y"
    lattice = nl.Lattice(jitter=jitter)
    model = nl.Diffusion(0.1, conductivity=3)
    conditions = {"outer": nl.Value(u)}
    result = nl.Problem(shell(2), model, conditions, particles=lattice, local_solution=u).solve()
    assert result.flux == pytest.approx(-3 * result.position @ [[2, 1], [1, -2]], abs=1e-8)


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_pieces_without_a_dirichlet_part_keep_the_local_mean(jitter):
    # u = cos πx has zero mean and no flux on the right-hand piece; the left one is held at 5.
    body = nl.Box([-2, 0], [-1, 0.5], name="held") + nl.Box([0, 0], [1, 0.5])
    model = nl.Diffusion(0.05, source="where(x > -0.5, pi^2 * cos(pi*x), 0)")
    lattice = nl.Lattice(jitter=jitter)
    result = nl.Problem(body, model, {"held": nl.Value(5)}, particles=lattice).solve()

    x = result.position[:, 0]
    assert result.u == pytest.approx(np.where(x > 0, np.cos(np.pi * x), 5), abs=2e-3)
    assert result.u[x > 0].mean() == pytest.approx(result.u_local[x > 0].mean(), abs=1e-12)
    assert abs(result.report["removed_imbalance"]) < 1e-3


def test_robin_alone_anchors_the_body():
    # Unit flux in at one end leaves by 4 (u - 20) at the other.
    conditions = {"box.xmin": nl.Flux(-1), "box.xmax": nl.Robin(4, 20)}
    result = nl.Problem(nl.Box([0, 0], [1, 0.4]), nl.Diffusion(0.05), conditions).solve()
    assert result.u == pytest.approx(21.25 - result.position[:, 0], abs=1e-8)


def test_a_converted_layer_load_given_back_as_volume_flux_gives_the_same_solution():
    body = nl.Box([0], [1])
    model = nl.Diffusion(0.1, source="sin(3*x)")
    lattice = nl.Lattice(0.01)
    held = {"box.xmax": nl.VolumeValue(1)}
    first = nl.Problem(body, model, held | {"box.xmin": nl.Flux(-2)}, particles=lattice).solve()

    given = held | {"box.xmin": nl.VolumeFlux(first.layer_load)}
    second = nl.Problem(body, model, given, particles=lattice).solve()
    assert second.u == pytest.approx(first.u, abs=1e-8)
    assert second.u_local == pytest.approx(first.u_local, abs=0.01)  # the nonlocal effect, O(δ²)


def test_later_conditions_stand_and_where_selects_a_patch():
    conditions = {
        "box": nl.Flux(-7),
        ("box.xmin", "box.ymin", "box.ymax"): nl.Flux(0),
        nl.On("box.xmax", where="y > 0.3137"): nl.Flux(0),
        nl.On(where="x < 1e-4"): nl.Value(0),
    }
    result = nl.Problem(nl.Box([0, 0], [1, 1]), nl.Diffusion(0.1), conditions).solve()
    assert result.report["balance_surface"] == pytest.approx(7 * 0.3137, rel=1e-5)


def test_a_tolerance_in_where_does_not_spill_round_the_corner():
    conditions = {nl.On(where="x < 1e-4"): nl.Flux(-1), nl.On(where="x >= 1"): nl.Value(0)}
    result = nl.Problem(nl.Box([0, 0, 0], [1, 0.4, 0.4]), nl.Diffusion(0.1), conditions).solve()
    assert result.u == pytest.approx(1 - result.position[:, 0], abs=1e-8)


def test_a_patch_narrower_than_a_panel_keeps_its_area():
    conditions = {
        nl.On("box.ymax", where="abs(x - 0.3036) < 1e-3"): nl.Flux(-1),
        "box.ymin": nl.Value(0),
    }
    report = nl.Problem(nl.Box([0, 0], [1, 1]), nl.Diffusion(0.1), conditions).solve().report
    assert report["balance_surface"] == pytest.approx(2e-3, rel=1e-3)


def test_update_replaces_and_removes_by_selection_and_functions_are_read_afresh():
    # With a unit source times q and u(0) = 0, u = q (x - x²/2) + flux · x.
    level = [1.0]
    model = nl.Diffusion(0.01, source=lambda x: level[0] + 0 * x)
    conditions = {"box.xmin": nl.Value(0), nl.On(where="x > 0.5"): nl.Flux(-1)}
    problem = nl.Problem(nl.Box([0], [1]), model, conditions)
    x = problem.solve().position[:, 0]

    level[0] = 2.0
    problem.update(boundaries={nl.On(where="x > 0.5"): nl.Flux(-3)})
    result = problem.solve()
    assert result.u == pytest.approx(5 * x - x * x, abs=1e-4)
    assert not result.report["notes"]

    problem.update(boundaries={nl.On(where="x > 0.5"): None})
    assert problem.solve().u == pytest.approx(2 * x - x * x, abs=1e-4)
