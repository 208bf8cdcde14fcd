"""Opening result files, with HDF5's failures turned into plain errors."""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats

FORMAT = "meshless_nl"
FORMAT_VERSION = 1


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which crashes the process when it cannot flush a file."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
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
    """Ctrl-C inside one of HDF5's calls to the file would be a failed write too."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pending = []
    signal.signal(signal.SIGINT, lambda *received: pending.append(received))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pending:
            handler(*pending[0])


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
        with h5py.File(path, "r") as file:
            _check_format(file, path)
            yield file
    except InputError:
        raise
    except BlockingIOError:
        raise InputError(f"{path}: another program is writing to it; close it there") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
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


class StoredRows:
    """/steps/u of a result file, (T, N): indexes like an array and reads only what is asked."""

    dtype = np.dtype(float)
    ndim = 2

    def __init__(self, path: Path, shape: tuple[int, int], run: str) -> None:
        self.path, self.shape, self.run = path.absolute(), shape, run

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Floats:
        steps, *within = index if isinstance(index, tuple) else (index,)
        chosen = np.arange(len(self))[steps]
        columns = within[0] if within else slice(None)
        direct = isinstance(columns, int | np.integer)
        picked = np.arange(self.shape[1])[columns] if within else None
        if len(within) > 1:
            raise IndexError("the steps have two axes: step and particle")
        values = np.empty((chosen.size, *(self.shape[1:] if picked is None else picked.shape)))
        # No handle is kept, so that the file stays free to be moved, replaced or extended.
        with reading(self.path) as file:
            if "steps" not in file or file["steps"].attrs.get("run", "") != self.run:
                raise InputError(f"{self.path}: another run has replaced it; load it again")
            rows = file["steps/u"]
            for place, step in enumerate(chosen.flat):
                values[place] = rows[step, picked] if direct else rows[step][columns]
        return values.reshape(chosen.shape + values.shape[1:])[()]

    def __iter__(self) -> Iterator[Floats]:
        return (self[step] for step in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} steps of {self.shape[1]:,} values in {self.path.name}>"
