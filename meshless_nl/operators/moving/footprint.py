"""The stiffness of the cells round a particle that stands in for that particle's energy.

Where a particle's energy counts only in part, the cells round it make up the rest. Under a uniform
strain they must then pull on each neighbour as its bonds would, or the blend leaves stray forces.
One modulus for each cell leaves strain errors of 4 to 8%. A whole tensor for each, fitted here,
leaves a few tenths of a per cent.

Lengths are in spacings, and stiffness is in shear moduli.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints

_REGULARITY = 1e-5  # keeps the tensors near the isotropic guess, and so nearly positive
_ITERATIONS = 150


class Footprints(NamedTuple):
    """`offsets` (F, d) from a particle to the lowest corners of cells, and their `tensors`.

    Those are (R, F, T), for one or two `ratios` λ/μ (R,); they are linear in it.

    A tensor is the lower triangle, by rows, of the matrix from strains to stresses. Those are the
    lower triangles of theirs, with shear strains doubled. The tensors add up to `isotropic`.
    """

    offsets: Ints
    ratios: Floats
    tensors: Floats

    def between(self, ratio: Floats) -> Floats:
        """(m,) how far each `ratio` lies from the first to the last."""
        return (ratio - self.ratios[0]) / (np.ptp(self.ratios) or 1)


def isotropic(dimension: int, lame: Floats) -> Floats:
    """(m, T) the whole material's tensor, for each `lame` (m,)."""
    without, with_one = (_packed(_isotropic_matrix(dimension, each), dimension) for each in (0, 1))
    return without + lame[:, None] * (with_one - without)


def footprints(offsets: Ints, weights: Floats, lame: Floats) -> Footprints:
    """Of particles whose bonds are the `offsets` (K, d) with these `weights`, for all of `lame`."""
    ratios = np.array([lame.min(), lame.max()] if np.ptp(lame) > 1e-9 else [lame.min()])
    corners, tensors = zip(*(_fitted(offsets, weights, ratio) for ratio in ratios), strict=True)
    return Footprints(corners[0], ratios, np.array(tensors))


def _fitted(offsets: Ints, weights: Floats, lame: float) -> tuple[Ints, Floats]:
    from scipy.sparse.linalg import LinearOperator, cg

    d = offsets.shape[1]
    reach = int(offsets.max())
    corners = np.indices((2 * reach,) * d).reshape(d, -1).T - reach
    share = _radial_share(offsets, weights, np.linalg.norm(corners + 0.5, axis=1))
    whole = _isotropic_matrix(d, lame)
    guess = share[:, None, None] * whole

    pulls = _CellPulls(d, reach)
    scale = np.sqrt(share)[:, None, None]

    def normal_equations(flat: Floats) -> Floats:
        misfit = pulls(scale * flat.reshape(guess.shape))
        return (scale * pulls.gradient(misfit)).ravel() + _REGULARITY * flat

    right_side = scale * pulls.gradient(_bond_pulls(offsets, weights, lame) - pulls(guess))
    operator = LinearOperator((guess.size, guess.size), normal_equations, dtype=float)
    change, _ = cg(operator, right_side.ravel(), rtol=1e-8, maxiter=_ITERATIONS)

    tensors = guess + scale * change.reshape(guess.shape)
    tensors += share[:, None, None] * (whole - tensors.sum(axis=0))
    return np.ascontiguousarray(corners[share > 0]), _packed(tensors[share > 0], d)


