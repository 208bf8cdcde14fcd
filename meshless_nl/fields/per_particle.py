"""An array with one value per particle, as data."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from .setting import Setting

if TYPE_CHECKING:
    from scipy.spatial import KDTree

    from .samples import Samples

_SAME_PLACE = 1e-12  # of the particles' extent: a point this close to a particle is that particle


class PerParticle:
    """The given values at the particles; interpolated like a table's between them.

    `particles` gives their positions (N, d), and is called only when values are first needed.
    """

    def __init__(self, values: Floats, particles: Callable[[], Floats], setting: Setting) -> None:
        self.values = values.reshape(len(values), -1)
        self.particles = particles
        self.setting = setting

    @functools.cached_property
    def position(self) -> Floats:
        position = np.asarray(self.particles(), dtype=float)
        if len(position) != len(self.values):
            raise InputError(
                f"{self.setting.key}: the array has {len(self.values)} values, but there are "
                f"{len(position)} particles; give one value per particle, in their order"
            )
        return position.reshape(len(position), -1)

    @functools.cached_property
    def tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.position, balanced_tree=False)

    @functools.cached_property
    def samples(self) -> "Samples":
        from .samples import Samples

        return Samples(self.position)

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        if np.array_equal(points, self.position):
            return self.values.copy()

        rounding = _SAME_PLACE * np.ptp(self.position, axis=0).max()
        distance, nearest = self.tree.query(points, distance_upper_bound=rounding)
        between = np.isinf(distance)
        values = self.values[np.where(between, 0, nearest)]
        if between.any():
            values[between] = self.samples.locate(points[between]).apply(self.values)
        return values
