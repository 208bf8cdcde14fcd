"""Warns of tables and mesh fields whose size suggests other units than the body's."""

import numpy as np

from ..fields.field import Field
from ..fields.interpolant import Interpolant
from ..runtime.arrays import Floats
from .boundaries import Boundaries
from .domain import Domain
from .loading import Loading

_FAR = 20  # times: under the 25.4 mm of an inch, and over an assembly around its part
_FAR_ACROSS = 200  # the same across a thin part, for data no larger than a few of its lengths
_FEW_LENGTHS = 3
_SHARE_INSIDE = 0.25  # samples that crowd into the body like this were meant for it
_FEWEST_INSIDE = 3
_OF_THE_WHOLE_BODY = ("model.", "time.", "local.", "exact.")  # how the keys of such data start


def compare_with_body(domain: Domain, field: Field) -> None:
    """Any datum may be too large. A boundary's may be as small as the boundary is."""
    extent = np.ptp(domain.bounds, axis=0)
    for part in field.parts:
        axes, points = _samples(part)
        if not axes:
            continue
        span = np.ptp(points, axis=0).max()
        size = extent[axes].max()
        far = _FAR if span > _FEW_LENGTHS * domain.length else _FAR_ACROSS
        if span > far * size and not _crowd_into(domain.bounds[:, axes], points):
            _note(domain, part, span, size, f"{span / size:.4g} times the body's")
        elif part.key.startswith(_OF_THE_WHOLE_BODY):
            _note_if_small(domain, part, extent, "body")


def compare_with_boundaries(domain: Domain, loading: Loading, boundaries: Boundaries) -> None:
    """Warn of data that are far smaller than the surface which they are given on."""
    low, high = domain.bounds
    for number, condition in enumerate(loading.conditions):
        parts = [part for datum in condition.data for part in datum.field.parts]
        tables = [part for part in parts if isinstance(part.contents, Interpolant)]
        if not tables or not boundaries.has_area[number]:
            continue
        centre = boundaries.panels.centre[boundaries.label == number]
        up = [domain.partition.largest(column) for column in (centre - low).T]
        down = [domain.partition.largest(column) for column in (high - centre).T]
        for table in tables:
            _note_if_small(domain, table, np.add(up, down) - (high - low), "boundary")


def _samples(field: Field) -> tuple[list[int], Floats]:
    """The axes along which a table's samples spread, and their coordinates (N, axes) there."""
    if not isinstance(field.contents, Interpolant):
        return [], np.empty((0, 0))
    columns = field.contents.coordinates(field.setting)
    rounding = 1e-9 * max((np.abs(column).max() for column in columns.values()), default=0.0)
    axes = [axis for axis, column in columns.items() if np.ptp(column) > rounding]
    return axes, np.array([columns[axis] for axis in axes]).T


def _crowd_into(bounds: Floats, points: Floats) -> bool:
    """As those of a graded mesh do, or of a table with a last row far away."""
    low, high = bounds
    margin = 0.01 * (high - low)
    inside = ((points >= low - margin) & (points <= high + margin)).all(axis=1)
    if inside.mean() < _SHARE_INSIDE:
        return False
    return len(np.unique(points[inside], axis=0)) >= _FEWEST_INSIDE


def _note_if_small(domain: Domain, field: Field, extent: Floats, region: str) -> None:
    axes, points = _samples(field)
    if axes:
        span = np.ptp(points, axis=0).max()
        size = extent[axes].max()
        if size > _FAR * span:
            _note(domain, field, span, size, f"{size / span:.4g} times less than the {region}'s")


def _note(domain: Domain, field: Field, span: float, size: float, ratio: str) -> None:
    name = getattr(field.contents, "name", "the table")
    domain.log.note(
        f"{field.key}: the coordinates of {name} span {span:.4g}, which is {ratio} {size:.4g}, so "
        "their units may differ. Units are not converted; give both in the same"
    )
