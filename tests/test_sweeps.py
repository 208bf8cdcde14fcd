"""Problems in pools of processes and threads. A flux q through a side of length 1 gives q."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import meshless_nl as nl

PLATE = nl.Box([0, 0], [2, 1])


def heated(flux, body=PLATE, **options):
    conditions = {"box.xmin": nl.Flux(flux), nl.On(where="x > 1.999"): nl.Value(0)}
    return nl.Problem(body, nl.Diffusion(0.2), conditions, **options)


def parabola(points):
    return -(points[:, 1] ** 2)


def own_particles():
    position = np.mgrid[0.025:2:0.05, 0.025:1:0.05].reshape(2, -1).T
    cloud = nl.Cloud(position, np.full(len(position), 0.05**2))
    model = nl.Diffusion(0.16, source=position[:, 0])
    return nl.Problem(None, model, {nl.On(where="x < 1e-6"): nl.Value(0)}, particles=cloud)


def scattered_table():
    points = np.random.default_rng(1).uniform([-0.2, -0.2], [2.2, 1.2], (400, 2))
    return heated(nl.Table(points, -points[:, 1]))


def elastic():
    model = nl.Elasticity(0.2, young=1e5, poisson=0.3, plane="stress")
    conditions = {"box.xmin": nl.Value([0, 0]), nl.On(at=[2, 0.5]): nl.Force([1, 0])}
    return nl.Problem(PLATE, model, conditions)


def updated():
    problem = heated(-1, title="first")
    problem.update(source="x", boundaries={"box.xmin": nl.Flux(-3)})
    problem.title = "second"
    return problem


PROBLEMS = {
    "hole": lambda: heated("-y", PLATE - nl.Ball([1, 0.5], 0.2), exact="x"),
    "function": lambda: heated(parabola, particles=nl.Lattice(jitter=0.2, seed=3)),
    "transient": lambda: heated("-t", time=nl.Time(0.2, 0.1, initial="x")),
    "own particles": own_particles,
    "table": scattered_table,
    "elastic": elastic,
    "updated": updated,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_pickled_problem_gives_the_answer_of_the_original(name):
    problem = PROBLEMS[name]()
    original = problem.solve()  # first, so that whatever it caches is there to be pickled

    result = pickle.loads(pickle.dumps(problem)).solve()
    received = pickle.loads(pickle.dumps(result))

    assert received.u == pytest.approx(original.u, abs=1e-9 * np.abs(original.u).max())
    assert received.title == original.title
    assert received.derived.keys() == original.derived.keys()


def test_a_copy_is_updated_apart_from_its_original():
    problem = heated(-1)
    other = copy.deepcopy(problem)
    other.update(boundaries={"box.xmin": nl.Flux(-2)})
    assert problem.solve().report["balance_outflow"] == pytest.approx(1, rel=1e-3)
    assert other.solve().report["balance_outflow"] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("pool", [get_context("spawn").Pool, ThreadPoolExecutor])
def test_a_pool_solves_a_sweep(pool, tmp_path):
    with pool(2) as workers:
        results = list(workers.map(nl.Problem.solve, [heated(-q) for q in (1, 2, 3)]))

    outflows = [result.report["balance_outflow"] for result in results]
    assert outflows == pytest.approx([1, 2, 3], rel=1e-3)
    results[2].save(tmp_path / "last.h5")
    assert np.array_equal(nl.load(tmp_path / "last.h5").u, results[2].u)


def test_a_communicator_must_be_one():
    with pytest.raises(nl.InputError, match="communicator: expected one of mpi4py's"):
        heated(-1, communicator="self")
