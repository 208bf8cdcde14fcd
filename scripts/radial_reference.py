"""The nonlocal effect on an annulus or a shell, from the radial integral equation.

It shares no code with the package. The kernel is constant, and the outer layer is held.
"""

import numpy as np

INNER = 0.5
OUTER = 1.5
RINGS_PER_HORIZON = 100


def ball_volume(dimension, radius):
    return np.pi * radius**2 if dimension == 2 else 4 * np.pi * radius**3 / 3


def lens_volume(dimension, apart, a, b):
    """What two balls of the radii `a` and `b` share."""
    s = np.clip(apart, np.abs(a - b) + 1e-14, a + b)
    if dimension == 3:
        return np.pi * (a + b - s) ** 2 * (s**2 + 2 * s * (a + b) - 3 * (a - b) ** 2) / (12 * s)

    def segment(own, other):
        angle = np.arccos(np.clip((s**2 + own**2 - other**2) / (2 * s * own), -1, 1))
        return own**2 * (angle - np.sin(2 * angle) / 2)

    return segment(a, b) + segment(b, a)


def mean_over_ball(dimension, horizon, u, r):
    """Of the radial function `u`, about points at the radii `r`, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    length = horizon * (nodes + 1) / 2
    angle = np.pi * (nodes + 1) / 2
    weight = np.outer(
        weights * length ** (dimension - 1), weights * np.sin(angle) ** (dimension - 2)
    )

    along = r[:, None, None] + np.outer(length, np.cos(angle))
    across = np.outer(length, np.sin(angle))
    return (u(np.hypot(along, across)) * weight).sum(axis=(1, 2)) / weight.sum()


def effect(dimension, horizon, convert, u, source):
    """Radii, their rings' volumes and the effect there, for a `source` with the solution `u`."""
    count = round(RINGS_PER_HORIZON * (OUTER - INNER) / horizon)
    edges = np.linspace(INNER, OUTER, count + 1)
    r = (edges[1:] + edges[:-1]) / 2

    mass = 2 * (dimension + 2) / horizon**2  # the kernel's integral
    bonds = np.diff(lens_volume(dimension, r[:, None], horizon, edges), axis=1)
    bonds *= mass / ball_volume(dimension, horizon)
    operator = np.diag(bonds.sum(axis=1)) - bonds

    is_interior = (r > INNER + horizon) & (r < OUTER - horizon)
    defect = source(r) - mass * (u(r) - mean_over_ball(dimension, horizon, u, r))
    is_free = is_interior if convert == "dirichlet" else r < OUTER - horizon
    w = np.zeros(count)
    w[is_free] = np.linalg.solve(operator[is_free][:, is_free], (defect * is_interior)[is_free])
    return r, np.diff(ball_volume(dimension, edges)), w


def rms_effect(*arguments):
    _, volume, w = effect(*arguments)
    return np.sqrt(np.average(w**2, weights=volume))
