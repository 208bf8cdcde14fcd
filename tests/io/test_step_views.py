"""What a viewer finds by following a transient XDMF. Step k is `make_result(time=k)`."""

import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

from meshless_nl import load
from meshless_nl.io.results.step_writer import StepWriter

FIXTURES = Path(__file__).parent / "fixtures"  # frozen: never write them again


def played(path):
    """Each time with its u, which must be a whole dataset, as ParaView's Xdmf3 reader needs."""
    frames = {}
    for grid in ElementTree.parse(path.with_suffix(".xdmf")).findall("Domain/Grid/Grid"):
        (item,) = grid.findall("Attribute[@Name='u']//DataItem")
        name, dataset = item.text.split(":")
        with h5py.File(path.with_name(name)) as file:
            assert file[dataset].shape == (int(item.get("Dimensions")),)
            frames[float(grid.find("Time").get("Value"))] = file[dataset][()]
    return frames


def rod(make_result, time):
    return make_result(1, cells=6, time=float(time))


def frames_of_rod(make_result, count):
    return {float(step): rod(make_result, step).u for step in range(count)}


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_each_step_plays_before_and_after_the_end(tmp_path, make_result, dimension):
    path = tmp_path / "5% & é.h5"
    writer = StepWriter(path, saves=3, fingerprint="f")
    expected = {}
    for time in (0.0, 1.0, 2.0):
        result = make_result(dimension, time=time)
        expected[time] = result.u
        writer.append(result, {})
        assert_equal(played(path), expected)
    writer.finish()
    assert_equal(played(path), expected)


def test_the_result_file_of_a_long_run_does_not_grow(tmp_path, make_result):
    path = tmp_path / "a.h5"
    writer = StepWriter(path, saves=10**6, fingerprint="f")
    sizes = []
    for first in (0, 100, 200):
        writer.extend([rod(make_result, first + step) for step in range(100)], {})
        sizes.append(path.stat().st_size)
        assert_equal(load(path).steps.report["balance_storage"], 2.0 * np.arange(first + 100))
    writer.append(rod(make_result, 300), {})

    assert len(set(sizes)) == 1
    assert_equal(played(path), frames_of_rod(make_result, 301))


def test_files_for_the_viewer_come_back_if_deleted(tmp_path, make_result):
    writer = StepWriter(tmp_path / "a.h5", saves=3, fingerprint="f")
    writer.append(rod(make_result, 0), {})
    (tmp_path / "a.xdmf").unlink()
    next(tmp_path.glob("*.views")).unlink()
    writer.append(rod(make_result, 1), {})
    assert_equal(played(tmp_path / "a.h5"), frames_of_rod(make_result, 2))


def test_histories_that_come_and_go_are_nan_before_they_came(tmp_path, make_result):
    path = tmp_path / "a.h5"
    entries = [{"outflow:a": 1.0, "step": 0}, {"outflow:b": 2.0, "step": 1}]
    entries.append({"outflow:a": 3.0, "outflow:b": 4.0, "step": 2})
    for step, more in enumerate(entries):
        result = rod(make_result, step)
        result.report |= more
        StepWriter(path, saves=3, fingerprint="f", resume=step > 0).append(result, {})

    histories = load(path).steps.report
    assert_equal(histories["outflow:a"], [np.nan, np.nan, 3])
    assert_equal(histories["outflow:b"], [np.nan, 2, 4])
    assert_equal(histories["step"], [0, 1, 2])
    assert histories["step"].dtype == np.int64


def test_a_frozen_file_with_views_opens_and_plays(make_result):
    path = FIXTURES / "version1_step_views.h5"
    expected = frames_of_rod(make_result, 3)
    assert_equal(load(path).steps.u[:], list(expected.values()))
    assert_equal(played(path), expected)


@pytest.mark.parametrize("fixture", ["unfinished", "unfinished_views"])
def test_a_frozen_unfinished_run_resumes(tmp_path, make_result, fixture):
    path = shutil.copytree(FIXTURES / fixture, tmp_path / "run") / "a.h5"
    expected = frames_of_rod(make_result, 3)
    assert_equal(load(path).steps.u[:], [expected[0], expected[1]])

    writer = StepWriter(path, saves=3, fingerprint="f", resume=True)
    assert writer.restart["next"] == 2
    writer.append(rod(make_result, 2), {})
    assert_equal(played(path), expected)

    writer.finish()
    assert_equal(played(path), expected)
    assert_equal(load(path).steps.report["balance_storage"], [0, 2, 4])
    assert sorted(os.listdir(path.parent)) == ["a.h5", "a.xdmf"]
