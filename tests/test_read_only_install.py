"""Compiled loops where Numba has no folder of its own.

Permissions do not bind root, so a file stands in the way of each folder instead.
"""

import os
import subprocess
import sys

import pytest

LOOPS = """
from meshless_nl.runtime.threads import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run_loop(tmp_path):
    """Gives the loop's answer, and how often it came from a cache."""
    (tmp_path / "loops.py").write_text(LOOPS)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    settings = {"HOME": tmp_path / "home", "XDG_CACHE_HOME": tmp_path / "home", "TMPDIR": tmp_path}
    environment = os.environ | {name: str(path) for name, path in settings.items()}
    environment.pop("NUMBA_CACHE_DIR", None)

    def run():
        command = [sys.executable, tmp_path / "loops.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


def test_loops_are_kept_in_a_temporary_folder(run_loop):
    assert run_loop() == ["42", "0"]
    assert run_loop() == ["42", "1"]


def test_a_folder_that_others_can_write_to_is_not_used(run_loop, tmp_path):
    folder = tmp_path / f"meshless_nl-cache-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run_loop() == ["42", "0"]
    assert not list(folder.iterdir())
