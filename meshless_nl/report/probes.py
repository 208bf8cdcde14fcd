"""The weights that give a field's value at each probe, from its own side of any crack."""

from typing import NamedTuple

import numpy as np

from ..assembly.neighbourhoods import Neighbourhoods
from ..errors import InputError, format_point
from ..geometry.cracks.crossing import crossed
from ..operators.bonds import Bonds
from ..quadrature.fitting import Fit, monomials
from ..runtime.arrays import Floats, Ints

_REACH = 3.5  # spacings: enough particles for a one-sided quadratic at a corner
_LIMIT = 30  # on a fit's Σ |w|: beyond it the fit amplifies noise, and its degree drops


class _Fitted(NamedTuple):
    """The `weights` of the particles `rows`, while these are `bonded` to the anchor."""

    bonded: Ints
    rows: Ints
    weights: Floats


class Probe:
    """A quadratic through the nearest particle that the point can see, and those bonded to it."""

    def __init__(self, neighbourhoods: Neighbourhoods, key: str, point: Floats) -> None:
        self._point = point
        self._anchor = nearest_in_sight(neighbourhoods, key, point)
        self._domain = neighbourhoods.particles.domain
        self._fitted: _Fitted | None = None

    def __call__(self, bonds: Bonds, u: Floats) -> Floats:
        """(c,) from `u` (window, c)."""
        _, bonded = bonds.rows(np.array([self._anchor]))
        fitted = self._fitted
        # At first, and when a crack has grown past.
        if fitted is None or not np.array_equal(bonded, fitted.bonded):
            fitted = _Fitted(bonded, *self._fit(bonds.particles.position, bonded))
            self._fitted = fitted
        return fitted.weights @ u[fitted.rows]

    def _fit(self, position: Floats, bonded: Ints) -> tuple[Ints, Floats]:
        domain = self._domain
        points = np.tile(self._point, (len(bonded), 1))
        is_used = np.linalg.norm(position[bonded] - points, axis=1) < _REACH * domain.spacing
        is_used &= ~crossed(domain.cracks, points, position[bonded], domain.spacing)
        rows = np.append(self._anchor, np.sort(bonded[is_used]))

        # The fit gives the change from the anchor, so a probe on a particle reads that particle.
        offset = (self._point - position[self._anchor]) / domain.spacing
        exponents = monomials(domain.dimension, 1, 2)
        fit = Fit(exponents, (offset**exponents).prod(axis=1)[None], 1, limit=_LIMIT)
        others = np.array([0, len(rows) - 1])
        importance = np.ones(len(position))
        weights, degree = fit(
            position[rows[:1]], position, others, rows[1:], importance, domain.spacing
        )
        if degree[0] < 1:
            return rows[:1], np.ones(1)
        return rows, np.append(1 - weights.sum(), weights)


def nearest_in_sight(neighbourhoods: Neighbourhoods, key: str, point: Floats) -> int:
    """The window's nearest particle with no crack in between, and if possible no void."""
    domain = neighbourhoods.particles.domain
    position = neighbourhoods.particles.window.position
    distance = np.linalg.norm(position - point, axis=1)
    rows = np.flatnonzero(distance <= domain.horizon)
    points = np.tile(point, (len(rows), 1))
    rows = rows[~crossed(domain.cracks, points, position[rows], domain.spacing)]
    if not len(rows):
        raise InputError(
            f"{key}: no particle is within a horizon of {format_point(point)}, on its side of any "
            "crack; move it, or use a smaller particles.spacing"
        )

    each = np.arange(len(rows) + 1)
    is_blocked = neighbourhoods.visibility.blocked(
        position[rows], point[None], each, np.zeros_like(rows), np.zeros(1)
    )
    # Rounded, so that a tie goes the same way on any number of ranks.
    nearness = (distance[rows] / domain.spacing).round(9)
    return int(rows[np.lexsort((nearness, is_blocked))[0]])
