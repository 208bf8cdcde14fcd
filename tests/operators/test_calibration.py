"""The calibrated stretch, against the real operator in a held strip, whose G is known exactly."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import solveh_banded

import meshless_nl as nl
from meshless_nl.operators.calibration import OPENING, STRETCH, calibrate
from meshless_nl.operators.calibration.plane_stencil import plane_stencil
from meshless_nl.operators.calibration.toughness import factor_by_direction, steady_factor
from meshless_nl.operators.elasticity import ElasticityOperator


def bonds_in(size, ratio):
    """The elastic bonds of a box, at a spacing of 1."""
    body = nl.Box([0] * len(size), size)
    plane = {"plane": "strain"} if len(size) == 2 else {}
    model = nl.Elasticity(horizon=ratio, young=1, poisson=0.3, **plane)
    return nl.Problem(body, model, particles=nl.Lattice(1.0))._assembled.neighbourhoods.bonds


def stencil(ratio, d=2):
    """The offsets and weights of the middle particle of a box."""
    bonds = bonds_in([2 * int(ratio) + 3] * d, ratio)
    position = bonds.particles.position
    own = bonds.bonds_of(np.array([len(position) // 2]))
    return np.rint(position[own.neighbour] - position[own.owner]).astype(int), own.weight


def factor_in_a_strip(ratio, lame, length=56, height=28):
    """G / s_c² for a crack that runs from x = 22 to 31, with a full solve after each break.

    The long edges are held apart, and G is the strain energy per length far ahead (Rice, 1968).
    """
    bonds = bonds_in([length, height], ratio)
    position = bonds.particles.position - [0, height / 2]
    x, y = position.T
    operator = ElasticityOperator(bonds, lame, 1.0)
    is_held = np.repeat(np.abs(y) > height / 2 - ratio, 2)
    is_held[::2] |= x > length - ratio  # as if the strip went on

    def solve():
        matrix = operator.matrix()
        u = np.c_[0 * y, np.sign(y)].ravel() * is_held
        free = np.flatnonzero(~is_held)
        lower = sp.tril(matrix[free][:, free])
        bands = sp.coo_array((lower.data, (lower.row - lower.col, lower.col))).toarray()
        u[free] = solveh_banded(bands, -(matrix @ u)[free], lower=True)
        return u.reshape(-1, 2), (matrix @ u).reshape(-1, 2)

    u, force = solve()
    rate = (u * force)[np.floor(x) == length // 2].sum() / 2

    first, second, _ = bonds.bonds_of(np.arange(len(x)))
    crosses = (y[first] < 0) & (y[second] > 0)
    cut = crosses & (x[first] * y[second] - x[second] * y[first] < 22 * (y[second] - y[first]))
    bonds.break_bonds(first[cut], second[cut])

    needed = []
    while True:
        u, _ = solve()
        first, second, _ = bonds.bonds_of(np.flatnonzero(np.abs(y) < ratio))
        vectors = position[second] - position[first]
        squared = (vectors**2).sum(axis=1)
        stretch = (vectors * (u[second] - u[first])).sum(axis=1) / squared
        breaks = stretch >= 0.98 * stretch.max()
        tip = (x[first] + x[second])[breaks].max() / 2
        if tip > 31:
            return max(needed)
        if tip > 27:
            needed.append(rate / stretch.max() ** 2)
        bonds.break_bonds(first[breaks], second[breaks])


@pytest.mark.verify
def test_a_held_strip_needs_the_energy_that_the_disc_does():
    in_disc = steady_factor(plane_stencil(*stencil(3)), 0.5, STRETCH, angle=0)
    assert in_disc == pytest.approx(factor_in_a_strip(3, 0.5), rel=0.03)


@pytest.mark.parametrize("d", [2, 3])
def test_the_plane_stencil_stores_the_classical_energy_of_a_plane_strain(d):
    plane = plane_stencil(*stencil(3, d))
    strain = np.array([[0.3, 0.5], [0.5, -0.8]])
    elongation = np.einsum("ki,ij,kj->k", plane.offsets, strain, plane.offsets)
    dilatation = 2 * plane.dilatation @ elongation
    lame = 1.7
    energy = (lame - 1) / 2 * dilatation**2 + plane.spring @ elongation**2 / 2
    assert dilatation == pytest.approx(np.trace(strain))
    assert energy == pytest.approx(lame / 2 * np.trace(strain) ** 2 + (strain**2).sum())  # Hooke


def test_a_crack_and_its_mirror_image_are_equally_tough():
    plane = plane_stencil(*stencil(3))
    upward, downward = (steady_factor(plane, 1.5, OPENING, angle) for angle in (0.5, -0.5))
    assert upward == pytest.approx(downward)


def test_the_scale_of_the_weights_does_not_matter():
    offsets, weights = stencil(2)
    scaled = calibrate(offsets, 2.0**40 * weights, 1.0, OPENING)
    assert scaled == pytest.approx(calibrate(offsets, weights, 1.0, OPENING))


@pytest.mark.parametrize("d", [2, 3])
def test_only_the_opening_criterion_is_isotropic_to_the_promised_tenth(d):
    offsets, weights = stencil(3, d)
    assert calibrate(offsets, weights, 1.5, OPENING).spread < 0.1
    assert calibrate(offsets, weights, 1.5, STRETCH).spread > 0.1


@pytest.mark.parametrize("lame", [-0.947, 49])  # plane stress at ν = -0.9; plane strain at 0.49
@pytest.mark.parametrize("criterion", [STRETCH, OPENING])
def test_the_shortest_stencil_has_a_toughness_at_extreme_poisson_ratios(criterion, lame):
    factors = factor_by_direction(*stencil(1.5), lame, criterion)
    assert np.isfinite(factors).all()
    assert (factors > 0).all()


def test_a_bar_of_springs_takes_the_energy_of_one_spring():
    # A spring of length h and modulus E = λ + 2μ holds E h s² / 2.
    assert calibrate(np.array([[-1], [1]]), np.ones(2), 0.5) == pytest.approx((1.25, 0))


@pytest.mark.verify
def test_a_long_stencil_scaled_from_a_shorter_agrees_with_its_own_crack():
    offsets, weights = stencil(6)
    own = steady_factor(plane_stencil(offsets, weights), 1.5, OPENING, np.radians(30))
    assert calibrate(offsets, weights, 1.5, OPENING).factor == pytest.approx(own, rel=0.05)
