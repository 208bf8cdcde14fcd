"""Meshes and other codes' particle files, against linear fields and scikit-fem."""

import meshio
import numpy as np
import pytest
import skfem
from make_bracket import bracket_tetrahedra, make_bracket
from skfem.models import laplace, unit_load

import meshless_nl as nl


def write_lines(path, lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def rows(table, separator=" "):
    return [separator.join(f"{value:.12g}" for value in row) for row in table]


def numbered(table, first=1):
    return [(number, *row) for number, row in enumerate(table, first)]


@pytest.fixture
def peridigm_bar(tmp_path):
    """A bar of 10 by 0.8 by 0.8 mm in metres, read with a node set for each end."""
    spacing = 1e-4
    position = (np.indices((100, 8, 8)).reshape(3, -1).T + 0.5 - [0, 4, 4]) * spacing
    table = [(*point, 1, spacing**3) for point in position]  # x y z block volume
    path = write_lines(tmp_path / "bar.txt", rows(table))

    x = position[:, 0]
    sets = {}
    for name, members in (("struck", x < 3 * spacing), ("far", x > 97 * spacing)):
        numbers = np.flatnonzero(members) + 1
        sets[name] = write_lines(tmp_path / f"{name}.txt", rows(numbers.reshape(-1, 8)))
    return nl.read_particles(path, sets=sets)


@pytest.fixture
def abaqus_cube(tmp_path):
    """A cube of side 20 in 64 hexahedra, with a generated element set at each end."""
    nodes = 5 * np.indices((5, 5, 5)).reshape(3, -1).T
    number = np.arange(1, len(nodes) + 1).reshape(5, 5, 5)
    bottom_face = np.array([0, 25, 30, 5])  # from an element's first node, anticlockwise
    hexahedra = number[:-1, :-1, :-1].reshape(-1, 1) + np.append(bottom_face, bottom_face + 1)

    lines = ["*Node", *rows(numbered(nodes), ", ")]
    lines += ["*Element, type=C3D8", *rows(numbered(hexahedra), ", ")]
    lines += ["*Elset, elset=near, generate", "1, 16, 1"]
    lines += ["*Elset, elset=far, generate", "49, 64, 1"]
    return write_lines(tmp_path / "cube.inp", lines)


@pytest.fixture
def gmsh_frame(tmp_path):
    """A portal frame of tetrahedra in Gmsh 2.2. Only its feet, "fixed", have facets in the file."""
    block = skfem.MeshTet.init_tensor(
        np.linspace(0, 0.9, 10), np.linspace(0, 0.1, 2), np.linspace(0, 0.7, 8)
    )
    frame = block.restrict(lambda p: (abs(p[0] - 0.45) > 0.35) | (p[2] > 0.6))
    feet = frame.facets[:, frame.facets_satisfying(lambda p: p[2] == 0)]

    # An element's row: its type, two tags (its physical group and its entity), and its nodes.
    elements = [(2, 2, 1, 1, *corners) for corners in feet.T + 1]
    elements += [(4, 2, 2, 1, *corners) for corners in frame.t.T + 1]

    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "2", '2 1 "fixed"', '3 2 "frame"', "$EndPhysicalNames"]
    lines += ["$Nodes", str(frame.nvertices), *rows(numbered(frame.p.T)), "$EndNodes"]
    lines += ["$Elements", str(len(elements)), *rows(numbered(elements)), "$EndElements"]
    return write_lines(tmp_path / "frame.msh", lines)


@pytest.fixture
def perilab_dogbone(tmp_path):
    """Columns of 20 particles that close up to half their spacing in the waist."""
    x = 0.1 * np.arange(120)
    into_shoulder = np.clip((abs(x - x.mean()) - 2.5) / 2.5, 0, 1)
    width = 1 + (1 - np.cos(np.pi * into_shoulder)) / 2
    across = (np.arange(20) + 0.5) / 20 - 0.5

    column = np.repeat(np.arange(len(x)), len(across))
    y = np.outer(width, across).ravel()
    volume = 0.1 * width[column] / len(across)
    block = 1 + column // 40
    lines = ["# A tensile specimen", "", "header: x y block_id volume"]
    for particle in zip(x[column], y, block, volume, strict=True):
        lines.append("{:.4E} {:.4E} {} {:.4E}".format(*particle))
    path = write_lines(tmp_path / "dogbone.txt", lines)

    sets = {}
    for name, members in (("left", column < 2), ("right", column >= len(x) - 2)):
        numbers = map(str, np.flatnonzero(members) + 1)
        sets[name] = write_lines(tmp_path / f"{name}.txt", ["header: global_id", *numbers])
    return nl.read_particles(path, sets=sets)


