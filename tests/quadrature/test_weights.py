"""Kernels and their fitted weights, against integrals worked out independently."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import meshless_nl as nl
from meshless_nl.quadrature.kernels import Kernel

KERNELS = {
    "constant": ("constant", lambda r, d: 1),
    "conical": ("conical", lambda r, d: 1 - r),
    "inverse_distance": ("inverse_distance", lambda r, d: 1 / r),
    "gaussian": ("gaussian", lambda r, d: np.exp(-9 * r * r)),
    "fractional 0.25": (nl.Fractional(0.25), lambda r, d: r ** (-d - 0.5)),
    "fractional 0.75": (nl.Fractional(0.75), lambda r, d: r ** (-d - 1.5)),
    "own function": (lambda r: 7 * np.cos(r), lambda r, d: np.cos(r)),
}


def exact_eigenvalue(profile, d, k):
    """∫(1 - cos k·z) γ for δ = 1, by adaptive quadrature of the wave's mean over each sphere."""

    def radial(f):
        def integrand(r):
            return f(r) * profile(r, d) * r ** (d + 1)

        return integrate.quad(integrand, 0, 1, limit=200)[0]

    def deficit(r):  # (1 - mean of the wave) / r², as a series that does not cancel
        series = 0
        for n in range(15):
            denominator = math.factorial(n + 1) * special.poch(d / 2 + 1, n)
            series += (-((k * r) ** 2) / 4) ** n / denominator
        return k * k / (2 * d) * series

    return 2 * d * radial(deficit) / radial(lambda r: 1)


def weights_of(kernel, d, ratio, jitter=0.0, margin=3):
    """Positions, weights and the interior rows in a small box, with δ = 1."""
    side = (2 * math.ceil(ratio) + margin) / ratio
    body = nl.Box([0] * d, [side] * d)
    lattice = nl.Lattice(1 / ratio, jitter)
    stages = nl.Problem(body, nl.Diffusion(1, kernel=kernel), particles=lattice).stages
    position, _, region = stages.particles()
    return position, stages.weights(), np.flatnonzero(region == 0)


@pytest.mark.parametrize(
    ("d", "value"), [(1, 3 / 0.5**3), (2, 8 / np.pi / 0.5**4), (3, 7.5 / np.pi / 0.5**5)]
)
def test_constant_kernel_has_its_textbook_height(d, value):
    assert Kernel("constant", 0.5, d)(np.array([0.2, 0.6])) == pytest.approx([value, 0], rel=1e-12)


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("name", KERNELS)
def test_plane_wave_has_the_kernels_nonlocal_shift(name, d, jitter):
    kernel, profile = KERNELS[name]
    position, weights, rows = weights_of(kernel, d, 5, jitter)
    direction = np.array([0.8, 0.5, 0.33])[:d]
    k = 1.0
    phase = position @ (k * direction / np.linalg.norm(direction))

    found = (weights[rows].toarray() * (1 - np.cos(phase - phase[rows, None]))).sum(axis=1)
    exact = exact_eigenvalue(profile, d, k)
    assert np.abs(found - exact).max() < 0.01 * (k * k - exact)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("name", KERNELS)
