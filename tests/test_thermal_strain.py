"""Stress from a temperature, in static runs, in load steps and with inertia."""

import numpy as np
import pytest
import verify_materials as problems
from numpy.testing import assert_allclose

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

EXPANSION = 1e-5
THERMAL_STRESS = 100 * EXPANSION  # E α ΔT
PLATE = nl.Box([0, 0], [1, 0.6], name="b")
LOAD_STEPS = nl.Time(1, saves=2, inertia=False)


def heated(dimension=2, horizon=0.09, temperature=100, **keys):
    return problems.solid(dimension, horizon, expansion=EXPANSION, temperature=temperature, **keys)


@pytest.mark.parametrize("time", [None, LOAD_STEPS])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_free_uniform_heating_gives_no_stress_and_breaks_nothing(dimension, time):
    d = dimension
    body = nl.Ball([0] * d, 0.5) - nl.Box([0.2] * d, [1] * d)
    keys = {"critical_stretch": 1e-9} if time else {}
    model = nl.Elasticity(
        0.15,
        young=1,
        poisson=None if d == 1 else 0.3,
        plane="stress" if d == 2 else None,
        expansion=EXPANSION,
        temperature=100,
        **keys,
    )
    stiffer = nl.Material(where="x < -0.13", young=7)
    result = nl.Problem(body, model, materials=stiffer, time=time).solve()
    assert np.abs(result.stress).max() < 1e-8 * THERMAL_STRESS
    assert_allclose(result.strain - THERMAL_STRESS * np.eye(d), 0, atol=1e-10)
    assert not result.report.get("broken_bonds")


@pytest.mark.parametrize("time", [None, LOAD_STEPS])
def test_a_plate_between_two_walls_pushes_on_them(time):
    """In plane strain, with y free, σ_xx = σ_zz = -E α ΔT / (1 - ν)."""
    walls = {"b.xmin": nl.Value([0, "free"]), "b.xmax": nl.Value([0, "free"])}
    result = nl.Problem(PLATE, heated(), walls, time=time).solve()
    stress = THERMAL_STRESS / 0.7
    assert_allclose(result.stress - np.diag([-stress, 0]), 0, atol=1e-8 * stress)
    assert_allclose(result.von_mises, stress)
    assert_allclose(result.report["reaction:b.xmin"], [0.6 * stress, 0], atol=1e-8 * stress)
    if time:  # half of the stress times the strain that the walls prevent
        assert result.report["energy_strain"] == pytest.approx(0.6 * stress * 1.3e-3 / 2, rel=0.02)


def test_a_small_load_on_a_hot_clamped_plate_is_not_called_unbalanced():
    """The heat's forces are the larger loads. By statics, the clamp takes only the pull."""
    pulled = {"b.xmin": nl.Value([0, 0]), "b.xmax": nl.Force([1e-4 * THERMAL_STRESS, 0])}
    report = nl.Problem(PLATE, heated(), pulled).solve().report
    assert abs(report["reaction:b.xmin"]).max() < 1e-2 * THERMAL_STRESS
    assert report["balance_error"] < 1e-2


def test_a_linear_temperature_bends_a_free_body_without_stress():
    result = nl.Problem(PLATE, heated(horizon=0.06, temperature="100 * y")).solve()
    assert np.abs(result.stress).max() < 2e-3 * THERMAL_STRESS


def test_a_bimetal_strip_curves_as_timoshenko_says():
    assert abs(problems.bimetal_error()) < 0.01


def test_a_pipe_takes_its_temperature_from_a_heat_result(tmp_path):
    assert problems.pipe_error(tmp_path) < 0.01


@pytest.mark.parametrize("thickness", [0.002, 0.025, 0.06])
def test_a_heat_result_with_a_layer_that_its_particles_miss_is_warned_of(tmp_path, thickness):
    """The layers hold no row of particles, one, and two."""
    layer = nl.Material(where=f"0.5 < x < {0.5 + thickness}", conductivity=1e-3)
    ends = {"b.xmin": nl.Value(1), "b.xmax": nl.Value(0)}
    nl.Problem(PLATE, nl.Diffusion(0.0875), ends, materials=layer).solve(tmp_path / "heat.h5")
    model = heated(temperature=nl.read_field(tmp_path / "heat.h5"))
    if thickness > 0.05:
        nl.Problem(PLATE, model).check()
    else:
        with pytest.warns(nl.MeshlessWarning, match="material 1 of .* under two particles"):
            nl.Problem(PLATE, model).check()


def test_a_table_gives_the_temperature():
    """Between walls a bar's stress is -E α times the mean temperature, here 100."""
    model = heated(1, temperature=nl.Table([[0], [1]], [50, 150]))
    held = {("box.xmin", "box.xmax"): nl.Value([0])}
    result = nl.Problem(nl.Box([0], [1]), model, held).solve()
    assert_allclose(result.stress, -THERMAL_STRESS, rtol=1e-6)


def test_a_transient_result_is_followed_in_time_and_otherwise_gives_its_last_step(tmp_path):
    """The insulated bar has u = 3 t."""
    bar = nl.Box([0], [1], name="bar")
    nl.Problem(bar, nl.Diffusion(0.1, source=3), time=nl.Time(2, 0.5)).solve(tmp_path / "heat.h5")
    model = heated(1, temperature=nl.read_field(tmp_path / "heat.h5"))
    held = {("bar.xmin", "bar.xmax"): nl.Value([0])}
    assert_allclose(nl.Problem(bar, model, held).solve().stress, -6 * EXPANSION)

    for step in nl.Problem(bar, model, held, time=nl.Time(2, saves=5, inertia=False)).steps():
        assert_allclose(step.result().stress, -3 * step.time * EXPANSION, atol=1e-14)


