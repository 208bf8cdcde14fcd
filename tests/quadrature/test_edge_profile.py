"""The solution beside a held layer, and the springs that give it to a singular kernel."""

import numpy as np
import pytest
import verification_problems as problems
from verification_problems import rotation, shell

import meshless_nl as nl
from meshless_nl.quadrature.edge_profile import EdgeProfile
from meshless_nl.quadrature.kernels import Kernel

FRACTIONAL_ROWS = [row for row in problems.square_rows() if row["kernel"] != "constant"]


def test_the_constant_kernel_s_jump_is_the_known_one():
    """For a random walk, φ(0) over its slope is the standard deviation of a step over √2."""
    profile = EdgeProfile(Kernel("constant", 2.0, 1))
    below, at_edge = profile(np.array([-1e-3, 1e-6]))
    assert below == 0
    assert at_edge == pytest.approx(2 / np.sqrt(6), rel=0.003)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_fractional_kernel_s_profile_grows_as_distance_to_the_s(dimension):
    near, further = EdgeProfile(Kernel(nl.Fractional(0.75), 1.0, dimension))(np.array([0.02, 0.04]))
    assert np.log2(further / near) == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("row", FRACTIONAL_ROWS, ids=lambda row: str(row["kernel"]))
def test_the_square_at_four_particles_to_a_horizon(row, jitter):
    assert abs(problems.square_deviation(row, 4, jitter)) < 0.005


def test_a_turned_square_and_its_balance():
    corners = np.array([[-0.1, -0.1], [1.1, -0.1], [1.1, 1.1], [-0.1, 1.1]]) @ rotation(0.4)
    model = nl.Diffusion(0.1, kernel=nl.Fractional(0.75), source=1)
    body = nl.Polygon(corners, name="square")
    result = nl.Problem(
        body, model, {"square": nl.VolumeValue(0)}, particles=nl.Lattice(0.025)
    ).solve()
    assert result.u @ result.volume == pytest.approx(FRACTIONAL_ROWS[-1]["integral"], rel=0.005)
    assert result.report["balance_error"] < 1e-5


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_a_cubic_that_is_given_in_the_layer_only_stays_exact(jitter):
    def cubic(points):
        return (points @ [1, 0.5]) ** 3

    def in_layer(points):
        depth = 0.5 - np.abs(np.linalg.norm(points, axis=1) - 1)
        return np.where(depth < 0.2 + 1e-6, cubic(points), 1e6)

    model = nl.Diffusion(0.2, kernel=nl.Fractional(0.5), source="-7.5 * (x + y/2)")
    conditions = {("inner", "outer"): nl.VolumeValue(in_layer)}
    lattice = nl.Lattice(0.05, jitter)
    result = nl.Problem(shell(2), model, conditions, particles=lattice, exact=cubic).solve()
    assert result.report["error_max"] < 1e-8


def test_data_that_jump_within_the_layer_keep_the_maximum_principle():
    model = nl.Diffusion(0.1, kernel=nl.Fractional(0.75))
    conditions = {"box": nl.VolumeValue("where(x < 0.06, 1, 0)")}
    u = nl.Problem(nl.Box([0], [1]), model, conditions, particles=nl.Lattice(0.025)).solve().u
    assert u.min() > -1e-9
    assert u[4:].max() < 0.2


@pytest.mark.parametrize("kernel", ["constant", nl.Fractional(0.5)])
def test_layer_data_need_reach_no_further_than_the_layer_s_particles(kernel):
    """u = 1 + x solves the problem, and a line through the data carries on exactly."""

    def at_ends(x):
        return np.where(abs(x - 0.5) > 0.41, 1 + x, np.nan)

    model = nl.Diffusion(0.1, kernel=kernel)
    conditions = {"box": nl.VolumeValue(at_ends)}
    result = nl.Problem(nl.Box([0], [1]), model, conditions, particles=nl.Lattice(0.025)).solve()
    assert result.u == pytest.approx(1 + result.position[:, 0], abs=1e-9)
