"""The command. The rod's steady solution is u = 2x, which the method reproduces exactly."""

import os
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import meshless_nl as nl
from meshless_nl.cli import main
from meshless_nl.errors import warn

ROD = """
body = [{ name = "rod", box = { min = [0], max = [1] } }]
model = { horizon = 0.1 }
boundary = [{ on = "rod.xmin", value = 0 }, { on = "rod.xmax", flux = -2 }]
"""
TRANSIENT = ["--set", "time={end=0.3, step=0.015}", "--set", "boundary.1.flux=-sin(9*t)"]
COMMAND = [sys.executable, "-m", "meshless_nl"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cases").mkdir()
    Path("cases/rod.toml").write_text(ROD)


def test_check_run_plot_and_export(capsys):
    assert main(["check", "cases/rod.toml"]) == 0
    assert "rod.xmax" in capsys.readouterr().out
    assert os.listdir() == ["cases"]
    assert main(["run", "cases/rod.toml", "--set", "model.conductivity=2"]) == 0
    assert "wrote rod.h5 and rod.xdmf" in capsys.readouterr().out
    assert "conductivity = 2" in nl.load("rod.h5").case
    assert main(["plot", "rod.h5"]) == main(["export", "rod.h5", "rod.csv"]) == 0
    assert Path("rod.png").read_bytes().startswith(b"\x89PNG")
    table = np.genfromtxt("rod.csv", delimiter=",", names=True)
    assert_allclose(table["u"], table["x"], atol=1e-8)


def test_check_draws_the_conditions_if_asked(capsys):
    assert main(["check", "cases/rod.toml", "-o", "conditions.png"]) == 0
    assert capsys.readouterr().out.endswith("wrote conditions.png\n")
    assert Path("conditions.png").read_bytes().startswith(b"\x89PNG")


def test_study_writes_a_row_for_each_horizon():
    assert main(["study", "cases/rod.toml", "--horizons", "0.2", "0.1"]) == 0
    table = np.genfromtxt("rod_study.csv", delimiter=",", names=True)
    assert table["horizon"].tolist() == [0.2, 0.1]
    assert Path("rod_study.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("", "COMMAND"),
        ("run", "meshless-nl run --help"),
        ("run none.toml", "none.toml: "),
        ("run cases/rod.toml --set boundary.0.on=rod.xmn", "rod.toml: boundary[0]"),
        ("check cases/rod.toml --set model.horizon=5", "rod.toml: "),
        ("run cases/rod.toml -o cases", "is a folder"),
        ("run cases/rod.toml -o cases/rod.toml", "overwrite an input"),
        ("check cases/rod.toml -o cases/rod.toml", "overwrite an input"),
        ("run cases/rod.toml --resume", "resume"),
        ("study cases/rod.toml", "horizons"),
        ("plot cases/rod.toml", "not an HDF5 file"),
    ],
)
def test_bad_input_is_one_message_and_status_2(capsys, call, message):
    assert main(call.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert line.count("rod.toml") <= 1
    assert os.listdir() == ["cases"]


@pytest.mark.parametrize("output", ["part.h5", "part.hdf5"])
def test_a_mesh_and_its_arrays_are_not_overwritten(capsys, output):
    square = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
    meshio.write_points_cells("cases/part.xdmf", square, [("quad", [[0, 1, 2, 3]])])
    if output == "part.h5":  # so that only the arrays are at risk
        os.rename("cases/part.xdmf", "cases/part.xmf")
    mesh = next(Path("cases").glob("part.x*"))
    body = f"body.0={{file='{mesh.name}'}}"
    call = ["run", "cases/rod.toml", "--set", body, "--set", "boundary=[]"]
    assert main([*call, "-o", f"cases/{output}"]) == 2
    assert "overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (nl.SolveError("no convergence"), 1, "error: no convergence"),
        (OSError(28, "No space left", "a.h5"), 1, "error: a.h5: No space left"),
        (MemoryError(), 1, "error: out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_failures_and_warnings_are_single_lines(monkeypatch, capsys, error, status, message):
    def solve(*_, **__):
        warn("mind\nthis")
        warn("mind\nthis")
        raise error

    monkeypatch.setattr(nl.Problem, "solve", solve)
    assert main(["run", "cases/rod.toml"]) == status
    warning, failure = capsys.readouterr().err.splitlines()
    assert warning == "warning: mind this"
    assert failure.startswith(message)


def test_help_needs_no_numpy():
    script = "import sys, meshless_nl.cli as c; c.main(['--help']); print('numpy' in sys.modules)"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "usage: meshless-nl" in out
    assert out.endswith("False\n")


def test_a_killed_run_keeps_its_steps_and_resumes_to_the_same_answer(capsys):
    call = ["run", "cases/rod.toml", *TRANSIENT]
    assert main([*call, "-o", "whole.h5"]) == 0
    whole = nl.load("whole.h5").steps

    for moment in ("between saves", ".rod.*.tmp.h5", ".rod.*.tmp.xdmf"):
        with subprocess.Popen([*COMMAND, *call, "--resume"], stdout=subprocess.PIPE) as process:
            lines = [process.stdout.readline() for _ in range(2)]
            while "*" in moment and process.poll() is None and not any(Path().glob(moment)):
                time.sleep(2e-4)  # until that file is half-written
            process.kill()
            lines += process.stdout.readlines()

        last = [line for line in lines if line.startswith(b"saved step")][-1:]
        with h5py.File("rod.h5") as file:
            saved = len(file["steps/time"])
            assert all(file["steps/time"][-1] >= float(line.split()[-1]) - 1e-9 for line in last)
            assert_allclose(file["steps/u"], whole.u[:saved], atol=1e-9)
            assert_allclose(file["fields/u"], whole.u[saved - 1], atol=1e-9)
        assert len(ElementTree.parse("rod.xdmf").findall(".//Time")) >= saved - 1

    assert main([*call, "--resume", "--set", "model.conductivity=2"]) == 2
    assert "different case" in capsys.readouterr().err

    assert main([*call, "--resume"]) == 0
    resumed = nl.load("rod.h5").steps
    assert_allclose(resumed.time, whole.time)
    assert_allclose(resumed.u[:], whole.u[:], atol=1e-9)
    assert sorted(os.listdir()) == ["cases", "rod.h5", "rod.xdmf", "whole.h5", "whole.xdmf"]
