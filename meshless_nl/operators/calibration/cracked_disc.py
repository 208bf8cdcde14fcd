"""A disc of lattice round a crack's tip, with the classical opening field held on its rim.

Lengths are in spacings and moduli in units of μ. The crack lies along the negative x axis. Bonds
may break only in a zone along its path, so the disc is solved once, for the zone's response.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints, Mask
from .plane_stencil import PlaneStencil

_TETHER = 1e-9  # a spring to the ground, for a particle that loses all its bonds
_TIPS = 17  # places on the crack's path about which the rim's field may be centred
_OFF_LATTICE = np.array([0.25, 0.5])  # keeps particles off the crack, along rows and diagonals


class DiscSize(NamedTuple):
    """The disc's `radius`, the length of the crack's `run` about its centre, and the `margin`
    round that run within which bonds may break."""

    radius: float
    run: float
    margin: float


class Zone(NamedTuple):
    """The B bonds that may break, and the response of their n particles.

    The zone's state is 2n displacements and then n dilatations. The rim has L loadings: the field
    of G = 1 about each of the `tips` in turn.

    position  (n, 2)
    ends      (2, B) each bond's particles
    kind      (B,) each bond's number in the stencil
    response  (3n + L, 3n + L) from forces, offsets to θ, and the loadings; to the state, and the
              amplitude of the field that really surrounds each of the `tips`
    """

    position: Floats
    ends: Ints
    kind: Ints
    tips: Floats
    response: Floats


class _Bonds(NamedTuple):
    """Each bond's two `ends` (2, B), and its `kind`: its number in the stencil."""

    ends: Ints
    kind: Ints


def cracked_disc(stencil: PlaneStencil, lame: float, angle: float, size: DiscSize) -> Zone:
    """The zone of a disc whose crack lies at `angle` (radians) to the lattice's rows."""
    sites, position = _particles(size.radius + 2 * stencil.reach, angle)
    beyond_run = np.maximum(np.abs(position[:, 0]) - size.run / 2, 0)
    distance = np.hypot(beyond_run, position[:, 1])
    is_held = np.linalg.norm(position, axis=1) > size.radius

    # The zone comes last of the free particles, so that only a corner of the factor concerns it.
    order = np.lexsort((-distance, is_held))
    sites = sites[order]
    position = position[order]
    free_count = np.count_nonzero(~is_held)
    first_in_zone = free_count - np.count_nonzero(distance[~is_held] <= size.margin)

    bonds = _bonds(sites, stencil.offsets)
    is_intact = ~_crosses_crack(position[bonds.ends], tip=-size.run / 2)
    ends = bonds.ends[:, is_intact]
    kind = bonds.kind[is_intact]

    elongation = _elongation(position, ends)
    dilatation = _at_ends(ends, stencil.dilatation[kind], len(position)).T @ elongation
    springs = elongation.T @ sp.diags_array(stencil.spring[kind]) @ elongation
    stiffness = sp.csr_array(springs + (lame - 1) * dilatation.T @ dilatation)

    displacements = sp.eye_array(2 * free_count, format="csr")[2 * first_in_zone :]
    dilatations = sp.csr_array(dilatation)[first_in_zone:free_count, : 2 * free_count]
    to_state = sp.vstack([displacements, dilatations], format="csr")
    tips = np.linspace(-size.run, size.run, _TIPS) * 0.75
    response = _response(stiffness, to_state, position, tips, lame)

    # An offset to θ adds to θ itself, and loads the disc by the pressure (λ - μ) θ.
    offsets = np.arange(displacements.shape[0], to_state.shape[0])
    response[:, offsets] *= 1 - lame
    response[offsets, offsets] += 1

    may_break = ((ends >= first_in_zone) & (ends < free_count)).all(axis=0)
    return Zone(
        position=position[first_in_zone:free_count],
        ends=ends[:, may_break] - first_in_zone,
        kind=kind[may_break],
        tips=tips,
        response=response,
    )


def _particles(radius: float, angle: float) -> tuple[Ints, Floats]:
    """(N, 2) the lattice's sites within `radius`, and their positions in the crack's axes."""
    half = int(radius) + 1
    sites = np.indices((2 * half + 1,) * 2).reshape(2, -1).T
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    position = (sites - half + _OFF_LATTICE) @ turn
    within = np.linalg.norm(position, axis=1) <= radius
    return sites[within], position[within]