def test_every_wave_on_a_lattice_has_positive_energy(name, d):
    """The symbol λ(k) = Σ w(z) (1 - cos k·z) is positive for every wave but the constant one.

    The weights themselves need not be: matching the fourth moments of a steep kernel leaves a few
    slightly negative. But a symmetric stencil's energy is the sum of λ(k) |û(k)|², so λ > 0 is what
    makes the operator positive definite once values are held: one solution, no growing mode.

    For whole-number offsets z, 1 - cos k·z <= |z|² S(k), where S(k) = Σ_a (1 - cos k_a) is half
    the symbol of the finite-difference Laplacian. Dropping the positive weights other than those
    of the 2 d nearest neighbours, which are at least w₁, gives for every k

        λ(k) >= (2 w₁ - Σ |w(z)| |z|² over the negative weights) S(k).
    """
    ratio = 5
    kernel, _ = KERNELS[name]
    position, weights, rows = weights_of(kernel, d, ratio)
    stencil = weights[rows[:1]].toarray()[0]
    offset = np.rint((position - position[rows[0]]) * ratio).astype(int)
    squared_length = (offset**2).sum(axis=1)

    # The bound holds for all waves, and the negative weights take under 1% from it.
    nearest = 2 * stencil[squared_length == 1].min()
    negative = -np.minimum(stencil, 0) @ squared_length
    assert negative < 0.01 * nearest

    # The symbol itself, for the waves of a periodic box. It is real if the stencil is symmetric.
    period = 32
    periodic = np.zeros((period,) * d)
    np.add.at(periodic, tuple(offset.T % period), stencil)
    symbol = stencil.sum() - np.fft.fftn(periodic)
    waves = 2 * np.pi / period * np.indices(periodic.shape)
    bound = (nearest - negative) * (1 - np.cos(waves)).sum(axis=0)
    rounding = 1e-12 * stencil.sum()
    assert np.abs(symbol.imag).max() < rounding
    assert (symbol.real >= bound - rounding).all()


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_weights_integrate_monomials_through_degree_four(jitter):
    # Expected: integrals of x^a y^b over the unit disc, times 8/π.
    exact = {(2, 0): 2, (0, 2): 2, (4, 0): 1, (0, 4): 1, (2, 2): 1 / 3}
    position, weights, rows = weights_of("constant", 2, 4, jitter, margin=8)
    x, y = np.moveaxis(position - position[rows, None], 2, 0)
    for a, b in (ab for ab in np.ndindex(5, 5) if 0 < sum(ab) <= 4):
        moment = (weights[rows].toarray() * x**a * y**b).sum(axis=1)
        assert moment == pytest.approx(exact.get((a, b), 0), abs=1e-11)


def test_a_small_neighbourhood_lowers_the_degree_and_says_so():
    body = nl.Box([0, 0], [1, 1])
    problem = nl.Problem(
        body, nl.Diffusion(0.06), {"box": nl.Value("x")}, particles=nl.Lattice(0.05)
    )
    result = problem.solve()
    assert result.report["weight_degree"] == 3
    assert result.report["lowered_weights"] == np.count_nonzero(result.region == 0)
    assert "lowered degree" in result.summary()


@pytest.mark.parametrize(
    "kernel", [lambda r: r - 0.5, lambda r: r**-4.0, lambda r: 0 * r, math.exp]
)
def test_unusable_kernel_functions_are_refused(kernel):
    with pytest.raises(nl.InputError, match=r"model\.kernel"):
        Kernel(kernel, 1, 2)


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize(("d", "ratio"), [(1, 3), (2, 2), (2, 3), (2, 3.5), (3, 3)])
def test_the_compiled_fits_agree_with_those_in_numpy(d, ratio, elastic, monkeypatch):
    """Each does the other's work: the gradient's fits, and weights of every degree."""
    model = nl.Diffusion(ratio / 9, source="x^2")
    conditions = {"box.xmin": nl.Value(0)}
    if elastic:
        plane = "stress" if d == 2 else None
        model = nl.Elasticity(ratio / 9, young=1e3, poisson=0.3, plane=plane, source=["x^2"] * d)
        conditions = {"box.xmin": nl.Value([0] * d)}

    def solved(little_work):
        monkeypatch.setattr("meshless_nl.quadrature.fitting._LITTLE_WORK", little_work)
        body = nl.Box([0] * d, [2.0, 1.0, 0.5][:d])
        problem = nl.Problem(
            body, model, conditions, particles=nl.Lattice(1 / 9, 0.25), local_spacing=0.1
        )
        return problem.stages.weights().toarray(), problem.solve().derived

    weights, derived = solved(0)
    other_weights, other_derived = solved(np.inf)
    assert np.abs(weights - other_weights).max() < 1e-8 * np.abs(weights).max()
    for name, values in derived.items():
        assert np.abs(values - other_derived[name]).max() < 1e-6 * np.abs(values).max()
