"""Meshes and other codes' particle files, against linear fields and scikit-fem."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from make_bracket import bracket_tetrahedra, make_bracket
from skfem.models import laplace, unit_load

import meshless_nl as nl

ROOT = Path(__file__).parents[1]


def sample(name):
    path = ROOT.parent / "shared/samples" / name
    if not path.exists():
        pytest.skip("the public sample files are not beside the checkout")
    return path


def end_to_end(body, horizon, axis=0, **options):
    """Unit flux in at the low end, zero at the high end; the result and the distance from it."""
    problem = nl.Problem(body, nl.Diffusion(horizon), **options)
    (low, high), name = problem.body.bounds[:, axis], "xyz"[axis]
    slack = 1e-6 * (high - low)
    inlet, outlet = nl.On(where=f"{name} < {low + slack}"), nl.On(where=f"{name} > {high - slack}")
    problem.update(boundaries={inlet: nl.Flux(-1), outlet: nl.Value(0)})
    result = problem.solve()
    return result, high - result.position[:, axis]


def test_peridigm_bar_gives_the_linear_field():
    cloud = nl.read_particles(sample("peridigm/wave_in_bar.txt"))
    result, linear = end_to_end(None, 3.015e-4, particles=cloud)
    assert np.abs(result.u - linear).max() < 1e-6 * 0.01


def test_abaqus_cube_gives_the_linear_field():
    result, linear = end_to_end(nl.read_body(sample("peridynamics_jl/CubeC3D8.inp")), 3)
    assert np.abs(result.u - linear).max() < 1e-6 * 20


def test_gmsh_beams_balance():
    body = nl.read_body(sample("scikit_fem/beams.msh"))
    result = nl.Problem(body, nl.Diffusion(0.03, source=1), {"fixed": nl.Value(0)}).solve()
    assert result.report["outflow:fixed"] == pytest.approx(body.surface(1).volume, rel=0.005)


def test_perilab_dogbone_balances():
    sets = {name: sample(f"perilab/ns_Dogbone_{k}.txt") for k, name in ((1, "left"), (2, "right"))}
    cloud = nl.read_particles(sample("perilab/Dogbone.txt"), sets=sets)
    conditions = {"left": nl.Flux(-1), "right": nl.Value(0)}
    result = nl.Problem(None, nl.Diffusion(0.35), conditions, particles=cloud).solve()
    assert np.array_equal(result.position, cloud.position)
    assert result.report["balance_error"] < 0.02
    assert abs(result.report["volume_mismatch"]) < 0.01


def finite_elements(mesh, element, loaded, held):
    """Unit flux in through the facets `loaded`, and zero on those `held`."""
    basis = skfem.Basis(mesh, element)
    load = unit_load.assemble(skfem.FacetBasis(mesh, element, facets=loaded))
    system = skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs(held))
    return basis, skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-9))


def test_annulus_mesh_agrees_with_finite_elements():
    path = sample("scikit_fem/annulus.msh")
    mesh = skfem.MeshTri.load(path).refined(3)
    basis, u = finite_elements(mesh, skfem.ElementTriP2(), "inter", "exter")
    conditions = {"inter": nl.Flux(-1), "exter": nl.Value(0)}
    result = nl.Problem(nl.read_body(path), nl.Diffusion(0.04), conditions).solve()
    expected = basis.probes(result.position[::7].T) @ u
    assert np.abs(result.u_local[::7] - expected).max() < 0.01 * u.max()


def test_stl_bracket_agrees_with_finite_elements(tmp_path):
    make_bracket(tmp_path / "bracket.stl", 50)
    mesh = skfem.MeshTet(*(np.ascontiguousarray(part.T) for part in bracket_tetrahedra(50)))
    loaded, held = (mesh.facets_satisfying(lambda x, a=a: x[a] > 1 - 1e-6) for a in (0, 1))
    _, u = finite_elements(mesh, skfem.ElementTetP1(), loaded, held)
    meshio.Mesh(mesh.p.T, {"tetra": mesh.t.T}, {"T": u}).write(tmp_path / "fem.vtu")
    conditions = {nl.On(where="x > 0.9999"): nl.Flux(-1), nl.On(where="y > 0.9999"): nl.Value(0)}
    options = (nl.read_body(tmp_path / "bracket.stl"), nl.Diffusion(0.06), conditions)
    ours = nl.Problem(*options).solve()
    theirs = nl.Problem(*options, local_solution=nl.read_field(tmp_path / "fem.vtu")).solve()
    assert np.abs(ours.u_local - theirs.u_local).max() < 0.01 * u.max()
    assert np.abs(ours.u - theirs.u).max() < 0.01 * u.max()
