"""Slips in a case file or on the command line, and runs that are too long or share an output."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import openpyxl
import pytest

import meshless_nl as nl
from meshless_nl.cli import main

ROD = """
[constants]
base = 1
load = "2 * base"
length = 1
idle = 1
spare = "3 * idle"

[[body]]
name = "rod"
box = { min = [0], max = ["length"] }

[model]
horizon = 0.05

[[boundary]]
on = "rod.xmin"
flux = "-load"

[[boundary]]
on = "rod.xmax"
value = 0
"""
IN_TIME = ["time.end=1", "time.step=0.25"]


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "rod.toml"
    path.write_text(ROD)
    return path


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("constants.Load=3", "nothing in the case uses Load.*did you mean 'load'"),
        ("constants.idle=3", "nothing in the case uses idle"),  # only an unused constant does
        ("constants.w=3", "the constants in use are base, length, load"),
    ],
)
def test_setting_a_constant_that_nothing_uses_warns(case, setting, message):
    with pytest.warns(nl.MeshlessWarning, match=message):
        problem = nl.read_case(case, [setting])
    assert "has no effect" in problem.check()


@pytest.mark.filterwarnings("error")
def test_a_constant_used_through_another_or_in_a_shape_is_no_slip(case):
    result = nl.read_case(case, {"constants.base": 2, "constants.length": 2}).solve()
    assert result.report["balance_outflow"] == pytest.approx(4, rel=1e-3)  # the flux, 2 * base


@pytest.mark.parametrize("name", ["log.csv", "data/run 1.xlsx", "2024.txt", "../field.vtu"])
def test_a_bare_file_name_is_shown_how_to_be_read(case, name):
    with pytest.raises(nl.InputError, match=f'write {{ file = "{name}" }}'):
        nl.read_case(case, {"model.source": name})


@pytest.mark.parametrize("text", ["x*1.e3", "2.*x", "1.D2", "x*.5"])
def test_numbers_with_points_are_not_file_names(case, text):
    assert nl.read_case(case, {"model.source": text}).solve().u.max() > 2  # 2 without a source


def with_source_file(case, spelling):
    (case.parent / "data").mkdir()
    (case.parent / "data/test.csv").write_text("x,source\n0,3\n0.5,3\n1,3\n")
    case.write_text(ROD.replace("[model]", f"[model]\nsource = {{ file = {spelling} }}"))
    return case


@pytest.mark.parametrize(
    "spelling", [r"'data\test.csv'", r'"data\\test.csv"', r"'.\data\test.csv'"]
)
def test_a_windows_path_is_followed(case, spelling):
    report = nl.read_case(with_source_file(case, spelling)).solve().report
    assert report["balance_outflow"] == pytest.approx(2 + 3, rel=1e-2)  # the flux and the source


@pytest.mark.parametrize(
    ("spelling", "message"),
    [(r'"data\test.csv"', 'backslash.*"data/test.csv"'), (r'"data\more.csv"', "backslash.*with /")],
)
def test_a_backslash_in_double_quotes_is_named(case, spelling, message):
    with pytest.raises(nl.InputError, match=message):
        nl.read_case(with_source_file(case, spelling))


def test_check_gives_the_steps_and_at_least_the_disk_that_they_take(case):
    problem = nl.read_case(case, ["time.end=1", "time.step=1e-5", "time.save_every=10"])
    # 10,001 states of 70 values: 8 bytes each, twice over, and 2 kB a state.
    assert "100,000 steps of 1e-05, with 10,001 states saved, need about 31 MB" in problem.check()


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("step", "message"),
    [(1e-9, "1,000,000,000 steps"), (2e-8, "50,000,001 states"), (1e-12, "1e+12 steps")],
)
def test_a_run_past_the_limits_makes_no_file(case, capsys, command, step, message):
    assert main([command, str(case), "--set", "time.end=1", "--set", f"time.step={step}"]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "disk" in error
    assert list(case.parent.iterdir()) == [case]


def test_a_run_that_would_fill_the_disk_makes_no_file(case, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=10**6))
    with pytest.raises(nl.InputError, match="and there is 1 MB beside out"):
        nl.read_case(case, ["time.end=1", "time.step=1e-3"]).solve("out.h5")
    assert list(case.parent.iterdir()) == [case]


def test_a_second_run_on_an_output_in_use_is_refused_and_the_first_ends_whole(case):
    rivals = []

    def start_a_rival(saved):
        if saved.report["step"] == 2:
            command = [sys.executable, "-m", "meshless_nl", "run", case, "-o", "out.h5"]
            rivals.append(subprocess.run(command, capture_output=True, text=True))

    problem = nl.read_case(case, IN_TIME)
    problem.solve("out.h5", on_save=start_a_rival)

    (rival,) = rivals
    assert rival.returncode == 2
    assert "in use by another run" in rival.stderr
    assert nl.load("out.h5").u == pytest.approx(problem.solve().u)


def test_a_case_picks_a_sheet_of_a_workbook(case):
    book = openpyxl.Workbook()
    for name, source in (("Night", 1), ("Day", 3)):
        sheet = book.create_sheet(name)
        for row in (["x", "source"], [0, source], [1, source]):
            sheet.append(row)
    book.save("loads.xlsx")

    problem = nl.read_case(case, {"model.source": {"file": "loads.xlsx", "sheet": "Day"}})
    outflow = problem.solve().report["balance_outflow"]
    assert outflow == pytest.approx(2 + 3, rel=1e-2)  # the flux and the source


def test_a_run_keeps_off_a_file_that_its_mesh_includes(case, capsys):
    nodes = case.with_name("nodes.dat")
    nodes.write_text("1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n")
    mesh = "*Node, input=nodes.dat\n*Element, type=CPS4\n1, 1, 2, 3, 4\n"
    case.with_name("square.inp").write_text(mesh)
    case.write_text('[[body]]\nfile = "square.inp"\n[model]\nhorizon = 0.2\n')

    assert main(["run", str(case), "-o", "nodes.dat"]) == 2
    assert "would overwrite an input" in capsys.readouterr().err
    assert nodes.read_text().startswith("1, 0, 0")
