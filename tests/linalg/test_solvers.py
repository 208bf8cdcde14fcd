"""The iterative solvers: their answers, their iteration counts, and what they keep."""

from collections import Counter

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import meshless_nl as nl
from meshless_nl.geometry.cut_cells.cells import CutCells
from meshless_nl.geometry.visibility import Visibility
from meshless_nl.linalg.multigrid import Hierarchy, Multigrid
from meshless_nl.linalg.packed import Packed
from meshless_nl.local.held import HeldSurface
from meshless_nl.operators.scattered import ScatteredBonds

PLATE = nl.Box([0, 0], [1, 1], name="plate") - nl.Ball([0.5, 0.5], 0.2, name="hole")
ROUGH = "where(sin(40*x) * sin(40*y) > 0, 1e3, -1e3)"
CONDITIONS = {"hole": nl.Flux(-1), "plate.xmin": nl.Value("y")}


@pytest.mark.parametrize("jitter", [0, 0.25])
def test_the_tuned_path_agrees_with_a_direct_solve_of_the_stages(jitter):
    model = nl.Diffusion(0.05, source=ROUGH)
    problem = nl.Problem(PLATE, model, CONDITIONS, particles=nl.Lattice(jitter=jitter))
    stages = problem.stages
    held, u, load = stages.convert(stages.project(stages.solve_local()))
    matrix = stages.matrix()
    u[~held] = spsolve(matrix[~held][:, ~held].tocsc(), (load - matrix @ u)[~held])
    assert problem.solve().u == pytest.approx(u, abs=1e-8)


@pytest.mark.parametrize(("side", "ratio"), [(100, 3), (500, 3), (200, 8), (400, 16)])
def test_iterations_depend_on_neither_count_nor_ratio(side, ratio):
    model = nl.Diffusion(ratio / side, source=ROUGH)
    lattice = nl.Lattice(1 / side)
    problem = nl.Problem(PLATE, model, CONDITIONS, particles=lattice, tolerance=1e-8)
    result = problem.solve()
    report = result.report
    assert 0 < report["iterations"] <= 25
    assert report["local_iterations"] <= 25
    assert report["residual"] <= 1e-8

    # The residual again, from the answer alone: what is left of the local solution's imbalance.
    stages = problem.stages
    held, value, load = stages.convert(result.u_local)
    operator = stages.operator()
    volume = stages.particles().volume

    def imbalance(u):
        return np.linalg.norm((volume * (load - operator @ u))[~held])

    residual = imbalance(result.u) / imbalance(np.where(held, value, result.u_local))
    assert residual <= 1e-8
    assert residual == pytest.approx(report["residual"], rel=0.05)


def test_coarse_grids_do_not_weld_a_comb_shut():
    comb = nl.Box([0, 0], [1, 1], name="plate")
    for k in range(1, 10):
        comb = comb - nl.Box([k / 10, 0.1 if k % 2 else -1], [k / 10 + 0.008, 2 if k % 2 else 0.9])
    conditions = {"plate.xmin": nl.Value(0), "plate.xmax": nl.Flux(-1)}
    report = nl.Problem(comb, nl.Diffusion(0.014), conditions, tolerance=1e-8).solve().report
    assert max(report["iterations"], report["local_iterations"]) <= 25


def test_an_unconverged_solve_is_an_error():
    with pytest.raises(nl.SolveError, match="did not converge"):
        nl.Problem(PLATE, nl.Diffusion(0.1), CONDITIONS, tolerance=1e-25).solve()


def count_constructions(monkeypatch, classes):
    """A tally, by class name, of the instances made from now on."""
    made = Counter()

    def counting(cls):
        original = cls.__init__

        def __init__(self, *arguments, **options):
            made[cls.__name__] += 1
            original(self, *arguments, **options)

        return __init__

    for cls in classes:
        monkeypatch.setattr(cls, "__init__", counting(cls))
    return made


def test_a_second_load_case_repeats_no_set_up(monkeypatch):
    of_the_body = [CutCells, Visibility, ScatteredBonds, Hierarchy]
    of_the_boundaries = [HeldSurface, Multigrid, Packed]
    made = count_constructions(monkeypatch, of_the_body + of_the_boundaries)
    lattice = nl.Lattice(jitter=0.2)
    second = {"hole": nl.Flux("x"), "plate.xmin": nl.Value(2)}
    fresh = nl.Problem(PLATE, nl.Diffusion(0.05, source="y"), second, particles=lattice).solve()
    problem = nl.Problem(PLATE, nl.Diffusion(0.05), CONDITIONS, particles=lattice)
    problem.solve()
    assert all(made[cls.__name__] for cls in of_the_body + of_the_boundaries)

    made.clear()
    with monkeypatch.context() as patch:
        patch.setattr(Visibility, "hidden", None)  # finding a layer again would call it
        problem.update(source="y", boundaries=second)
        assert problem.solve().u == pytest.approx(fresh.u, abs=1e-10)
    assert not made

    problem.update(boundaries={"plate.xmax": nl.Flux(-3)})
    assert problem.solve().report["balance_surface"] == pytest.approx(3 - 0.2 * np.pi, rel=1e-3)
    assert not any(made[cls.__name__] for cls in of_the_body)


def test_a_nearly_incompressible_solid_takes_under_four_times_the_iterations():
    def iterations(poisson):
        model = nl.Elasticity(0.03, young=1e3, poisson=poisson, plane="strain")
        conditions = {"box.xmin": nl.Value([0, 0]), "box.xmax": nl.Traction([0, -1])}
        lattice = nl.Lattice(0.01)
        problem = nl.Problem(nl.Box([0, 0], [1, 1]), model, conditions, particles=lattice)
        report = problem.solve().report
        return np.array([report["iterations"], report["local_iterations"]])

    with pytest.warns(nl.MeshlessWarning, match="nearly incompressible"):
        assert (iterations(0.49) < 4 * iterations(0.3)).all()
