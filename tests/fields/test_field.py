"""Expected values are the data evaluated by hand at the two points below."""

import functools
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from meshless_nl.errors import InputError
from meshless_nl.fields.field import as_field
from meshless_nl.fields.table import Table

POINTS = np.array([[1.0, 2.0], [3.0, 5.0]])


def field(data, **options):
    return as_field(data, "key", **{"dimension": 2, "horizon": 0.5} | options)


@pytest.mark.parametrize(
    ("data", "components", "expected"),
    [
        (2, None, [2, 2]),
        ("x*horizon + t + ny", None, [11.5, 12.5]),
        ("x < 2", None, [1, 0]),
        (lambda y, x: y - x, None, [1, 2]),
        (lambda p, t: p[:, 1] * t, None, [20, 50]),
        (lambda x, z=7, scale=2: scale * x + z, None, [9, 13]),
        (functools.partial(lambda x, t: x + t, t=1), None, [2, 4]),
        (lambda: 4, None, [4, 4]),
        (0, 2, [[0, 0], [0, 0]]),
        (["x", lambda y: y], 2, POINTS),
        (np.array([7, 8]), 2, [[7, 8], [7, 8]]),
        (lambda normals: -normals, 2, [[0, -1], [0, -1]]),
        (lambda x: (x, 9), 2, [[1, 9], [3, 9]]),
        (lambda x, y: np.array([x, y]), 2, POINTS),
    ],
)
def test_kinds_of_data(data, components, expected):
    made = field(data, components=components, on_surface=True, transient=True)
    values = made(POINTS, 10.0, np.array([[0.0, 1.0], [0.0, 1.0]]))
    np.testing.assert_array_equal(values, np.array(expected, dtype=float), strict=True)


def test_what_a_field_depends_on():
    assert field("4*horizon").constant == 2
    assert field(["1", 2], components=2).constant.tolist() == [1, 2]
    assert field("x").constant is None
    assert field([0, "t"], components=2, transient=True).depends_on_time
    assert not field(lambda x: x, transient=True).depends_on_time
    assert field(np.sin, dimension=1)(np.array([[1.0]])) == pytest.approx([math.sin(1)])


@pytest.mark.parametrize(
    ("data", "components", "message"),
    [
        ("z", None, "uses z, but the problem is 2D"),
        (lambda t: t, None, "uses t"),
        ("nx", None, "only for data given on a surface"),
        ("1/(x - 3)", None, r"not finite \(inf\) at \(3, 5\)"),
        (1, 2, "list with 2 entries"),
        ([1, 2, 3], 2, "2 entries"),
        (lambda p: p, None, r"shape \(2, 2\)"),
        (lambda x: x, 2, "tuple of 2 components"),
        (lambda x: math.sin(x), None, "NumPy's functions"),
        (lambda x: None, None, "real numbers"),
        (lambda x, yy: x, None, "did you mean 'y'"),
        (np.ones(3), None, "3 values, but there are 2 particles"),
        (None, None, "expected a number"),
    ],
)
def test_bad_data(data, components, message):
    with pytest.raises(InputError, match=f"^key.*{message}"):
        field(data, components=components, particles=lambda: POINTS)(POINTS)


def test_values_per_particle():
    rng = np.random.default_rng(0)
    position = rng.random((300, 2))
    noise = rng.random(300)
    exact = field(noise, particles=lambda: position)(position[::-2])
    np.testing.assert_array_equal(exact, noise[::-2])

    between = rng.random((100, 2))
    linear = field(position @ [2, 3], particles=lambda: position)(between)
    np.testing.assert_allclose(linear, between @ [2, 3], atol=1e-12)

    two_materials = np.where(position[:, 0] < 0.5, 1.0, 1000.0)
    assert field(two_materials, particles=lambda: position)(between).min() == pytest.approx(1)


def test_fingerprints_follow_the_data():
    def scaled(factor):
        return lambda x: factor * x

    def prints():
        tables = [Table([0, 1], [0, top], axes="x") for top in (1, 2)]
        data = [1, 2, "x", "y", scaled(1), scaled(2), lambda x: x + 1, *tables]
        return [field(datum).fingerprint for datum in data]

    assert prints() == prints()
    assert len(set(prints())) == 9


def test_fingerprints_are_the_same_in_every_process():
    code = (
        "from meshless_nl.fields.field import as_field\n"
        "data = ['x', lambda x: x * ('a' in {'a', 'b', 'c', 'd'})]\n"
        "print(as_field(data, 'key', dimension=2, horizon=1, components=2).fingerprint)"
    )

    def with_hash_seed(seed):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output([sys.executable, "-c", code], env=environment)

    assert with_hash_seed("1") == with_hash_seed("2")
