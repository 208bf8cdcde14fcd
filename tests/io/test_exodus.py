"""Exodus II files, written by netCDF's own library and by VTK, and checked against VTK's reader."""

import random
import warnings

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkIOExodus import vtkExodusIIReader, vtkExodusIIWriter

import meshless_nl as nl
from meshless_nl import InputError, MeshlessWarning, read_body, read_particles
from meshless_nl.io.meshes.exodus import read_exodus

LAYOUTS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
# A 3 x 2 x 1 slab of two bricks, which meet at x = 1.
POINTS = [(x, y, z) for x in (0, 1, 3) for y, z in ((0, 0), (2, 0), (2, 1), (0, 1))]
SLAB = {
    "points": POINTS,
    "blocks": [(4, "côté", "HEX8", [range(1, 9)]), (9, "", "hex", [range(5, 13)])],
    "node_sets": [(1, "near", [1, 2, 3, 4]), (30, "", [9, 10, 11, 12])],
    "side_sets": [(1, "", [1, 2], [1, 1]), (2, "far", [2], [6])],
}
# Each type's VTK cell, its count of sides, and its size in VTK's parametric coordinates.
CELLS = {
    "TETRA4": (model.vtkTetra, 4, 1 / 6),
    "TETRA10": (model.vtkQuadraticTetra, 4, 1 / 6),
    "HEX8": (model.vtkHexahedron, 6, 1),
    "HEX20": (model.vtkQuadraticHexahedron, 6, 1),
    "HEX27": (model.vtkTriQuadraticHexahedron, 6, 1),
    "WEDGE6": (model.vtkWedge, 5, 1 / 2),
    "WEDGE15": (model.vtkQuadraticWedge, 5, 1 / 2),
    "PYRAMID5": (model.vtkPyramid, 5, 1 / 3),
    "PYRAMID13": (model.vtkQuadraticPyramid, 5, 1 / 3),
    "TRI3": (model.vtkTriangle, 3, 1 / 2),
    "TRI6": (model.vtkQuadraticTriangle, 3, 1 / 2),
    "QUAD4": (model.vtkQuad, 4, 1),
    "QUAD8": (model.vtkQuadraticQuad, 4, 1),
    "QUAD9": (model.vtkBiQuadraticQuad, 4, 1),
}
# The edges of the mid-side nodes, from the figures of the Exodus II manual.
EDGES = {
    "HEX20": "12 23 34 41 15 26 37 48 56 67 78 85",
    "WEDGE15": "12 23 31 14 25 36 45 56 64",
    "PYRAMID13": "12 23 34 41 15 25 35 45",
}


def written(path, points, blocks, node_sets=(), side_sets=(), layout=LAYOUTS[0], **options):
    """Options: `old` for the one array `coord`, `real` for its type, `attributes` of block 1."""
    points = np.array(points, float)
    whole = "i8" if layout in LAYOUTS[2:] else "i4"
    with netCDF4.Dataset(path, "w", format=layout) as file:
        file.setncatts({"api_version": np.float32(8), "version": np.float32(8), "title": "t"})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        file.createDimension("time_step", None)
        file.createVariable("time_whole", "f8", ["time_step"])
        file.createDimension("num_elem", sum(len(block[3]) for block in blocks))
        file.createDimension("len_string", 33)
        file.createDimension("num_dim", points.shape[1])

        def put(name, kind, values, *dimensions):
            for dimension, length in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            file.createVariable(name, kind, dimensions, zlib=layout == "NETCDF4")[:] = values
            return file[name]

        def put_labels(prefix, dimension, entries):
            if entries:
                put(f"{prefix}_prop1", whole, [each[0] for each in entries], dimension)
                file[f"{prefix}_prop1"].setncattr("name", "ID")
                put(f"{prefix}_status", "i4", [len(each[-1]) > 0 for each in entries], dimension)
                names = np.array([each[1].encode() for each in entries], "S33")
                put(f"{prefix}_names", "S1", names[:, None].view("S1"), dimension, "len_name")

        real = options.get("real", "f8")
        if options.get("old"):
            put("coord", real, points.T, "num_dim", "num_nodes")
        else:
            for axis, values in zip("xyz", points.T, strict=False):
                put(f"coord{axis}", real, values, "num_nodes")
        put_labels("eb", "num_el_blk", blocks)
        put_labels("ns", "num_node_sets", node_sets)
        put_labels("ss", "num_side_sets", side_sets)
        for k, (_, _, kind, nodes) in enumerate(blocks, 1):
            if len(nodes):
                shape = (f"num_el_in_blk{k}", f"num_nod_per_el{k}")
                put(f"connect{k}", whole, np.array(nodes), *shape).elem_type = kind
        for k, (_, _, nodes) in enumerate(node_sets, 1):
            if len(nodes):
                put(f"node_ns{k}", whole, nodes, f"num_nod_ns{k}")
        for k, (_, _, elements, sides) in enumerate(side_sets, 1):
            put(f"elem_ss{k}", whole, elements, f"num_side_ss{k}")
            put(f"side_ss{k}", whole, sides, f"num_side_ss{k}")
        if "attributes" in options:
            put("attrib1", "f8", options["attributes"], "num_el_in_blk1", "num_att_in_blk1")
        if "volumes" in options:
            letters = np.array([b"Volume"], "S33")[:, None].view("S1")
            put("name_elem_var", "S1", letters, "num_elem_var", "len_name")
            put("vals_elem_var1eb1", "f8", options["volumes"], "time_step", "num_el_in_blk1")
    return path


