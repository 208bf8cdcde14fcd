"""Where a datum is used, and the base of data that are interpolated from samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, format_point, warn
from ..runtime.arrays import Floats, Mask

Evaluator = Callable[[Floats, float, Floats | None], Any]
"""Values from points (n, d), a time and normals (n, d)."""


@dataclass(frozen=True)
class Setting:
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
        if name.removeprefix("n") in tuple("xyz"[self.dimension :]):
            return (
                f"the problem is {self.dimension}D; use only {', '.join('xyz'[: self.dimension])}"
            )
        return None

    def require(self, name: str) -> None:
        if objection := self.objection(name):
            raise InputError(f"{self.key}: uses {name}, but {objection}")

    def variable(self, name: str, points: Floats, time: float, normals: Floats | None) -> Any:
        if name in ("t", "horizon"):
            return float(time if name == "t" else self.horizon)
        vectors = normals if name.startswith("n") else points
        if vectors is None:
            raise InputError(f"{self.key}: uses {name}, but is needed here away from the surface")
        return vectors if name in ("points", "normals") else vectors[:, "xyz".index(name[-1])]


class Interpolant(ABC):
    """Data known at samples."""

    depends_on_time = False

    @abstractmethod
    def _evaluator(self, setting: Setting) -> Evaluator:
        """A function giving (n, columns), after checking that the samples suit the setting."""

    @abstractmethod
    def _contents(self) -> tuple[Any, ...]:
        """Everything the values depend on."""


@dataclass
class Coverage:
    """Warns, once, when data are needed where their samples do not reach."""

    key: str
    source: str
    warned: bool = False

    def check(self, points: Floats, uncovered: Mask) -> None:
        if self.warned or not uncovered.any():
            return
        self.warned, missed = True, points[uncovered]
        warn(
            f"{self.key}: {self.source} does not cover {100 * uncovered.mean():.3g}% of the "
            f"{len(points)} points where it is needed, such as "
            f"{format_point(missed[len(missed) // 2])}; "
            "values from its edge are used there. Extend the data, or check their units"
        )


def fit_columns(values: Floats, setting: Setting, source: str) -> Floats:
    """`values` (..., columns) with one column per component; all-zero extra axes are dropped."""
    wanted, columns = setting.components or 1, values.shape[-1]
    padded = setting.components and wanted < columns <= 3 and not values[..., wanted:].any()
    if columns != wanted and not padded:
        raise InputError(
            f"{setting.key}: needs {wanted} value(s) per point, but {source} gives {columns}; "
            "pick one column per component with `column`"
        )
    return values[..., :wanted]


def real_array(key: str, data: Any) -> Floats:
    """A float64 copy of `data`, which must hold real numbers only."""
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and data is not None):
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key}: expected real numbers in rows of equal length, got {data!r:.60}")
