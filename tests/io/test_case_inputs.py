"""No output replaces a file that its case was read from. Expected: the bytes that were there."""

import shutil
from pathlib import Path

import h5py
import pytest

import meshless_nl as nl
from meshless_nl.cli import main
from meshless_nl.io.linked_files import with_linked_files

CASE = """
[[body]]
name = "wire"
box = { min = [0], max = [2] }

[model]
horizon = 0.2
source = { file = "tables/wire_loads.csv" }

[[boundary]]
on = "wire.xmin"
value = 1
"""
TABLE = "tables/wire_loads.csv"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A case, its table and its result, in the current folder."""
    folder = tmp_path / "job"
    (folder / "tables").mkdir(parents=True)
    (folder / "wire.toml").write_text(CASE)
    (folder / TABLE).write_text("x,q\n0,1\n2,3\n")
    monkeypatch.chdir(folder)
    assert main(["run", "wire.toml"]) == 0
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_refused(command, folder, capsys):
    before = contents(folder)
    assert main(command.split()) == 2
    assert "would overwrite an input" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize("lists_inputs", [True, False])
def test_commands_leave_inputs_alone(folder, capsys, lists_inputs):
    if not lists_inputs:
        with h5py.File("wire.h5", "r+") as file:
            del file["inputs"]
    Path("link.png").symlink_to(TABLE)

    for command in [
        f"export wire.h5 {TABLE}",
        "export wire.h5 tables/wire.txt --format peridigm",
        "export wire.h5 tables/wire.txt --format perilab",
        "export wire.h5 wire.toml --format csv",
        "export wire.h5 wire.h5 --format vtu",
        "export wire.h5 wire.xdmf --format csv",
        "plot wire.h5 -o link.png",
        "study wire.toml --horizons 0.2 0.1 -o tables/wire_loads",
    ]:
        assert_refused(command, folder, capsys)
    for _ in range(2):  # an earlier export is no input
        assert main(["export", "wire.h5", "wire_loads.csv"]) == 0


def test_a_copied_folder_and_its_original_are_both_safe(folder, capsys, monkeypatch):
    Path("wire.toml").unlink()  # so that only the result knows
    shutil.copytree(folder, folder.parent / "copy")
    monkeypatch.chdir(folder.parent)
    for place in ("copy", "job"):
        assert_refused(f"export copy/wire.h5 {place}/{TABLE}", folder.parent, capsys)


def test_a_case_that_moved_without_its_result_is_found(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder.parent)
    Path("job/wire.h5").rename("wire.h5")
    folder.rename("renamed")
    assert_refused(f"export wire.h5 renamed/{TABLE}", folder.parent, capsys)


def test_python_leaves_inputs_alone(folder):
    Path("link.h5").symlink_to(TABLE)
    Path("link.png").symlink_to(TABLE)
    solved = nl.read_case("wire.toml").solve("solved.h5")
    study = nl.study("wire.toml", [0.2, 0.1])
    before = contents(folder)

    for write, *arguments in [
        (solved.export, TABLE),
        (solved.export, "solved.h5", "csv"),
        (solved.plot, "link.png"),
        (solved.save, "link.h5"),
        (nl.load("solved.h5").save, "link.h5"),
        (study.save_csv, TABLE),
        (study.plot, "link.png"),
    ]:
        with pytest.raises(nl.InputError, match="would overwrite an input"):
            write(*arguments)
    assert contents(folder) == before


def test_linked_files(tmp_path):
    texts = {
        "a.inp": '** *Include, input=unused.csv\n*INCLUDE,\n INPUT = "b c.txt"\n',
        "b c.txt": "*Node, nset=all, input=nodes.csv\r\n*Include, input=a.inp\r\n",
        "nodes.csv": "1, 0, 0\n",
        "f.xdmf": '<Xdmf><DataItem Format="HDF"> f.h5:/u </DataItem></Xdmf>',
        "f.h5": "",
    }
    for name, text in {**texts, "unused.csv": ""}.items():
        (tmp_path / name).write_text(text)

    found = with_linked_files(tmp_path / name for name in ("a.inp", "f.xdmf", "gone.inp"))
    assert sorted(path.name for path in found) == sorted(texts)
