"""The user's own particles."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Ints


class Cloud:
    """Particles as given: `position` (N, d), `volume` (N,) and named sets of 0-based indices."""

    def __init__(
        self, position: ArrayLike, volume: ArrayLike, sets: Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.position: Floats = np.array(position, dtype=float)
        self.volume: Floats = np.array(volume, dtype=float)
        self.sets: dict[str, Ints] = {k: np.asarray(v) for k, v in (sets or {}).items()}
