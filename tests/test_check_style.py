"""scripts/check_style.py, on small checkouts written for the purpose."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts/check_style.py"


def check(checkout, folder, code):
    """Runs the script on a checkout whose one file has `code` from its second line on."""
    (checkout / "meshless_nl").mkdir()
    (checkout / folder).mkdir(exist_ok=True)
    (checkout / folder / "sample.py").write_text(f"import math\n{code}\n")
    return subprocess.run([sys.executable, SCRIPT, checkout], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("folder", "code", "message"),
    [
        ("meshless_nl/io", "a = 1  # fmt: skip", "switches the formatter off"),
        ("tests", "# fmt: off", "switches the formatter off"),
        ("meshless_nl", "a, b = 1, 2", "assigns several names"),
        ("meshless_nl", "a, b = b, a + b", "assigns several names"),
        ("scripts", "self.a, self.b = (\n    a,\n    b,\n)", "assigns several names"),
        ("meshless_nl", "from .other import _hidden", "imports the private name _hidden"),
        ("tests", "from other import _hidden as shown", "imports the private name _hidden"),
    ],
)
def test_a_breach_fails_with_its_file_and_line(tmp_path, folder, code, message):
    done = check(tmp_path, folder, code)
    assert done.returncode == 1
    assert done.stdout.startswith(f"{folder}/sample.py:2: {message}")


@pytest.mark.parametrize(
    ("folder", "code"),
    [
        ("meshless_nl", "a, b = b, a"),
        ("meshless_nl", "a[i], a[j] = a[j], a[i]"),
        ("meshless_nl", "whole, rest = divmod(7, 2)"),
        ("meshless_nl", "pair = 1, 2"),
        ("meshless_nl", "from .version import __version__"),
        ("meshless_nl", "text = '# fmt: skip'"),
        ("tests", "a, b = 1, 2"),
    ],
)
def test_what_only_resembles_a_breach_passes(tmp_path, folder, code):
    done = check(tmp_path, folder, code)
    assert (done.returncode, done.stdout) == (0, "")
