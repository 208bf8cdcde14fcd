"""Bond weights: the least change from partial volumes that integrates the kernel's moments."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import compiled, in_threads
from .fitting import Fit, monomials
from .kernels import Kernel, ball_volume

DEGREE = 4  # the nonlocal effect is itself set by the fourth moments
_LEAST_DEGREE = 2  # below it the operator no longer tends to the Laplacian
_TABLE = 2048  # intervals in the table of the kernel's density against distance
_NEAREST = 0.7  # of the spacing: a nearer neighbour counts as this far, to bound its weight
# The most Σ|w| / Σw, without and with `elastic`: beyond it the operator turns indefinite.
_CANCELLATION = {False: 1.7, True: 1.5}


def fit_weights(
    kernel: Kernel,
    centres: Floats,
    points: Floats,
    volume: Floats,
    indptr: Ints,
    indices: Ints,
    *,
    spacing: float,
    elastic: bool = False,
) -> tuple[Floats, Ints]:
    """Weights w with Σ_j w_j f(x_j) ≈ ∫ γ f about each centre, for CSR rows of `points`.

    They are exact for the monomials of degree 1 to 4 or, if `elastic`, for z^α/|z|² with |α| from
    3 to 6. Also returns each row's degree: lower where its points cannot carry 4, and -1 where
    they cannot carry 2 and the weights are plain partial volumes.
    """
    start = _starting_weights(kernel, centres, points, volume, indptr, indices, spacing)

    divisor = 2 if elastic else 0
    exponents = monomials(kernel.dimension, 1 + divisor, DEGREE + divisor)
    fit = Fit(
        exponents,
        targets=kernel.moments(exponents, divisor)[None],
        least_degree=_LEAST_DEGREE,
        limit=_CANCELLATION[elastic],
        anchored=True,
        divisor=divisor,
    )
    weights, degree = fit(centres, points, indptr, indices, start, kernel.horizon)
    weights /= kernel.horizon**2
    return weights[:, 0], degree


def _starting_weights(
    kernel: Kernel,
    centres: Floats,
    points: Floats,
    volume: Floats,
    indptr: Ints,
    indices: Ints,
    spacing: float,
) -> Floats:
    """(bonds,) δ² times each neighbour's volume times the kernel's mean over its shell."""
    d = kernel.dimension
    horizon = kernel.horizon
    cell = spacing / horizon

    # Each neighbour carries the |z|²γ of its shell, which stays finite for singular kernels.
    radius = np.maximum(np.linspace(0, 1, _TABLE + 1), min(_NEAREST * cell, 1))
    inner = np.maximum(radius - cell / 2, 0)
    outer = radius + cell / 2
    share = kernel.share_within(outer) - kernel.share_within(inner)
    shell_volume = ball_volume(d) * (outer**d - inner**d)
    density = 2 * d * share / (shell_volume * radius**2) / horizon**d

    own_radius = cell / ball_volume(d) ** (1 / d)  # of a ball as large as a cell
    own_cell = 2 * d * kernel.share_within(np.array(own_radius))

    start = np.empty(len(indices))
    in_threads(
        _partial_volumes,
        len(centres),
        np.ascontiguousarray(centres, float),
        np.ascontiguousarray(points, float),
        np.ascontiguousarray(volume, float),
        indptr.astype(np.int64),
        indices.astype(np.int32, copy=False),
        1 / horizon,
        radius,
        density,
        float(own_cell),
        start,
        cost=500,
    )
    return start


@compiled
def _partial_volumes(
    first: int,
    last: int,
    centres: Floats,
    points: Floats,
    volume: Floats,
    indptr: Ints,
    indices: Ints,
    inverse_horizon: float,
    radius: Floats,
    density: Floats,
    own_cell: float,
    start: Floats,
) -> None:
    """Fill `start` from the table of `density` against `radius`, and the own cell's moment."""
    for row in range(first, last):
        # To begin with, `start` holds each bond's length in horizons.
        nearness = 0.0
        for at in range(indptr[row], indptr[row + 1]):
            square = 0.0
            for axis in range(centres.shape[1]):
                square += (points[indices[at], axis] - centres[row, axis]) ** 2
            start[at] = min(np.sqrt(square) * inverse_horizon, 1.0)
            nearness += 1 / max(start[at], radius[0]) ** 12

        second_moment = 0.0
        for at in range(indptr[row], indptr[row + 1]):
            square = start[at] ** 2
            place = start[at] * _TABLE
            k = min(int(place), _TABLE - 1)
            shell = density[k] + (place - k) * (density[k + 1] - density[k])
            # The particle's own cell goes to its nearest neighbours, in shares of 1 / r¹².
            adopted = own_cell / (nearness * max(start[at], radius[0]) ** 14)
            start[at] = shell * volume[indices[at]] + adopted
            second_moment += start[at] * square

        # The fit's polynomials act mostly on the far weights, so it should not have to rescale.
        for at in range(indptr[row], indptr[row + 1]):
            start[at] *= 2 * centres.shape[1] / second_moment
