"""Steady diffusion against exact solutions and the figures in data/reference."""

import json
from pathlib import Path

import numpy as np
import pytest

import meshless_nl as nl

STRATEGIES = ["neumann", "dirichlet"]


def reference(name):
    return json.loads((Path(__file__).parents[1] / f"data/reference/{name}.json").read_text())[
        "values"
    ]


def shell(d, inner=0.5, outer=1.5):
    return nl.Ball([0] * d, outer, name="outer") - nl.Ball([0] * d, inner, name="inner")


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("convert", STRATEGIES)
@pytest.mark.parametrize("d", [1, 2, 3])
def test_cubics_are_exact_with_the_exact_local_solution(d, convert, jitter):
    # The nonlocal and the local operator agree on cubics.
    a = np.array([1, 0.5, -0.7])[:d]
    model = nl.Diffusion(0.24, source=lambda p: -6 * (a @ a) * (p @ a))
    flux = nl.Flux(lambda points, normals: -3 * (points @ a) ** 2 * (normals @ a), convert)

    def cubic(points):
        return (points @ a) ** 3

    result = nl.Problem(
        shell(d, 0.3, 1), model, {"inner": flux, "outer": nl.VolumeValue(cubic)},
        particles=nl.Lattice(0.08, jitter), local_solution=cubic, exact=cubic,
    ).solve()  # fmt: skip
    assert result.report["error_max"] < 1e-9
    assert not result.layer_load[result.region != 1].any()


def radial_runs():
    for row in reference("radial"):
        d, horizon = row["dimension"], row["horizon"]
        if d == 2 or horizon >= 0.1:
            yield row, 0, True, 0.02
        if d == 2:
            yield row, 0.25, True, 0.03
        if row["convert"] == "neumann" and (d == 2 or horizon >= 0.2):
            yield row, 0, False, 0.05


@pytest.mark.parametrize(("row", "jitter", "known", "tolerance"), list(radial_runs()))
def test_radial_reference(row, jitter, known, tolerance):
    d, horizon = row["dimension"], row["horizon"]
    r2 = "(" + " + ".join(f"{axis}^2" for axis in "xyz"[:d]) + ")"
    conditions = {"inner": nl.Flux(0.5, row["convert"]), "outer": nl.VolumeValue(f"{r2}^2")}
    result = nl.Problem(
        shell(d), nl.Diffusion(horizon, source=f"-{4 * (d + 2)} * {r2}"), conditions,
        particles=nl.Lattice(horizon / 4, jitter), local_solution=f"{r2}^2" if known else None,
        exact=f"{r2}^2",
    ).solve()  # fmt: skip
    assert result.report["error_rms"] == pytest.approx(row["rms"], rel=tolerance)


TURN = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) @ TURN * 0.7
SHAPES = {
    "annulus": (shell(2, 0.4, 1), "outer", (0.05, 0.025)),
    "L": (nl.Polygon(ELL, name="L") - nl.Ball([0.25, 0.5], 0.15), "L.edge0", (0.04, 0.02)),
    "block": (
        nl.Box([0, 0, 0], [1, 1, 1], name="b") - nl.Cylinder([0.5, 0.5, -1], [0.5, 0.5, 2], 0.15),
        ("b.xmin", "b.xmax", "b.ymin", "b.ymax"),
        (0.06, 0.03),
    ),
}


