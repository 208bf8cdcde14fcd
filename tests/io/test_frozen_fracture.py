"""Frozen results of a cracked plate, whose expected values follow from its data.

It is 1.4 × 1.2 with E = 1e4 in plane stress, has 14 × 12 particles, is clamped along y = 0, and has
the crack "notch" from (0, 0.6) to (0.6, 0.6).
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import meshless_nl as nl
from meshless_nl.io.results.step_writer import StepWriter

FIXTURES = Path(__file__).parent / "fixtures"  # frozen: never write them again
STATIC = "version1_cracks.h5"
ENDED = "version1_load_steps.h5"  # under a traction of 0.6 t, which it cannot carry at t = 3
UNFINISHED = "unfinished_load_steps/a.h5"  # its top is lifted by 4e-4 t; stopped at t = 2 of 4

# These are not clamped. ρ = 100, the start is at 0.01 along x, and the top has a traction of 3 t.
MOVED = "version1_inertia.h5"
MOVING = "unfinished_inertia/a.h5"  # stopped at t = 0.2 of 0.4


def datasets(result):
    """All of a result's arrays, by their paths in the file."""
    arrays = {f"fields/{name}": values for name, values in result.fields().items()}
    for name, front in result.cracks.items():
        arrays |= {f"cracks/{name}/{key}": values for key, values in front._asdict().items()}
    if result.steps is not None:
        histories = {"time": result.steps.time, **result.steps.report, **result.steps.fields()}
        arrays |= {f"steps/{name}": values[:] for name, values in histories.items()}
    return arrays


@pytest.mark.parametrize("name", [STATIC, ENDED, UNFINISHED, MOVED, MOVING])
def test_all_that_a_file_holds_is_read_and_saved_again(tmp_path, name):
    with h5py.File(FIXTURES / name) as file:
        groups = [group for group in ("fields", "steps", "cracks/notch") if group in file]
        stored = {
            f"{group}/{key}": data[()] for group in groups for key, data in file[group].items()
        }
    result = nl.load(FIXTURES / name)
    assert_equal(datasets(result), stored)
    assert "2D elasticity" in result.summary()

    result.save(tmp_path / "a.h5")
    assert_equal(datasets(nl.load(tmp_path / "a.h5")), stored)


def test_a_static_result_has_its_tip():
    result = nl.load(FIXTURES / STATIC)
    tip = result.cracks["notch"]
    assert_allclose(tip.position, [[0.6, 0.6]])
    assert_allclose(tip.energy_release_rate, (tip.k**2).sum(axis=1) / 1e4)  # Irwin: G = K² / E
    assert_equal(result.damage[np.abs(result.position[:, 1] - 0.6) > 0.3], 0)


def test_a_run_that_ended_early_has_its_steps_and_its_failure():
    result = nl.load(FIXTURES / ENDED)
    assert_equal(result.steps.time, [0, 1, 2])
    assert_allclose(result.steps.report["load:box.ymax"], np.outer([0, 1, 2], [0, 0.6 * 1.4]))
    assert "t = 3" in result.report["ended"]
    assert result.damage_at_failure.sum() > result.damage.sum()


def test_an_unfinished_run_of_load_steps_is_taken_up(tmp_path):
    path = shutil.copytree((FIXTURES / UNFINISHED).parent, tmp_path / "run") / "a.h5"
    with h5py.File(path) as file:
        fingerprint = file["restart"].attrs["fingerprint"]
    writer = StepWriter(path, saves=5, fingerprint=fingerprint, resume=True)
    assert writer.restart["index"] == 2
    assert writer.restart["intact"].dtype == np.uint32

    again = nl.load(path)
    again.report["time"] = 3.0
    writer.append(again, {})
    steps = writer.finish().steps
    lifts = np.outer([0, 1, 2, 2], [0, 4e-4])
    assert_allclose(steps.report["displacement:box.ymax"], lifts, atol=1e-15)
    assert_equal(steps.u[2:], [again.u, again.u])
    assert_equal(steps.damage[2:], [again.damage, again.damage])


def test_an_unfinished_run_with_inertia_goes_on_to_the_finished_one(tmp_path):
    path = shutil.copytree((FIXTURES / MOVING).parent, tmp_path / "run") / "a.h5"
    keys = {"plane": "stress", "density": 100, "fracture_energy": 1e-5}
    resumed = nl.Problem(
        nl.Box([0, 0], [1.4, 1.2]),
        nl.Elasticity(0.3, young=1e4, poisson=0.25, **keys),
        {"box.ymax": nl.Traction([0, "3*t"])},
        cracks=nl.Crack([[0, 0.6], [0.6, 0.6]], name="notch"),
        particles=nl.Lattice(0.1),
        time=nl.Time(0.4, saves=4, initial_velocity=[0.01, 0]),
    ).solve(path, resume=True)

    finished = nl.load(FIXTURES / MOVED)
    assert_equal(resumed.steps.velocity[:3], finished.steps.velocity[:3])
    time = finished.steps.time
    impulse = np.column_stack([np.full(5, 100 * 1.68 * 0.01), 1.4 * 3 * time**2 / 2])
    for result in (resumed, finished):
        assert_allclose(result.steps.report["momentum"], impulse, atol=1e-12)
