"""Virtual datasets that show rows or columns of a table, and take no space for their values."""

import math
import os

import h5py
import numpy as np
from numpy.typing import DTypeLike


class TableViews:
    """Makes views of the float64 dataset `path`, of this `shape`, in the file called `file_name`.

    The name "." is the file that holds the view. h5py's own VirtualLayout takes several times as
    long, and there is a view for every step.
    """

    def __init__(self, file_name: str, path: str, shape: tuple[int, ...]) -> None:
        self._file_name = os.fsencode(file_name.replace("%", "%%"))  # HDF5 reads it as a pattern
        self._path = path.encode()
        self._table = h5py.h5s.create_simple(shape)
        self._row_shape = shape[1:]

    def add_row(self, group: h5py.Group, name: str, row: int) -> None:
        """A row of scalars as it is, and a row of vectors padded with zeros to (N, 3)."""
        _select(self._table, (row,), (1, *self._row_shape))
        if len(self._row_shape) == 1:
            self._add(group, name, h5py.h5s.create_simple(self._row_shape), "<f8", np.nan)
        else:
            padded = h5py.h5s.create_simple((self._row_shape[0], 3))
            _select(padded, (), self._row_shape)
            self._add(group, name, padded, "<f8", 0.0)

    def add_first_rows(self, group: h5py.Group, name: str, rows: int) -> None:
        shape = (rows, *self._row_shape)
        _select(self._table, (), shape)
        self._add(group, name, h5py.h5s.create_simple(shape), "<f8", np.nan)

    def add_columns(
        self, group: h5py.Group, name: str, first: int, shape: tuple[int, ...], dtype: DTypeLike
    ) -> None:
        """The top of the column number `first` as (rows,), or of d columns as (rows, d)."""
        _select(self._table, (0, first), (shape[0], math.prod(shape[1:])))
        missing = np.nan if np.dtype(dtype).kind == "f" else 0
        self._add(group, name, h5py.h5s.create_simple(shape), dtype, missing)

    def _add(
        self, group: h5py.Group, name: str, space: h5py.h5s.SpaceID, dtype: DTypeLike, fill: float
    ) -> None:
        """Show what is selected of the table in what is selected of `space`."""
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_obj_track_times(False)
        properties.set_fill_value(np.array(fill))
        properties.set_virtual(space, self._file_name, self._path, self._table)
        number_type = h5py.h5t.py_create(np.dtype(dtype))
        h5py.h5d.create(group.id, name.encode(), number_type, space, dcpl=properties)


def _select(space: h5py.h5s.SpaceID, start: tuple[int, ...], block: tuple[int, ...]) -> None:
    """Select one `block`. Along the axes that `start` leaves out, it begins at 0."""
    corner = start + (0,) * (len(block) - len(start))
    space.select_hyperslab(corner, (1,) * len(block), block=block)
