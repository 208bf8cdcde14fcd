"""Files that VTK's own writers make of a 2 x 1 x 1 bar: its volume is 2, and each end's area 1."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_ID_TYPE, vtkBitArray, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid, vtkStructuredGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkStripper, vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOLegacy import vtkDataSetWriter, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from meshless_nl import InputError, read_body
from meshless_nl.io.meshes.body_file import read_mesh


def filtered(algorithm, data):
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def add(arrays, name, values, kind=None):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True, array_type=kind)
    array.SetName(name)
    arrays.AddArray(array)
    return array


def image(layers=2):
    """The bar as two voxels, with the kinds of array that ParaView leaves on a mesh."""
    grid = vtkImageData()
    grid.SetDimensions(3, 2, layers)
    points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
    add(grid.GetPointData(), "the end", points[:, 0].astype(int), VTK_ID_TYPE)
    vector = add(grid.GetPointData(), "u", points)
    vector.SetComponentName(1, "sideways")
    vector.GetRange(-1)  # which is then written as metadata
    grid.GetPointData().SetActiveVectors("u")
    add(grid.GetCellData(), "zone", np.array([4, 7], np.int32))
    grid.GetCellData().SetActiveScalars("zone")

    for array, values in ((vtkStringArray(), ["a b" * 30, ""]), (vtkBitArray(), [0, 1])):
        array.SetName(array.GetClassName())
        for value in values:
            array.InsertNextValue(value)
        grid.GetCellData().AddArray(array)
    return grid


def write(writer, data, path, **settings):
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def assert_is_the_bar(path):
    surface = read_body(path).surface(1)
    areas = [surface.areas[surface.select(name)].sum() for name in ("the end_2", "zone_4")]
    assert_allclose([surface.volume, *areas], [2, 1, 5])

    mesh = read_mesh(path)
    assert_array_equal(mesh.point_data["u"], mesh.points)
    for block, zones in zip(mesh.cells, mesh.cell_data["zone"], strict=True):
        assert_array_equal(zones, np.where(mesh.points[block.data, 0].mean(axis=1) < 1, 4, 7))


def test_every_encoding_of_xml(tmp_path):
    grid = filtered(vtkAppendFilter(), image())
    modes = [(0, 0), (1, 0), (2, 0), (2, 1)]  # text, inline, and appended raw or as base64
    for (mode, encode), packer, order, header in itertools.product(
        modes, range(4), (0, 1), (32, 64)
    ):
        path = write(
            vtkXMLUnstructuredGridWriter(),
            grid,
            tmp_path / "bar.vtu",
            DataMode=mode,
            EncodeAppendedData=encode,
            CompressorType=packer,
            ByteOrder=order,
            HeaderType=header,
            BlockSize=96,
        )
        assert_is_the_bar(path)


def test_pieces_are_joined(tmp_path):
    grid = filtered(vtkAppendFilter(), image())
    path = write(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "bar.vtu", NumberOfPieces=2)
    assert len(read_mesh(path).points) == 24
    assert_is_the_bar(path)


def structured(kind):
    source = image()
    grid = kind()
    grid.SetDimensions(3, 2, 2)
    grid.GetPointData().ShallowCopy(source.GetPointData())
    grid.GetCellData().ShallowCopy(source.GetCellData())
    if kind is vtkStructuredGrid:
        grid.SetPoints(vtkPoints())
        grid.GetPoints().SetData(source.GetPointData().GetArray("u"))
    else:
        for axis, count in zip("XYZ", (3, 2, 2), strict=True):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.arange(float(count)), deep=True))
    return grid


@pytest.mark.parametrize("file_type", [1, 2], ids=["text", "binary"])
def test_every_legacy_data_set(tmp_path, file_type):
    path = tmp_path / "bar.vtk"
    surface = filtered(vtkDataSetSurfaceFilter(), image())
    for data in (image(), structured(vtkStructuredGrid), structured(vtkRectilinearGrid), surface):
        assert_is_the_bar(write(vtkDataSetWriter(), data, path, FileType=file_type))

    grid = filtered(vtkAppendFilter(), image())
    for version in (42, 51):
        write(vtkUnstructuredGridWriter(), grid, path, FileType=file_type, FileVersion=version)
        assert_is_the_bar(path)
    assert "the%20end_2" in read_body(path).names

    strips = filtered(vtkStripper(), filtered(vtkTriangleFilter(), surface))
    write(vtkDataSetWriter(), strips, path, FileType=file_type)
    assert_allclose(read_body(path).surface(1).volume, 2)


def test_pixels(tmp_path):
    grid = filtered(vtkAppendFilter(), image(layers=1))
    body = read_body(write(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "side.vtu"))
    assert_allclose(
        [body.dimension, body.surface(1).volume, body.surface(1).areas.sum()], [2, 2, 6]
    )


def lagrange(cell_type, order):
    source = vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(2, 1, 1)
    source.Update()
    return source.GetOutput()


@pytest.mark.parametrize("cell_type", range(69, 74))
def test_lagrange_cells(tmp_path, cell_type):
    path = tmp_path / "bar.vtu"
    for order in (1, 2):
        write(vtkXMLUnstructuredGridWriter(), lagrange(cell_type, order), path)
        surface = read_body(path).surface(1)
        assert_allclose([surface.volume, surface.areas.sum()], [2, 6 if cell_type < 71 else 10])

    write(vtkXMLUnstructuredGridWriter(), lagrange(cell_type, 3), path)
    with pytest.raises(InputError, match=r"VTK_LAGRANGE_\w+ cells .* not supported"):
        read_body(path)
    assert "DistanceToCenter" in read_mesh(path).point_data


def test_lagrange_hexahedra_in_the_order_of_vtk_8(tmp_path):
    grid = lagrange(72, 2)
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 27)
    nodes[:, [18, 19]] = nodes[:, [19, 18]]
    path = write(vtkUnstructuredGridWriter(), grid, tmp_path / "bar.vtk")
    assert_allclose(read_body(path).surface(1).areas.sum(), 10)