def _bonds(sites: Ints, offsets: Ints) -> _Bonds:
    pad = np.abs(offsets).max()
    particle_at = np.full(sites.max(axis=0) + 2 * pad + 1, -1)
    particle_at[*(sites + pad).T] = np.arange(len(sites))
    reached = sites[:, None] + pad + offsets
    neighbour = particle_at[reached[..., 0], reached[..., 1]]
    owner, kind = np.nonzero(neighbour >= 0)
    return _Bonds(np.stack([owner, neighbour[owner, kind]]), kind)


def _crosses_crack(ends: Floats, tip: float) -> Mask:
    """Which bonds, with `ends` (2, B, 2), cross the x axis behind the `tip`."""
    x = ends[..., 0] - tip
    y = ends[..., 1]
    return (y[0] * y[1] < 0) & (x[0] * np.abs(y[1]) + x[1] * np.abs(y[0]) < 0)


def _elongation(position: Floats, ends: Ints) -> sp.csr_array:
    """(B, 2N) from displacements to each bond's ξ·Δu."""
    vectors = position[ends[1]] - position[ends[0]]
    components = (2 * ends.T[:, :, None] + np.arange(2)).ravel()
    starts = 4 * np.arange(len(vectors) + 1)
    values = np.c_[-vectors, vectors].ravel()
    return sp.csr_array((values, components, starts), (len(vectors), position.size))


def _at_ends(ends: Ints, weight: Floats, count: int) -> sp.csr_array:
    """(B, N) each bond's `weight` at both its ends."""
    starts = 2 * np.arange(len(weight) + 1)
    return sp.csr_array((np.repeat(weight, 2), ends.T.ravel(), starts), (len(weight), count))


def _response(
    stiffness: sp.csr_array, to_state: sp.csr_array, position: Floats, tips: Floats, lame: float
) -> Floats:
    """From forces `to_state`ᵀ f and the rim's loadings, to `to_state` u and the amplitudes.

    A held rim stiffens the disc, so the field round the tip is not quite the one applied. Its
    amplitude comes from Betti's theorem on the rim, with Bueckner's weight function.
    """
    from scipy.linalg import cholesky, solve_triangular

    count = to_state.shape[1]
    free = slice(count)
    held = slice(count, None)
    field, weight_function = _opening_fields(position, tips, lame)
    coupling = stiffness[free, held]
    loads = -(coupling @ field[held])
    gauges = -(coupling @ weight_function[held])
    from_rim = -weight_function[free].T @ loads
    of_exact_field = np.diag(gauges.T @ field[free] + from_rim)

    matrix = stiffness[free, free].toarray().T
    matrix[np.diag_indices(count)] += _TETHER
    factor = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)

    def half_solve(right: Floats, start: int = 0) -> Floats:
        return solve_triangular(factor[start:, start:], right, lower=True, check_finite=False)

    start = int(to_state.indices.min())
    states = half_solve(to_state[:, start:].toarray().T, start)
    loads = half_solve(loads)
    gauges = half_solve(gauges)
    response = np.block(
        [
            [states.T @ states, states.T @ loads[start:]],
            [gauges[start:].T @ states, gauges.T @ loads + from_rim],
        ]
    )
    response[-len(tips) :] /= of_exact_field[:, None]
    return response


def _opening_fields(position: Floats, tips: Floats, lame: float) -> tuple[Floats, Floats]:
    """(2N, L) the mode I displacement for G = 1 about each tip, and its derivative along x."""
    kolosov = (lame + 3) / (lame + 1)
    intensity = np.sqrt(8 / (kolosov + 1))

    def field(tips: Floats) -> Floats:
        z = position[:, :1] - tips + 1j * position[:, 1:]
        u = intensity / 2 * np.sqrt(z / (2 * np.pi)) * (kolosov - z.real / np.abs(z))
        return np.stack([u.real, u.imag], axis=1).reshape(-1, len(tips))

    step = 1e-4
    return field(tips), (field(tips - step) - field(tips + step)) / (2 * step)
