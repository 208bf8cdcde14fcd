"""The file that holds the particles and the steps of an unfinished run.

HDF5 cannot be extended safely in place. So this file is made once, with room for every step, and
its structure never changes: a step is a plain write of bytes.
"""

import math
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
from .histories import Column
from .views import TableViews

_TABLE = "steps/table"


class SideFile:
    """An existing side file.

    saves    how many steps it has room for, T
    shapes   of each field's block of steps, (T, N) or (T, N, d)
    columns  the history in each column of its table, so a vector's name stands d times; the side
             files of some releases have none
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_hdf5(path) as file:
            self.shapes = xdmf.step_shapes(file)
            self.saves = self.shapes["u"][0]
            self.columns: list[str] = list(file["steps/columns"].asstr()) if _TABLE in file else []
            self.description = xdmf.Description(file, path.name)
            self._groups = [name for name in ("particles", "surface") if name in file]
            self._offsets = {name: file["steps"][name].id.get_offset() for name in self.shapes}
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
                for name, values in result.step_fields().items():
                    shape = (saves, *values.shape)
                    file.create_dataset(f"steps/{name}", shape, "<f8", dcpl=properties)
        except BaseException:
            path.unlink(missing_ok=True)
            raise

        with suppress(OSError):
            sync(path.parent)
        return cls(path)

    def write(self, first: int, results: Sequence[ResultData], table: Floats) -> None:
        """Put steps on the disk, from number `first`: the fields, and a row of `table` for each."""
        steps = [result.step_fields() for result in results]
        planned = {name: shape[1:] for name, shape in self.shapes.items()}
        for fields in steps:  # bytes of another size would land in other steps' places
            if {name: values.shape for name, values in fields.items()} != planned:
                raise ValueError(f"every step must have the fields of the first, {planned}")

        with self.path.open("r+b") as side:
            for name, shape in planned.items():
                side.seek(self._offsets[name] + first * math.prod(shape) * 8)
                for fields in steps:
                    side.write(np.ascontiguousarray(fields[name], "<f8").data)
            side.seek(self._table_offset + first * len(self.columns) * 8)
            side.write(table.astype("<f8").tobytes())
            side.flush()
            os.fsync(side.fileno())

    def show(self, file: h5py.File, saved: int) -> None:
        """Show the particles, the surface and the first `saved` steps in the result `file`."""
        for group in self._groups:
            file[group] = h5py.ExternalLink(self.path.name, f"/{group}")
        for name, shape in self.shapes.items():
            rows = TableViews(self.path.name, f"steps/{name}", shape)
            rows.add_first_rows(file["steps"], name, saved)

    def show_columns(self, file: h5py.File, saved: int, tabled: Mapping[str, Column]) -> None:
        """Show the `tabled` histories as /steps/KEY in the result `file`."""
        if not tabled:
            return
        steps = file["steps"]
        table = TableViews(self.path.name, _TABLE, (self.saves, len(self.columns)))
        for key, column in tabled.items():
            name = hdf5_writer.history_name(key)
            shape = (saved, *column.shape)
            table.add_columns(steps, name, self.columns.index(key), shape, column.number_type)