@pytest.mark.parametrize("convert", STRATEGIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_second_order_from_surface_data_alone(shape, convert):
    # Manufactured: u = sin 2x e^y + x y³, plus cos 2z in 3D.
    body, held, horizons = SHAPES[shape]
    u, source = "sin(2*x)*exp(y) + x*y^3", "3*sin(2*x)*exp(y) - 6*x*y"
    flux = "-nx*(2*cos(2*x)*exp(y) + y^3) - ny*(sin(2*x)*exp(y) + 3*x*y^2)"
    if body.dimension == 3:
        u, source, flux = f"{u} + cos(2*z)", f"{source} + 4*cos(2*z)", f"{flux} + 2*nz*sin(2*z)"
    conditions = {nl.On(where="1 > 0"): nl.Flux(flux, convert), held: nl.Value(u)}
    problem = nl.Problem(
        body, nl.Diffusion(0.06, source=source), conditions, particles=nl.Lattice(0.02), exact=u
    )
    coarse, fine = (problem.refined(horizon=h).solve().report["error_rms"] for h in horizons)
    assert np.log2(coarse / fine) >= 1.8


@pytest.mark.parametrize(
    ("row", "tolerance"), list(zip(reference("square"), (0.004, 0.02), strict=True))
)
def test_square_reference(row, tolerance):
    kernel = (
        row["kernel"] if row["kernel"] == "constant" else nl.Fractional(row["kernel"]["fractional"])
    )
    result = nl.Problem(
        nl.Box([-0.1, -0.1], [1.1, 1.1]), nl.Diffusion(0.1, kernel=kernel, source=1),
        {"box": nl.VolumeValue(0)}, particles=nl.Lattice(0.1 / 8),
    ).solve()  # fmt: skip
    assert result.u @ result.volume == pytest.approx(row["integral"], rel=tolerance)


def test_local_limit_reference():
    errors, rows = [], reference("local_limit")
    for row in rows:
        horizon = 3.5 * row["h"]  # from this corner the particles are OBMeshfree's own points
        source = "4*cos(x)*cos(y) * (1 + sin(x)*sin(y))"
        model = nl.Diffusion(horizon, conductivity="2 + sin(x)*sin(y)", source=source)
        body = nl.Box([-horizon] * 2, [1 + horizon] * 2)
        result = nl.Problem(body, model, {"box": nl.VolumeValue("cos(x)*cos(y)")}).solve()
        error = result.u - np.cos(result.position).prod(axis=1)
        errors.append(np.sqrt(np.mean(error[result.region == 0] ** 2)))
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.9
    assert errors[-1] < 1.25 * rows[-1]["rms"]


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("d", [2, 3])
def test_units_and_origin_do_not_matter(d, jitter):
    def solve(scale, shift):
        def at(*point):
            return shift + scale * np.array(point[:d])

        body = nl.Box(at(0, 0, 0), at(1, 0.8, 0.6), name="b") - nl.Ball(
            at(0.6, 0.4, 0), 0.2 * scale
        )
        conditions = {
            "ball": nl.Flux(-2 / scale),
            "b.xmin": nl.Value(1),
            "b.xmax": nl.Robin(1 / scale, 0),
        }
        model, lattice = (
            nl.Diffusion(0.12 * scale, source=scale**-2),
            nl.Lattice(0.04 * scale, jitter),
        )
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
    u, lattice = "x^2 - y^2 + x*y", nl.Lattice(jitter=jitter)
    model, conditions = nl.Diffusion(0.1, conductivity=3), {"outer": nl.Value(u)}
    result = nl.Problem(shell(2), model, conditions, particles=lattice, local_solution=u).solve()
    assert result.flux == pytest.approx(-3 * result.position @ [[2, 1], [1, -2]], abs=1e-8)


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_pieces_without_a_dirichlet_part_keep_the_local_mean(jitter):
    # u = cos πx has zero mean and no flux on the right-hand piece; the left one is held at 5.
    body = nl.Box([-2, 0], [-1, 0.5], name="held") + nl.Box([0, 0], [1, 0.5])
    model = nl.Diffusion(0.05, source="where(x > -0.5, pi^2 * cos(pi*x), 0)")
    result = nl.Problem(
        body, model, {"held": nl.Value(5)}, particles=nl.Lattice(jitter=jitter)
    ).solve()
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
    body, model = nl.Box([0], [1]), nl.Diffusion(0.1, source="sin(3*x)")
    lattice, held = nl.Lattice(0.01), {"box.xmax": nl.VolumeValue(1)}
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
