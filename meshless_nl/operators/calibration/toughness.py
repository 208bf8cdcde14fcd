"""The number c in G_c = c μ h s_c², measured by growing cracks on the stencil itself."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...quadrature.kernels import Kernel
from ...quadrature.weights import fit_weights
from ...runtime.arrays import Floats, Ints
from .cracked_disc import DiscSize, cracked_disc
from .criterion import STRETCH, Criterion
from .growth import grow
from .plane_stencil import PlaneStencil, plane_stencil

DIRECTIONS = (0, 15, 30, 45)  # degrees to the rows; the lattice's symmetry gives the rest

# The disc, in reaches of the stencil. A radius half as large again changes c by about 1%.
_RADIUS = 5.0
_MARGIN = 1.2
_BUILD_UP = 2  # the crack's run before its resistance counts as steady
_STEADY = 3  # and after
_LEAST_REACH = 3.0  # spacings: a shorter stencil still needs this much room

_LONGEST_REACH = 5.5  # spacings: the cost goes as the sixth power, so longer stencils are scaled
_COARSE_REACH = 5


class Calibration(NamedTuple):
    """G_c = `factor` μ h s_c², as a mean over the directions of a crack.

    `spread` is the largest relative departure of one direction from that mean.
    """

    factor: float
    spread: float


def calibrate(
    offsets: Ints, weights: Floats, lame_over_shear: float, criterion: Criterion = STRETCH
) -> Calibration:
    """The toughness of a lattice whose bonds break by `criterion`. It is kept for the next call.

    `offsets` (K, d) and `weights` (K,) are the stencil's, at any scale of the weights. λ is as it
    acts in d dimensions. In 3D the crack's front is straight, and lies along an axis.
    """
    listed = tuple(map(tuple, offsets.tolist()))
    return _calibrate(listed, tuple(weights.tolist()), float(lame_over_shear), criterion)


@lru_cache(maxsize=64)
def _calibrate(
    offsets: tuple[tuple[int, ...], ...],
    weights: tuple[float, ...],
    lame: float,
    criterion: Criterion,
) -> Calibration:
    factors = factor_by_direction(np.array(offsets), np.array(weights), lame, criterion)
    factor = factors.mean()
    return Calibration(float(factor), float(np.abs(factors / factor - 1).max()))


def factor_by_direction(
    offsets: Ints, weights: Floats, lame: float, criterion: Criterion
) -> Floats:
    """G / (μ h s_c²) in steady growth along each of `DIRECTIONS`; a bar has only one."""
    if offsets.shape[1] == 1:
        return np.array([_bar_factor(offsets[:, 0], weights, lame, criterion)])

    scale = 1.0
    if np.linalg.norm(offsets, axis=1).max() > _LONGEST_REACH:
        offsets, weights, scale = _coarsened(offsets, weights)
    stencil = plane_stencil(offsets, weights)
    angles = np.radians(DIRECTIONS)
    return scale * np.array([steady_factor(stencil, lame, criterion, angle) for angle in angles])


def steady_factor(stencil: PlaneStencil, lame: float, criterion: Criterion, angle: float) -> float:
    """G / (μ h s_c²) that keeps a crack growing at `angle` (radians) to the rows.

    The lattice traps a tip, which then jumps. A specimen's G falls little in one jump, so what it
    pays is the highest G needed in each stretch of the path, here a horizon long, not the mean.
    """
    reach = max(stencil.reach, _LEAST_REACH)
    run = (_BUILD_UP + _STEADY) * reach
    zone = cracked_disc(stencil, lame, angle, DiscSize(_RADIUS * reach, run, _MARGIN * reach))
    tip, rate = grow(zone, stencil, lame, criterion, until=run / 2)

    to_go = (run / 2 - tip) // reach
    to_go -= to_go[-1]  # a crack that forks may leave the zone before the end of its run
    peaks = [rate[to_go == part].max() for part in np.unique(to_go[to_go < _STEADY])]
    return float(np.mean(peaks))


def _bar_factor(offsets: Ints, weights: Floats, lame: float, criterion: Criterion) -> float:
    """A bar has no tip, and snaps at once. Its G is taken to be the energy of the bonds across one
    section, each at the uniform strain that breaks it."""
    squared_length = offsets.astype(float) ** 2
    energy_share = weights * squared_length / (weights @ squared_length)
    per_strain = criterion.length_factor(squared_length) * (1 + criterion.dilatation_factor(lame))
    crossing = np.abs(offsets)
    return float((lame + 2) / 2 * (energy_share * crossing / per_strain**2).sum())


def _coarsened(offsets: Ints, weights: Floats) -> tuple[Ints, Floats, float]:
    """A shorter stencil with the same profile of weights, and the ratio of their factors c.

    c grows as the width of the zone that breaks, which is the reach plus about one spacing.
    """
    d = offsets.shape[1]
    lengths = np.linalg.norm(offsets, axis=1)
    reach = lengths.max()
    shell = np.unique(np.rint(lengths), return_inverse=True)[1]
    radii = np.bincount(shell, lengths) / np.bincount(shell) / reach
    profile = np.maximum(np.bincount(shell, weights / weights.sum()) / np.bincount(shell), 0)
    kernel = Kernel(lambda r: np.interp(r, radii, profile), _COARSE_REACH, d)

    cube = np.indices((2 * _COARSE_REACH + 1,) * d).reshape(d, -1).T - _COARSE_REACH
    squared = (cube**2).sum(axis=1)
    coarse = cube[(squared > 0) & (squared <= _COARSE_REACH**2)]
    count = len(coarse)
    fitted, _ = fit_weights(
        kernel,
        np.zeros((1, d)),
        coarse.astype(float),
        np.ones(count),
        np.array([0, count]),
        np.arange(count),
        spacing=1.0,
        elastic=True,
    )
    return coarse, (fitted + fitted[::-1]) / 2, float((reach + 1) / (_COARSE_REACH + 1))
