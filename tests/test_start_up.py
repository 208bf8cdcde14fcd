"""What a first run compiles, and what a later one imports. Times are in scripts/benchmark.py."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

PLATE = Path(__file__).parents[1] / "data/cases/plate.toml"
RUN = """
import io, json, sys
from numba.core import event

class Terminal(io.StringIO):
    def isatty(self):
        return True

sys.stderr = Terminal()
import meshless_nl as nl

with event.install_recorder("numba:compile") as recorder:
    nl.read_case(sys.argv[1]).solve()
loops = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
ours = [loop.__qualname__ for loop in loops if loop.__module__.startswith("meshless_nl")]
print(json.dumps([ours, sys.stderr.getvalue(), list(sys.modules)]))
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """For a first and a second run: the loops compiled, the terminal's text, and the modules."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    command = [sys.executable, "-c", RUN, PLATE]
    return [json.loads(subprocess.check_output(command, env=environment)) for _ in range(2)]


def test_a_first_run_compiles_few_loops_once_each_and_says_so(runs):
    loops, shown, _ = runs[0]
    assert 0 < len(loops) <= 12
    assert len(set(loops)) == len(loops)
    assert "compiling" in shown


def test_a_later_run_neither_compiles_nor_imports_the_compiler(runs):
    loops, shown, modules = runs[1]
    assert not loops
    assert "compiling" not in shown
    assert "numba.np.linalg" not in modules
    assert "meshless_nl.geometry.mending.holes" not in modules
