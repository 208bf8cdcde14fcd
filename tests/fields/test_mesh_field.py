"""Meshes from scikit-fem carry known formulas, which give the expected values."""

import meshio
import numpy as np
import pytest
import skfem
from skfem.io.meshio import to_meshio

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.fields.field import as_field
from meshless_nl.fields.mesh_field import MeshField
from meshless_nl.io.tables.field_file import read_field

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.errors.MeshlessWarning")


def at(data, queries, **options):
    return as_field(data, "key", dimension=queries.shape[1], horizon=1, **options)(queries)


def nodal(points, cells, formula):
    return MeshField(points, cells, formula(points)[:, None], "mesh")


def points_and_cells(mesh):
    """The points and cell blocks of a scikit-fem mesh."""
    mesh = to_meshio(mesh)
    return mesh.points, [(block.type, block.data) for block in mesh.cells[:1]]


def cubic(p):
    return (1 + p @ [1, -2, 0.5][: p.shape[1]]) ** 3 + p[:, 0] ** 2 * p[:, -1]


def inside(dimension):
    return np.random.default_rng(0).random((500, dimension))


@pytest.mark.parametrize("cells", ["connected", "none", "exploded"])
@pytest.mark.parametrize("kind", ["MeshLine", "MeshTri", "MeshQuad", "MeshTet", "MeshHex"])
def test_cubics_are_exact(kind, cells):
    points, blocks = points_and_cells(getattr(skfem, kind)().refined(3 if kind == "MeshTet" else 2))
    if cells == "exploded":
        name, nodes = blocks[0]
        points = points[nodes.ravel()]
        blocks = [(name, np.arange(nodes.size).reshape(nodes.shape))]
    queries = inside(points.shape[1])
    values = at(nodal(points, [] if cells == "none" else blocks, cubic), queries)
    np.testing.assert_allclose(values, cubic(queries), atol=1e-10)


def test_fourth_order_up_to_a_curved_surface():
    def smooth(p):
        return np.sin(2 * p[:, 0]) * np.cos(p[:, 1])

    angle = np.linspace(0, 6.2, 300)
    rim = np.column_stack([np.cos(angle), np.sin(angle)])
    disc = np.vstack([radius * rim for radius in np.linspace(0, 1, 30)])
    meshes = [points_and_cells(skfem.MeshTri.init_circle(level)) for level in (3, 5)]
    coarse, fine = (abs(at(nodal(*mesh, smooth), disc) - smooth(disc)).max() for mesh in meshes)
    assert np.log2(coarse / fine) / 2 > 3.5


def test_nodes_across_a_thin_slot_do_not_mix():
    points, [(name, nodes)] = points_and_cells(skfem.MeshTri().refined(2))
    both = np.vstack([points, points + np.array([1.001, 0.1])])

    def sides(p):
        return cubic(p) + 100 * (p[:, 0] > 1.0005)

    queries = np.column_stack([np.repeat([0.9999, 1.0011], 20), np.linspace(0.1, 1, 40)])
    data = nodal(both, [(name, np.vstack([nodes, nodes + len(points)]))], sides)
    np.testing.assert_allclose(at(data, queries), sides(queries), atol=1e-9)


def test_a_plate_one_stretched_cell_thick_stays_cubic_in_its_plane():
    def formula(p):
        return p[:, 0] ** 3 + 1e3 * p[:, 1]

    mesh = points_and_cells(skfem.MeshQuad.init_tensor(np.linspace(0, 1, 9), np.array([0, 1e-3])))
    queries = inside(2) * [1, 1e-3]
    np.testing.assert_allclose(at(nodal(*mesh, formula), queries), formula(queries), atol=1e-9)


def test_beyond_the_mesh_warns_and_stays_bounded():
    data = nodal(*points_and_cells(skfem.MeshTet().refined(2)), lambda p: p[:, 0])
    with pytest.warns(MeshlessWarning, match="does not cover 50%"):
        values = at(data, np.array([[0.5, 0.5, 0.5], [50, 0.5, 0.5]]))
    assert 1 <= values[1] < 1.5


def test_a_surface_mesh_acts_as_a_table():
    points, cells = points_and_cells(skfem.MeshTri().refined(2))
    data = nodal(np.insert(points, 0, 2.0, axis=1), cells, lambda p: p[:, 1] - p[:, 2])
    assert at(data, np.array([[2, 0.7, 0.2]])) == pytest.approx([0.5])


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
def test_files(tmp_path, suffix):
    points, cells = points_and_cells(skfem.MeshTri().refined(2))
    path = tmp_path / f"fem.{suffix}"
    spatial = np.pad(points, [(0, 0), (0, 1)])
    meshio.Mesh(spatial, cells, point_data={"T": cubic(points), "u": spatial**2}).write(path)

    queries = inside(2)
    np.testing.assert_allclose(at(read_field(path, "T"), queries), cubic(queries), atol=1e-10)
    vector = at(read_field(path, "u"), queries, components=2)
    np.testing.assert_allclose(vector, queries**2, atol=1e-10)
    np.testing.assert_allclose(at(read_field(path, "u_y"), queries), vector[:, 1], atol=1e-10)
    with pytest.raises(InputError, match="several point arrays of values: T, u"):
        read_field(path)
