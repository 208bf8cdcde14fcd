"""Virtual datasets that show one row or column of a table, and take no space for their values."""

import os

import h5py
import numpy as np
from numpy.typing import DTypeLike


class TableViews:
    """Makes views of the float64 dataset `path`, of this `shape`, in the file called `file_name`.

    The name "." is the file that holds the view. h5py's own VirtualLayout takes several times as
    long, and there is a view for every step.
    """

    def __init__(self, file_name: str, path: str, shape: tuple[int, int]) -> None:
        self._file_name = os.fsencode(file_name.replace("%", "%%"))  # HDF5 reads it as a pattern
        self._path = path.encode()
        self._table = h5py.h5s.create_simple(shape)
        self._width = shape[1]

    def add_row(self, group: h5py.Group, name: str, row: int) -> None:
        self._table.select_hyperslab((row, 0), (1, 1), block=(1, self._width))
        self._add(group, name, (self._width,), "<f8")

    def add_first_rows(self, group: h5py.Group, name: str, rows: int) -> None:
        self._table.select_hyperslab((0, 0), (1, 1), block=(rows, self._width))
        self._add(group, name, (rows, self._width), "<f8")

    def add_column(
        self, group: h5py.Group, name: str, column: int, rows: int, dtype: DTypeLike
    ) -> None:
        """The first `rows` of a column."""
        self._table.select_hyperslab((0, column), (1, 1), block=(rows, 1))
        self._add(group, name, (rows,), dtype)

    def _add(self, group: h5py.Group, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        space = h5py.h5s.create_simple(shape)
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_obj_track_times(False)
        properties.set_fill_value(np.array(np.nan if np.dtype(dtype).kind == "f" else 0))
        properties.set_virtual(space, self._file_name, self._path, self._table)
        number_type = h5py.h5t.py_create(np.dtype(dtype))
        h5py.h5d.create(group.id, name.encode(), number_type, space, dcpl=properties)
