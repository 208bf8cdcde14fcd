"""Streaming a transient run to disk. Step k of these runs is `make_result(time=k)`."""

import os
import pickle
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

from meshless_nl import InputError, MeshlessWarning, load
from meshless_nl.io.results.step_writer import StepWriter


def run(path, make_result, stop=3, resume=False):
    writer = StepWriter(path, saves=3, fingerprint="f", resume=resume)
    first = 0 if writer.restart is None else int(writer.restart["next"])
    for step in range(first, stop):
        writer.append(make_result(time=float(step)), {"next": np.array(step + 1)})
    return writer


def saved_steps(path, make_result):
    """How many steps the file holds, having checked each."""
    with h5py.File(path) as file:
        count = len(file["steps/time"])
        assert_equal(file["steps/u"][()], [make_result(time=k).u for k in range(count)])
        assert_equal(file["fields/u"][()], file["steps/u"][-1])
    assert_equal(load(path).steps.report["balance_storage"], 2.0 * np.arange(count))
    assert len(ElementTree.parse(path.with_suffix(".xdmf")).findall(".//Time")) >= count - 1
    return count


def test_a_stop_at_any_write_leaves_a_run_that_resumes(tmp_path, make_result, monkeypatch):
    """The folder is copied at each change to it, as a kill at that moment would leave it."""
    copies = []
    folder = tmp_path / "run"
    folder.mkdir()
    make_result(title="earlier").save(folder / "a.h5")

    def copying(action):
        def act(*arguments, **options):
            copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
            return action(*arguments, **options)

        return act

    with monkeypatch.context() as patch:
        for name in ("replace", "link"):
            patch.setattr(os, name, copying(getattr(os, name)))
        run(folder / "a.h5", make_result).finish()

    counts = []
    for copy in copies:
        path = copy / "a.h5"
        if load(path).title == "earlier":
            counts.append(0)
            continue
        counts.append(saved_steps(path, make_result))
        assert load(copy / "a.previous.h5").title == "earlier"
        run(path, make_result, resume=True).finish()
        assert saved_steps(path, make_result) == 3
        assert sorted(os.listdir(copy)) == ["a.h5", "a.xdmf"]
        assert ".steps" not in (copy / "a.xdmf").read_text()

    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 2, 3}


@pytest.mark.parametrize("begun_with_surface", [True, False])
def test_a_resumed_run_keeps_the_surface_it_began_with(tmp_path, make_result, begun_with_surface):
    path = tmp_path / "a.h5"
    surface = make_result(3).surface if begun_with_surface else None
    run(path, lambda time: make_result(3, time=time, surface=surface), stop=1)
    assert_equal(load(path).surface, surface)
    writer = run(path, lambda time: make_result(3, time=time), resume=True)
    assert_equal(load(path).surface, surface)
    writer.finish()
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "a.xdmf"]
    assert_equal(load(path).surface, surface)


@pytest.mark.parametrize("room", [100, 3000, 9000, 20_000, 100_000])
def test_a_full_disk_is_an_os_error_and_loses_nothing(tmp_path, make_result, room):
    """A limit on file size stands in for the full disk."""
    path = tmp_path / "a.h5"

    def make(time):
        return make_result(cells=60, time=time)

    run(path, make, stop=2)
    script = f"""
import pickle, resource, sys
from meshless_nl.io.results.step_writer import StepWriter
writer = StepWriter(sys.argv[1], saves=3, fingerprint="f", resume=True)
writer._write_row = lambda *_: None
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
try:
    writer.append(pickle.load(sys.stdin.buffer), {{}})
except OSError as error:
    print(error.filename, error.strerror)
"""
    command = [sys.executable, "-c", script, path]
    done = subprocess.run(command, input=pickle.dumps(make(2.0)), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.decode() == f"{path} File too large\n"
    assert saved_steps(path, make) == 2


def test_resuming_a_finished_run_writes_nothing(tmp_path, make_result):
    path = tmp_path / "5% é.h5"
    with pytest.warns(MeshlessWarning, match="no run to resume"):
        writer = run(path, make_result, resume=True)
    assert saved_steps(path, make_result) == 3
    writer.finish()
    before = path.stat()
    assert len(run(path, make_result, resume=True).finish().steps) == 3
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_another_case_is_not_resumed(tmp_path, make_result):
    run(tmp_path / "a.h5", make_result, stop=1)
    with pytest.raises(InputError, match="different case"):
        StepWriter(tmp_path / "a.h5", saves=3, fingerprint="other", resume=True)


def test_only_the_runs_own_copy_is_removed(tmp_path, make_result):
    (tmp_path / "a.previous.h5").write_text("mine")
    make_result(title="earlier").save(tmp_path / "a.h5")
    run(tmp_path / "a.h5", make_result, stop=1)
    writer = run(tmp_path / "a.h5", make_result)
    assert load(tmp_path / "a.previous1.h5").title == "earlier"
    writer.finish()
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "a.previous.h5", "a.xdmf"]


def test_an_unfinished_run_without_its_side_file_says_so(tmp_path, make_result):
    run(tmp_path / "a.h5", make_result, stop=1)
    next(tmp_path.glob("*.steps")).unlink()
    with pytest.raises(InputError, match=r"keeps its steps in a\.h5\.\w+\.steps"):
        load(tmp_path / "a.h5")
