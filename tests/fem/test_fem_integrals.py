"""The element integrals against closed forms."""

import numpy as np
import pytest
from scipy.linalg.blas import dsbmv
from scipy.special import gamma, gammainc

from meshless_nl.fem.integrals import apply_operator, energy_norm, stiffness_bands
from meshless_nl.fem.kernel import ReducedKernel

# ∫ profile(q) q^n dq over (0, 1), up to a factor that does not depend on n.
MOMENTS = {
    "constant": lambda n: 1 / (n + 1),
    "conical": lambda n: 1 / ((n + 1) * (n + 2)),
    "inverse_distance": lambda n: 1 / n,
    "gaussian": lambda n: gamma((n + 1) / 2) * gammainc((n + 1) / 2, 9) / 3**n,
}


def quadratic_form(bands, values):
    return values @ dsbmv(len(bands) - 1, 1.0, bands, values, lower=1)


@pytest.mark.parametrize("kernel", MOMENTS)
def test_energy_of_x_on_an_uneven_mesh(kernel):
    # ∫ z² γ (1 - z) dz over (0, δ), where ∫ z² γ dz is 1.
    horizon = 0.237
    expected = 1 - horizon * MOMENTS[kernel](3) / MOMENTS[kernel](2)
    nodes = np.sort(np.append(np.random.default_rng(1).random(60), [0, 1]))
    reduced = ReducedKernel(kernel, horizon, 1, 0.0)
    bands = stiffness_bands(nodes, reduced)
    accuracy = 1e-9 if kernel == "gaussian" else 1e-12  # the other integrands are polynomials
    assert quadratic_form(bands, nodes) == pytest.approx(expected, rel=accuracy)
    assert abs(quadratic_form(bands, np.ones_like(nodes))) < 1e-11
    assert energy_norm(lambda x: x, nodes, reduced) ** 2 == pytest.approx(expected, rel=1e-5)


def test_energy_of_a_hat_narrower_than_the_horizon():
    # γ (2δ ∫φ² - (∫φ)²), with ∫φ² = 2h/3 and ∫φ = h.
    h = 0.05
    horizon = 0.17
    bands = stiffness_bands(np.linspace(0, 1, 21), ReducedKernel("constant", horizon, 1, 0.0))
    assert bands[0, 10] == pytest.approx(3 / horizon**3 * (4 * horizon * h / 3 - h**2), rel=1e-12)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("kernel", MOMENTS)
def test_operator_on_the_fourth_power_of_the_radius(kernel, d):
    # Expanding |x + z|⁴ gives L r⁴ = 4 (d + 2) r² + ∫ |z|⁴ γ.
    horizon = 0.2
    r = np.array([0.75, 1.0, 1.2])
    fourth_moment = 2 * d * horizon**2 * MOMENTS[kernel](d + 3) / MOMENTS[kernel](d + 1)
    reduced = ReducedKernel(kernel, horizon, d, 0.5)
    applied = apply_operator(lambda r: r**4, r, np.array([0.5, 1.5]), reduced)
    assert -applied - 4 * (d + 2) * r**2 == pytest.approx(fourth_moment, rel=1e-4)


@pytest.mark.parametrize("s", [0.25, 0.5, 0.9])
def test_fractional_energy_of_x(s):
    # As for the other kernels, with the moments of z^(-1 - 2s).
    expected = 1 - 0.237 * (2 - 2 * s) / (3 - 2 * s)
    nodes = np.linspace(0, 1, 41)
    reduced = ReducedKernel(s, 0.237, 1, 0.0)
    assert quadratic_form(stiffness_bands(nodes, reduced), nodes) == pytest.approx(expected, 1e-8)
    assert energy_norm(lambda x: x, nodes, reduced) ** 2 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("s", [0.25, 0.5, 0.9])
def test_fractional_operator_on_the_fourth_power_of_the_radius(s, d):
    r = np.array([0.75, 1.2])
    reduced = ReducedKernel(s, 0.2, d, 0.5)
    applied = apply_operator(lambda r: r**4, r, np.array([0.5, 1.5]), reduced)
    fourth_moment = 2 * d * 0.2**2 * (2 - 2 * s) / (4 - 2 * s)
    assert -applied - 4 * (d + 2) * r**2 == pytest.approx(fourth_moment, rel=1e-4)


@pytest.mark.parametrize("d", [2, 3])
def test_bonds_do_not_cross_the_hole(d):
    # A point on the hole sees the half ball beyond its tangent, so ∫ γ is half the full value:
    # the constant kernel times the ball's volume is 2 (d + 2) / δ².
    reduced = ReducedKernel("constant", 0.2, d, 0.5)
    r = np.array(0.5)
    z = (np.arange(20_000) + 0.5) * 1e-5
    total = reduced(r, z).sum() * 1e-5 / reduced.measure(r)
    assert total == pytest.approx((d + 2) / 0.2**2, rel=1e-5)
