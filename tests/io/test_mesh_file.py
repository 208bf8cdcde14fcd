"""Mesh files of bodies whose volumes and areas follow from elementary geometry."""

import runpy
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import Box, InputError, read_body

ROOT = Path(__file__).parents[2]
SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
CUBE = SQUARE + [[x, y, 1] for x, y, _ in SQUARE]
# Corners, VTK's mid-side edges, the quadratic type, volume.
CELLS = {
    "triangle": (SQUARE[:3], "01 12 20", "triangle6", 1 / 2),
    "quad": (SQUARE, "01 12 23 30", "quad8", 1),
    "tetra": ([CUBE[k] for k in (0, 1, 3, 4)], "01 12 20 03 13 23", "tetra10", 1 / 6),
    "pyramid": (CUBE[:5], "01 12 23 30 04 14 24 34", "pyramid13", 1 / 3),
    "wedge": (CUBE[:3] + CUBE[4:7], "01 12 20 34 45 53 03 14 25", "wedge15", 1 / 2),
    "hexahedron": (CUBE, "01 12 23 30 45 56 67 74 04 15 26 37", "hexahedron20", 1),
}
# A 2 x 1 plate in which only the left edge is in groups: one named, one not.
GMSH4 = """$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 5 "côté"\n$EndPhysicalNames
$Entities\n0 1 1 0\n1 0 0 0 0 1 0 2 5 6 0\n1 0 0 0 2 1 0 0 0\n$EndEntities
$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n2.0e0 0 0\n2 1 0\n0 1 0\n$EndNodes
$Elements\n2 3 1 3\n1 1 1 1\n1 4 1\n2 1 2 2\n2 1 2 3\n3 1 3 4\n$EndElements\n"""
# The same, with a triangle listed twice for its two groups.
GMSH2 = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 5 "côté"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 2.0e0 0 0\n3 2 1 0\n4 0 1 0\n$EndNodes
$Elements\n4\n1 1 2 5 1 4 1\n2 2 2 1 1 1 2 3\n3 2 2 1 1 1 3 4\n4 2 2 2 1 1 3 4\n$EndElements\n"""
ABAQUS = """*Heading\nplate\n*NODE\n1, 0, 0\n2, 2.0e0, 0\n3, 2, 1\n4, 0, 1
*Element, type=DC2D4, elset=all\n7, 1, 2,\n3, 4\n*Nset, nset=côté, generate\n1, 4, 3\n"""
OBJ = """v 0 0 0\nv 2.0e0 0 0\nv 2 1 0\nv 0 1 0\nv 0 0 1\nv 2 0 1\nv 2 1 1\nv 0 1 1
g côté\nf 1/1 4/1 8/1 5/1\ng rest\nf 2 3 7 6\nf 1 2 3 4\nf -4 -3 -2 -1\nf 1 2 6 5\nf 4 3 7 8\n"""


def text_stl():
    box = Box([0, 0, 0], [2, 1, 1]).surface(1)
    loops = [
        "".join(f"vertex {x:.1f}e0 {y} {z}\n" for x, y, z in triangle)
        for triangle in box.vertices[box.facets]
    ]
    facets = [f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops]
    return f"solid côté\n{''.join(facets[:2])}endsolid\nsolid\n{''.join(facets[2:])}endsolid\n"


TEXTS = {"a.msh": GMSH4, "b.MSH": GMSH2, "c.inp": ABAQUS, "d.obj": OBJ, "e.STL": text_stl()}


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def area(body, name):
    surface = body.surface(1)
    return surface.areas[surface.select(name)].sum()


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_files_as_people_save_them(tmp_path, name, encoding):
    text = TEXTS[name]
    if encoding != "utf-8":
        text = text.replace("\n", " \r\n\r\n").replace(".0e0", ".0D+00")
    body = read_body(saved(tmp_path, name, text, encoding), scale=2)
    assert body.names[0] == name[0]
    assert_allclose(body.surface(1).volume, 2 * 2**body.dimension)
    assert_allclose(area(body, "côté"), 2 ** (body.dimension - 1))


def test_unnamed_gmsh_group(tmp_path):
    assert area(read_body(saved(tmp_path, "a.msh", GMSH4)), "curve6") == 1


@pytest.mark.parametrize("kind", CELLS)
def test_linear_and_quadratic_cells(tmp_path, kind, monkeypatch):
    corners, edges, quadratic, volume = CELLS[kind]
    corners = np.array(corners, dtype=float)
    middles = [corners[[int(a), int(b)]].mean(axis=0) for a, b in edges.split()]
    known = meshio._mesh.topological_dimension
    monkeypatch.setitem(known, quadratic, known[kind])
    for cell, points in ((kind, corners), (quadratic, np.vstack([corners, middles]))):
        meshio.write_points_cells(tmp_path / "c.vtu", points, {cell: [np.arange(len(points))]})
        body = read_body(tmp_path / "c.vtu")
        assert_allclose(body.surface(1).volume, volume)
        assert len(body.surface(1).vertices) >= len(points)


def test_mid_side_nodes_bend_the_surface(tmp_path):
    points = [*SQUARE[:3], [0.5, -0.2, 0], [1, 0.5, 0], [0.5, 0.5, 0]]
    meshio.write_points_cells(tmp_path / "c.vtu", points, {"triangle6": [np.arange(6)]})
    assert_allclose(read_body(tmp_path / "c.vtu").surface(1).volume, 0.5 + 0.1)


@pytest.mark.parametrize("name", ["m.vtk", "m.vtu", "m.xdmf", "m.msh"])
def test_mixed_cells_in_binary_files(tmp_path, name, capfd):
    tags = {"gmsh:physical": [[1], [2]], "gmsh:geometrical": [[1], [2]]}
    cells = {"hexahedron": [np.arange(8)], "pyramid": [np.arange(4, 9)]}
    mesh = meshio.Mesh([*CUBE, [0.5, 0.5, 1.5]], cells, cell_data=tags)
    mesh.write(tmp_path / name, file_format="gmsh22" if name == "m.msh" else None)
    capfd.readouterr()
    body = read_body(tmp_path / name)
    assert_allclose(body.surface(1).volume, 1 + 1 / 6)
    assert_allclose(area(body, "volume1" if name == "m.msh" else "gmsh:physical_1"), 5)

    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=name):
        read_body(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_abaqus_assembly(tmp_path):
    saved(
        tmp_path,
        "nodes.inp",
        "".join(f"{k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(CUBE, 1)),
    )
    text = """*Part, name=P\n*Node, input=nodes.inp\n*Element, type=C3D8R\n1, 1, 2, 3, 4, 5, 6, 7, 8
