"""`read_field` on result files. An insulated body with a source of 3 has u = 1 + 3 t."""

import numpy as np
import pytest

import meshless_nl as nl


def warming_rod():
    time = nl.Time(0.4, 0.1, initial=1)
    return nl.Problem(nl.Box([0], [1]), nl.Diffusion(0.2, source=3), time=time)


@pytest.mark.parametrize("name", ["rod", "a&b: c"])
def test_the_last_step_by_either_file(tmp_path, name):
    result = warming_rod().solve(tmp_path / f"{name}.h5")
    for suffix in ("h5", "xdmf"):
        field = nl.read_field(tmp_path / f"{name}.{suffix}", "u")
        np.testing.assert_allclose(field.values, 2.2)
        np.testing.assert_array_equal(field.points[:, :1], result.position)

    (tmp_path / f"{name}.h5").unlink()
    with pytest.raises(nl.InputError, match="h5, which is missing"):
        nl.read_field(tmp_path / f"{name}.xdmf", "u")


def test_a_stopped_run_gives_its_last_saved_step(tmp_path):
    def stop(step):
        if step.report["time"] > 0.15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        warming_rod().solve(tmp_path / "rod.h5", on_save=stop)
    for suffix in ("h5", "xdmf"):
        np.testing.assert_allclose(nl.read_field(tmp_path / f"rod.{suffix}", "u").values, 1.6)


def test_an_xdmf_file_whose_steps_are_hyperslabs(tmp_path):
    warming_rod().solve(tmp_path / "rod.h5")
    (tmp_path / "old.xdmf").write_text(
        '<Xdmf><Domain><Grid CollectionType="Temporal"><Grid>'
        '<Geometry><DataItem Format="HDF">rod.h5:/xdmf/position</DataItem></Geometry>'
        '<Attribute><DataItem Format="HDF">rod.h5:/particles/region</DataItem></Attribute>'
        '<Attribute Name="u"><DataItem ItemType="HyperSlab"><DataItem>4 0 1 1 1 20</DataItem>'
        '<DataItem Format="HDF">rod.h5:/steps/u</DataItem></DataItem></Attribute>'
        "</Grid></Grid></Domain></Xdmf>"
    )
    np.testing.assert_allclose(nl.read_field(tmp_path / "old.xdmf", "u").values, 2.2)


def test_a_steady_result_has_the_arrays_that_meshio_finds(tmp_path):
    import meshio

    solid = nl.Elasticity(0.2, young=1, poisson=0.25, plane="stress")
    plate = nl.Box([0, 0], [1, 1], name="plate")
    nl.Problem(plate, solid, {"plate.xmin": nl.Value([0, "0.01*y"])}).solve(tmp_path / "a.h5")

    mesh = meshio.read(tmp_path / "a.xdmf")
    for name, values in mesh.point_data.items():
        field = nl.read_field(tmp_path / "a.h5", name)
        np.testing.assert_array_equal(field.values, values.reshape(len(values), -1))
    np.testing.assert_array_equal(field.points, mesh.points)
