"""Opening result files, with HDF5's failures turned into plain errors."""

import errno
import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

import h5py

from ...errors import InputError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

FORMAT = "meshless_nl"
FORMAT_VERSION = 1


class _ForgivingFile(io.FileIO):
    """A file that hides failed writes from HDF5, which crashes when it cannot flush a file.

    The first error is kept in `failure`, to be raised once HDF5 has closed the file.
    """

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        whole = memoryview(data).cast("B")
        rest = whole
        try:
            while rest and not self.failure:
                written = super().write(rest)
                rest = rest[written:]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C until the block ends: inside a call from HDF5 it would be a failed write."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    pending: list[FrameType | None] = []
    signal.signal(signal.SIGINT, lambda _, frame: pending.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pending:
            handler(signal.SIGINT, pending[0])


@contextmanager
def writing(path: Path, mode: str = "w") -> Iterator[h5py.File]:
    """Create ("w") or extend ("r+") a file that no reader sees yet. A full disk raises OSError."""
    with _interrupts_deferred(), _ForgivingFile(path, f"{mode[0]}+") as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure
        os.fsync(raw.fileno())  # the next rank may be on another machine


def open_hdf5(path: Path) -> h5py.File:
    """Open any HDF5 file to read, also where the file system has no locks.

    Locks are tried first: HDF5 refuses a file that this process has open with another setting.
    """
    try:
        return h5py.File(path, "r")
    except BlockingIOError:
        raise
    except OSError as error:
        if "lock" not in str(error):
            raise
    return h5py.File(path, "r", locking=False)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a result file. Whatever is wrong with it, now or in the block, is an InputError."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: not an HDF5 file; give the .h5 file that `run` wrote")

    try:
        with open_hdf5(path) as file:
            _check_format(file, path)
            yield file
    except InputError:
        raise
    except BlockingIOError:
        raise InputError(f"{path}: another program is writing to it; close it there") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOLCK, errno.ENOSYS):
            raise InputError(
                f"{path}: its file system has no locks; set HDF5_USE_FILE_LOCKING=FALSE"
            ) from None
        raise InputError(
            f"{path}: the result file is damaged ({error}); copy it again, or rerun the case"
        ) from error


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path}: not a meshless_nl result; give the .h5 file that `run` wrote")

    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade meshless_nl"
        )

    link = file.get("particles", getlink=True)
    if isinstance(link, h5py.ExternalLink) and file.get("particles") is None:
        raise InputError(
            f"{path}: this unfinished run keeps its steps in {link.filename}, which is missing or "
            "damaged; put that file in the same folder"
        )
