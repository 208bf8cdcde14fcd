"""Grips, pins and heaters: node sets that are deep, or inside the body."""

from typing import NamedTuple

import meshio
import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

SHEET = nl.Elasticity(3.015, young=500, poisson=0, plane="stress")
HEAT = nl.Diffusion(3.015)


def block(*counts, jitter=0.0, **sets):
    """Unit cells from the origin, with sets given as functions of the coordinates."""
    position = np.indices(counts).reshape(len(counts), -1).T + 0.5
    members = {name: chosen(*position.T) for name, chosen in sets.items()}
    position += jitter * np.random.default_rng(0).uniform(-1, 1, position.shape)
    return nl.Cloud(position, 1.0, members)


def solve(cloud, model, conditions, body=None, **options):
    return nl.Problem(body, model, conditions, particles=cloud, **options).solve()


def held(result):
    """The numbers of the particles that are held at a value."""
    return np.flatnonzero(result.region == 2).tolist()


def test_deep_grips_are_held_exactly():
    cloud = block(70, 24, left=lambda x, y: x < 11, right=lambda x, y: x > 61)
    conditions = {"left": nl.VolumeValue([0, 0]), "right": nl.VolumeValue([0.1, 0])}
    result = solve(cloud, SHEET, conditions)
    assert held(result) == sorted([*cloud.sets["left"], *cloud.sets["right"]])
    # With no Poisson effect the local solution is linear between the edges of the sets' cells.
    x = result.position[:, 0]
    assert result.u_local[:, 0] == pytest.approx(np.clip(x - 11, 0, 50) / 500, abs=1e-6)
    # E A Δ / L = 24, less the nonlocal effect: each edge acts up to a quarter horizon deeper.
    assert 24 * 50 / 51.6 < result.report["reaction:right"][0] < 24
    assert result.report["balance_error"] < 1e-3


@pytest.mark.parametrize("counts", [(60, 4), (40, 8, 3)])
def test_grips_through_a_thin_strip_are_held_exactly(counts):
    cloud = block(*counts, left=lambda x, *_: x < 9, right=lambda x, *_: x > counts[0] - 9)
    zeros = [0] * (len(counts) - 1)
    model = nl.Elasticity(3.015, young=500, poisson=0, plane="stress" if len(counts) == 2 else None)
    conditions = {"left": nl.VolumeValue([0, *zeros]), "right": nl.VolumeValue([0.1, *zeros])}
    result = solve(cloud, model, conditions)
    assert held(result) == sorted([*cloud.sets["left"], *cloud.sets["right"]])
    force = 500 * np.prod(counts[1:]) * 0.1 / (counts[0] - 18)  # E A Δ / L
    assert result.report["reaction:right"][0] == pytest.approx(force, rel=0.005)


@pytest.mark.parametrize("counts", [(40, 20), (40, 4), (30, 12, 3)])
def test_a_set_within_one_faces_layer_stands_for_that_face(counts):
    cloud = block(*counts, end=lambda x, *_: x < 2)
    heated = {"particles.xmax": nl.Flux(-1)}
    by_set = solve(cloud, HEAT, {"end": nl.VolumeValue("x")} | heated)
    by_name = solve(cloud, HEAT, {"particles.xmin": nl.VolumeValue("x")} | heated)
    assert by_set.u == pytest.approx(by_name.u, abs=1e-8)
    assert by_set.report["area:end"] == pytest.approx(np.prod(counts[1:]))


@pytest.mark.parametrize("counts", [(40, 2), (24, 12, 2), (24, 12, 3)])
def test_the_faces_of_a_thin_plate_do_not_take_its_sides(counts):
    cloud = block(*counts, bottom=lambda *x: x[-1] < 1, top=lambda *x: x[-1] > counts[-1] - 1)
    result = solve(cloud, HEAT, {"bottom": nl.Value(0), "top": nl.Value(1)})
    # Fourier's law: area / thickness.
    assert result.report["outflow:bottom"] == pytest.approx(np.prod(counts[:-1]) / counts[-1])


class HeatedDisc(NamedTuple):
    problem: nl.Problem
    cloud: nl.Cloud
    heater_radius: float  # of a circle with the set's area


def heated_disc(condition):
    """A disc of radius 30 with its rim at zero, and `condition` on a set round its centre."""
    position = np.indices((60, 60)).reshape(2, -1).T - 29.5
    position = position[np.hypot(*position.T) < 30]
    cloud = nl.Cloud(position, 1.0, {"heater": np.hypot(*position.T) < 9})
    conditions = {"heater": condition, "ball": nl.Value(0)}
    radius = np.sqrt(len(cloud.sets["heater"]) / np.pi)
    problem = nl.Problem(nl.Ball([0, 0], 30), HEAT, conditions, particles=cloud)
    return HeatedDisc(problem, cloud, radius)