*End Part\n*Assembly\n*Instance, name=A, part=P\n*End Instance
*Instance, name=B, part=P\n1, -1, 0\n1, 0, 0, 1, 0, 1, 90\n*End Instance
*Elset, elset=_top, internal, instance=B\n1\n*Surface, type=ELEMENT, name=Top\n_top, S2
*End Assembly\n"""
    body = read_body(saved(tmp_path, "a.inp", text))
    assert_allclose(body.bounds, [[0, 0, 0], [2, 1, 1]], atol=1e-15)
    assert_allclose([area(body, "a"), area(body, "Top")], [10, 1])
    assert_allclose(body.closest([[0, 0, 1]], on="Top").point, [[1, 0, 1]], atol=1e-15)


def test_concave_polygons(tmp_path):
    ell = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
    text = "".join(f"v {x} {y} {z}\n" for z in (0, 1) for x, y in ell)
    text += "f 1 2 3 4 5 6\nf 7 8 9 10 11 12\n"
    text += "".join(f"f {k + 1} {(k + 1) % 6 + 1} {(k + 1) % 6 + 7} {k + 7}\n" for k in range(6))
    assert_allclose(area(read_body(saved(tmp_path, "l.obj", text)), "l"), 14)


def test_vtk_polygons_and_lines(tmp_path):
    text = """# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 4 float
0 0 0 1 0 0 0 1 0 0 0 1\nPOLYGONS 4 16\n3 0 1 2\n3 0 1 3\n3 0 2 3\n3 1 2 3\n"""
    assert_allclose(read_body(saved(tmp_path, "t.vtk", text)).surface(1).volume, 1 / 6)

    text = "*Node\n1, 0\n2, 1\n3, 3\n*Element, type=DC1D2\n1, 1, 2\n2, 2, 3\n*Nset, nset=tip\n3\n"
    rod = read_body(saved(tmp_path, "r.inp", text))
    assert (rod.surface(1).volume, rod.closest([[1]], on="tip").distance) == (3, -2)


def test_vtk_text_with_metadata(tmp_path):
    text = """# vtk DataFile Version 4.2\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float
