"""Input for Peridigm and PeriLab. What is written must equal the result it came from."""

import re

import numpy as np
import pytest

from meshless_nl.io.results.particle_export import write_particle_text
from meshless_nl.io.tables.particle_file import read_particles


@pytest.mark.parametrize("dialect", ["peridigm", "perilab"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_round_trip(tmp_path, make_result, dimension, dialect):
    result = make_result(dimension)
    result.sets |= {"block_4": np.array([1, 2]), "Left": np.array([3])}
    written = write_particle_text(result, tmp_path / "a.txt", dialect)
    assert sorted(written) == sorted(tmp_path.iterdir())

    names = ("left", "Left_", "a_b_", "neumann_layer")
    cloud = read_particles(written[0], {name: tmp_path / f"a_{name}.txt" for name in names})
    np.testing.assert_array_equal(cloud.position, result.position)
    np.testing.assert_array_equal(cloud.volume, result.volume)

    layer = np.flatnonzero(result.region == 1)
    expected = [result.sets["left"], [3], result.sets["a/b é%"], layer, [1, 2]]
    assert [list(cloud.sets[name]) for name in (*names, "block_4")] == list(map(list, expected))

    loads = np.loadtxt(tmp_path / "a_loads.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(loads[:, [0, -1]].T, [layer + 1, result.layer_load[layer]])


@pytest.mark.parametrize(("dialect", "load"), [("peridigm", "Body Force"), ("perilab", "Force D")])
def test_conditions_give_each_particle_its_value(tmp_path, make_result, dialect, load):
    result = make_result(model="elasticity")
    write_particle_text(result, tmp_path / "a.txt", dialect)
    deck = (tmp_path / "a_conditions.yaml").read_text()
    sets = dict(re.findall(r'(Node Set \d+): "([\d ]+)"', deck))

    applied = np.zeros((2, *result.u.shape))
    pattern = r'(.*)\n +Node Set: (.*)\n +Coordinate: "(.)"\n +Value: "(.*)"'
    for kind, name, axis, value in re.findall(pattern, deck):
        rows = np.array(sets[name].split(), dtype=int) - 1
        applied[int(load in kind), rows, "xy".index(axis)] += float(value)

    np.testing.assert_allclose(applied[0], result.u * (result.region == 2)[:, None])
    np.testing.assert_allclose(applied[1], result.layer_load * (result.region == 1)[:, None])
