"""Diffusion in time: its order, its balance, and stepping from a script."""

import numpy as np
import pytest
from verification_problems import DATA, IN_TIME, STRATEGIES, rates, shell, transient_error

import meshless_nl as nl

RING = shell(2, 0.4, 1)


@pytest.mark.verify
@pytest.mark.parametrize("convert", STRATEGIES)
@pytest.mark.parametrize("refined", IN_TIME)
def test_second_order_in_the_step_and_in_the_horizon(refined, convert):
    errors = [transient_error(refined, convert, size) for size in (0.05, 0.025)]
    assert rates(errors) > 1.9


def test_a_plane_wave_decays_at_the_nonlocal_rate():
    k = 8
    horizon = 0.1
    rate = 6 / horizon**2 * (1 - np.sin(k * horizon) / (k * horizon))  # 3.2% under k²
    wave = f"exp(-{rate}*t) * sin({k}*x)"
    result = nl.Problem(
        nl.Box([0], [2]),
        nl.Diffusion(horizon),
        {"box": nl.VolumeValue(wave)},
        particles=nl.Lattice(horizon / 5),
        time=nl.Time(1 / rate, 0.02 / rate, wave),
    ).solve()

    inside = result.region == 0
    first = result.steps.u[0][inside]
    last = result.u[inside]
    amplitude = last @ first / (first @ first)
    assert -np.log(amplitude) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_constant_data_reach_the_steady_answer_with_the_heat_accounted_for(jitter):
    conditions = {"inner": nl.Flux("-2 - nx"), "outer": nl.Value("x*y")}
    options = (RING, nl.Diffusion(0.1, source="sin(3*x)", conductivity="2 + y"), conditions)
    steady = nl.Problem(*options, particles=nl.Lattice(jitter=jitter)).solve()
    time = nl.Time(2, 0.05, initial=1, save_every=3)
    result = nl.Problem(*options, particles=nl.Lattice(jitter=jitter), time=time).solve()
    assert result.u == pytest.approx(steady.u, abs=1e-8)
    assert result.steps.time == pytest.approx([*np.arange(0, 2, 0.15), 2])
    assert result.steps.report["balance_storage"][1] < -0.1
    assert result.steps.report["balance_error"].max() < 0.01


@pytest.mark.parametrize("step", [1e-4, 1e-3, 1e-2, 1e-1])
def test_a_jump_does_not_ring(step):
    time = nl.Time(12 * step, step, initial="where(x < 0.5, 1, 0)")
    u = nl.Problem(nl.Box([0], [1]), nl.Diffusion(0.05), time=time).solve().steps.u
    assert u.min() > -1e-9
    assert u.max() < 1 + 1e-9
    assert np.diff(u, axis=1).max() < 1e-3  # stays monotone, to a thousandth of the jump


def test_a_script_can_probe_change_the_data_and_stop():
    # An insulated unit square takes in unit flux on one side, so its mean is t while that lasts.
    conditions = {"box.xmin": nl.Flux(-1)}
    problem = nl.Problem(
        nl.Box([0, 0], [1, 1]),
        nl.Diffusion(0.1),
        conditions,
        particles=nl.Lattice(0.025),
        time=nl.Time(100, 0.05),
    )

    for step in problem.steps():
        if step.index == 20:
            # By now u = t + (1 - x)²/2 - 1/6.
            assert step.probe([[0.5, 0.51]]) == pytest.approx(1 + 0.125 - 1 / 6, abs=1e-3)
            assert step.balance["balance_storage"] == pytest.approx(1, abs=2e-3)
            problem.update(boundaries={"box.xmin": nl.Flux(0)})
        if step.index == 50:
            break
    assert step.result().report["time"] == pytest.approx(2.5)
    assert step.u == pytest.approx(1, abs=2e-3)


def test_robin_coefficient_and_tables_may_depend_on_time():
    # u = 2 + x t: at x = 1 the flux -t equals (1 + t)(u - ambient).
    ramp = nl.Table(None, [0.0, 1.0], time=[0.0, 1.0])
    conditions = {
        "box.xmin": nl.Flux(ramp),
        "box.xmax": nl.Robin("1 + t", lambda t: 2 + t + t / (1 + t)),
    }
    model = nl.Diffusion(0.02, source="x")
    time = nl.Time(1, 0.1, initial=2)
    result = nl.Problem(nl.Box([0], [1]), model, conditions, time=time).solve()
    assert result.u == pytest.approx(2 + result.position[:, 0], abs=1e-5)


def test_example_case_streams_its_steps(tmp_path):
    nl.read_case(DATA / "cases/pulsed_pipe.toml").solve(tmp_path / "a.h5")
    report = nl.load(tmp_path / "a.h5").steps.report
    assert report["balance_storage"] == pytest.approx(report["balance_surface"], abs=0.02)

    # The bore, π long, takes in (1 - cos 4πt) per length; the rest of the surface term is cooling.
    first_intake = np.pi * (1 - np.cos(0.2 * np.pi))
    assert report["balance_surface"][1] == pytest.approx(first_intake, rel=0.03)


def test_without_a_dirichlet_layer_the_run_also_reaches_the_steady_answer():
    options = (
        RING,
        nl.Diffusion(0.1, source="x^2"),
        {"outer": nl.Robin(5, 0), "inner": nl.Flux(-1)},
    )
    late = nl.Problem(*options, time=nl.Time(100, 5)).solve()
    assert late.u == pytest.approx(nl.Problem(*options).solve().u, abs=1e-8)


def test_a_small_rise_on_a_large_offset_is_resolved_and_results_are_the_users_own():
    def to_celsius(result):
        result.u -= 273

    time = nl.Time(1, 0.1, initial=293)
    model = nl.Diffusion(0.1, source=1e-3)
    result = nl.Problem(RING, model, time=time, tolerance=1e-4).solve(on_save=to_celsius)
    assert result.u == pytest.approx(20.001, abs=1e-6)
