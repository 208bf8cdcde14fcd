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

# Gauss points for the integral over a bond's direction, and for the kernel's second moment.
_ANGULAR_POINTS = 16
_MOMENT_POINTS = 32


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
        """Points and weights, (..., count), for integrals of K over the separation z = s - r.

        The intervals `start` (...) to `end` (...) lie within [0, horizon].
        """
        regular = self._rule(start, end, count, 0.0)
        if isinstance(self.shape, str):
            return regular

        singular = self._rule(start, end, count, self._pole_power)
        points, weights = np.where(start[..., None] == 0, singular, regular)
        return points, weights

    @property
    def _pole_power(self) -> float:
        """Every integrand has two differences of u, which soften K's pole to this power of z."""
        return 0.0 if isinstance(self.shape, str) else 1 - 2 * self.shape

    def _rule(self, start: Floats, end: Floats, count: int, power: float) -> tuple[Floats, Floats]:
        if self.dimension != 2:
            return gauss(start, end, count, power)

        # In 2D, K ends like √(horizon - z), which is smooth in that root.
        root_start = np.sqrt(self.horizon - start)
        root_end = np.sqrt(self.horizon - end)
        root, weight = gauss(root_start, root_end, count, power)
        return self.horizon - root**2, 2 * root * weight

    def __call__(self, r: Floats, z: Floats) -> Floats:
        """K(r, r + z) for 0 <= z <= horizon; broadcasts against `r` and `z`."""
        z = np.maximum(z, 1e-14 * self.horizon)  # empty intervals put weightless points at 0
        if self.dimension == 1:
            return self._gamma(z)
        if self.dimension == 2:
            return self._in_annulus(r, z)
        return self._in_shell(r, z)

    def _in_annulus(self, r: Floats, z: Floats) -> Floats:
        """γ integrated round both circles, by the angle between a bond's ends."""
        product = r * (r + z)
        widest = self._widest_angle(r, z)
        if self.shape == "constant":
            return 4 * math.pi * product * widest * self._scale

        # angle = unit * sinh(t) resolves the peak that γ has at small angles when z is small.
        unit = z / np.sqrt(product)
        t, weight = gauss(0.0, np.arcsinh(widest / unit), _ANGULAR_POINTS)
        angle = unit[..., None] * np.sinh(t)
        length = _bond_length(z[..., None], product[..., None], angle)
        integral = (self._gamma(length) * np.cosh(t) * weight).sum(-1)
        return 4 * math.pi * product * unit * integral

    def _in_shell(self, r: Floats, z: Floats) -> Floats:
        """γ integrated over both spheres, which comes to ∫ γ(l) l dl over the bond lengths l."""
        product = r * (r + z)
        longest = _bond_length(z, product, self._widest_angle(r, z))
        factor = 8 * math.pi**2 * product

        if not isinstance(self.shape, str):  # a power of l, integrated in closed form
            near = self._gamma(z) * z**2
            far = self._gamma(longest) * longest**2
            return factor * (near - far) / (1 + 2 * self.shape)

        count = 1 if self.shape == "constant" else _ANGULAR_POINTS
        length, weight = gauss(z, longest, count)
        return factor * (self._gamma(length) * length * weight).sum(-1)

    def _widest_angle(self, r: Floats, z: Floats) -> Floats:
        """The largest angle, at the centre, of a bond within the horizon and clear of the hole."""
        s = r + z
        half_sine_squared = np.clip((self.horizon**2 - z**2) / (4 * r * s), 0, 1)
        in_reach = 2 * np.arcsin(np.sqrt(half_sine_squared))
        in_sight = self._angle_to_tangent(r) + self._angle_to_tangent(s)
        return np.minimum(in_reach, in_sight)

    def _angle_to_tangent(self, r: Floats) -> Floats:
        """At the centre, between a point at radius `r` and where its tangent touches the hole."""
        return np.arccos(np.minimum(self.hole_radius / r, 1))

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
        q, weight = gauss(0.0, 1.0, _MOMENT_POINTS, self._pole_power)
        moment = _UNIT_SPHERE_AREA[d] * float(weight @ (self._profile(q) * q ** (d + 1)))
        return 2 * d / (moment * self.horizon ** (d + 2))


def _bond_length(z: Floats, product: Floats, angle: Floats) -> Floats:
    """The distance between points `angle` apart, on radii with difference `z` and this product."""
    return np.sqrt(z**2 + 4 * product * np.sin(angle / 2) ** 2)
