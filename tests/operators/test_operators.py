"""Seeded properties of the operators, on random bodies with a hole that cuts bonds."""

import numpy as np
import pytest

import meshless_nl as nl

KERNELS = ["constant", "conical", "inverse_distance", "gaussian", nl.Fractional(0.5)]


def random_stages(seed, elastic=False, jitter=0.0):
    rng = np.random.default_rng(seed)
    d = 1 + seed % 3
    horizon = 0.17 if elastic else 0.25
    spacing = horizon / (rng.uniform(2.6, 3.3) if d < 3 or not elastic else 2.1)
    body = nl.Box([0] * d, rng.uniform(0.85, 0.9, d)) - nl.Ball(np.full(d, 0.02), 0.12)
    kernel = KERNELS[seed % len(KERNELS)]
    if elastic:
        options = {"poisson": rng.uniform(-0.5, 0.44)} if d > 1 else {}
        plane = "strain" if d == 2 else None
        model = nl.Elasticity(horizon, young=3, kernel=kernel, plane=plane, **options)
    else:
        model = nl.Diffusion(horizon, kernel=kernel, conductivity="1 + x" if seed % 2 else 2.5)
    lattice = nl.Lattice(spacing, jitter, seed)
    zero = [0] * d if elastic else 0
    return nl.Problem(body, model, particles=lattice, local_solution=zero).stages


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_matrix_free_product_is_the_matrix_and_rigid_motions_cost_nothing(seed, elastic, jitter):
    stages = random_stages(seed, elastic, jitter)
    matrix = stages.matrix()
    operator = stages.operator()
    rng = np.random.default_rng(seed)
    scale = abs(matrix).max()
    v = rng.normal(size=matrix.shape[0])
    assert np.abs(operator @ v - matrix @ v).max() < 1e-12 * scale
    rigid = np.ones(len(v))
    if elastic:
        position = stages.particles().position
        spin = rng.normal(size=(position.shape[1],) * 2)
        rigid = (position @ (spin - spin.T) + spin[0]).ravel()
    assert np.abs(operator @ rigid).max() < 1e-11 * scale


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_lattice_operator_is_symmetric_semidefinite_and_conservative(seed, elastic):
    matrix = random_stages(seed, elastic).matrix().toarray()
    scale = np.abs(matrix).max()
    assert np.abs(matrix - matrix.T).max() < 1e-13 * scale
    assert np.abs(matrix.sum(axis=0)).max() < 1e-12 * scale
    np.linalg.cholesky(matrix + 1e-11 * scale * np.eye(len(matrix)))  # fails if indefinite


def test_a_bond_takes_the_harmonic_mean_of_the_conductivities():
    model = nl.Diffusion(0.2, conductivity="1 + 9*x")
    stages = nl.Problem(nl.Box([0], [1]), model, particles=nl.Lattice(0.05)).stages
    k = 1 + 9 * stages.particles().position[:, 0]
    expected = stages.weights()[3, 6] * 2 * k[3] * k[6] / (k[3] + k[6])
    assert stages.matrix()[3, 6] == pytest.approx(-expected, rel=1e-13)


def test_a_wide_stencil_goes_through_the_fft_with_the_same_answer():
    problem = nl.Problem(nl.Box([0], [1]), nl.Diffusion(0.2), particles=nl.Lattice(0.0005))
    assert problem._assembled.neighbourhoods.bonds._fourier is not None
    v = np.random.default_rng(0).normal(size=2000)
    assert problem.stages.operator() @ v == pytest.approx(problem.stages.matrix() @ v, abs=1e-10)


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("plane", ["strain", "stress", None])
def test_solid_tends_to_navier_cauchy(plane, jitter):
    # Expected: for u = (x² + y², 0), μΔu + (λ + μ)∇div u = (4μ + 2(λ + μ), 0).
    d = 2 if plane else 3
    shear = 1 / 2.6
    lame = 0.3 / (1.3 * 0.4)
    lame = 0.3 / (1 - 0.3**2) if plane == "stress" else lame
    model = nl.Elasticity(0.21, young=1, poisson=0.3, plane=plane)
    stages = nl.Problem(nl.Box([0] * d, [1] * d), model, particles=nl.Lattice(0.06, jitter)).stages
    position, _, region = stages.particles()
    u = np.zeros(position.shape)
    u[:, 0] = position[:, 0] ** 2 + position[:, 1] ** 2
    force = -(stages.operator() @ u.ravel()).reshape(-1, d)[region == 0]
    assert np.abs(force - (6 * shear + 2 * lame) * np.eye(d)[0]).max() < 1e-9
