"""Copying owned rows into the other ranks' halos. Only a run under mpiexec imports this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.communicator import Communicator


class _Channel(NamedTuple):
    """PETSc's buffers and plan for rows of one width."""

    owned: PETSc.Vec
    halo: PETSc.Vec
    scatter: PETSc.Scatter


class Halo:
    """The rows of a window that are `valid` but not `own`. Adding `shift` numbers them globally."""

    def __init__(
        self, communicator: Communicator, own: slice[int, int], valid: slice[int, int], shift: int
    ) -> None:
        self._communicator = communicator
        self._own = own
        self._shift = shift
        self._rows = np.r_[valid.start : own.start, own.stop : valid.stop]
        self._channels: dict[int, _Channel] = {}

    def fill(self, wide: Floats | Ints | Mask) -> None:
        """Overwrite the halo's rows of `wide` with their owners' values."""
        self._communicator.barrier()  # where a rank that has failed can stop the others
        row_shape = wide.shape[1:]
        width = int(np.prod(row_shape))
        if width not in self._channels:
            self._channels[width] = self._open(width)

        owned, halo, scatter = self._channels[width]
        owned.array[:] = wide[self._own].ravel()
        scatter.scatter(owned, halo)
        wide[self._rows] = halo.array_r.reshape(len(self._rows), *row_shape)

    def _open(self, width: int) -> _Channel:
        owned_count = (self._own.stop - self._own.start) * width
        owned = PETSc.Vec().createMPI((owned_count, None), comm=self._communicator.mpi)
        wanted = ((self._rows + self._shift)[:, None] * width + np.arange(width)).ravel()
        halo = PETSc.Vec().createSeq(len(wanted), comm=PETSc.COMM_SELF)
        numbers = PETSc.IS().createGeneral(wanted.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        return _Channel(owned, halo, PETSc.Scatter().create(owned, numbers, halo, None))