def test_a_held_set_inside_the_body_gives_the_plain_nonlocal_problem():
    problem, cloud, _ = heated_disc(nl.VolumeValue(10))
    result = problem.solve()

    # Expected: a direct solve with the heater and the rim's layer held, and the flow by its bonds.
    matrix = problem.stages.matrix()
    free = result.region != 2
    u = np.where(free, 0, result.u)
    u[free] = spsolve(matrix[free][:, free], -(matrix @ u)[free])

    heater = cloud.sets["heater"]
    assert np.flatnonzero(result.u == 10).tolist() == heater.tolist()
    assert result.u == pytest.approx(u, abs=1e-7)
    assert result.report["outflow:heater"] == pytest.approx(-(matrix @ u)[heater].sum(), rel=0.002)


def test_a_value_on_a_set_inside_the_body_gives_the_classical_answer():
    problem, cloud, radius = heated_disc(nl.Value(10))
    result = problem.solve()
    assert np.flatnonzero(result.u == 10).tolist() == cloud.sets["heater"].tolist()
    # Concentric circles; the staircase of the set's cells is slightly the better conductor.
    outflow = 20 * np.pi / np.log(30 / radius)
    assert result.report["outflow:ball"] == pytest.approx(outflow, rel=0.02)


def test_heat_in_a_set_inside_the_body():
    problem, _, radius = heated_disc(nl.Heat(7))
    result = problem.solve()
    assert result.report["outflow:ball"] == pytest.approx(7, rel=0.002)
    # A uniformly heated core: P / 2π (1/2 + ln(b/a)) at its centre.
    assert result.u.max() == pytest.approx(7 / (2 * np.pi) * (0.5 + np.log(30 / radius)), rel=0.005)


def test_heat_in_every_particle_is_a_source():
    cloud = block(20, 20, all=lambda x, y: x > 0)
    sink = {"particles.xmin": nl.Value(0)}
    expected = solve(cloud, nl.Diffusion(3.015, source=0.01), sink)
    result = solve(cloud, HEAT, sink | {"all": nl.Heat(4)})
    assert result.u == pytest.approx(expected.u, abs=1e-8)
    assert np.array_equal(result.region, expected.region)


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("rows", [1, 6, 7, 9, 20])
def test_a_total_force_is_the_same_at_any_depth(rows, jitter):
    cloud = block(60, 20, jitter=jitter, grip=lambda x, y: x > 60 - rows)
    conditions = {"box.xmin": nl.Value([0, "free"]), "grip": nl.Force([3, 0])}
    result = solve(cloud, SHEET, conditions, nl.Box([0, 0], [60, 20]))
    assert result.report["load:grip"] == pytest.approx([3, 0], abs=1e-9)
    assert result.report["reaction:box.xmin"][0] == pytest.approx(-3, rel=0.003)
    clear_of_the_grip = result.position[:, 0] < 25
    assert result.stress[clear_of_the_grip, 0, 0] == pytest.approx(3 / 20, rel=0.02)


def test_opposite_forces_on_two_pins_hold_a_free_link():
    def pin(at):
        return lambda x, y: np.hypot(x - at, y - 15) < 4

    cloud = block(90, 30, jitter=0.2, left=pin(12), right=pin(78))
    conditions = {"left": nl.Force([-6, 0]), "right": nl.Force([6, 0])}
    result = solve(cloud, SHEET, conditions, nl.Box([0, 0], [90, 30]))
    middle = np.abs(result.position[:, 0] - 45) < 3
    assert result.stress[middle, 0, 0].mean() == pytest.approx(6 / 30, rel=0.01)


def test_a_pin_may_turn_or_slide():
    cloud = block(40, 30, pin=lambda x, y: np.hypot(x - 20, y - 15) < 4)
    turned = solve(cloud, SHEET, {"pin": nl.VolumeValue(["15 - y", "x - 20"])})
    assert turned.von_mises.max() < 1e-5
    sliding = {"pin": nl.VolumeValue(["free", 0]), "particles.xmin": nl.Value([2, "free"])}
    assert np.abs(solve(cloud, SHEET, sliding).u - [2, 0]).max() < 1e-7


def test_a_heater_that_follows_time_delivers_its_heat():
    cloud = block(30, 30, core=lambda x, y: np.hypot(x - 12, y - 15) < 4)
    result = solve(cloud, HEAT, {"core": nl.Heat("2 * t")}, time=nl.Time(10, 0.25))
    assert result.u.sum() == pytest.approx(100, rel=0.005)  # ∫ 2 t dt, at unit capacity


