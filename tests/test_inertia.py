"""Elasticity with inertia: what Newton's laws say of each kind of load, hold and start."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.spatial.transform import Rotation

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

DENSITY = 2.0
PLATE = nl.Box([0, 0], [1, 0.6], name="b")
PLATE_MASS = 0.6 * DENSITY
BAR = nl.Box([0], [1], name="b")


def solid(dimension=2, horizon=0.09, **keys):
    keys |= {1: {}, 2: {"poisson": 0.3, "plane": "stress"}, 3: {"poisson": 0.3}}[dimension]
    return nl.Elasticity(horizon, young=2, density=DENSITY, **keys)


def energies(report):
    return sum(report[f"energy_{name}"] for name in ("kinetic", "strain", "fracture", "damped"))


def struck(saves=4, **keys):
    """A notched plate that is pulled in two."""
    return nl.Problem(
        PLATE,
        solid(fracture_energy=1e-7),
        {"b.ymax": nl.Velocity([0, 5e-4]), "b.ymin": nl.Traction([0, "-5e-4 * tanh(5*t)"])},
        cracks=nl.Crack([[0, 0.3], [0.3, 0.3]]),
        time=nl.Time(4, saves=saves),
        **keys,
    )


@pytest.fixture(scope="module")
def in_two():
    return struck(probes={"corner": [1, 0.6]}).solve()


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_body_that_is_turned_far_and_thrown_flies_without_strain(dimension):
    body = nl.Ball([0] * dimension, 0.5)
    axis = [0, 0, 2.0] if dimension == 2 else [1.0, -0.7, 1.5]
    turn = Rotation.from_rotvec(axis).as_matrix()[:dimension, :dimension]
    velocity = [0.3, -0.2, 0.1][:dimension]

    def turned(points):
        return points @ turn.T - points

    time = nl.Time(1, saves=1, initial=turned, initial_velocity=velocity)
    result = nl.Problem(body, solid(dimension, 0.15, critical_stretch=1e-6), time=time).solve()
    assert_allclose(result.u, turned(result.position) + velocity, atol=1e-10)
    assert np.abs(result.strain).max() < 1e-9
    assert result.report["broken_bonds"] == 0
    assert_allclose(
        result.report["momentum"], DENSITY * result.report["volume"] * np.array(velocity)
    )


def test_a_spinning_disc_has_only_its_centrifugal_stress():
    """At the centre it is (3 + ν) ρ ω² R² / 8 (Timoshenko and Goodier), here after a half turn."""
    rate = 0.02
    swelling = DENSITY * rate**2 * 0.7 / (8 * 2)
    at_rest = [f"{swelling} * {axis} * (3.3 * 0.25 - 1.3 * (x^2 + y^2))" for axis in "xy"]
    spin = [f"-{rate} * y", f"{rate} * x"]
    time = nl.Time(np.pi / rate, saves=1, initial=at_rest, initial_velocity=spin)
    disc = nl.Problem(nl.Ball([0, 0], 0.5), solid(), time=time).solve()

    assert_allclose(disc.u, -2 * disc.position, atol=1e-3)
    centre = np.linalg.norm(disc.position, axis=1).argmin()
    expected = 3.3 * DENSITY * rate**2 * 0.25 / 8
    assert_allclose(disc.stress[centre], expected * np.eye(2), atol=0.02 * expected)


def test_a_body_force_gives_a_free_fall():
    model = solid(source=[0, -3])
    result = nl.Problem(PLATE - nl.Ball([0.4, 0.3], 0.1), model, time=nl.Time(1, saves=2)).solve()
    assert_allclose(result.u - [0, -3 / DENSITY / 2], 0, atol=1e-10)
    assert result.report["work"] == pytest.approx(result.report["energy_kinetic"])


@pytest.mark.parametrize(
    ("load", "force"),
    [
        (nl.Traction(["2e-4 * t", "1e-4 * t"]), [1.2e-4, 0.6e-4]),
        (nl.Pressure("1e-4 * t"), [-0.6e-4, 0]),
        (nl.Force(["1e-4 * t", "-1e-4 * t"]), [1e-4, -1e-4]),
    ],
)
def test_momentum_is_the_impulse(load, force):
    steps = nl.Problem(PLATE, solid(), {"b.xmax": load}, time=nl.Time(2, saves=4)).solve().steps
    assert_allclose(steps.report["momentum"], np.outer(steps.time**2 / 2, force), atol=1e-15)
    assert_allclose(steps.report["load:b.xmax"], np.outer(steps.time, force), atol=1e-15)
    assert_allclose(energies(steps.report), steps.report["work"], rtol=2e-3)


def test_damping_slows_a_body_exponentially_and_is_counted():
    time = nl.Time(2, saves=4, initial_velocity=[1, 0], damping=0.7)
    steps = nl.Problem(PLATE, solid(), time=time).solve().steps
    assert_allclose(steps.velocity[:, 0, 0], np.exp(-0.7 * steps.time), rtol=1e-4)
    assert_allclose(energies(steps.report), PLATE_MASS / 2, rtol=1e-4)


def test_heavy_damping_stops_a_body_after_its_velocity_over_the_rate():
    """The integral of v exp(-damping t)."""
    time = nl.Time(0.1, saves=1, initial_velocity=[1, 0], damping=1000)
    result = nl.Problem(PLATE, solid(), time=time).solve()
    assert_allclose(result.u[:, 0], 1e-3, rtol=0.011)


def test_heavy_damping_with_a_long_step_is_not_taken_for_instability():
    time = nl.Time(2, 0.01, saves=1, initial_velocity=[1, 0], damping=1000)
    with pytest.warns(nl.MeshlessWarning, match="a shorter time.step"):
        assert np.abs(nl.Problem(PLATE, solid(), time=time).solve().velocity).max() < 1e-9


def test_a_held_layer_that_stands_still_does_no_work_on_a_thrown_body():
    time = nl.Time(1, saves=2, initial_velocity=[1e-4, 0])
    steps = nl.Problem(PLATE, solid(), {"b.xmin": nl.VolumeValue([0, 0])}, time=time).solve().steps
    assert_equal(steps.report["work"], 0)


def test_a_pulse_between_two_steps_is_warned_of_with_a_step_that_gives_its_impulse():
    def problem(step=None):
        blow = {"b.xmin": nl.Pressure("1e-4 * exp(-((t - 0.31) / 0.002)^2)")}
        return nl.Problem(BAR, solid(1), blow, time=nl.Time(0.5, step, saves=1))

    with pytest.warns(nl.MeshlessWarning, match="miss part of it") as notes:
        problem().check()
    step = float(str(notes[0].message).split("time.step = ")[1])
    impulse = 1e-4 * 0.002 * np.sqrt(np.pi)  # Gauss's integral
    assert_allclose(problem(step).solve().report["momentum"], impulse, rtol=0.02)


@pytest.mark.parametrize("held", [nl.Value, nl.VolumeValue])
def test_a_damped_body_comes_to_rest_at_the_equilibrium(held):
    body = PLATE - nl.Ball([0.55, 0.3], 0.12)
    conditions = {"b.xmin": held([0, 0]), "b.xmax": nl.Force([1e-6, -1e-6])}
    model = solid(source=[0, -1e-6])
    result = nl.Problem(body, model, conditions, time=nl.Time(45, saves=1, damping=0.9)).solve()
    with pytest.warns(nl.MeshlessWarning, match="density: has no effect"):
        still = nl.Problem(body, model, conditions, time=nl.Time(1, 1, inertia=False)).solve()
    assert np.abs(result.u - still.u).max() < 0.01 * np.abs(still.u).max()
    weight = 1e-6 * result.report["volume"]
    if held is nl.Value:  # a held layer bears its own weight
        assert_allclose(result.report["reaction:b.xmin"], [-1e-6, 1e-6 + weight], rtol=1e-3)


@pytest.mark.parametrize(
    "drive",
    [nl.Velocity(["1e-4 * sin(pi * t)^2"]), nl.Value(["1e-4 * (t - sin(2*pi*t)/(2*pi))/2"])],
)
def test_a_driven_end_feels_the_impedance(drive):
    """Until the wave returns, the force is ρ c times the velocity; c = 1."""
    problem = nl.Problem(BAR, solid(1, 0.015), {"b.xmin": drive}, time=nl.Time(1.5, saves=15))
    steps = problem.solve().steps
    force = DENSITY * 1e-4 * np.sin(np.pi * steps.time) ** 2
    assert_allclose(steps.report["reaction:b.xmin"][:, 0], force, atol=0.01 * force.max())
    assert_allclose(energies(steps.report), steps.report["work"], rtol=0.01)


def test_a_velocity_moves_its_surface_without_inertia_too():
    model = nl.Elasticity(0.06, young=2)
    conditions = {"b.xmin": nl.Value([0]), "b.xmax": nl.Velocity(["1e-3 * cos(t)"])}
    steps = (
        nl.Problem(BAR, model, conditions, time=nl.Time(2, saves=4, inertia=False)).solve().steps
    )
    assert_allclose(steps.report["reaction:b.xmax"][:, 0], 2e-3 * np.sin(steps.time), atol=1e-10)


def test_a_users_lattice_is_driven_by_one_node_set_and_pushed_by_another():
    position = (np.indices((34, 20)).reshape(2, -1).T + 0.5) * 0.03
    position = position[np.random.default_rng(1).permutation(len(position))]
    sets = {
        name: np.flatnonzero(np.linalg.norm(position - [x, 0.3], axis=1) < 0.07)
        for name, x in (("pin", 0.3), ("pad", 0.7))
    }
    cloud = nl.Cloud(position, np.full(len(position), 0.03**2), sets)
    conditions = {"pin": nl.VolumeValue(["1e-4 * t^3", 0]), "pad": nl.Force([0, "1e-4 * t"])}
    time = nl.Time(2, saves=100)
    result = nl.Problem(None, solid(), conditions, particles=cloud, time=time).solve()
    report = result.steps.report

    assert_allclose(result.u[sets["pin"]] - [8e-4, 0], 0, atol=1e-15)
    impulse = np.trapezoid(report["reaction:pin"] + report["load:pad"], result.steps.time, axis=0)
    assert_allclose(report["momentum"][-1], impulse, atol=0.01 * np.abs(impulse).max())
    assert energies(report)[-1] == pytest.approx(report["work"][-1], rel=0.01)


def test_a_running_crack_parts_the_plate_and_every_energy_is_counted(in_two):
    report = in_two.steps.report
    assert_allclose(energies(report), report["work"], rtol=0.01)
    on_crack = in_two.position[in_two.damage > 0.3]
    assert on_crack[:, 0].max() > 0.97
    assert report["energy_fracture"][-1] > 0.7 * 1e-7  # a running crack takes at least G_c
    assert_allclose(report["probe:corner"][:, 1], 5e-4 * in_two.steps.time, atol=2e-5)


@pytest.mark.parametrize("wall", [[0, 0], [0, "free"]])
def test_a_plate_that_shatters_on_a_wall_gains_no_energy(wall):
    """A wall that stands still does no work, so by the first law breaking can only take energy."""
    time = nl.Time(4, saves=8, initial_velocity=[-0.02, 0])
    model = solid(horizon=0.07, critical_stretch=0.003)
    report = nl.Problem(PLATE, model, {"b.xmin": nl.Value(wall)}, time=time).solve().steps.report
    assert np.diff(report["energy_fracture"]).min() > 0
    assert report["balance_error"].max() < 0.03


def test_a_nearly_incompressible_plate_gains_no_energy_by_breaking_and_resumes(tmp_path):
    """No load works on it, so by the first law it ends with less than it began with."""
    warnings.filterwarnings("ignore", "model.poisson")
    keys = {"young": 1, "poisson": 0.47, "plane": "strain", "density": 1, "critical_stretch": 0.003}
    time = nl.Time(1, saves=4, initial_velocity=[-0.02, 0])
    problem = nl.Problem(
        PLATE, nl.Elasticity(0.07, **keys), {"b.xmin": nl.Value([0, 0])}, time=time
    )
    whole = problem.solve()
    report = whole.steps.report
    assert np.diff(report["energy_fracture"]).min() > 0
    assert report["balance_error"].max() < 0.03

    def stop(saved):
        if saved.report["broken_bonds"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        problem.solve(tmp_path / "a.h5", on_save=stop)
    assert_equal(problem.solve(tmp_path / "a.h5", resume=True).u, whole.u)


def test_a_bar_spalls_where_the_reflected_pulse_first_reaches_its_strength():
    """A pulse that falls from 2 σ_c to 0 over ℓ gives σ_c at ℓ/4 from the free end (Hopkinson)."""
    pulse = nl.Pressure("4e-4 * tanh(60 * t) * max(1.05 - t / 0.8, 0)")
    model = solid(1, 0.003, critical_stretch=1e-4)
    result = nl.Problem(BAR, model, {"b.xmin": pulse}, time=nl.Time(1.27, saves=1)).solve()
    assert result.position[result.damage > 0.3].max() == pytest.approx(0.8, abs=0.02)


def test_a_resumed_run_is_the_same_to_the_last_bit(tmp_path):
    def stop(saved):
        if saved.report["broken_bonds"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        struck(saves=16).solve(tmp_path / "a.h5", on_save=stop)
    interrupted = nl.load(tmp_path / "a.h5").report["broken_bonds"]
    resumed = struck(saves=16).solve(tmp_path / "a.h5", resume=True)
    whole = struck(saves=16).solve()

    assert interrupted < whole.report["broken_bonds"]
    for name, rows in whole.steps.fields().items():
        assert_equal(getattr(resumed.steps, name)[:], rows)
    assert_allclose(resumed.steps.report["work"], whole.steps.report["work"], rtol=1e-12)


def test_steps_are_those_of_a_solve(in_two):
    *_, last = struck().steps()
    assert_equal([last.u, last.velocity], [in_two.u, in_two.velocity])


def test_a_script_may_release_a_body_and_catch_it_again():
    problem = nl.Problem(
        PLATE,
        solid(),
        {"b.xmin": nl.Value([0, 0]), "b.xmax": nl.Pressure("1e-4 * t")},
        time=nl.Time(3, 0.01),
    )
    momentum = {}
    reactions = []
    for step in problem.steps():
        momentum[step.index] = step.balance["momentum"][0]
        if step.index > 200:
            reactions.append(step.balance["reaction:b.xmin"][0])
        if step.index == 100:
            problem.update(boundaries={"b.xmin": None, "b.xmax": None})
        if step.index == 200:
            problem.update(boundaries={"b.xmin": nl.Velocity([0, 0])})
        if step.index == 201:
            caught_at = step.balance["displacement:b.xmin"]

    assert momentum[200] == pytest.approx(momentum[100], rel=1e-9)
    assert momentum[300] - momentum[201] == pytest.approx(np.trapezoid(reactions, dx=0.01))
    assert_allclose(step.balance["displacement:b.xmin"], caught_at)
    assert step.balance["balance_error"] < 0.02


def test_a_step_that_is_too_long_is_refused_with_a_limit_that_works():
    def run(step):
        time = nl.Time(1000 * step, step, saves=1, initial_velocity=["1e-6 * sin(9 * y)", 0])
        return nl.Problem(nl.Ball([0, 0], 0.4), solid(), time=time).solve()

    with pytest.raises(nl.InputError, match="too long to be stable; the limit is") as refusal:
        run(0.1)
    limit = float(str(refusal.value).split("limit is ")[1].split(". ")[0])
    assert run(limit).report["balance_error"] < 0.02


def test_a_run_that_goes_unstable_stops_and_keeps_sound_steps(tmp_path):
    warnings.simplefilter("ignore", nl.MeshlessWarning)  # a mark would lose to the module's
    conditions = {"b.xmin": nl.Value([0, 0]), "b.xmax": nl.Traction(["t^4", 0])}
    problem = nl.Problem(PLATE, solid(), conditions, time=nl.Time(5, saves=50))
    with pytest.raises(nl.SolveError, match=r"went unstable at t = .* shorter time\.step"):
        problem.solve(tmp_path / "a.h5")
    steps = nl.load(tmp_path / "a.h5").steps
    assert len(steps) > 3
    assert np.abs(steps.u[:]).max() < 10
    assert all(np.isfinite(history).all() for history in steps.report.values())


def test_a_value_that_jumps_at_the_start_is_warned_of():
    problem = nl.Problem(BAR, solid(1), {"b.xmin": nl.Value([1e-4])}, time=nl.Time(0.1))
    with pytest.warns(nl.MeshlessWarning) as notes:
        problem.solve()
    assert "from the initial displacement" in str(notes[0].message)


def test_check_counts_the_steps_and_foretells_the_cost(in_two):
    text = struck().check()
    assert f"{in_two.report['steps']} steps of" in text
    assert "of disk" in text
    assert "s on this machine" in text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nl.Time(1, damping=-1), "time.damping: must be zero or more"),
        (lambda: nl.Time(1, 1, inertia=False, damping=1), "time.damping: with inertia = false"),
        (lambda: nl.Elasticity(0.1, young=1, density=0), "model.density"),
        (lambda: nl.Problem(BAR, nl.Elasticity(0.1, young=1), time=nl.Time(1)), "model.density"),
        (lambda: nl.Problem(BAR, nl.Diffusion(0.1), time=nl.Time(1, 1, damping=1)), "not apply"),
        (lambda: nl.Problem(BAR, nl.Elasticity(0.1, young=1), {"b": nl.Velocity([1])}), "needs"),
        (lambda: nl.Problem(BAR, solid(1), time=nl.Time(1e9)).check(), "inertia = false"),
        (
            lambda: nl.Problem(PLATE, solid(), time=nl.Time(1, initial_velocity=[1])).check(),
            "time.initial_velocity",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(nl.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("name", "field"), [("a.png", None), ("a.png", "energy"), ("a.gif", "velocity_y")]
)
def test_pictures(tmp_path, in_two, name, field):
    figure = in_two.plot(tmp_path / name, field=field)
    labels = [axes.get_title() + axes.get_ylabel() for axes in figure.axes]
    assert any((field or "von Mises") in label for label in labels)
    assert (tmp_path / name).stat().st_size > 5000
