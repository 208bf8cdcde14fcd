"""The user's own particles: the shorthands accepted, and the mistakes refused."""

import numpy as np
import pytest

from meshless_nl.errors import InputError
from meshless_nl.particles.cloud import Cloud


def test_shorthands_and_order():
    cloud = Cloud([3, 1, 2], 0.5, {"listed": [2, 0, 2], "mask": np.array([False, True, False])})
    assert cloud.position.tolist() == [[3], [1], [2]]
    assert cloud.volume.tolist() == [0.5] * 3
    assert {name: list(rows) for name, rows in cloud.sets.items()} == {
        "listed": [2, 0],
        "mask": [1],
    }
    assert "3 particles in 1D" in repr(cloud)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 1), "at least one"),
        ((np.eye(4), 1), r"shape \(4, 4\)"),
        (([[0, 1], [2]], 1), "equal length"),
        (([0, 1], [1, 1, 1]), "one per particle"),
        (([0, np.inf], 1), "index 1: the position"),
        (([0, 1], [1, 0]), "index 1: the volume is 0"),
        (([[0, 1], [1, 0], [1e-12, 1]], 1), "index 2: duplicate of the particle at index 0"),
        (([0, 1], 1, {"a": [2]}), "sets.a: 2 is out of range"),
        (([0, 1], 1, {"a": [-1]}), "out of range"),
        (([0, 1], 1, {"a": [0.5]}), "whole numbers"),
        (([0, 1], 1, {"a": []}), "empty"),
    ],
)
def test_bad_particles(arguments, message):
    with pytest.raises(InputError, match=message):
        Cloud(*arguments)