def areas(path):
    cells = read_exodus(path)
    surface = read_body(path).surface(1)
    names = [*cells.cell_sets, *cells.node_sets]
    return {name: round(surface.areas[surface.select(name)].sum(), 9) for name in names}


def vtk_points(name):
    """The nodes of one straight-sided cell, in VTK's order."""
    cell = CELLS[name][0]()
    count = cell.GetNumberOfPoints()
    if name.startswith("PYRAMID"):
        corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)], float)
        return with_middles(corners, EDGES["PYRAMID13"])[:count]
    return np.reshape(cell.GetParametricCoords()[: 3 * count], (-1, 3))


def with_middles(corners, edges):
    middles = [(corners[int(a) - 1] + corners[int(b) - 1]) / 2 for a, b in edges.split()]
    return np.vstack([corners, middles])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("old", "suffix"), [(False, ".g"), (True, ".EXO")])
def test_every_layout_gives_the_slab(tmp_path, layout, old, suffix):
    path = written(tmp_path / f"slab{suffix}", **SLAB, layout=layout, old=old)
    assert_allclose(read_body(path).surface(1).volume, 6)
    expected = {"côté": 8, "block_9": 14, "near": 2, "nodelist_30": 2, "surface_1": 6, "far": 2}
    assert areas(path) == expected


def test_a_block_takes_a_material(tmp_path):
    """Resistances in series: a length of 1 at a conductivity of 1, and of 2 at 8."""
    slab = read_body(written(tmp_path / "a.g", **SLAB))
    ends = {"near": nl.Value(5), "far": nl.Value(0)}
    materials = nl.Material("block_9", conductivity=8)
    result = nl.Problem(slab, nl.Diffusion(0.4), ends, materials=materials).solve()
    assert_allclose(result.flux[:, 0], 5 / (1 + 2 / 8), rtol=1e-6)


def test_single_precision_and_empty_entries(tmp_path):
    blocks = [(1, "none", "NULL", []), *SLAB["blocks"]]
    points = np.multiply(POINTS, 0.1)
    path = written(tmp_path / "a.e", points, blocks, [(1, "no", [])], real="f4")
    assert_array_equal(read_body(path).bounds, [[0, 0, 0], [0.3, 0.2, 0.1]])


@pytest.mark.parametrize("name", [name for name in CELLS if name != "HEX27"])
def test_nodes_and_sides_are_as_vtk_reads_them(tmp_path, name):
    cell, count, size = CELLS[name]
    dimension = cell().GetCellDimension()
    points = vtk_points(name)[:, :dimension]
    if name in EDGES:
        points = with_middles(points[: -len(EDGES[name].split())], EDGES[name])
    blocks = [(1, "", name, [range(1, len(points) + 1)])]
    side_sets = [(side, "", [1], [side]) for side in range(1, count + 1)]
    path = written(tmp_path / "one.exo", points, blocks, side_sets=side_sets)
    assert_allclose(read_body(path).surface(1).volume, size)

    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for side in range(count):
        reader.SetObjectStatus(reader.SIDE_SET, side, 1)
    reader.Update()
    cells = read_exodus(path)
    assert len(cells.blocks) == count + 1
    for side, (_, face) in enumerate(cells.blocks[1:]):
        theirs = reader.GetOutput().GetBlock(4).GetBlock(side).GetCell(0).GetPoints().GetData()
        corners = vtk_to_numpy(theirs)[: face.shape[1]]
        assert sorted(corners.tolist()) == sorted(cells.points[face[0]].tolist())


