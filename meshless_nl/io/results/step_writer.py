"""Streams a transient run to disk, so that a kill at any moment loses no saved step.

HDF5 cannot be extended safely in place. So the particles, the surface and a preallocated block for
all steps go once into a side file, whose structure never changes, and each step is a plain write
into that block. The result file, which shows only the rows already written, is replaced whole at
each save.
"""

import os
import shutil
from contextlib import suppress
from glob import escape
from itertools import count
from pathlib import Path

import h5py
import numpy as np

from ...errors import InputError, warn
from ...report.result_data import HISTORIES, ResultData
from ...runtime.arrays import Floats
from ..atomic import atomic_path, remove_temporaries, sync
from . import hdf5_writer, xdmf
from .hdf5_access import reading, writing
from .hdf5_reader import read_result


class StepWriter:
    """Saves `saves` steps to `path`. `fingerprint` identifies the case, for resuming.

    `restart` is the state that was stored with the last saved step, or None on a fresh start.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, saves: int, fingerprint: str, resume: bool = False
    ) -> None:
        hdf5_writer.check_result_path(path)
        self.restart: dict[str, Floats] | None = None
        self._path = Path(path).absolute()
        self._saves = saves
        self._fingerprint = fingerprint
        self._run = hdf5_writer.new_run_id()
        self._time: list[float] = []
        self._histories: dict[str, list[float]] = {}
        self._previous = ""  # name under which an earlier result is kept until this run ends

        if resume and self._path.exists():
            self._resume(Path(path))
        elif resume:
            warn(f"{path}: there is no run to resume; starting from the beginning")

    def append(self, result: ResultData, restart: dict[str, Floats]) -> None:
        """Save one step, at `result.report["time"]`; it is on the disk when this returns."""
        saved = len(self._time)
        if saved == self._saves:
            raise ValueError(f"all {self._saves} planned steps are already saved")
        is_first = saved == 0
        histories = self._histories_with(result)
        time = [*self._time, float(result.report["time"])]

        if is_first:
            self._create_side_file(result)
            self._keep_previous()
        self._write_row(saved, result.u)

        with atomic_path(self._path) as temporary:
            with writing(temporary) as file:
                hdf5_writer.write_header(file, result)
                hdf5_writer.write_fields(file, result)
                hdf5_writer.write_histories(file, time, histories, self._run)
                self._refer_to_side_file(file, len(time), len(result.u))
                self._write_restart(file, restart, finished=False)
            if is_first:  # a result file must never be without its XDMF
                self._write_xdmf(time)
        if not is_first:
            self._write_xdmf(time)

        self._time = time
        self._histories = histories
        if is_first:
            self._remove_leftovers()

    def finish(self) -> ResultData:
        """Make the result one self-contained file, and return it."""
        result = read_result(self._path)
        if self._side.exists():  # the last thing to go, so without it all is done
            self._write_self_contained(result)
            if self._previous:
                self._path.with_name(self._previous).unlink(missing_ok=True)
            self._side.unlink()
        self._remove_leftovers()
        return result

    @property
    def _side(self) -> Path:
        return self._path.with_name(f"{self._path.name}.{self._run}.steps")

    def _histories_with(self, result: ResultData) -> dict[str, list[float]]:
        """The histories with one more step. An entry that is new has NaN for the earlier steps."""
        histories = {}
        for key, value in result.report.items():
            if key.startswith(HISTORIES):
                missing = [np.nan * value] * len(self._time)
                histories[key] = [*self._histories.get(key, missing), value]
        return histories

    def _write_self_contained(self, result: ResultData) -> None:
        with reading(self._path) as file:
            restart = _read_restart(file)

        with (
            hdf5_writer.replacing(self._path) as (description, temporary),
            writing(temporary) as file,
        ):
            hdf5_writer.write_particles(file, result)
            hdf5_writer.write_fields(file, result)
            text = hdf5_writer.complete_file(file, result, self._path.name)
            self._write_restart(file, restart, finished=True)
            description.write_bytes(text)

    def _resume(self, path: Path) -> None:
        """Take up the run in the file at `path`, if it is of the same case."""
        steps = read_result(path).steps
        with reading(path) as file:
            state = file["restart"].attrs if "restart" in file else {}
            if steps is None or state.get("fingerprint") != self._fingerprint:
                raise InputError(
                    f"{path}: cannot resume, as it was written for a different case; restore that "
                    "case and its data, or run without --resume to start again"
                )

            self.restart = _read_restart(file)
            self._previous = _previous_name(file, path)
            self._run = file["steps"].attrs.get("run", "")
            if not state["finished"]:
                if not self._side.exists():
                    raise InputError(
                        f"{path}: cannot resume under another name or without {self._side.name}; "
                        "give the run's files their first names back"
                    )
                self._inspect_side_file()

        self._time = steps.time.tolist()
        self._histories = {key: values.tolist() for key, values in steps.report.items()}
        self._remove_leftovers()

    def _create_side_file(self, result: ResultData) -> None:
        # The block of steps gets its place now, and is not filled, so that rows are plain writes.
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)

        try:
            with writing(self._side) as file:
                hdf5_writer.write_particles(file, result)
                shape = (self._saves, len(result.u))
                file.create_dataset("steps/u", shape, "<f8", dcpl=properties)
        except OSError as error:
            self._side.unlink(missing_ok=True)
            raise _error_at(error, self._path) from error

        with suppress(OSError):
            sync(self._side.parent)
        self._inspect_side_file()

    def _inspect_side_file(self) -> None:
        """Note what every save needs: where the rows begin, the groups, and their XDMF."""
        with h5py.File(self._side, "r") as file:
            self._offset = file["steps/u"].id.get_offset()
            self._unchanging = [name for name in ("particles", "surface") if name in file]
            self._description = xdmf.Description(file, self._side.name)

    def _write_xdmf(self, time: list[float]) -> None:
        """The XDMF refers to the side file alone, so it is valid whichever is replaced first."""
        with atomic_path(xdmf.xdmf_path(self._path)) as temporary:
            temporary.write_bytes(self._description.series(time))

    def _write_row(self, step: int, u: Floats) -> None:
        row = np.ascontiguousarray(u, "<f8")
        try:
            with self._side.open("r+b") as side:
                side.seek(self._offset + step * row.nbytes)
                side.write(row.data)
                side.flush()
                os.fsync(side.fileno())
        except OSError as error:
            raise _error_at(error, self._path) from error

    def _refer_to_side_file(self, file: h5py.File, saved: int, particles: int) -> None:
        """Show the side file's groups, and its first `saved` rows, in the result `file`."""
        for group in self._unchanging:
            file[group] = h5py.ExternalLink(self._side.name, f"/{group}")

        name = self._side.name.replace("%", "%%")  # HDF5 reads this one as a pattern
        block = h5py.VirtualSource(name, "steps/u", (self._saves, particles), "<f8")
        layout = h5py.VirtualLayout((saved, particles), "<f8")
        layout[...] = block[:saved]
        file.create_virtual_dataset("steps/u", layout, fillvalue=np.nan)

    def _write_restart(self, file: h5py.File, restart: dict[str, Floats], finished: bool) -> None:
        group = file.create_group("restart")
        group.attrs.update(
            fingerprint=self._fingerprint, finished=int(finished), previous=self._previous
        )
        for name, values in restart.items():
            group[name] = values

    def _keep_previous(self) -> None:
        """Give a complete result at the output path a second name, until this run ends."""
        if not self._path.exists():
            return
        with suppress(InputError), reading(self._path) as file:
            if "restart" in file and not file["restart"].attrs["finished"]:
                self._previous = _previous_name(file, self._path)
                return

        for number in count():
            kept = self._path.with_suffix(f".previous{number or ''}{self._path.suffix}")
            if not kept.exists():
                _link_or_copy(self._path, kept)
                break
            if kept.samefile(self._path):
                break
        self._previous = kept.name

    def _remove_leftovers(self) -> None:
        """Delete the side files and temporary files that killed runs left at this path."""
        pattern = f"{escape(self._path.name)}.{'[0-9a-f]' * 8}.steps"
        for side in self._path.parent.glob(pattern):
            if side != self._side:
                side.unlink(missing_ok=True)
        remove_temporaries(self._path)
        remove_temporaries(xdmf.xdmf_path(self._path))


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source.resolve(), target)
    except OSError:  # a file system without hard links
        with atomic_path(target) as copy:
            shutil.copyfile(source, copy)


def _read_restart(file: h5py.File) -> dict[str, Floats]:
    return {name: np.asarray(values[()]) for name, values in file["restart"].items()}


def _previous_name(file: h5py.File, path: Path) -> str:
    """The name of the earlier result that this run keeps, or "".

    That file is deleted in the end, so a name that this run could not have given is dropped.
    """
    name = str(file["restart"].attrs["previous"])
    return name if name.startswith(f"{path.stem}.previous") else ""


def _error_at(error: OSError, path: Path) -> OSError:
    """The same error, naming the user's `path` and not the side file."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    return OSError(error.errno, reason, str(path))
