"""Saving steps in batches. The expected steps are those of the same run kept in memory."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_equal

import meshless_nl as nl
from meshless_nl.io.results import batches, recording


def rod(source=0.0):
    return nl.Problem(
        nl.Box([0], [1]),
        nl.Diffusion(horizon=0.1, source=source),
        {"box.xmin": nl.Flux(-1), "box.xmax": nl.Value(0)},
        time=nl.Time(end=0.6, step=0.1),
    )


@pytest.fixture
def stopped_clock(monkeypatch):
    """All steps are quick."""
    monkeypatch.setattr(batches, "monotonic", lambda: 0.0)


@pytest.fixture
def in_batches(monkeypatch, stopped_clock):
    start = recording.Recording.__init__

    def start_in_batches(*arguments, **options):
        start(*arguments, **options | {"in_batches": True})

    monkeypatch.setattr(recording.Recording, "__init__", start_in_batches)


def note_step(seen, path, saved):
    seen.append((saved.report["step"], len(nl.load(path).steps)))


def test_each_step_is_reported_once_and_only_when_it_is_safe(tmp_path, in_batches):
    path = tmp_path / "a.h5"
    seen = []
    result = rod().solve(path, on_save=recording.Onlooker(partial(note_step, seen, path)))
    assert seen == [(0, 1), *[(step, 7) for step in range(1, 7)]]

    expected = rod().solve().steps
    assert_equal(result.steps.u[:], expected.u)
    assert_equal(result.steps.report, expected.report)


def test_an_interrupted_batch_is_kept_and_resumed(tmp_path, in_batches):
    def source(points, t):
        if 0.45 < t < 0.55 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        return np.zeros(len(points))

    path = tmp_path / "a.h5"
    with pytest.raises(KeyboardInterrupt):
        rod(source).solve(path)
    assert len(nl.load(path).steps) == 5
    assert_equal(rod(source).solve(path, resume=True).steps.u[:], rod(source).solve().steps.u)


def test_an_update_in_on_save_acts_on_the_next_step(tmp_path, stopped_clock):
    def solve(output):
        problem = rod()

        def switch(saved):
            if saved.report["step"] == 3:
                problem.update(source=5.0)

        return problem.solve(output, on_save=switch).steps.u[:]

    assert_equal(solve(tmp_path / "a.h5"), solve(None))


@pytest.mark.parametrize(("share", "sizes"), [(0.3, [1, 3, 3]), (0.6, [1] * 7), (50, [1] * 7)])
def test_no_step_waits_longer_than_the_patience(monkeypatch, share, sizes):
    """Each step takes this `share` of the patience, so floor(1 / share) of them fit in it."""
    now = [0.0]
    monkeypatch.setattr(batches, "monotonic", lambda: now[0])
    saved = []
    batch = batches.Batch(lambda steps, _: saved.append(len(steps)), patience=1.0)
    for step in range(7):
        now[0] += share
        batch.add(step, {})
        batch.save_if_due()
    assert saved == sizes
