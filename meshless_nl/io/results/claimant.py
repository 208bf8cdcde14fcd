"""The process that has claimed an output, and whether it is still alive."""

import json
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_BEAT = 2.0  # seconds between the signs of life of a run that has no lock
_SILENCE = 120.0  # without one for this long it is dead; NFS may hide them for 60 s
_WAIT = "wait for it to end, or give another output path"


class Claimant(NamedTuple):
    """What a claim's file holds.

    system     the same for two processes only if they can see each other's numbers
    birth      tells the process from a later one with the same number
    is_locked  whether it holds a lock on the file; if not, it touches the file as it runs
    """

    host: str
    system: str
    process: int
    birth: str | None
    since: str
    is_locked: bool

    @classmethod
    def this_process(cls, is_locked: bool) -> "Claimant":
        since = time.strftime("%Y-%m-%d %H:%M:%S")
        return cls(platform.node(), _system(), os.getpid(), _birth(os.getpid()), since, is_locked)

    @classmethod
    def read(cls, file: Path) -> "Claimant | None":
        """The claimant named in `file`, or None if it was never written in full."""
        try:
            return cls(**json.loads(file.read_bytes()))
        except (ValueError, TypeError):
            return None

    def text(self) -> str:
        return json.dumps(self._asdict())

    def objection(self, file: Path) -> str | None:
        """What to tell a second run, or None if this claimant has died."""
        in_use = (
            "the output is in use by another run "
            f"(process {self.process} on {self.host}, since {self.since}); {_WAIT}"
        )
        is_held = _is_held(file) if self.is_locked else None
        if is_held:
            return in_use
        if self.system == _system() and self.birth is not None:
            return in_use if _birth(self.process) == self.birth else None
        if is_held is not None:
            return None

        if self.is_locked:
            return f"{in_use}. If that run was killed, delete {file}"
        if time.time() - file.stat().st_mtime > _SILENCE:
            return None
        return f"{in_use}. If that run was killed, wait {_SILENCE:g} s or delete {file}"


def lock(descriptor: int) -> bool:
    """Lock a new file until it is closed. False if its file system has no locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


@contextmanager
def heartbeat(file: Path) -> Iterator[None]:
    """Keep touching `file`, so that other machines see that this process is alive."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT):
            with suppress(OSError):
                os.utime(file)

    thread = threading.Thread(target=beat, name="output heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _is_held(file: Path) -> bool | None:
    """Whether someone has locked `file`, or None if locks do not work here."""
    if sys.platform == "win32":
        return None
    import fcntl

    with file.open("rb") as opened:
        try:
            fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:
            return None
    return False


def _system() -> str:
    """The host, its boot and its container."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{platform.node()} {boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return platform.node()


def _birth(process: int) -> str | None:
    """When a process started, in clock ticks. None if it has ended, or the system does not say."""
    try:
        status = Path(f"/proc/{process}/stat").read_text(errors="replace")
    except OSError:
        return None
    state, *fields = status.rpartition(")")[2].split()
    return None if state in "ZX" else fields[18]  # see proc(5)
