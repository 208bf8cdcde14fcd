"""Results where the file system has no locks. Expected values are those that were saved."""

import errno

import h5py
import pytest
from numpy.testing import assert_equal

from meshless_nl import InputError, load
from meshless_nl.io.results.step_writer import StepWriter

NO_LOCKS = OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")


def break_locks(monkeypatch, can_be_switched_off):
    """Fail as HDF5 does when flock gives ENOLCK. It locks only files that it opens by name."""

    class File(h5py.File):
        def __init__(self, name, *arguments, locking=None):
            is_unlocked = hasattr(name, "read") or (locking is False and can_be_switched_off)
            if not is_unlocked:
                raise NO_LOCKS
            super().__init__(name, *arguments, locking=locking)

    monkeypatch.setattr(h5py, "File", File)


def test_a_run_is_saved_resumed_and_read(tmp_path, make_result, monkeypatch):
    break_locks(monkeypatch, can_be_switched_off=True)
    path = tmp_path / "a.h5"
    steps = [make_result(time=time) for time in (0.0, 1.0)]
    StepWriter(path, saves=2, fingerprint="f").append(steps[0], {})
    writer = StepWriter(path, saves=2, fingerprint="f", resume=True)
    writer.append(steps[1], {})
    writer.finish()
    assert_equal(load(path).steps.u[:], [step.u for step in steps])


def test_locks_forced_by_the_environment_are_not_called_damage(tmp_path, make_result, monkeypatch):
    make_result().save(tmp_path / "a.h5")
    break_locks(monkeypatch, can_be_switched_off=False)
    with pytest.raises(InputError, match="no locks; set HDF5_USE_FILE_LOCKING=FALSE"):
        load(tmp_path / "a.h5")


@pytest.mark.parametrize("locking", [None, False])
def test_a_file_that_the_script_has_open_is_read(tmp_path, make_result, locking):
    make_result().save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", locking=locking):
        assert_equal(load(tmp_path / "a.h5").u, make_result().u)