class _CellPulls:
    """The forces (nodes, d, S) with which cells of given tensors resist each of S unit strains.

    The cells and their nodes fill the cube that `reach` spans either way.
    """

    def __init__(self, dimension: int, reach: int) -> None:
        self._strains = _unit_strains(dimension)
        self._shape = (2 * reach + 1,) * dimension
        self._axes = tuple(range(dimension))

        lower = sp.eye_array(2 * reach + 1, 2 * reach)
        upper = sp.eye_array(2 * reach + 1, 2 * reach, k=-1)
        slopes = []
        for axis in self._axes:
            factors = [upper - lower if a == axis else (upper + lower) / 2 for a in self._axes]
            slopes.append(functools.reduce(sp.kron, factors))
        self._divergence = sp.csr_array(sp.hstack(slopes))

        # Long waves of stray force strain the body most, and a smooth blend makes few short ones.
        self._padded = (4 * reach + 4,) * dimension
        waves = [np.fft.fftfreq(size) for size in self._padded[:-1]]
        waves.append(np.fft.rfftfreq(self._padded[-1]))
        wavenumber = 2 * np.pi * np.linalg.norm(np.meshgrid(*waves, indexing="ij"), axis=0)
        wavenumber.flat[0] = np.inf
        self._importance = wavenumber[..., None, None] ** -(dimension + 3.0)

    def __call__(self, tensors: Floats) -> Floats:
        stress = np.einsum("Iia,cIJ->aciJ", self._strains, tensors, optimize=True)
        forces = self._divergence @ stress.reshape(self._divergence.shape[1], -1)
        return forces.reshape(-1, *stress.shape[2:])

    def gradient(self, misfit: Floats) -> Floats:
        """(cells, S, S) that of half the weighted square of a `misfit` in the forces."""
        from scipy.fft import irfftn, rfftn

        spectrum = rfftn(misfit.reshape(*self._shape, *misfit.shape[1:]), self._padded, self._axes)
        weighted = irfftn(self._importance * spectrum, self._padded, self._axes)
        weighted = weighted[tuple(map(slice, self._shape))].reshape(len(misfit), -1)

        slopes = (self._divergence.T @ weighted).reshape(len(self._axes), -1, *misfit.shape[1:])
        gradient = np.einsum("Iia,aciJ->cIJ", self._strains, slopes, optimize=True)
        return (gradient + gradient.mT) / 2


def _bond_pulls(offsets: Ints, weights: Floats, lame: float) -> Floats:
    """(nodes, d, S) the same forces, from the particle's own energy."""
    d = offsets.shape[1]
    reach = int(offsets.max())
    strains = _unit_strains(d)
    squared_length = (offsets**2).sum(axis=1)
    stretch = np.einsum("ki,Jia,ka->kJ", offsets, strains, offsets) / squared_length[:, None]
    pull = d * (lame - 1) * np.einsum("Jii->J", strains) + d * (d + 2) * stretch
    pull *= weights[:, None] / (weights @ squared_length)

    forces = np.zeros((2 * reach + 1,) * d + (d, len(strains)))
    forces[tuple((offsets + reach).T)] = offsets[:, :, None] * pull[:, None]
    return forces.reshape(-1, d, len(strains))


def _radial_share(offsets: Ints, weights: Floats, distance: Floats) -> Floats:
    """(cells,) roughly the share of the bonds' stiffness that passes at each `distance`."""
    d = offsets.shape[1]
    length = np.linalg.norm(offsets, axis=1)
    passes = (length - distance[:, None] + 0.5).clip(0, 1)
    share = passes @ (np.abs(weights) * length ** (2 - d))
    return share / share.sum()


def _unit_strains(dimension: int) -> Floats:
    """(S, d, d) an orthonormal basis of the symmetric matrices."""
    rows, columns = np.tril_indices(dimension)
    strains = np.zeros((len(rows), dimension, dimension))
    size = np.where(rows == columns, 1, np.sqrt(0.5))
    strains[np.arange(len(rows)), rows, columns] = size
    strains[np.arange(len(rows)), columns, rows] = size
    return strains


def _isotropic_matrix(dimension: int, lame: float) -> Floats:
    """(S, S) on the unit strains."""
    trace = np.einsum("Jii->J", _unit_strains(dimension))
    return lame * np.outer(trace, trace) + 2 * np.eye(len(trace))


def _packed(matrices: Floats, dimension: int) -> Floats:
    """(..., T) from (..., S, S) on the unit strains."""
    size = _unit_strains(dimension).max(axis=(1, 2))
    rows, columns = np.tril_indices(len(size))
    return matrices[..., rows, columns] * size[rows] * size[columns]