def test_a_cooled_plate_between_walls_has_the_k_of_a_pulled_one():
    """Thermal strain between rollers is an equal and opposite stretch, and a free expansion."""
    crack = nl.Crack([[0.5, 0], [0.5, 0.25]])

    def k(model, pull):
        walls = {"b.xmin": nl.Value([0, "free"]), "b.xmax": nl.Value([pull, "free"])}
        return nl.Problem(PLATE, model, walls, cracks=crack).solve().cracks["crack"].k[0, 0]

    cooled = k(heated(horizon=0.04, temperature=-100), 0)
    assert cooled == pytest.approx(k(problems.solid(2, 0.04), 1.3 * THERMAL_STRESS), rel=1e-6)


def test_a_temperature_that_varies_loads_a_crack_as_its_stress_would():
    """In a free body a linear temperature gives no stress, and so no K."""
    crack = nl.Crack([[0, 0.3], [0.45, 0.3]])
    model = heated(horizon=0.04, temperature="100 * (x + y)")
    k = nl.Problem(PLATE, model, cracks=crack).solve().cracks["crack"].k
    assert np.abs(k).max() < 2e-3 * THERMAL_STRESS


def test_a_cooled_bar_breaks_at_its_mechanical_stretch():
    model = heated(1, 0.06, temperature="-100 * t", critical_stretch=5.5e-4)
    held = {("box.xmin", "box.xmax"): nl.Value([0])}
    time = nl.Time(1, saves=10, inertia=False)
    steps = nl.Problem(nl.Box([0], [1]), model, held, time=time).solve().steps
    assert steps.time[np.flatnonzero(steps.report["broken_bonds"])[0]] == pytest.approx(0.6)
    assert abs(steps.report["reaction:box.xmin, box.xmax"][-1, 0]) < 1e-9


def test_with_inertia_slow_heating_frees_a_body_of_stress_and_its_work_is_counted():
    model = heated(temperature="100 * min(t / 10, 1)^2", density=1, critical_stretch=2e-4)
    heavier = nl.Material(where="x < 0.43", density=3, young=2)
    time = nl.Time(22, saves=11, damping=4)
    result = nl.Problem(PLATE, model, materials=heavier, time=time).solve()
    assert np.abs(result.stress).max() < 1e-3 * THERMAL_STRESS
    assert result.report["broken_bonds"] == 0
    assert result.report["energy_damped"] == pytest.approx(result.report["work"], rel=0.01)


def test_with_inertia_a_body_that_starts_at_its_free_expansion_stays_at_rest():
    model = nl.Elasticity(
        0.09, young=1, poisson=0.3, plane="stress", density=1, expansion=EXPANSION, temperature=100
    )
    expanded = [f"{THERMAL_STRESS} * {axis}" for axis in "xy"]
    result = nl.Problem(PLATE, model, time=nl.Time(1, saves=1, initial=expanded)).solve()
    assert np.abs(result.stress).max() < 1e-8 * THERMAL_STRESS
    assert np.abs(result.velocity).max() < 1e-8 * THERMAL_STRESS


def test_sudden_heating_sends_a_wave_of_release_from_each_end():
    """Until it arrives the stress is -E α ΔT; behind it the bar moves at c α ΔT."""
    model = heated(1, 0.006, temperature="100 * tanh(t / 0.03)", density=1)
    result = nl.Problem(nl.Box([0], [1]), model, time=nl.Time(0.3, saves=1)).solve()
    x = result.position[:, 0]
    assert_allclose(result.stress[np.abs(x - 0.5) < 0.1], -THERMAL_STRESS, rtol=2e-3)
    assert_allclose(result.velocity[x > 0.85], THERMAL_STRESS, rtol=0.02)


@pytest.mark.verify
def test_the_quenched_strip_cracks_inwards_from_its_cooled_edge(tmp_path):
    result = problems.quenched(tmp_path)
    spans = problems.crack_spans(result)
    cooled_depth = np.sqrt(20 / 3.5e6 * 0.03)
    is_long = spans[:, 1] > cooled_depth
    assert is_long.sum() >= 3
    assert spans[is_long, 0].max() < result.horizon
    assert result.position[result.damage > 0, 1].max() < 4 * cooled_depth
    report = result.report
    assert report["energy_strain"] + report["energy_fracture"] == pytest.approx(
        report["work"], rel=0.03
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"temperature": 1}, "model.expansion: is needed"),
        ({"temperature": "t", "expansion": 1}, "model.temperature"),
        ({"poisson": "x"}, "model.poisson: must lie between -1 and 0.5"),
        ({"density": "x - 0.5"}, "model.density: must be positive"),
    ],
)
def test_bad_properties_are_named(keys, message):
    time = nl.Time(1) if "density" in keys else None
    with pytest.raises(nl.InputError, match=message):
        nl.Problem(PLATE, problems.solid(2, 0.09, **keys), time=time).check()


def test_an_expansion_without_a_temperature_is_warned_of():
    with pytest.warns(nl.MeshlessWarning, match="no effect without model.temperature"):
        nl.Problem(PLATE, problems.solid(2, 0.09, expansion=1e-5))
