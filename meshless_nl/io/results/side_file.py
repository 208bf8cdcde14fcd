"""The file that holds the particles and the steps of an unfinished run.

HDF5 cannot be extended safely in place. So this file is made once, with room for every step, and
its structure never changes: a step is a plain write of bytes.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from ...report.result_data import ResultData
from ...runtime.arrays import Floats
from ..atomic import sync
from . import hdf5_writer, xdmf
from .hdf5_access import open_hdf5, writing
from .views import TableViews

_STEPS = "steps/u"
_TABLE = "steps/table"


class SideFile:
    """An existing side file.

    shape    of its block of steps, (T, N)
    columns  the histories that it has room for; the side files of some releases have none
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_hdf5(path) as file:
            self.shape: tuple[int, int] = file[_STEPS].shape
            self.columns: list[str] = list(file["steps/columns"].asstr()) if _TABLE in file else []
            self.description = xdmf.Description(file, path.name)
            self._groups = [name for name in ("particles", "surface") if name in file]
            self._steps_offset = file[_STEPS].id.get_offset()
            self._table_offset = file[_TABLE].id.get_offset() if self.columns else 0

    @classmethod
    def create(cls, path: Path, result: ResultData, saves: int, columns: list[str]) -> "SideFile":
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)

        try:
            with writing(path) as file:
                hdf5_writer.write_particles(file, result)
                file.create_dataset("steps/columns", data=columns, dtype=h5py.string_dtype())
                file.create_dataset(_TABLE, (saves, len(columns)), "<f8", dcpl=properties)
                file.create_dataset(_STEPS, (saves, len(result.u)), "<f8", dcpl=properties)
        except BaseException:
            path.unlink(missing_ok=True)
            raise

        with suppress(OSError):
            sync(path.parent)
        return cls(path)

    def write(self, first: int, rows: Sequence[Floats], table: Floats) -> None:
        """Put steps on the disk, from number `first`: u, and a row of the `table` for each."""
        with self.path.open("r+b") as side:
            side.seek(self._steps_offset + first * rows[0].size * 8)
            for row in rows:
                side.write(np.ascontiguousarray(row, "<f8").data)
            side.seek(self._table_offset + first * len(self.columns) * 8)
            side.write(table.astype("<f8").tobytes())
            side.flush()
            os.fsync(side.fileno())

    def show(self, file: h5py.File, saved: int) -> None:
        """Show the particles, the surface and the first `saved` steps in the result `file`."""
        for group in self._groups:
            file[group] = h5py.ExternalLink(self.path.name, f"/{group}")
        TableViews(self.path.name, _STEPS, self.shape).add_first_rows(file["steps"], "u", saved)

    def show_columns(self, file: h5py.File, saved: int, types: Mapping[str, type]) -> None:
        """Show the histories named in `types` as /steps/KEY in the result `file`."""
        if not types:
            return
        steps = file["steps"]
        table = TableViews(self.path.name, _TABLE, (self.shape[0], len(self.columns)))
        for key, number_type in types.items():
            name = hdf5_writer.history_name(key)
            table.add_column(steps, name, self.columns.index(key), saved, number_type)
