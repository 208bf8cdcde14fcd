"""Quadrature points round a tip, and the solution at them.

The particles themselves make a poor rule: their cells straddle the crack, and along a front they
upset the balance of large terms. So each point of a polar rule takes its nearest particle's values.
"""

from typing import NamedTuple

import numpy as np

from ...assembly.case import AssembledCase
from ...geometry.cracks.crossing import crossed
from ...runtime.arrays import Floats, Ints
from .sided_crack import SidedCrack
from .stations import Station

SLICES = 16  # along a front
_COUNTS = {
    2: (64, 256, 1),
    3: (20, 64, SLICES),
}  # by dimension: in radius, in angle, along the front
_STEPS_ASIDE = (0.5, 1.0, 1.5, 2.0)  # spacings


class TipSamples(NamedTuple):
    """This process's n points that are in the body, and not in a held or loaded node set.

    position, volume, gradient, source  (n, d), (n,), (n, d, d), (n, d)
    side                                (n, d) the crack's normal, towards the point's side
    heating                             (n, 1 + d) the thermal strain, and its gradient
    """

    position: Floats
    volume: Floats
    gradient: Floats
    source: Floats
    side: Floats
    heating: Floats


def free_strain_and_slope(case: AssembledCase) -> Floats | None:
    """`TipSamples.heating` at the window's particles, if there is a temperature."""
    thermal = case.solid.thermal
    if thermal is None:
        return None
    position = case.particles.window.position
    temperature = thermal.temperature(position)
    slope = np.nan_to_num(case.neighbourhoods.bonds.gradient(temperature)[:, 0])
    return thermal.per_degree(position)[:, None] * np.hstack([temperature, slope])


def tip_samples(
    case: AssembledCase,
    sided: SidedCrack,
    station: Station,
    radius: float,
    gradient: Floats,
    heating: Floats | None,
) -> TipSamples:
    """In the disc, or length of tube, of this `radius`. The `gradient` is the window's."""
    domain = case.domain
    points, volume = _polar_rule(station, radius)
    rows = np.flatnonzero(domain.partition.holds(points) & domain.body.contains(points))
    side = sided.side_vectors(points[rows])
    nearest = _nearest_on_side(case, sided, points[rows], side)

    is_free = np.ones(len(rows), bool)
    for node_set in case.layers.boundaries.volumes.values():
        is_free &= ~node_set.members[nearest]
    rows = rows[is_free]
    nearest = nearest[is_free]
    source = case.loading.source(case.particles.window.position[nearest])
    heat = np.zeros((len(rows), 1 + domain.dimension)) if heating is None else heating[nearest]
    return TipSamples(points[rows], volume[rows], gradient[nearest], source, side[is_free], heat)


def _polar_rule(station: Station, radius: float) -> tuple[Floats, Floats]:
    """The midpoint rule's points (n, d) and weights (n,)."""
    d = len(station.origin)
    counts = np.array(_COUNTS[d])
    shares = (np.indices(_COUNTS[d]).reshape(3, -1) + 0.5) / counts[:, None]
    distance = radius * shares[0]
    angle = np.pi * (2 * shares[1] - 1)
    ahead = distance * np.cos(angle)
    length = 2 * station.half_window if d == 3 else 1.0
    points = station.place(ahead, distance * np.sin(angle), length * (shares[2] - 0.5))
    cell = 2 * np.pi * radius * length / counts.prod()
    return points, cell * distance * np.maximum(1 + station.curvature * ahead, 0)


def _nearest_on_side(case: AssembledCase, sided: SidedCrack, points: Floats, side: Floats) -> Ints:
    """(n,) the nearest particle that the crack does not hide."""
    window = case.particles.window
    spacing = case.domain.spacing
    nearest = window.nearest(points)
    rows = np.arange(len(points))
    for step in _STEPS_ASIDE:
        rows = rows[crossed((sided.crack,), points[rows], window.position[nearest[rows]], spacing)]
        nearest[rows] = window.nearest(points[rows] + step * spacing * side[rows])
    return nearest
