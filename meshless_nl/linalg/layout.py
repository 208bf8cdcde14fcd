"""Which rows of a vector this process owns, and which it only sees."""

from functools import cached_property
from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.communicator import Communicator


class Layout:
    """`size` rows of a global numbering: a halo, then the rows `own`, then a halo.

    The rows in `valid` are numbered as on their owners. Those beyond, at the very edge of the
    window, are scratch. A lone process owns every row.
    """

    def __init__(
        self, size: int, communicator: Communicator | None = None, own: slice | None = None,
        valid: slice | None = None,
    ) -> None:  # fmt: skip
        self.size, self.communicator = size, communicator or Communicator()
        self.own, self.valid = own or slice(0, size), valid or slice(0, size)
        self.count = self.own.stop - self.own.start
        counts = self.communicator.gather(self.count)
        self.total = sum(counts)
        self.shift = (
            sum(counts[: self.communicator.rank]) - self.own.start
        )  # global minus local number

    def widen(self, owned: Floats) -> Floats:
        """The window's rows, given the owned ones."""
        if self.communicator.size == 1:
            return owned
        wide = np.zeros((self.size, *owned.shape[1:]), owned.dtype)
        wide[self.own] = owned
        self._halo.fill(wide)
        return wide

    def norm(self, owned: Floats) -> float:
        flat = owned.ravel()
        return float(np.sqrt(self.communicator.sum(float(flat @ flat))))

    @cached_property
    def _halo(self) -> Any:
        from .petsc import Halo

        return Halo(self)
