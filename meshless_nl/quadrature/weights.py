"""Bond weights: the least change from partial volumes that integrates the kernel's moments."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import chunks, map_threads
from .fitting import Fit, monomials
from .kernels import Kernel, ball_volume

DEGREE = 4  # the nonlocal effect is itself set by the fourth moments
_LEAST_DEGREE = 2  # below it the operator no longer tends to the Laplacian
_TABLE = 2048  # intervals in the table of the kernel's density against distance
_BONDS_AT_ONCE = 30_000  # their arrays then stay in the processor's cache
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

    centres = np.ascontiguousarray(centres.T)
    points = np.ascontiguousarray(points.T)
    slope = np.append(np.diff(density), 0)
    start = np.empty(len(indices))

    def fill(part: "slice[int, int, None]") -> None:
        entries = slice(indptr[part.start], indptr[part.stop])
        counts = np.diff(indptr[part.start : part.stop + 1])
        neighbours = indices[entries].astype(np.int64)
        squares = np.zeros(len(neighbours))
        for centre, point in zip(centres, points, strict=True):
            squares += (point.take(neighbours) - np.repeat(centre[part], counts)) ** 2
        squares = np.minimum(squares / horizon**2, 1)

        place = np.sqrt(squares) * _TABLE
        below = place.astype(np.int64)
        weights = density.take(below) + (place - below) * slope.take(below)
        weights *= volume.take(neighbours)

        # The particle's own cell goes to its nearest neighbours, in shares of 1 / r¹².
        inverse = 1 / np.maximum(squares, radius[0] ** 2)
        nearness = (inverse * inverse * inverse) ** 2
        weights += own_cell * _shares_of_rows(nearness, nearness, counts) * inverse

        # The fit's polynomials act mostly on the far weights, so it should not have to rescale.
        start[entries] = 2 * d * _shares_of_rows(weights, weights * squares, counts)

    rows_at_once = _BONDS_AT_ONCE * (len(indptr) - 1) // max(len(indices), 1)
    map_threads(fill, chunks(len(indptr) - 1, rows_at_once))
    return start


def _shares_of_rows(values: Floats, terms: Floats, counts: Ints) -> Floats:
    """The `values`, each over the sum of its row's `terms`."""
    counts = counts[counts > 0]
    totals = np.add.reduceat(terms, np.cumsum(counts) - counts) if len(counts) else terms
    return values * np.repeat(1 / totals, counts)
