"""The places where K is found, each with the coordinates that follow the front there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.surface import unit
from ...runtime.arrays import Floats
from .fronts import Front

_HALF_WINDOW = 1.5  # horizons along the front that a value averages over, on either side
_LOOP_SHARE = 1 / 8  # the most of a closed front on either side, for one circle to fit it


class Located(NamedTuple):
    """n points, seen from the nearest point of a front.

    ahead, above, along  (n,) their coordinates; `along` is zero in 2D
    axes                 (n, d, d) the tip frame there, a row for each axis
    widening             (n,) the length of a curve parallel to the front, over the front's
    """

    ahead: Floats
    above: Floats
    along: Floats
    axes: Floats
    widening: Floats

    @property
    def radius(self) -> Floats:
        return np.hypot(self.ahead, self.above)


@dataclass(frozen=True, eq=False)
class Station:
    """A tip, or a point of a front and the circle that fits the front near it.

    position     (d,) on the crack as it was given
    origin       (d,) on the circle
    axes         (d, d) rows: ahead, the crack's normal, and in 3D their cross product
    curvature    positive where the crack is convex, as a disc is
    half_window  the length of front on either side that its value averages over; inf in 2D
    """

    front: Front
    arc: float
    position: Floats
    origin: Floats
    axes: Floats
    curvature: float = 0.0
    half_window: float = np.inf

    @property
    def distance_to_end(self) -> float:
        """Along its stretch of front; inf if that has no end."""
        if self.front.is_loop or not self.front.length:
            return np.inf
        return min(self.arc, self.front.length - self.arc)

    def locate(self, points: Floats) -> Located:
        count, d = points.shape
        local = (points - self.origin) @ self.axes.T
        x = local[:, 0]
        axes = np.tile(self.axes, (count, 1, 1))
        if not self.curvature:
            along = local[:, 2] if d == 3 else np.zeros(count)
            return Located(x, local[:, 1], along, axes, np.ones(count))

        z = local[:, 2]
        bend = self.curvature
        widening = np.hypot(1 + bend * x, bend * z)
        ahead = (2 * x + bend * (x**2 + z**2)) / (1 + widening)  # (widening - 1) / bend
        turn = np.arctan2(bend * z, 1 + bend * x)
        cos = np.cos(turn)[:, None]
        sin = np.sin(turn)[:, None]
        axes[:, 0] = cos * self.axes[0] + sin * self.axes[2]
        axes[:, 2] = cos * self.axes[2] - sin * self.axes[0]
        return Located(ahead, local[:, 1], turn / bend, axes, widening)

    def place(self, ahead: Floats, above: Floats, along: Floats) -> Floats:
        """(n, d) the points with these coordinates (n,): the inverse of `locate`."""
        turn = self.curvature * along
        forward = along * np.sinc(turn / np.pi) + ahead * np.sin(turn)
        back = along * turn / 2 * np.sinc(turn / (2 * np.pi)) ** 2
        local = np.column_stack([ahead * np.cos(turn) - back, above, forward])
        return self.origin + local[:, : len(self.origin)] @ self.axes


def stations_on(front: Front, horizon: float) -> list[Station]:
    """About a horizon apart, and a horizon from the front's ends."""
    if not front.length:
        tip = front.points[0]
        return [Station(front, 0.0, tip, tip, np.array([front.ahead[0], front.normal[0]]))]

    widest = _HALF_WINDOW * horizon
    if front.is_loop:
        count = max(round(front.length / horizon), 4)
        half_window = min(widest, _LOOP_SHARE * front.length)
        return [_fitted(front, arc, half_window) for arc in np.arange(count) * front.length / count]

    count = round(front.length / horizon) - 1
    arcs = np.linspace(horizon, front.length - horizon, count) if count > 1 else [front.length / 2]
    return [_fitted(front, arc, min(widest, arc, front.length - arc)) for arc in arcs]


def _fitted(front: Front, arc: float, half_window: float) -> Station:
    offset = front.between(arc, front.arc)
    nearest = np.abs(offset).argmin()
    tangent = np.cross(front.ahead[nearest], front.normal[nearest])
    position = front.points[nearest] - offset[nearest] * tangent

    near = np.abs(offset) < half_window
    weight = np.cos(np.pi / 2 * offset[near] / half_window)
    normal = unit(weight**2 @ front.normal[near])
    ahead = weight**2 @ front.ahead[near]
    ahead = unit(ahead - (ahead @ normal) * normal)
    tangent = np.cross(ahead, normal)

    # A circle: x = shift + slope z - curvature (x² + z²) / 2, in units of the window.
    x, y, z = np.array([ahead, normal, tangent]) @ (front.points[near] - position).T / half_window
    terms = np.column_stack([np.ones(len(x)), z, -(x**2 + z**2) / 2])
    shift, slope, curvature = np.linalg.lstsq(terms * weight[:, None], x * weight)[0]
    height = np.average(y, weights=weight**2)
    origin = position + half_window * (shift * ahead + height * normal)
    ahead = unit(ahead - slope * tangent)
    axes = np.array([ahead, normal, np.cross(ahead, normal)])
    return Station(front, arc, position, origin, axes, curvature / half_window, half_window)
