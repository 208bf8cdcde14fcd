"""The user's data, tied to one problem's dimension, horizon and unknown."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, format_point
from ..runtime.arrays import Floats, Ints
from .field import Data, Field, as_field

_LEAST_POSITIVE = 1e-300
_LONGEST_TEXT = 60


@dataclass(frozen=True)
class SampledData:
    """A field whose values always have the shape (n, width), and are at least `lowest`.

    key          what error messages call it
    is_function  whether it is a Python function, which may answer differently next time
    """

    field: Field
    key: str
    width: int
    is_function: bool
    lowest: float = -np.inf

    def __call__(self, points: Floats, time: float = 0.0, normals: Floats | None = None) -> Floats:
        if len(points) == 0:
            return np.empty((0, self.width))
        values = self.field(points, time, normals).reshape(len(points), self.width)
        if self.lowest > -np.inf and values.min() < self.lowest:
            raise InputError(
                f"{self.key}: must be {'positive' if self.lowest else 'zero or more'}, but is "
                f"{values.min():g} at {format_point(points[values.argmin()])}"
            )
        return values

    def in_phases(self, points: Floats, phase: Ints | None, time: float = 0.0) -> Floats:
        """For points that are known to stand for the materials `phase` (n,)."""
        return self(points, time)

    @property
    def may_change(self) -> bool:
        """Whether it must be sampled afresh at each time and for each solve."""
        return self.is_function or self.field.depends_on_time

    def at_least_zero(self) -> "SampledData":
        return replace(self, lowest=0.0)

    def positive(self) -> "SampledData":
        return replace(self, lowest=_LEAST_POSITIVE)


@dataclass(frozen=True)
class DataSampler:
    """Checks data against their use, and makes them ready to sample.

    components  of the unknown u; None if it is a scalar
    particles   gives the positions (N, d) that an array with a value for each particle refers to
    review      is shown each field that is made, and may warn of it
    """

    dimension: int
    horizon: float
    components: int | None
    transient: bool
    particles: Callable[[], Floats]
    review: Callable[[Field], None] | None = None

    @property
    def width(self) -> int:
        return self.components or 1

    def unknown(self, data: Data, key: str, on_surface: bool = False) -> SampledData:
        """Data shaped like u."""
        field = as_field(
            data,
            key,
            dimension=self.dimension,
            horizon=self.horizon,
            components=self.components,
            on_surface=on_surface,
            transient=self.transient,
            particles=self.particles,
        )
        if self.review is not None:
            self.review(field)
        return SampledData(field, key, self.width, _has_function(data))

    def scalar(self, data: Data, key: str, on_surface: bool = False) -> SampledData:
        return replace(self, components=None).unknown(data, key, on_surface)

    def steady(self, data: Data, key: str, on_surface: bool = False) -> SampledData:
        """A scalar that may not change in time."""
        sampled = self.scalar(data, key, on_surface)
        if sampled.field.depends_on_time:
            raise InputError(
                f"{key}: cannot depend on t; only the source, the temperature and boundary data can"
            )
        return sampled


def describe(data: object) -> str:
    """Data in a few words, for summaries."""
    if isinstance(data, list | tuple) and len(data) <= 3:
        return "[" + ", ".join(map(describe, data)) + "]"
    if isinstance(data, int | float):
        return f"{data:g}"
    if isinstance(data, np.ndarray | list | tuple):
        is_vector = np.shape(data) in ((2,), (3,))
        return describe(list(data)) if is_vector else "an array"

    text = getattr(data, "text", data)
    if not isinstance(text, str):
        return "a function" if hasattr(data, "__name__") else "interpolated data"
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


def _has_function(data: object) -> bool:
    if isinstance(data, list | tuple):
        return any(map(_has_function, data[:3]))
    return callable(data) and not _is_ours(data)


def _is_ours(data: object) -> bool:
    """Our tables and fields can be called too, but their answers never change."""
    package = __name__.partition(".")[0]
    return type(data).__module__.partition(".")[0] == package
