"""Holding an output for the length of a run, so that a second run cannot destroy it.

Each claimant writes a hidden file of its own beside the output, and then looks for those of others.
Of two claimants at least one sees the other, so this needs no lock. A lock, where there is one,
only tells whether the owner of a file is still alive.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path

from ...errors import InputError
from ..atomic import check_output, short_name
from .claimant import Claimant, heartbeat, lock

_ATTEMPTS = 5  # two runs that start together may both step back
_LONGEST_PAUSE = 0.03  # seconds between attempts
_RANDOM_BYTES = 4

_holders: dict[Path, threading.Thread] = {}
_descriptors: set[int] = set()


@contextmanager
def claimed(path: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the output `path`, or refuse it if another process or thread does."""
    target = Path(os.path.realpath(path))
    thread = threading.current_thread()
    if _holders.get(target) is thread:
        yield
        return

    holder = _holders.setdefault(target, thread)
    if holder is not thread:
        raise InputError(
            f"{path}: the output is in use by another run (thread {holder.name} of this process); "
            "wait for it to end, or give another output path"
        )
    try:
        with _claimed_on_disk(path, target):
            yield
    finally:
        _holders.pop(target, None)


@contextmanager
def _claimed_on_disk(path: str | os.PathLike[str], target: Path) -> Iterator[None]:
    prefix = f".{short_name(target.name)}."
    pattern = f"{escape(prefix)}{'[0-9a-f]' * 2 * _RANDOM_BYTES}.claim"
    refusal = "the output is in use by another run; wait for it to end"

    for _ in range(_ATTEMPTS):
        tag = os.urandom(_RANDOM_BYTES)
        mine = target.parent / f"{prefix}{tag.hex()}.claim"
        with _announced(path, mine):
            others = (file for file in target.parent.glob(pattern) if file != mine)
            objection = next(filter(None, map(_objection, others)), None)
            if objection is None and mine.exists():  # a rival removes a file that is still empty
                yield
                return
        refusal = objection or refusal
        time.sleep(_LONGEST_PAUSE * tag[0] / 255)
    raise InputError(f"{path}: {refusal}")


@contextmanager
def _announced(path: str | os.PathLike[str], file: Path) -> Iterator[None]:
    """Keep a `file` that names this process, and shows that it is alive."""
    process = os.getpid()
    descriptor = None
    try:
        try:
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            _descriptors.add(descriptor)
            is_locked = lock(descriptor)
            file.write_text(Claimant.this_process(is_locked).text(), "utf-8")
        except OSError as error:
            check_output(path)
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error

        if is_locked:
            yield
        else:
            with heartbeat(file):
                yield
    finally:
        if os.getpid() == process:  # a forked child does not own it
            if descriptor is not None:
                _descriptors.discard(descriptor)
                os.close(descriptor)
            with suppress(OSError):
                file.unlink()


def _objection(file: Path) -> str | None:
    """Why another's claim stands. The file of a run that has died is removed."""
    try:
        claimant = Claimant.read(file)
        objection = claimant.objection(file) if claimant else None
    except FileNotFoundError:
        return None
    except OSError as error:
        return (
            f"the output may be in use by another run, whose claim cannot be read "
            f"({error.strerror}); if that run has ended, delete {file}"
        )

    if objection is None:
        with suppress(OSError):
            file.unlink()
    return objection


def _disown() -> None:
    """A forked child must not keep its parent's locks alive."""
    for descriptor in _descriptors:
        os.close(descriptor)
    _descriptors.clear()
    _holders.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
