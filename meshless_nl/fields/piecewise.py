"""A property that each material has data of its own for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from .field import Field
from .sampler import SampledData

PhaseAt = Callable[[Floats], Ints]
"""Gives the material's number (n,) at points (n, d)."""


@dataclass(frozen=True)
class _Piecewise(SampledData):
    each: Sequence[SampledData] = ()

    def in_phases(self, points: Floats, phase: Ints | None, time: float = 0.0) -> Floats:
        return self(points, time) if phase is None else _sampled(self.each, points, phase, time)


def piecewise(each: Sequence[SampledData], phase_at: PhaseAt) -> SampledData:
    """One datum from that of `each` material, which is sampled only within that material."""
    first = each[0]
    constant = first.field.constant
    if all(datum is first or _is_constant(datum, constant) for datum in each):
        return first

    def evaluate(points: Floats, time: float, normals: Floats | None) -> Floats:
        return _sampled(each, points, phase_at(points), time)

    contents = [datum.field.fingerprint for datum in each]
    depends_on_time = any(datum.field.depends_on_time for datum in each)
    field = Field(first.field.setting, evaluate, contents, None, depends_on_time)
    is_function = any(datum.is_function for datum in each)
    return _Piecewise(field, first.key, first.width, is_function, each=each)


def pieces_of(datum: SampledData) -> Sequence[SampledData]:
    """The data that the user gave for it."""
    return datum.each if isinstance(datum, _Piecewise) else [datum]


def _is_constant(datum: SampledData, value: float | Floats | None) -> bool:
    own = datum.field.constant
    return own is not None and value is not None and np.array_equal(own, value)


def _sampled(each: Sequence[SampledData], points: Floats, phase: Ints, time: float) -> Floats:
    values = np.empty((len(points), each[0].width))
    for number, datum in enumerate(each):
        rows = np.flatnonzero(phase == number)
        values[rows] = datum(points[rows], time)
    return values
