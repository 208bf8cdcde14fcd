"""Where a datum is used, which decides the variables it may have and the shape of its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats

Evaluator = Callable[[Floats, float, Floats | None], Floats | float]
"""Gives values from points (n, d), a time and, on a surface, normals (n, d)."""


@dataclass(frozen=True)
class Setting:
    """The use of one datum. `key` names it in messages; `components` is None for a scalar."""

    key: str
    dimension: int
    horizon: float
    components: int | None = None
    on_surface: bool = False
    transient: bool = False

    def objection(self, name: str) -> str | None:
        """Why the variable `name` has no value here; None if it has one."""
        if name == "t" and not self.transient:
            return "only sources and boundary data of a run with [time] may depend on time"
        if name in ("nx", "ny", "nz", "normals") and not self.on_surface:
            return "normals exist only for data given on a surface; use x, y, z"

        axes = ("x", "y", "z")
        if name.removeprefix("n") in axes[self.dimension :]:
            return f"the problem is {self.dimension}D; use only {', '.join(axes[: self.dimension])}"
        return None

    def require(self, name: str) -> None:
        """Refuse a variable that has no value here."""
        if objection := self.objection(name):
            raise InputError(f"{self.key}: uses {name}, but {objection}")

    def variable(
        self, name: str, points: Floats, time: float, normals: Floats | None
    ) -> Floats | float:
        """A variable's value: a number, one component (n,), or all `points` or `normals` (n, d)."""
        if name == "t":
            return float(time)
        if name == "horizon":
            return float(self.horizon)

        vectors = normals if name.startswith("n") else points
        if vectors is None:
            raise InputError(f"{self.key}: uses {name}, but is needed here away from the surface")
        if name in ("points", "normals"):
            return vectors
        return vectors[:, "xyz".index(name[-1])]


def real_array(key: str, data: object) -> Floats:
    """A float64 copy of `data`, which must hold real numbers only. Masked entries become NaN."""
    try:
        if isinstance(data, np.ma.MaskedArray):
            return np.ma.filled(data.astype(float), np.nan).astype(float)
        array = np.asarray(data)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and data is not None):
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key}: expected real numbers in rows of equal length, got {data!r:.60}")