0 0 0 1 0 0 0 1 0 0 0 1\nMETADATA\nINFORMATION 0\n\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\n"""
    assert_allclose(read_body(saved(tmp_path, "t.vtk", text)).surface(1).volume, 1 / 6)
    with pytest.raises(InputError, match="line 13: is cut short"):
        read_body(saved(tmp_path, "t.vtk", text[:-2]))


def test_bracket(tmp_path):
    script = runpy.run_path(str(ROOT / "scripts/make_bracket.py"))
    path = tmp_path / "bracket.stl"
    script["make_bracket"](path, 20)
    body = read_body(path)
    assert_array_equal(body.bounds, [[0, 0, 0], [1, 1, 0.3]])
    assert_allclose(body.surface(1).volume, 0.3 * script["bracket_profile"](20).area, rtol=1e-6)
    assert not body.contains(body.surface(1).vertices).any()

    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="ends after triangle 10 of"):
        read_body(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.msh", "3 1 3 4\n$EndElements\n", "3 1", r"line 31: \$Elements never ends"),
        ("b.MSH", "3 2 1 0", "3 2 one 0", "line 12: cannot be read"),
        ("c.inp", "3, 4\n", "3, 9\n", "line 9: no node 9"),
        ("c.inp", "3, 4\n", "3\n", "line 10: a DC2D4 element needs 4 nodes"),
        ("c.inp", "1, 4, 3", "4, 1, 1", "line 12: expected first, last, step"),
        ("d.obj", "f 1 2 3 4", "f 1 2 3 0", "line 13: no such vertex"),
        ("d.obj", "f 2 3 7 6\nf 1 2 3 4\nf -4 -3 -2 -1\n", "", r"d\.obj: the surface is open"),
        ("e.STL", "0.0e0", "nan", "line 4: 'nan' is not a finite"),
        ("e.STL", "endsolid\n", "", "cut short"),
    ],
)
def test_bad_files_name_the_place(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_body(saved(tmp_path, name, TEXTS[name].replace(old, new)))


def numbered(rows, start=1, separator=" "):
    """A line for each row: its number, then its entries."""
    return "".join(
        separator.join(map(str, [number, *row])) + "\n" for number, row in enumerate(rows, start)
    )


def gmsh4_annulus(sides):
    """A ring between regular polygons of radius 0.1 and 0.5, each a named curve."""
    angle = 2 * np.pi * np.arange(sides) / sides
    points = [(r * np.cos(a), r * np.sin(a)) for r in (0.1, 0.5) for a in angle]
    inner = [(k + 1, (k + 1) % sides + 1) for k in range(sides)]
    outer = [(a + sides, b + sides) for a, b in inner]
    triangles = [(a, a + sides, b) for a, b in inner] + [(a, b, b - sides) for a, b in outer]
    return "".join(
        [
            "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n",
            '$PhysicalNames\n3\n1 1 "bore"\n1 2 "rim"\n2 3 "ring"\n$EndPhysicalNames\n',
            "$Entities\n1 2 1 0\n1 0 0 0 0\n",
            "1 -0.1 -0.1 0 0.1 0.1 0 1 1 2 1 -1\n2 -0.5 -0.5 0 0.5 0.5 0 1 2 2 1 -1\n",
            "1 -0.5 -0.5 0 0.5 0.5 0 1 3 2 2 -1\n$EndEntities\n",
            f"$Nodes\n1 {2 * sides} 1 {2 * sides}\n2 1 0 {2 * sides}\n",
            *(f"{number}\n" for number in range(1, 2 * sides + 1)),
            *(f"{x} {y} 0\n" for x, y in points),
            f"$EndNodes\n$Elements\n3 {4 * sides} 1 {4 * sides}\n",
            f"1 1 1 {sides}\n{numbered(inner)}",
            f"1 2 1 {sides}\n{numbered(outer, sides + 1)}",
            f"2 1 2 {2 * sides}\n{numbered(triangles, 2 * sides + 1)}",
            "$EndElements\n",
        ]
    )


def test_gmsh4_curves_round_a_hole(tmp_path):
    annulus = read_body(saved(tmp_path, "annulus.msh", gmsh4_annulus(sides=9)))
    perimeters = 2 * 9 * np.sin(np.pi / 9) * np.array([0.1, 0.5])
    assert_allclose([area(annulus, "bore"), area(annulus, "rim")], perimeters)


def test_gmsh2_group_of_triangles_on_tetrahedra(tmp_path):
    beam = skfem.MeshTet.init_tensor(np.linspace(0, 4, 5), np.linspace(0, 2, 3), [0, 0.25, 0.5])
    end = beam.facets[:, beam.facets_satisfying(lambda p: p[0] == 0)].T
    tags = [np.full(len(end), 1), np.full(beam.nelements, 2)]
    mesh = meshio.Mesh(
        beam.p.T,
        [("triangle", end), ("tetra", beam.t.T)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"fixed": np.array([1, 2]), "steel": np.array([2, 3])},
    )
    mesh.write(tmp_path / "beam.msh", file_format="gmsh22", binary=False)
    assert_allclose(area(read_body(tmp_path / "beam.msh"), "fixed"), 2 * 0.5)


def test_abaqus_set_of_bricks_names_their_outer_faces(tmp_path):
    # A cube of side 20 in bricks of side 4. The set is its first layer of bricks.
    node = 1 + np.arange(6**3).reshape(6, 6, 6)
    bricks = [[node[i + x, j + y, k + z] for x, y, z in CUBE] for i, j, k in np.ndindex(5, 5, 5)]
    points = 4 * np.array(list(np.ndindex(node.shape)))
    text = (
        f"*Node\n{numbered(points, separator=', ')}"
        f"*Element, type=C3D8\n{numbered(bricks, separator=', ')}"
        "*Elset, elset=layer, generate\n1, 25, 1\n"
    )
    assert_allclose(area(read_body(saved(tmp_path, "cube.inp", text)), "layer"), 400 + 320)
