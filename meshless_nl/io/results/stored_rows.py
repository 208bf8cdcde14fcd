"""The saved steps of a transient run, left on disk until they are indexed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...errors import InputError
from ...runtime.arrays import Floats, Mask
from .hdf5_access import reading

if TYPE_CHECKING:
    Slice = slice[int | None, int | None, int | None]
    AxisIndex = int | Slice | EllipsisType | Sequence[int] | NDArray[np.intp] | Mask


class StoredRows:
    """/steps/u of a result file, (T, N): indexes like an array and reads only what is asked.

    `run` identifies the run that wrote it, so that a file replaced since then is noticed.
    """

    dtype = np.dtype(float)
    ndim = 2

    def __init__(self, path: Path, shape: tuple[int, int], run: str) -> None:
        self.path = path.absolute()
        self.shape = shape
        self.run = run

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: AxisIndex | tuple[AxisIndex, ...]) -> Floats:
        step_index, *other_axes = index if isinstance(index, tuple) else (index,)
        particle_index = other_axes[0] if other_axes else slice(None)
        steps = np.arange(len(self))[step_index]
        particles = np.arange(self.shape[1])[particle_index]
        if len(other_axes) > 1:
            raise IndexError("the steps have two axes: step and particle")

        is_one_particle = isinstance(particle_index, int | np.integer)
        values = np.empty((steps.size, *particles.shape))

        # No handle is kept, so that the file stays free to be moved, replaced or extended.
        with reading(self.path) as file:
            if "steps" not in file or file["steps"].attrs.get("run", "") != self.run:
                raise InputError(f"{self.path}: another run has replaced it; load it again")
            rows = file["steps/u"]
            for place, step in enumerate(steps.flat):
                if is_one_particle:  # its history needs no whole row to be read
                    values[place] = rows[step, particles]
                else:
                    values[place] = rows[step][particle_index]

        return values.reshape(steps.shape + particles.shape)[()]

    def __iter__(self) -> Iterator[Floats]:
        return (self[step] for step in range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} steps of {self.shape[1]:,} values in {self.path.name}>"