@pytest.fixture
def gmsh_annulus(tmp_path):
    """Coarse triangles in Gmsh 4.1 with z = 0, between the polygons "bore" and "rim"."""
    sides = 12
    radius = np.array([0.12, 0.2, 0.33, 0.5])[:, None]
    angle = 2 * np.pi * (np.arange(sides) + 0.5 * np.arange(len(radius))[:, None]) / sides
    nodes = (radius * np.array([np.cos(angle), np.sin(angle), 0 * angle])).reshape(3, -1).T

    ring = np.arange(1, len(nodes) + 1).reshape(-1, sides)
    onward = np.roll(ring, -1, axis=1)
    bore = np.column_stack([ring[0], onward[0]])
    rim = np.column_stack([ring[-1], onward[-1]])
    pointing_out = np.stack([ring[:-1], ring[1:], onward[:-1]], axis=-1)
    pointing_in = np.stack([ring[1:], onward[1:], onward[:-1]], axis=-1)
    triangles = np.concatenate([pointing_out, pointing_in]).reshape(-1, 3)

    lines = ["$MeshFormat", "4.1 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "3", '1 1 "bore"', '1 2 "rim"', '2 3 "ring"', "$EndPhysicalNames"]

    # Two curves and a surface, each with its bounds, one physical group, and what bounds it.
    lines += ["$Entities", "0 2 1 0"]
    lines += ["1 -0.12 -0.12 0 0.12 0.12 0 1 1 0", "2 -0.5 -0.5 0 0.5 0.5 0 1 2 0"]
    lines += ["1 -0.5 -0.5 0 0.5 0.5 0 1 3 2 2 -1", "$EndEntities"]

    count = len(nodes)
    lines += ["$Nodes", f"1 {count} 1 {count}", f"2 1 0 {count}"]
    lines += [*map(str, ring.ravel()), *rows(nodes), "$EndNodes"]

    # A block's heading: its entity's dimension and tag, the type of element, and how many.
    count = 2 * sides + len(triangles)
    lines += ["$Elements", f"3 {count} 1 {count}"]
    lines += [f"1 1 1 {sides}", *rows(numbered(bore))]
    lines += [f"1 2 1 {sides}", *rows(numbered(rim, first=sides + 1))]
    lines += [f"2 1 2 {len(triangles)}", *rows(numbered(triangles, first=2 * sides + 1))]
    return write_lines(tmp_path / "annulus.msh", [*lines, "$EndElements"])


def end_to_end(body, horizon, **options):
    """Unit flux in at the least x, and zero at the greatest; the result and the exact field."""
    problem = nl.Problem(body, nl.Diffusion(horizon), **options)
    low, high = problem.body.bounds[:, 0]
    slack = 1e-6 * (high - low)
    inlet = nl.On(where=f"x < {low + slack}")
    outlet = nl.On(where=f"x > {high - slack}")
    problem.update(boundaries={inlet: nl.Flux(-1), outlet: nl.Value(0)})

    result = problem.solve()
    return result, high - result.position[:, 0]


def test_peridigm_bar_gives_the_linear_field(peridigm_bar):
    result, linear = end_to_end(None, 3.015e-4, particles=peridigm_bar)
    assert np.abs(result.u - linear).max() < 1e-6 * 0.01


def test_abaqus_cube_gives_the_linear_field(abaqus_cube):
    result, linear = end_to_end(nl.read_body(abaqus_cube), 3)
    assert np.abs(result.u - linear).max() < 1e-6 * 20


def test_gmsh_beams_balance(gmsh_frame):
    body = nl.read_body(gmsh_frame)
    result = nl.Problem(body, nl.Diffusion(0.03, source=1), {"fixed": nl.Value(0)}).solve()
    assert result.report["outflow:fixed"] == pytest.approx(body.surface(1).volume, rel=0.005)


def test_perilab_dogbone_balances(perilab_dogbone):
    conditions = {"left": nl.Flux(-1), "right": nl.Value(0)}
    result = nl.Problem(None, nl.Diffusion(0.35), conditions, particles=perilab_dogbone).solve()
    assert np.array_equal(result.position, perilab_dogbone.position)
    assert result.report["balance_error"] < 0.02
    assert abs(result.report["volume_mismatch"]) < 0.01


def finite_elements(mesh, element, loaded, held):
    """Unit flux in through the facets `loaded`, and zero on those `held`."""
    basis = skfem.Basis(mesh, element)
    load = unit_load.assemble(skfem.FacetBasis(mesh, element, facets=loaded))
    system = skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs(held))
    return basis, skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-9))


def test_annulus_mesh_agrees_with_finite_elements(gmsh_annulus):
    mesh = skfem.MeshTri.load(gmsh_annulus).refined(3)
    basis, u = finite_elements(mesh, skfem.ElementTriP2(), "bore", "rim")

    conditions = {"bore": nl.Flux(-1), "rim": nl.Value(0)}
    result = nl.Problem(nl.read_body(gmsh_annulus), nl.Diffusion(0.04), conditions).solve()
    expected = basis.probes(result.position[::7].T) @ u
    assert np.abs(result.u_local[::7] - expected).max() < 0.01 * u.max()


@pytest.mark.verify
def test_stl_bracket_agrees_with_finite_elements(tmp_path):
    make_bracket(tmp_path / "bracket.stl", 50)
    points, tetrahedra = bracket_tetrahedra(50)
    mesh = skfem.MeshTet(np.ascontiguousarray(points.T), np.ascontiguousarray(tetrahedra.T))
    loaded = mesh.facets_satisfying(lambda p: p[0] > 1 - 1e-6)
    held = mesh.facets_satisfying(lambda p: p[1] > 1 - 1e-6)
    _, u = finite_elements(mesh, skfem.ElementTetP1(), loaded, held)
    meshio.Mesh(mesh.p.T, {"tetra": mesh.t.T}, {"T": u}).write(tmp_path / "fem.vtu")

    conditions = {nl.On(where="x > 0.9999"): nl.Flux(-1), nl.On(where="y > 0.9999"): nl.Value(0)}
    options = (nl.read_body(tmp_path / "bracket.stl"), nl.Diffusion(0.06), conditions)
    ours = nl.Problem(*options).solve()
    theirs = nl.Problem(*options, local_solution=nl.read_field(tmp_path / "fem.vtu")).solve()
    assert np.abs(ours.u_local - theirs.u_local).max() < 0.01 * u.max()
    assert np.abs(ours.u - theirs.u).max() < 0.01 * u.max()
