"""Where particles are put, which layer each is in, and who its neighbours are."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import meshless_nl as nl


def stages(body, horizon, boundaries=None, **lattice):
    model = nl.Diffusion(horizon)
    return nl.Problem(body, model, boundaries, particles=nl.Lattice(**lattice)).stages


def test_particles_are_the_cell_centres_inside_the_body():
    body = nl.Box([1, 2], [3, 3]) - nl.Ball([2, 2.5], 0.22)
    position, volume, _ = stages(body, 0.15, spacing=0.05).particles()
    centres = np.indices((40, 20)).reshape(2, -1).T * 0.05 + [1.025, 2.025]
    assert position == pytest.approx(centres[np.linalg.norm(centres - [2, 2.5], axis=1) > 0.22])
    assert volume == pytest.approx(0.05**2)


def test_jitter_is_bounded_uniform_and_seeded():
    square = nl.Box([0, 0], [1, 1])

    def positions(**options):
        return stages(square, 0.06, spacing=0.02, **options).particles().position

    still = positions()
    first = positions(jitter=0.3)
    again = positions(jitter=0.3)
    other = positions(jitter=0.3, seed=1)

    moved = (first - still) / 0.02
    assert 0.29 < np.abs(moved).max() <= 0.3
    assert moved.std() == pytest.approx(0.3 / np.sqrt(3), rel=0.03)  # of a uniform distribution
    assert abs(np.corrcoef(*moved.T)[0, 1]) < 0.06
    assert np.array_equal(first, again)
    assert np.abs(first - other).max() > 0.005


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_layers_follow_the_true_distance_and_dirichlet_wins(jitter):
    body = nl.Box([0, 0], [1, 1], name="plate") - nl.Ball([0.45, 0.5], 0.3)
    position, _, region = stages(
        body, 0.1, {"plate.xmin": nl.Value(0)}, spacing=0.0231, jitter=jitter
    ).particles()
    to_hole = np.linalg.norm(position - [0.45, 0.5], axis=1) - 0.3
    depth = np.minimum(np.minimum(position, 1 - position).min(axis=1), to_hole)
    assert np.array_equal(region, np.where(position[:, 0] < 0.1, 2, depth < 0.1))


def test_a_layer_does_not_reach_across_a_slot():
    body = nl.Box([0, 0], [1, 1]) - nl.Box([0.48, -1], [0.52, 2], name="slot")
    position, _, region = stages(body, 0.1, {"slot.xmin": nl.VolumeValue(1)}).particles()
    assert np.array_equal(region == 2, np.abs(position[:, 0] - 0.43) < 0.05)


@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_neighbourhoods_are_the_horizon_less_bonds_across_a_void(d, jitter):
    # Expected: all pairs by brute force. With δ = 3h some neighbours lie at exactly δ.
    slot = nl.Box([0.69] + [-1] * (d - 1), [0.72] + [2] * (d - 1))
    model = nl.Diffusion(0.3)
    lattice = nl.Lattice(0.1, jitter)
    body = nl.Box([0] * d, [1.7] + [0.9] * (d - 1)) - slot
    found = nl.Problem(body, model, particles=lattice, local_solution=0).stages
    position = found.particles().position

    distance = cdist(position, position)
    left = position[:, 0] < 0.7
    expected = distance * (distance < 0.3 + 3e-7) * (left[:, None] == left)
    assert np.abs(found.neighbourhoods().toarray() - expected).max() < 1e-12
    rows = [5, len(position) // 2]
    assert np.abs(found.neighbourhoods(rows).toarray() - expected[rows]).max() < 1e-12


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_reordering_the_particles_changes_nothing(jitter):
    body = nl.Box([0, 0], [1, 1], name="plate") - nl.Ball([0.5, 0.5], 0.2, name="hole")
    position, volume, _ = stages(body, 0.1, spacing=0.025, jitter=jitter).particles()
    shuffle = np.random.default_rng(3).permutation(len(position))
    conditions = {"hole": nl.Flux("-x"), "plate.xmin": nl.Value(1)}

    def solve(order):
        model = nl.Diffusion(0.1, source=np.sin(5 * position[order, 1]))
        cloud = nl.Cloud(position[order], volume)
        return nl.Problem(body, model, conditions, particles=cloud).solve()

    first = solve(slice(None))
    second = solve(shuffle)
    assert np.array_equal(second.position, position[shuffle])
    assert np.array_equal(np.sort(shuffle[second.sets["hole"]]), first.sets["hole"])
    for name in ("u", "flux", "layer_load", "region"):
        assert getattr(second, name) == pytest.approx(getattr(first, name)[shuffle], abs=1e-7)


def test_a_lattice_rounded_in_a_file_is_recognised():
    body = nl.Box([0, 0], [1, 0.5], name="b")
    conditions = {nl.On(where="x < 1e-4"): nl.Value(0)}
    model = nl.Diffusion(0.1, source="sin(3*x)")
    placed = nl.Problem(body, model, conditions, particles=nl.Lattice(1 / 30)).solve()

    cloud = nl.Cloud(placed.position.round(5), placed.volume.round(7))
    problem = nl.Problem(None, model, conditions, particles=cloud)
    matrix = problem.stages.matrix()
    assert abs(matrix - matrix.T).max() == 0  # one stencil, which scattered points never have
    assert problem.solve().u == pytest.approx(placed.u, abs=1e-5)


def test_a_graded_cloud_gives_the_linear_field():
    edges = np.linspace(0, 1, 41)
    edges = (edges + edges**2 / 2) / 1.5
    x, y = np.meshgrid((edges[1:] + edges[:-1]) / 2, np.arange(0.0125, 0.5, 0.025))
    cloud = nl.Cloud(np.column_stack([x.ravel(), y.ravel()]), np.tile(np.diff(edges) * 0.025, 20))
    conditions = {"b.xmin": nl.Flux(-1), "b.xmax": nl.Value(0)}
    body = nl.Box([0, 0], [1, 0.5], name="b")
    result = nl.Problem(body, nl.Diffusion(0.1), conditions, particles=cloud).solve()
    assert result.u == pytest.approx(1 - x.ravel(), abs=1e-8)
    assert np.array_equal(result.volume, cloud.volume)


@pytest.mark.parametrize("deep", [1, 3])
@pytest.mark.parametrize("d", [2, 3])
def test_a_node_set_on_an_end_stands_for_that_face(d, deep):
    index = np.indices((24, 9, 9)[:d]).reshape(d, -1).T
    sets = {
        "in": np.flatnonzero(index[:, 0] < deep),
        "out": np.flatnonzero(index[:, 0] > 23 - deep),
    }
    cloud = nl.Cloud((index + 0.5) / 8, 8.0**-d, sets)
    conditions = {"in": nl.Flux(-1), "out": nl.Value(0)}
    result = nl.Problem(None, nl.Diffusion(3.01 / 8), conditions, particles=cloud).solve()
    assert result.u == pytest.approx(3 - result.position[:, 0], abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*wraps round")
def test_a_node_set_deeper_than_a_layer_takes_its_sides_too():
    index = np.indices((24, 9)).reshape(2, -1).T
    cloud = nl.Cloud(index + 0.5, 1.0, {"grip": np.flatnonzero(index[:, 0] < 6)})
    conditions = {"grip": nl.Flux(-1), "particles.xmax": nl.Value(0)}
    report = nl.Problem(None, nl.Diffusion(3.01), conditions, particles=cloud).solve().report
    assert report["balance_surface"] == pytest.approx(9 + 2 * 6, rel=1e-4)


@pytest.mark.parametrize("jitter", [0.1, 0.49])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_jittered_lattice_has_the_neighbours_that_a_search_finds(d, jitter):
    lattice = nl.Lattice(0.1, jitter)
    stages = nl.Problem(nl.Box([0] * d, [0.9] * d), nl.Diffusion(0.33), particles=lattice).stages
    position = stages.particles().position
    distance = np.linalg.norm(position[:, None] - position, axis=2)
    expected = np.where(distance <= 0.33, distance, 0)
    assert stages.neighbourhoods().toarray() == pytest.approx(expected, abs=1e-12)
