"""XDMF and VTU as VTK's own readers see them, and CSV. Expected values come from `make_result`."""

import numpy as np
import pytest
from numpy.testing import assert_equal
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from meshless_nl import InputError
from meshless_nl.io.results.step_writer import StepWriter


def opened(path):
    reader = vtkXdmfReader() if path.suffix == ".xdmf" else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader


def seen(reader, name):
    grid = reader.GetOutputDataObject(0)
    grid = grid.GetBlock(0) if grid.IsA("vtkMultiBlockDataSet") else grid
    assert grid.GetNumberOfCells() == grid.GetNumberOfPoints()
    if name == "position":
        return vtk_to_numpy(grid.GetPoints().GetData())
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu"])
@pytest.mark.parametrize("model", ["diffusion", "elasticity"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_vtk_reads_every_field_padded_with_zeros(tmp_path, make_result, dimension, model, name):
    result = make_result(dimension, model)
    result.save(tmp_path / "a.h5")
    result.export(tmp_path / "a.vtu")
    reader = opened(tmp_path / name)

    for field, values in (vars(result) | result.derived).items():
        if isinstance(values, np.ndarray):
            expected = np.zeros((len(values), *[3] * (values.ndim - 1)))
            expected[tuple(map(slice, values.shape))] = values
            assert_equal(seen(reader, field).reshape(expected.shape), expected, field)


@pytest.mark.parametrize("stem", ["a", "R&D <1> 'é' 5%", "12:30", " two  words"])
def test_vtk_plays_the_steps_during_and_after_a_run(tmp_path, make_result, stem):
    def play(times):
        reader = opened(tmp_path / f"{stem}.xdmf")
        assert reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == times
        for time in times:
            reader.UpdateTimeStep(time)
            assert_equal(seen(reader, "u"), make_result(time=time).u)
            assert_equal(seen(reader, "position")[:, :2], make_result().position)

    writer = StepWriter(tmp_path / f"{stem}.h5", saves=3, fingerprint="f")
    for time in (0.0, 0.25):
        writer.append(make_result(time=time), {})
    play((0.0, 0.25))
    writer.append(make_result(time=0.5), {})
    writer.finish()
    play((0.0, 0.25, 0.5))


def test_csv_has_a_named_column_for_each_component(tmp_path, make_result):
    result = make_result(2, "elasticity")
    result.export(tmp_path / "a.CSV")
    table = np.genfromtxt(tmp_path / "a.CSV", delimiter=",", names=True)
    assert table.dtype.names[:6] == ("x", "y", "volume", "region", "u_x", "u_y")
    assert_equal(table["y"], result.position[:, 1])
    assert_equal(table["stress_xy"], result.stress[:, 0, 1])
    assert_equal(table["von_mises"], result.von_mises)


def test_an_unknown_format_is_refused(tmp_path, make_result):
    with pytest.raises(InputError, match="suffix names no format"):
        make_result().export(tmp_path / "a.txt")
    with pytest.raises(InputError, match="did you mean 'peridigm'"):
        make_result().export(tmp_path / "a.txt", "peridgm")
