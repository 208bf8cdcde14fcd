"""Several materials in load steps and with inertia: waves and cracks that meet an interface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from verify_dynamics import energy_change, rollers
from verify_materials import Layers, solid

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

PLATE = nl.Box([0, 0], [1, 0.6], name="b")


def test_load_steps_are_exact_for_oblique_layers():
    layers = Layers(2, 100, True, angle=30)
    pull = 1e-3 * layers.axes[0]
    static = layers.problem(
        solid(2, 0.09, poisson=0),
        lambda near, far: {near: nl.Value([0, 0]), far: nl.Traction(pull.tolist())},
        young=100,
    )
    arguments = static._arguments() | {"time": nl.Time(1, 1, inertia=False)}
    result = nl.Problem(**arguments).solve()
    assert_allclose(result.u, np.outer(layers.exact(result)[0], pull), atol=1e-10)
    assert_allclose(result.stress - np.outer(pull, layers.axes[0]), 0, atol=1e-9)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_pulse_is_split_by_the_impedances(dimension):
    """With Z = √(Eρ) four times as high beyond, 2/5 of its velocity passes, and -3/5 returns."""
    bar = nl.Box([0] * dimension, [1, 0.06][:dimension], name="bar")
    push = nl.Pressure("1e-6 * where(t < 0.3, sin(pi * t / 0.3)^2, 0)")
    result = nl.Problem(
        bar,
        solid(dimension, 0.0105, poisson=0, density=1),
        {"bar.xmin": push, **rollers(dimension)},
        materials=nl.Material(where="x > 0.5012", young=2, density=8),
        time=nl.Time(0.9, saves=1),
    ).solve()
    velocity = result.velocity[:, 0] / 1e-6
    assert velocity[result.material == 1].max() == pytest.approx(0.4, rel=0.01)
    assert velocity[result.material == 0].min() == pytest.approx(-0.6, rel=0.01)


def test_a_disc_with_an_inclusion_and_a_thin_ring_keeps_its_energy_and_mass():
    materials = [
        nl.Material(nl.Ball([0.1, 0], 0.2), young=30, poisson=0.1, density="4 + x"),
        nl.Material(where="0.4 < hypot(x, y) < 0.41", young=0.1),
    ]
    time = nl.Time(6, saves=20, initial_velocity=["1e-6 * (1 + sin(3 * x))", "1e-6 * y"])
    model = solid(2, 0.07, density=1)
    result = nl.Problem(nl.Ball([0, 0], 0.7), model, materials=materials, time=time).solve()
    assert energy_change(result.steps.report) < 0.005
    assert_allclose(result.steps.report["momentum"] - result.report["momentum"], 0, atol=1e-15)


def torn(inertia, *materials, saves=10):
    """A notched plate, pulled until G is many times its own fracture energy."""
    keys = {"density": 1} if inertia else {}
    pull = {
        "b.ymax": nl.Value(["free", "6e-4 * (t / 8)^2"]),
        "b.ymin": nl.Value(["free", "-6e-4 * (t / 8)^2"]),
    }
    return nl.Problem(
        PLATE,
        solid(2, 0.07, fracture_energy=1e-7, **keys),
        pull,
        materials=materials,
        cracks=nl.Crack([[0, 0.3], [0.25, 0.3]]),
        time=nl.Time(8, saves=saves, inertia=inertia),
    )


@pytest.mark.parametrize("inertia", [False, True])
def test_a_crack_crosses_a_brittle_layer_and_stops_in_a_tough_material(inertia):
    brittle = nl.Material(where="0.403 < x < 0.51", young=2, poisson=0.2)
    tough = nl.Material(where="x > 0.707", fracture_energy=1e-3)
    result = torn(inertia, brittle, tough).solve()
    reached = result.position[result.damage > 0.3, 0].max()
    assert 0.64 < reached < 0.707 + result.horizon
    assert not result.damage[result.position[:, 0] > 0.707 + result.horizon].any()
    assert result.report["fracture_energy"] == 1e-7


def test_a_run_with_materials_resumes_exactly_and_only_with_the_same_ones(tmp_path):
    def stop(saved):
        if saved.report["broken_bonds"]:
            raise KeyboardInterrupt

    def case(at):
        return torn(True, nl.Material(where=f"x > {at}", young=2, poisson=0.2, density=3))

    with pytest.raises(KeyboardInterrupt):
        case(0.403).solve(tmp_path / "a.h5", on_save=stop)
    with pytest.raises(nl.InputError, match="different case"):
        case(0.404).solve(tmp_path / "a.h5", resume=True)
    assert_equal(case(0.403).solve(tmp_path / "a.h5", resume=True).u, case(0.403).solve().u)


def test_each_tip_has_the_toughness_of_its_own_material():
    """The moduli are alike, so both tips have one K, and the weaker runs first."""

    def load_factor(*materials):
        model = solid(2, 0.03, toughness=1e-3)
        pull = {("b.ymin", "b.ymax"): nl.Pressure(-1e-3)}
        crack = nl.Crack([[0.35, 0.3], [0.65, 0.3]])
        problem = nl.Problem(PLATE, model, pull, cracks=crack, materials=materials)
        return problem.solve().report["load_factor"]

    weaker = nl.Material(where="x > 0.503", toughness=2.5e-4)
    assert load_factor(weaker) == pytest.approx(load_factor() / 4, rel=0.01)


def test_a_tip_at_an_interface_is_warned_of():
    pull = {("b.ymin", "b.ymax"): nl.Pressure(-1e-3)}
    stiff = nl.Material(where="y > 0.3", young=5)
    crack = nl.Crack([[0, 0.3], [0.4, 0.3]])
    with pytest.warns(nl.MeshlessWarning, match="lies on the edge of another material; K is"):
        nl.Problem(PLATE, solid(2, 0.05), pull, cracks=crack, materials=stiff).solve()


def test_inertia_needs_a_density_only_where_the_model_has_some_volume():
    halves = [nl.Material(where=side, density=2) for side in ("x < 0.5", "x > 0.5")]
    time = nl.Time(0.1, initial_velocity=[1, 0])
    report = nl.Problem(PLATE, solid(2, 0.09), materials=halves, time=time).solve().report
    assert_allclose(report["momentum"], [1.2, 0], atol=1e-12)
    with pytest.raises(nl.InputError, match=r"model\.density: is needed"):
        nl.Problem(PLATE, solid(2, 0.09), materials=halves[0], time=time)


def test_a_stretch_and_a_toughness_are_not_mixed():
    with pytest.raises(nl.InputError, match=r"material\[0\].critical_stretch: cannot be mixed"):
        torn(False, nl.Material(where="x > 0.5", critical_stretch=1e-3))
