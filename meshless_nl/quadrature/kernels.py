"""Radial kernels, normalised so that the nonlocal operator tends to the Laplacian."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, finite_number, unknown_name
from ..runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Fractional:
    """The kernel r^(-d - 2s), cut off at the horizon; 0 < s < 1."""

    s: float

    def __post_init__(self) -> None:
        if not 0 < finite_number("model.kernel.fractional", self.s) < 1:
            raise InputError(f"model.kernel.fractional: must lie between 0 and 1, got {self.s}")


Shape = str | Fractional | Callable[[Floats], Floats]

_NAMED: dict[str, Callable[[Floats], Floats]] = {
    "constant": np.ones_like,
    "conical": lambda r: 1 - r,
    "inverse_distance": lambda r: 1 / r,
    "gaussian": lambda r: np.exp(-((3 * r) ** 2)),
}
_EDGES = np.concatenate([2.0 ** np.arange(-30, -5, 0.25), np.arange(64, 2049) / 2048])


def check_shape(shape: object) -> None:
    if not (isinstance(shape, Fractional) or callable(shape) or str(shape) in _NAMED):
        raise unknown_name("model.kernel", "kernel", shape, [*_NAMED, "{ fractional = s }"])


class Kernel:
    """γ with ∫|z|²γ = 2d over the ball. `shape` is a name, a `Fractional` or a function of r/δ."""

    def __init__(self, shape: Shape, horizon: float, dimension: int) -> None:
        check_shape(shape)
        self.horizon, self.dimension = horizon, dimension
        if isinstance(shape, Fractional):
            self._profile: Callable[[Floats], Floats] = lambda r: r ** (-dimension - 2 * shape.s)
        else:
            self._profile = _NAMED[shape] if isinstance(shape, str) else shape
        nodes, weights = np.polynomial.legendre.leggauss(6)
        widths = np.diff(_EDGES)[:, None]
        self._radii = _EDGES[:-1, None] + widths * (nodes + 1) / 2
        mass = self._sample(self._radii) * self._radii ** (dimension + 1) * widths * weights / 2
        shells = mass.sum(axis=1)
        # Inside the first edge the kernel is taken for a power law: the shells are geometric.
        ratio = shells[0] / shells[1] if shells[1] > 0 else 0.0
        if ratio > 1 - 1e-9 or not shells.any():
            raise InputError(
                "model.kernel: its second moment must be positive and finite; it may not vanish "
                f"everywhere, nor grow as fast as r^-{dimension + 2} towards r = 0"
            )
        within = np.cumsum(np.append(shells[0] * ratio / (1 - ratio), shells))
        self._total, self._within, self._mass = within[-1], within / within[-1], mass / within[-1]

    def __call__(self, distance: Floats) -> Floats:
        """γ at these distances."""
        d, r = self.dimension, np.asarray(distance, float) / self.horizon
        scale = 2 / (ball_volume(d) * self._total * self.horizon ** (d + 2))
        return np.where(r <= 1, scale * self._sample(np.minimum(r, 1)), 0.0)

    def share_within(self, radius: Floats) -> Floats:
        """The share of ∫|z|²γ that lies within `radius` horizons."""
        return np.interp(radius, _EDGES, self._within, left=0.0)

    def moments(self, exponents: Ints, divisor: int = 0) -> Floats:
        """δ² ∫ γ z^α / |z|^divisor over the ball for each row α of `exponents`, z in horizons."""
        d, values = self.dimension, np.zeros(len(exponents))
        for row, alpha in enumerate(exponents):
            if not (alpha % 2).any():
                power = int(alpha.sum()) - divisor - 2
                radial = (self._mass * self._radii**power).sum() if power else 1.0
                on_sphere = math.prod(math.prod(range(1, a, 2)) for a in alpha)
                values[row] = 2 * d * radial * on_sphere / math.prod(range(d, d + alpha.sum(), 2))
        return values

    def _sample(self, r: Floats) -> Floats:
        try:
            values = np.broadcast_to(np.asarray(self._profile(r), float), r.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"model.kernel: must map an array of r/horizon to one value each: {error}"
            ) from error
        bad = ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            raise InputError(
                f"model.kernel: must be finite and not negative, but is {values[bad][0]:g} at "
                f"r/horizon = {r[bad][0]:.3g}"
            )
        return values


def ball_volume(dimension: int) -> float:
    return math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