@pytest.mark.parametrize(
    "name", [name for name in CELLS if name not in ("PYRAMID13", "HEX27", "QUAD9")]
)
def test_what_vtk_writes(tmp_path, name):
    cell, _, size = CELLS[name]
    points = vtk_points(name)
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(points, deep=True))
    grid.InsertNextCell(cell().GetCellType(), len(points), range(len(points)))
    writer = vtkExodusIIWriter()
    writer.SetFileName(str(tmp_path / "vtk.ex2"))
    writer.SetInputData(grid)
    writer.Write()

    cells = read_exodus(tmp_path / "vtk.ex2")
    nodes = cells.blocks[0][1][0]
    assert_allclose(cells.points[nodes], points[: len(nodes)])
    assert_allclose(read_body(tmp_path / "vtk.ex2").surface(1).volume, size)


def test_mid_side_nodes_left_in_vtks_order(tmp_path):
    path = written(tmp_path / "a.e", vtk_points("HEX20"), [(1, "", "HEX20", [range(1, 21)])])
    assert_array_equal(read_exodus(path).blocks[0][1], [range(20)])


@pytest.mark.parametrize(
    ("name", "nodes", "elements", "sides", "length"),
    [
        ("SHELL4", [[1, 2, 3, 4]], [1], [4], 2),
        ("QUAD4", [[1, 2, 3, 4]], [1], [2], 2),
        ("TRI3", [[1, 2, 3], [1, 3, 4]], [1, 2], [4, 5], 4),  # as a shell's, by the standard
        ("TRI3", [[1, 2, 3], [1, 3, 4]], [1], [3], 3),
        ("TRI3", [[1, 2, 3], [1, 3, 4]], [1, 2], [2, 3], 4),  # as in a 2D file
    ],
)
def test_a_flat_mesh_stored_with_z(tmp_path, name, nodes, elements, sides, length):
    points = [(0, 0, 0), (3, 0, 0), (3, 2, 0), (0, 2, 0)]
    side_sets = [(1, "edge", elements, sides)]
    path = written(tmp_path / "a.gen", points, [(1, "", name, nodes)], side_sets=side_sets)
    assert areas(path)["edge"] == length


def test_sets_that_share_a_name(tmp_path):
    same = written(tmp_path / "a.g", **SLAB | {"side_sets": [(7, "near", [1], [5])]})
    assert areas(same)["near"] == 2

    other = written(tmp_path / "b.g", **SLAB | {"side_sets": [(7, "near", [1], [2])]})
    with pytest.warns(MeshlessWarning, match="several blocks or sets are named 'near'"):
        found = areas(other)
    assert (found["near.nodelist_1"], found["near.surface_7"], "near" in found) == (2, 1, False)


def test_a_particle_for_each_element(tmp_path):
    """Two frustums of a square pyramid, of height 1 and sides 2 and 1, base to base."""
    turn = Rotation.from_rotvec([1, 2, 3]).as_matrix()
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    points = [(*(half * xy), z) for z, half in ((-1, 0.5), (0, 1), (1, 0.5)) for xy in square]
    points = np.array(points) @ turn
    sets = {"node_sets": [(1, "tip", [1]), (2, "", [5])], "side_sets": [(3, "", [2], [6])]}
    cloud = read_particles(written(tmp_path / "a.g", points, SLAB["blocks"], **sets))
    assert_allclose(cloud.volume, 7 / 3)  # h (a² + ab + b²) / 3
    height = 11 / 28  # h (a² + 2ab + 3b²) / 4 (a² + ab + b²)
    assert_allclose(cloud.position, np.outer([-height, height], turn[2]))
    found = {name: members.tolist() for name, members in cloud.sets.items()}
    assert found == {
        "côté": [0],
        "block_9": [1],
        "tip": [0],
        "nodelist_2": [0, 1],
        "surface_3": [1],
    }


