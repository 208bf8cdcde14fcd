"""Stage timing, and a status line on the terminal for whatever takes long."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

from .communicator import launched_rank

_PATIENCE = 0.5  # seconds of work before anything is shown
_REFRESH = 0.2  # seconds between updates of the line
_DEFAULT_COLUMNS = 80  # for a terminal that does not tell its width


@dataclass
class _Stage:
    """A running stage. `nested` is the seconds spent so far in the stages inside it."""

    name: str
    start: float
    nested: float = 0.0
    detail: str = ""


class _Status(threading.local):
    """Each thread's running stages, outermost first."""

    def __init__(self) -> None:
        self.stages: list[_Stage] = []


class _Line:
    """The one line of the terminal that is rewritten in place."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.width = 0
        self.notice = ""  # takes the place of anything else
        self.steps = ""  # takes the place of the stage while a transient run is stepping

    def show(self, text: str) -> None:
        """Replace the line with `text`, padded to cover what was there."""
        text = text[: _terminal_columns() - 1]
        with self.lock:
            if text or self.width:
                sys.stderr.write(f"\r{text:<{self.width}}\r")
                sys.stderr.flush()
            self.width = len(text)


_status = _Status()
_line = _Line()


def _terminal_columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or _DEFAULT_COLUMNS
    except (OSError, ValueError):
        return _DEFAULT_COLUMNS


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and launched_rank() == 0


def _watch(stages: list[_Stage], done: threading.Event) -> None:
    """Keep the innermost of the `stages` on the line until `done`. Runs in its own thread."""
    wait = _PATIENCE
    while not done.wait(wait):
        wait = _REFRESH
        for current in stages[-1:]:  # a slice, as the other thread may empty the list
            name = current.name.replace("_", " ")
            elapsed = perf_counter() - current.start
            _line.show(
                _line.notice or _line.steps or f"{name} ... {elapsed:.0f} s  {current.detail}"
            )


@contextmanager
def stage(name: str, seconds: dict[str, float]) -> Iterator[None]:
    """Add this block's time, less that of stages inside it, to `seconds[name]`."""
    stages = _status.stages
    current = _Stage(name, perf_counter())

    done = threading.Event()
    watcher = None
    if not stages and _on_terminal():
        watcher = threading.Thread(target=_watch, args=(stages, done), daemon=True)
        watcher.start()

    stages.append(current)
    try:
        yield
    except BaseException:
        _line.steps = ""
        raise
    finally:
        elapsed = perf_counter() - current.start
        stages.pop()
        seconds[name] = seconds.get(name, 0.0) + elapsed - current.nested
        if stages:
            stages[-1].nested += elapsed

        if watcher:
            done.set()
            watcher.join()
            if not _line.steps:
                clear()


@contextmanager
def announcing(text: str) -> Iterator[None]:
    """Show `text` at once, and until the block ends. It may be called from any thread."""
    earlier = _line.notice
    _line.notice = f"{text} ..."
    if _on_terminal():
        _line.show(_line.notice)
    try:
        yield
    finally:
        _line.notice = earlier
        if not earlier:
            clear()


def detail(text: str) -> None:
    """Show `text`, such as an iteration count, after the running stage's name."""
    if _status.stages:
        _status.stages[-1].detail = text


def clear() -> None:
    """Wipe the status line, before printing something that is to stay."""
    _line.show("")


class StepProgress:
    """Shows the time remaining in a run of `total` steps, of which `first` are already done."""

    def __init__(self, total: int, first: int = 0) -> None:
        self._total = total
        self._first = first
        self._start = perf_counter()
        self._next_refresh = self._start + _PATIENCE
        _line.steps = ""

    def update(self, step: int, time: float) -> None:
        """Note that `step` is done, at simulated `time`."""
        now = perf_counter()
        if step >= self._total:
            self.end()
        elif step > self._first and now >= self._next_refresh and _on_terminal():
            elapsed = now - self._start
            left = elapsed * (self._total - step) / (step - self._first)
            _line.steps = f"step {step} of {self._total}, t = {time:g}, {duration(left)} remaining"
            _line.show(_line.steps)
            self._next_refresh = now + _REFRESH

    def end(self) -> None:
        """Give the line back, after the last step that will be taken."""
        _line.steps = ""
        clear()


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