def test_a_held_set_in_time_balances_and_settles():
    cloud = block(30, 16, core=lambda x, y: np.hypot(x - 12, y - 8) < 4)
    ramp = {"core": nl.VolumeValue("min(t / 50, 1)")}
    result = solve(cloud, HEAT, ramp, time=nl.Time(3000, 20))
    assert result.steps.report["balance_error"][1:10].max() < 0.02
    assert result.u == pytest.approx(1, abs=1e-3)


def test_where_narrows_a_deep_set():
    cloud = block(40, 20, all=lambda x, y: x > 0)
    result = solve(cloud, HEAT, {nl.On("all", where="x < 12"): nl.VolumeValue(1)})
    assert held(result) == np.flatnonzero(cloud.position[:, 0] < 12).tolist()
    result = solve(cloud, HEAT, {nl.On("all", where="x < 1e-9"): nl.VolumeValue(1)})
    assert held(result) == np.flatnonzero(cloud.position[:, 0] < 3).tolist()  # the face's layer


@pytest.mark.parametrize(
    ("model", "condition", "message"),
    [
        (SHEET, nl.Traction([1, 0]), "wraps round .* area of 36.* `force`"),
        (HEAT, nl.Flux(1), "wraps round .* area of 36.* `heat`"),
        (HEAT, nl.Robin(1, 0), "wraps round .* area of 36"),
        (HEAT, nl.Value(1), "more than one face.* `volume_value`"),
    ],
)
def test_surface_data_on_a_deep_set_are_reported(model, condition, message):
    cloud = block(40, 20, grip=lambda x, y: x > 32)
    anchor = nl.Value([0, 0] if model is SHEET else 0)
    problem = nl.Problem(
        None, model, {"particles.xmin": anchor, "grip": condition}, particles=cloud
    )
    with pytest.warns(nl.MeshlessWarning, match=message):
        problem.check()


def test_a_flux_on_a_set_inside_the_body_points_to_the_total():
    with pytest.raises(nl.InputError, match=r"lies inside the body.*`heat`"):
        heated_disc(nl.Flux(1)).problem.check()


def test_a_total_cannot_mix_a_volume_and_a_surface():
    cloud = block(30, 30, core=lambda x, y: np.hypot(x - 15, y - 15) < 4)
    with pytest.raises(nl.InputError, match=r"both the surface 'particles.xmin' and the volume"):
        solve(cloud, HEAT, {("core", "particles.xmin"): nl.Heat(1)})


@pytest.fixture
def meshed_bar(tmp_path):
    """10 by 3 squares: `zone_1` is the first two columns, and `zone_2` one square inside."""
    nodes = np.indices((11, 4)).reshape(2, -1).T
    corner = np.flatnonzero((nodes[:, 0] < 10) & (nodes[:, 1] < 3))
    quads = corner[:, None] + [0, 4, 5, 1]
    x, y = nodes[corner].T
    zone = np.select([x < 2, (x == 7) & (y == 1)], [1, 2])
    points = np.column_stack([nodes, np.zeros(len(nodes))]).astype(float)
    meshio.Mesh(points, {"quad": quads}, cell_data={"zone": [zone]}).write(tmp_path / "bar.vtu")
    return nl.read_body(tmp_path / "bar.vtu")


def test_a_meshs_cells_within_one_faces_layer_stand_for_that_face(meshed_bar):
    conditions = {"zone_1": nl.VolumeValue(0), nl.On(at=[10, 1]): nl.Heat(3)}
    result = solve(nl.Lattice(0.5), nl.Diffusion(2.0), conditions, meshed_bar)
    assert result.report["area:zone_1"] == pytest.approx(3)
    assert held(result) == np.flatnonzero(result.position[:, 0] < 2).tolist()


def test_a_meshs_sets_are_held_and_loaded_as_volumes(meshed_bar):
    conditions = {"zone_1": nl.VolumeValue(0), "zone_2": nl.Heat(3)}
    result = solve(nl.Lattice(0.09), nl.Diffusion(0.3), conditions, meshed_bar)
    assert held(result) == np.flatnonzero(result.position[:, 0] < 2).tolist()
    assert result.report["outflow:zone_1"] == pytest.approx(3, rel=0.002)
    # From the grip's true edge on, a heat of 3 flows uniformly through a width of 3.
    near_grip = (result.position[:, 0] > 2) & (result.position[:, 0] < 3)
    assert result.u_local[near_grip] == pytest.approx(result.position[near_grip, 0] - 2, abs=0.002)
