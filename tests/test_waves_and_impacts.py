"""The promised accuracy with inertia. scripts/verify_dynamics.py names each answer's source."""

import pytest
import verify_dynamics as problems

slow = pytest.mark.verify


@pytest.mark.parametrize("dimension", [1, 2, pytest.param(3, marks=slow)])
def test_a_pulse_is_dalemberts_before_and_after_it_reflects(dimension):
    errors = problems.pulse_errors(dimension, spacing=0.004)
    assert max(*errors.before, *errors.after) < 0.01
    assert errors.momentum < 0.005


@pytest.mark.parametrize(
    ("dimension", "is_shear"),
    [(1, False), (2, False), (2, True), pytest.param(3, False, marks=slow)],
)
def test_a_plane_wave_has_the_kernels_frequency(dimension, is_shear):
    """At kδ = 2 that is 5 to 12% below the classical one."""
    expected = problems.kernel_frequency(dimension, 2, is_shear)
    assert problems.measured_frequency(dimension, 2, is_shear) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("dimension", "across", "periods"),
    [(2, 10, 2), pytest.param(2, 20, 20, marks=slow), pytest.param(3, 10, 1, marks=slow)],
)
def test_a_cantilever_swings_as_finite_elements_say_and_keeps_its_energy(
    dimension, across, periods
):
    swing = problems.swing(dimension, across, periods)
    assert swing.frequency == pytest.approx(problems.finite_element_frequency(dimension), rel=0.01)
    assert swing.energy_change < 0.02


@slow
def test_nothing_grows_in_100_000_steps_on_a_curved_body():
    run = problems.long_run("a ring, held at its hub")
    assert run.energy_change < 0.02
    assert abs(run.growth) < 1e-3


@slow
@pytest.mark.parametrize(("horizon", "thickness"), [(0.00175, None), (0.003, 0.009)])
def test_the_kalthoff_winkler_cracks_run_at_about_70_degrees(horizon, thickness):
    impact = problems.kalthoff_winkler(horizon, thickness)
    assert all(62 < angle < 73 for angle in impact.overall)
    assert impact.balance_error < 0.03


@slow
def test_the_crack_in_glass_forks_once():
    glass = problems.branching_glass()
    assert 0.060 < glass.fork < 0.075
    assert glass.most_branches == 2
    assert glass.speed < 1
    assert glass.edge_damage == 0
    assert glass.balance_error < 0.03
