"""The kernel reduced to one coordinate: x on an interval, the radius in an annulus or a shell."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import Floats
from .gauss import gauss

# Functions of distance / horizon.
PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "constant": np.ones_like,
    "conical": lambda q: 1 - q,
    "inverse_distance": lambda q: 1 / q,
    "gaussian": lambda q: np.exp(-9 * q * q),
}
_UNIT_SPHERE_AREA = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}
_ANGULAR_POINTS = 16


@dataclass(frozen=True)
class ReducedKernel:
    """K such that ∫∫ f γ over the body is ∫∫ f(r, s) K dr ds for every radial f."""

    shape: str | float  # a name in PROFILES, or the order s of a fractional kernel
    horizon: float
    dimension: int
    hole_radius: float  # not used in 1D

    def measure(self, r: Floats) -> Floats:
        """The body's volume per unit of the coordinate."""
        if self.dimension == 1:
            return np.ones_like(r)
        return _UNIT_SPHERE_AREA[self.dimension] * r ** (self.dimension - 1)

    def separations(self, start: Floats, end: Floats, count: int) -> tuple[Floats, Floats]:
        """A rule for integrals of K over the separation z = s - r, within [0, horizon]."""
        regular = self._rule(start, end, count, 0.0)
        if isinstance(self.shape, str):
            return regular
        # Every integrand has two differences of u, which soften K's pole to z^(1 - 2s).
        singular = self._rule(start, end, count, 1 - 2 * self.shape)
        points, weights = np.where(start[..., None] == 0, singular, regular)
        return points, weights

    def _rule(self, start: Floats, end: Floats, count: int, power: float) -> tuple[Floats, Floats]:
        if self.dimension != 2:
            return gauss(start, end, count, power)
        # In 2D, K ends like √(horizon - z), which is smooth in that root.
        root, weight = gauss(
            np.sqrt(self.horizon - start), np.sqrt(self.horizon - end), count, power
        )
        return self.horizon - root**2, 2 * root * weight

    def __call__(self, r: Floats, z: Floats) -> Floats:
        """K(r, r + z) for 0 <= z <= horizon; broadcasts against `r` and `z`."""
        z = np.maximum(z, 1e-14 * self.horizon)  # empty intervals put weightless points at 0
        if self.dimension == 1:
            return self._gamma(z)
        product = r * (r + z)
        widest = self._widest_angle(r, z)
        if self.dimension == 3:
            longest = _distance(z, product, widest)
            if not isinstance(self.shape, str):
                near, far = (self._gamma(distance) * distance**2 for distance in (z, longest))
                return 8 * math.pi**2 * product * (near - far) / (1 + 2 * self.shape)
            distance, weight = gauss(z, longest, 1 if self.shape == "constant" else _ANGULAR_POINTS)
            return 8 * math.pi**2 * product * (self._gamma(distance) * distance * weight).sum(-1)
        if self.shape == "constant":
            return 4 * math.pi * product * widest * self._scale
        # angle = unit * sinh(t) resolves the peak that γ has at small angles when z is small.
        unit = z / np.sqrt(product)
        t, weight = gauss(0.0, np.arcsinh(widest / unit), _ANGULAR_POINTS)
        distance = _distance(z[..., None], product[..., None], unit[..., None] * np.sinh(t))
        return 4 * math.pi * product * unit * (self._gamma(distance) * np.cosh(t) * weight).sum(-1)

    def _widest_angle(self, r: Floats, z: Floats) -> Floats:
        """At the centre, of a bond that is within the horizon and does not cross the hole."""
        s = r + z
        in_reach = 2 * np.arcsin(np.sqrt(np.clip((self.horizon**2 - z**2) / (4 * r * s), 0, 1)))
        in_sight = sum(np.arccos(np.minimum(self.hole_radius / end, 1)) for end in (r, s))
        return np.minimum(in_reach, in_sight)

    def _gamma(self, distance: Floats) -> Floats:
        return self._scale * self._profile(distance / self.horizon)

    def _profile(self, q: Floats) -> Floats:
        if isinstance(self.shape, str):
            return PROFILES[self.shape](q)
        return q ** (-self.dimension - 2 * self.shape)

    @cached_property
    def _scale(self) -> float:
        """Makes ∫ |z|² γ = 2d over the ball, so that the local limit is the Laplacian."""
        d = self.dimension
        q, weight = gauss(0.0, 1.0, 32, 0.0 if isinstance(self.shape, str) else 1 - 2 * self.shape)
        moment = _UNIT_SPHERE_AREA[d] * float(weight @ (self._profile(q) * q ** (d + 1)))
        return 2 * d / (moment * self.horizon ** (d + 2))


def _distance(z: Floats, product: Floats, angle: Floats) -> Floats:
    """Between points `angle` apart on radii with difference `z` and the given product."""
    return np.sqrt(z**2 + 4 * product * np.sin(angle / 2) ** 2)