@pytest.mark.parametrize("name", ["TETRA10", "WEDGE6", "PYRAMID5", "TRI3", "QUAD8"])
def test_particles_of_other_elements(tmp_path, name):
    cell, _, size = CELLS[name]
    dimension = cell().GetCellDimension()
    one = vtk_points(name)[:, :dimension]
    nodes = np.arange(1, 2 * len(one) + 1).reshape(2, -1)
    cloud = read_particles(written(tmp_path / "a.e", [*one, *(one + 5)], [(1, "", name, nodes)]))
    centroid = [3 / 8, 3 / 8, 1 / 4] if name == "PYRAMID5" else one.mean(axis=0)
    assert_allclose(cloud.volume, size)
    assert_allclose(cloud.position, [centroid, np.add(centroid, 5)])


def test_one_layer_of_solids_is_mentioned(tmp_path):
    path = written(tmp_path / "a.g", np.subtract(POINTS, [0, 1, 0.5]), SLAB["blocks"])
    with pytest.warns(MeshlessWarning, match="one element thick"):
        read_particles(path)


@pytest.mark.parametrize("layout", [LAYOUTS[1], LAYOUTS[3]])
def test_spheres(tmp_path, layout):
    """Peridigm takes the second attribute for the volume, and writes it to results as Volume."""
    spheres = {
        "points": np.eye(3),
        "blocks": [(1, "", "SPHERE", [[3], [1], [2]])],
        "layout": layout,
    }
    attributes = [[9, 0.1], [9, 0.2], [9, 0.3]]
    path = written(tmp_path / "a.g", **spheres, node_sets=[(1, "", [3])], attributes=attributes)
    cloud = read_particles(path)
    assert_array_equal(cloud.position, np.eye(3)[[2, 0, 1]])
    assert (cloud.volume.tolist(), cloud.sets["nodelist_1"].tolist()) == ([0.1, 0.2, 0.3], [0])
    with pytest.raises(InputError, match=r"only spheres.*\[particles\]"):
        read_body(path)

    result = written(tmp_path / "a.e", **spheres, volumes=[[1, 2, 3], [4, 5, 6]])
    assert_array_equal(read_particles(result).volume, [1, 2, 3])
    with pytest.raises(InputError, match="'block_1' have no volume"):
        read_particles(written(tmp_path / "b.g", **spheres, attributes=[[9]] * 3))


@pytest.mark.parametrize(
    ("block", "sides", "message"),
    [
        (("HEX16", [[1] * 16]), [1], "'HEX16' elements of 16 nodes"),
        (("TETRA", [[1, 2, 3, 13]]), [1], "connect1 holds 13, not one of 1 to 12"),
        (("TETRA", [[1, 2, 3, 5]]), [5], "side 5 of a TETRA"),
        (("SHELL4", [[1, 2, 3, 4]]), [1], "no volume to give a particle"),
    ],
)
def test_refusals(tmp_path, block, sides, message):
    path = written(tmp_path / "a.g", POINTS, [(1, "", *block)], side_sets=[(1, "", [1], sides)])
    with pytest.raises(InputError, match=message):
        read_particles(path)


def test_a_huge_array_with_no_data_is_refused(tmp_path):
    path = written(tmp_path / "a.g", **SLAB, layout="NETCDF4")
    with h5py.File(path, "r+") as file:
        del file["coordx"]
        file.create_dataset("coordx", (10**12,), float, chunks=(1000,))
    with pytest.raises(InputError, match="coordx is larger than the file can hold"):
        read_body(path)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.verify)])
def test_a_mutated_file_is_read_or_refused_by_name(tmp_path, layout, count):
    sound = written(tmp_path / "sound.g", **SLAB, layout=layout).read_bytes()
    path = tmp_path / "odd.g"
    rng = random.Random(3)
    for _ in range(count):
        at = rng.randrange(len(sound) - 8)
        path.write_bytes(sound[:at])
        with pytest.raises(InputError, match=r"odd\.g"):
            read_body(path)

        patch = rng.choice([rng.randbytes(1), b"\x7f\xff\xff\xff", bytes(4), rng.randbytes(8)])
        path.write_bytes(sound[:at] + patch + sound[at + len(patch) :])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MeshlessWarning)
            try:
                rng.choice([read_body, read_particles])(path)
            except InputError as error:
                assert "odd.g" in str(error)
