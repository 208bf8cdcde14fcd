"""Tables sample known formulas, which give the expected values."""

import numpy as np
import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.fields.field import as_field
from meshless_nl.fields.table import Table

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(1)
TURN = np.linalg.qr(RNG.normal(size=(3, 3)))[0]


def field(table, dimension, **options):
    return as_field(table, "key", dimension=dimension, horizon=1, **options)


def grid(*counts):
    ticks = [(np.arange(count) + 0.5) / count for count in counts]
    return np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, len(counts))


def wrap(unit):
    """The unit interval or square, wrapped round a circle or cylinder."""
    angle = 2 * np.pi * unit[:, 0]
    return np.column_stack([np.cos(angle), np.sin(angle), 2 * unit[:, 1:]])


def shell(count, norm):
    points = RNG.normal(size=(count, 3))
    return points / np.linalg.norm(points, norm, axis=1, keepdims=True)


# Sample points, and query points among them.
LAYOUTS = {
    "slanted line": (grid(20) @ TURN[:1], RNG.random((500, 1)) @ TURN[:1]),
    "slanted plane": (grid(20, 20) @ TURN[:2], RNG.random((500, 2)) @ TURN[:2]),
    "grid": (grid(20, 15, 20), RNG.random((500, 3))),
    "scattered": (RNG.random((1500, 2)), RNG.random((500, 2))),
    "circle": (wrap(grid(36)), wrap(RNG.random((500, 1)))),
    "rings": (wrap(grid(200, 12)), wrap(RNG.random((500, 2)) * [1, 0.9] + [0, 0.05])),
    "sphere": (shell(2000, 2), shell(500, 2)),
    "faces": (shell(8000, np.inf), shell(500, np.inf)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    points, queries = LAYOUTS[layout]
    dimension = points.shape[1]

    def through_table(formula, scale=1.0, shift=0.0):
        return field(Table(points * scale + shift, formula(points)), dimension)(
            queries * scale + shift
        )

    def linear(p):
        return 1 + p @ [1, -2, 3][:dimension]

    def smooth(p):
        return np.sin(p[:, 0]) * np.cos(p[:, -1])

    np.testing.assert_allclose(through_table(linear), linear(queries), atol=1e-12)

    values = through_table(smooth)
    np.testing.assert_allclose(values, smooth(queries), atol=0.01)
    np.testing.assert_allclose(through_table(smooth, 1e-6, 1e-3), values, atol=1e-6)

    step = through_table(lambda p: p[:, 0] > np.median(points[:, 0]))
    assert -1e-9 < step.min() < step.max() < 1 + 1e-9

    part = field(Table(points, smooth(points)), dimension)(queries[:7])
    np.testing.assert_allclose(part, values[:7], atol=1e-14)


def test_one_coordinate_is_piecewise_linear():
    hat = field(Table([2, 0, 1], [0, 0, 4], axes="y"), 2)
    assert hat(np.array([[9, 0.25], [-9, 1.5]])) == pytest.approx([1, 2])


def test_uncovered_queries_warn_once_and_stay_bounded():
    line = field(Table([0, 0.5, 1], [0, 1, 2]), 1)
    with pytest.warns(MeshlessWarning, match=r"key: .* 50% .* \(100\)"):
        assert line(np.array([[1.25], [100]])) == pytest.approx([2.5, 3])  # one spacing, no more
    line(np.array([[100.0]]))

    half = wrap(grid(40) / 2)
    with pytest.warns(MeshlessWarning, match="does not cover"):
        assert abs(field(Table(half, half[:, 0] ** 2), 2)(wrap(grid(90))) - 0.5).max() < 0.6
    with pytest.warns(MeshlessWarning, match="100%"):
        field(Table([[0, 0], [0, 1]], [1, 2]), 2)(np.array([[1, 0.5]]))


@pytest.mark.parametrize("layout", ["matrix", "rows", "gaps", "moving"])
def test_time_is_linear(layout):
    x, t = np.meshgrid([0, 0.5, 1], [0, 1, 4, 5])
    x = x + 0.01 * t * (layout == "moving")
    values = 1 + 2 * x + 3 * t
    keep = np.arange(12) != (3 if layout == "gaps" else -1)
    rows = [array.ravel()[keep] for array in (x, values, t)]
    table = Table(x[0], values, t[:, 0]) if layout == "matrix" else Table(*rows)
    made = field(table, 1, transient=True)
    for time, where in [(0.5, 0.25), (3, 0.25), (3, 0.75), (5, 0.25), (0, 0.25)]:
        assert made(np.array([[where]]), time) == pytest.approx([1 + 2 * where + 3 * time])


def test_time_alone():
    made = field(Table(None, [[0, 1], [4, 3]], [0, 2]), 2, transient=True, components=2)
    assert made(np.zeros((1, 2)), 0.5).tolist() == [[1, 1.5]]
    with pytest.warns(MeshlessWarning, match="t from 0 to 2.* t = 3"):
        assert made(np.zeros((1, 2)), 3).tolist() == [[4, 3]]


def test_repeated_points_are_averaged_aloud():
    with pytest.warns(MeshlessWarning, match="mean"):
        assert field(Table([0, 0, 1], [1, 3, 2]), 1)(np.array([[0.0]])) == pytest.approx([2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1, 2]), "unnamed coordinate"),
        ((np.eye(3), [1, 2, 3]), "varies along z"),
        ((np.eye(2), [1, 2, 3]), "do not match"),
        ((np.eye(2), [1, np.nan]), "row 1 is not finite"),
        ((np.eye(2), np.ones((2, 2))), "needs 1 value"),
        ((None, [1, 2], [0, 1]), "time column"),
    ],
)
def test_bad_tables(arguments, message):
    with pytest.raises(InputError, match=message):
        field(Table(*arguments), 2)
