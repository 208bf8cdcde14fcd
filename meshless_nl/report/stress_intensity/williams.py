"""Williams's fields round a straight tip, for a unit K in each mode."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats


class Moduli(NamedTuple):
    """λ and μ as they act in the body's dimension."""

    lame: float
    shear: float

    def of_modes(self, dimension: int) -> Floats:
        """(d,) K² / G in each mode."""
        in_plane = 4 * self.shear * (self.lame + self.shear) / (self.lame + 2 * self.shear)
        return np.array([in_plane, in_plane, 2 * self.shear][:dimension])

    def stress(self, gradient: Floats) -> Floats:
        """Hooke's law on gradients (..., d, d)."""
        pressure = self.lame * np.einsum("...ii", gradient)[..., None, None]
        return self.shear * (gradient + gradient.mT) + pressure * np.eye(gradient.shape[-1])


def tip_gradients(radius: Floats, angle: Floats, moduli: Moduli, dimension: int) -> Floats:
    """(modes, n, d, d) ∂u_i/∂x_j in the tip frame. The `angle` may go on beyond ±π."""
    kolosov = (moduli.lame + 3 * moduli.shear) / (moduli.lame + moduli.shear)
    cos = np.cos(angle)
    sin = np.sin(angle)
    half_cos = np.cos(angle / 2)
    half_sin = np.sin(angle / 2)

    # Each displacement is √(r / 2π) / 2μ times a shape; beside it, the shape's slope in the angle.
    opening = kolosov - cos
    forward = kolosov + 2 + cos
    sideways = 2 - kolosov - cos
    shapes = {
        (0, 0): (half_cos * opening, half_cos * sin - half_sin * opening / 2),
        (0, 1): (half_sin * opening, half_sin * sin + half_cos * opening / 2),
        (1, 0): (half_sin * forward, half_cos * forward / 2 - half_sin * sin),
        (1, 1): (half_cos * sideways, half_cos * sin - half_sin * sideways / 2),
    }
    if dimension == 3:
        shapes[2, 2] = (4 * half_sin, 2 * half_cos)

    scale = 1 / (2 * moduli.shear * np.sqrt(2 * np.pi * radius))
    gradient = np.zeros((dimension, len(radius), dimension, dimension))
    for (mode, component), (shape, slope) in shapes.items():
        gradient[mode, :, component, 0] = scale * (cos * shape / 2 - sin * slope)
        gradient[mode, :, component, 1] = scale * (sin * shape / 2 + cos * slope)
    return gradient
