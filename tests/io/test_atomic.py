"""Outputs appear whole or not at all."""

import os

import pytest

from meshless_nl import InputError
from meshless_nl.io.atomic import atomic_path, check_output


def test_the_file_changes_only_when_the_block_succeeds(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.txt"])

    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("real")
    with atomic_path(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "is a folder"),
        ("missing/a.h5", "no folder"),
        ("pipe", "not a regular file"),
        ("alias", "overwrite an input"),
        ("n" * 300, "cannot write"),
    ],
)
def test_unusable_outputs_are_refused(tmp_path, name, cause):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "input").touch()
    (tmp_path / "alias").symlink_to("input")
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, [tmp_path / "input"])
