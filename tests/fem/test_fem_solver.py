"""`fem.solve` and `fem.compare`: their properties and their refusals."""

import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from meshless_nl import Fractional, InputError, fem


def quartic(**changes):
    """The problem whose local solution is r⁴, with these arguments changed."""
    dimension = changes.get("dimension", 1)
    arguments = {
        "body": (0.5, 1.5),
        "horizon": 0.2,
        "local_solution": lambda x: x**4,
        "source": lambda x: -4 * (dimension + 2) * x**2,
    }
    return fem.solve(**(arguments | changes))


@pytest.mark.parametrize("convert", ["neumann", "dirichlet"])
@pytest.mark.parametrize("spacing", [1 / 64, 0.03, 0.4])
def test_linear_solution_is_in_the_papers_space(convert, spacing):
    data = {"local_solution": lambda x: x, "source": 0, "layers": (convert, lambda x: x)}
    solution = quartic(**data, spacing=spacing, method="paper")
    assert solution.difference_energy < 1e-11
    assert solution([0.5, 0.77]) == pytest.approx([0.5, 0.77], abs=1e-11)


def test_cubic_has_no_nonlocal_effect():
    assert quartic(local_solution=lambda x: x**3, source=lambda x: -6 * x).difference_l2 < 1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    "layers", [("neumann", "neumann"), ("dirichlet", "neumann"), (0.05, lambda r: r**4 + 0.01)]
)
def test_the_two_methods_agree(dimension, layers):
    # They share the matrix, but not the unknown, the load or the mesh.
    r = np.array([0.55, 0.8, 1.0, 1.25, 1.45])
    expected = quartic(dimension=dimension, layers=layers).difference(r)
    paper = quartic(dimension=dimension, layers=layers, method="paper", spacing=0.2 / 64)
    assert paper.difference(r) == pytest.approx(expected, abs=0.03 * abs(expected).max())


@pytest.mark.parametrize("s", [0.25, 0.75])
def test_fractional_kernel_tends_to_the_local_limit_with_its_fourth_moment(s):
    # u - x⁴ tends to the solution of -e'' = ∫ z⁴ γ with e = 0 at both ends, at first order.
    def centre(horizon):
        body = (-horizon, 1 + horizon)
        layers = ("dirichlet", "dirichlet")
        solution = quartic(body=body, horizon=horizon, kernel=Fractional(s), layers=layers)
        return solution.difference(0.5) / horizon**2

    limit = 2 * (2 - 2 * s) / (4 - 2 * s) / 8
    assert 2 * centre(0.025) - centre(0.05) == pytest.approx(limit, rel=2e-3)


def test_with_no_held_layer_the_mean_is_the_local_one():
    solution = quartic(dimension=2, layers=("neumann", "neumann"))
    r = 0.5 + (np.arange(10_000) + 0.5) / 10_000
    assert solution.difference_rms > 1e-4
    assert abs(np.average(solution.difference(r), weights=r)) < 1e-4 * solution.difference_rms
    assert solution.volume == pytest.approx(math.pi * (1.5**2 - 0.5**2))


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_units_do_not_matter(scale):
    scaled = quartic(
        body=(0.5 * scale, 1.5 * scale),
        horizon=0.2 * scale,
        local_solution=lambda r: (r / scale) ** 4,
        source=lambda r: -20 * r**2 / scale**4,
        dimension=3,
    )
    assert scaled.difference_rms == pytest.approx(quartic(dimension=3).difference_rms, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": -1}, "horizon: must be positive"),
        ({"horizon": 0.5}, "horizon: .* no interior"),
        ({"body": (1, 0)}, "body: .* empty"),
        ({"body": 1.0}, "body: expected two"),
        ({"body": (0, 1), "dimension": 2}, "inner radius"),
        ({"dimension": 4}, "dimension"),
        ({"kernel": {"fractional": 0.25}}, "kernel: .* Valid: constant, conical"),
        ({"kernel": Fractional(0.25), "method": "paper"}, "method: .* use 'accurate'"),
        ({"layers": ("neuman", 0)}, "did you mean 'neumann'"),
        ({"layers": "neumann"}, "layers: expected two"),
        ({"method": "exact"}, "method: unknown"),
        ({"spacing": 1e-5}, "spacing: .* too fine"),
        ({"source": "-12*x^2"}, "source: .* Python function"),
        ({"source": math.sin}, "source: .* one array"),
        ({"source": lambda x: np.where(x > 1, np.nan, 0)}, "source: not finite"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        quartic(**changes)


def test_no_extrapolation():
    with pytest.raises(InputError, match="x 2 is outside"):
        quartic()([1.0, 2.0])


def ring_of_particles(solution, **changes):
    """Particles about (3, 4) with u off by 0.001, and by 0.003 at one of thrice the volume."""
    r = np.linspace(0.52, 1.48, 10)
    angle = np.arange(10)
    fields = {
        "position": np.array([3, 4]) + (r * [np.cos(angle), np.sin(angle)]).T,
        "volume": np.append(np.ones(9), 3),
        "u": solution(r) + np.append(np.full(9, 0.001), -0.003),
        "horizon": 0.2,
        "dimension": 2,
    }
    return SimpleNamespace(**(fields | {"u_local": fields["u"] - 0.5} | changes))


def test_compare():
    solution = quartic(dimension=2)
    comparison = fem.compare(ring_of_particles(solution), solution, center=(3, 4))
    assert comparison.error_rms == pytest.approx(0.001 * math.sqrt((9 + 3 * 9) / 12))
    assert comparison.error_max == pytest.approx(0.003)
    assert comparison.effect_particles == pytest.approx(0.5)
    assert "RMS 1.732e-03" in str(comparison)


@pytest.mark.parametrize(
    ("changes", "center", "message"),
    [
        ({}, None, "same body, and its `center`"),
        ({}, (3, 4, 5), "center: expected 2"),
        ({"horizon": 0.1}, (3, 4), "horizon: the particles have 0.1"),
        ({"dimension": 3}, (3, 4), "dimension"),
        ({"u": np.zeros((10, 2))}, (3, 4), "diffusion only"),
    ],
)
def test_compare_refuses_another_problem(changes, center, message):
    solution = quartic(dimension=2)
    with pytest.raises(InputError, match=message):
        fem.compare(ring_of_particles(solution, **changes), solution, center=center)


def test_imports_none_of_the_particle_code():
    code = "import sys, meshless_nl.fem; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    modules = {name.removeprefix("meshless_nl.") for name in loaded if "meshless_nl." in name}
    outside_fem = {name for name in modules if name.split(".")[0] != "fem"}
    assert outside_fem <= {"errors", "runtime", "runtime.arrays", "runtime.lazy", "runtime.version"}
