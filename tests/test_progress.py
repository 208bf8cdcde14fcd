"""Stage timing and the status line, on a stand-in terminal and clock."""

import io
import sys
import threading

from meshless_nl.runtime import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.counted = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "iteration" in text:
            self.counted.set()
        return super().write(text)


def set_clock(monkeypatch, *readings):
    monkeypatch.setattr(progress, "perf_counter", iter(readings).__next__)


def test_a_stage_excludes_those_inside_it(monkeypatch, capsys):
    set_clock(monkeypatch, 0, 1, 4, 10)
    seconds = {"inner": 100}
    with progress.stage("outer", seconds), progress.stage("inner", seconds):
        progress.detail("iteration 3")
    assert seconds == {"outer": 7, "inner": 103}
    assert capsys.readouterr().err == ""


def test_a_long_stage_is_shown_on_a_terminal_and_then_wiped(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    with progress.stage("local_solve", {}):
        progress.detail("iteration 3")
        assert sys.stderr.counted.wait(30)
    *_, shown, wiped = filter(None, sys.stderr.getvalue().split("\r"))
    assert shown.startswith("local solve")
    assert wiped == " " * len(shown)


def test_time_remaining_counts_only_this_runs_steps(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    set_clock(monkeypatch, 0, 20, 100)
    steps = progress.StepProgress(100, 50)
    steps.update(60, 0.6)  # 2 s a step, 40 to go
    steps.update(100, 1.0)
    assert "step 60 of 100, t = 0.6, 1 min 20 s remaining" in sys.stderr.getvalue()
