"""What tables and mesh fields share: they are known at samples and interpolated between them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..errors import InputError, format_point, warn
from ..runtime.arrays import Floats, Mask
from .setting import Evaluator, Setting


class Interpolant(ABC):
    """Data known at samples."""

    depends_on_time = False

    @abstractmethod
    def evaluator(self, setting: Setting) -> Evaluator:
        """A function giving (n, columns), after checking that the samples suit the setting."""

    @abstractmethod
    def contents(self) -> tuple[object, ...]:
        """Everything the values depend on. With the class's name, it makes the fingerprint."""

    def coordinates(self, setting: Setting) -> dict[int, Floats]:
        """Those of the samples, (N,) for each axis of the problem that they have."""
        return {}


@dataclass
class Coverage:
    """Warns, once, when data are needed where their samples do not reach."""

    key: str
    source: str
    warned: bool = False

    def check(self, points: Floats, uncovered: Mask) -> None:
        if self.warned or not uncovered.any():
            return
        self.warned = True
        missed = points[uncovered]
        example = format_point(missed[len(missed) // 2])
        warn(
            f"{self.key}: {self.source} does not cover {100 * uncovered.mean():.3g}% of the "
            f"{len(points)} points where it is needed, such as {example}; "
            "values from its edge are used there. Extend the data, or check their units"
        )


def fit_columns(values: Floats, setting: Setting, source: str) -> Floats:
    """`values` (..., columns) with one column per component.

    Files pad vectors to three components, so extra ones are dropped if they are all zero.
    """
    wanted = setting.components or 1
    columns = values.shape[-1]
    padded = setting.components and wanted < columns <= 3 and not values[..., wanted:].any()
    if columns != wanted and not padded:
        raise InputError(
            f"{setting.key}: needs {wanted} value(s) per point, but {source} gives {columns}; "
            "pick one column per component with `column`"
        )
    return values[..., :wanted]
