"""Which rows of a vector this process owns, and which it only sees."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.communicator import Communicator

if TYPE_CHECKING:
    from .halo import Halo

Item = TypeVar("Item")
Array = TypeVar("Array", Floats, Ints, Mask)


class Layout:
    """A window of `size` rows of a global numbering: a halo, the rows `own`, and another halo.

    A lone process owns every row.

    valid  the rows that are numbered as on their owners; any beyond, at the window's edge, are
           scratch
    count  the number of owned rows
    total  the number of rows on all processes together
    shift  a row's global number less its number in the window
    """

    def __init__(
        self,
        size: int,
        communicator: Communicator | None = None,
        own: slice[int, int] | None = None,
        valid: slice[int, int] | None = None,
    ) -> None:
        self.size = size
        self.communicator = communicator or Communicator()
        self.own = own or slice(0, size)
        self.valid = valid or slice(0, size)

        self.count = self.own.stop - self.own.start
        counts = self.communicator.gather(self.count)
        self.total = sum(counts)
        self.shift = sum(counts[: self.communicator.rank]) - self.own.start

    def widen(self, owned: Array) -> Array:
        """The window's rows, given the owned ones."""
        if self.communicator.size == 1:
            return owned
        wide: Array = np.zeros((self.size, *owned.shape[1:]), owned.dtype)
        wide[self.own] = owned
        self._halo.fill(wide)
        return wide

    def norm(self, owned: Floats) -> float:
        """The 2-norm of the whole vector, given this process's rows."""
        flat = owned.ravel()
        return float(np.sqrt(self.sum(float(flat @ flat))))

    def sum(self, item: Item) -> Item:
        """The sum of every process's `item`."""
        return self.communicator.sum(item)

    def any(self, condition: object) -> bool:
        """Whether `condition` holds on some process, so that all take the same branch."""
        return self.communicator.any(condition)

    @cached_property
    def _halo(self) -> Halo:
        from .halo import Halo  # imports PETSc

        return Halo(self.communicator, self.own, self.valid, self.shift)
