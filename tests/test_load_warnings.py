"""Warnings of loads that the time steps miss, and of tables in other units than the body's."""

import re
import warnings

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.fields.mesh_field import MeshField

FINE = np.linspace(0, 2, 4001)
NOISE = np.random.default_rng(0).normal(size=len(FINE))


def history(times, values):
    return nl.Table(None, values, time=times)


def triangle(middle, level=0.0, height=50.0):
    """Its integral over the level is 0.02 times its height."""
    times = [0, middle - 0.02, middle, middle + 0.02, 2]
    return history(times, level + height * np.array([0, 0, 1, 0, 0]))


def rod(condition=None, step=0.2, source=0.0):
    return nl.Problem(
        nl.Box([0], [1], name="rod"),
        nl.Diffusion(horizon=0.1, source=source),
        {"rod.xmin": condition or nl.Flux(0)},
        time=nl.Time(end=2, step=step),
    )


def plate(flux=0.0, **model):
    conditions = {"plate.xmin": nl.Flux(flux), "plate.xmax": nl.Value(0)}
    body = nl.Box([0, 0], [1, 1], name="plate")
    return nl.Problem(body, nl.Diffusion(horizon=0.15, **model), conditions)


def said(action, words):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught if words in str(warning.message)]


@pytest.mark.parametrize(
    ("heat", "integral"),  # the areas of triangles and a rectangle, and a Gaussian's integral
    [
        (triangle(0.73), 1.0),
        (triangle(0.8), 1.0),  # a step lands on the peak, and takes in ten times too much
        (triangle(0.27), 1.0),
        (history([0, 0.04, 2], [50, 0, 0]), 1.0),
        ("where(0.65 < t <= 0.75, 10, 0)", 1.0),
        ("exp(-((t - 0.7) / 0.02)^2)", 0.02 * np.sqrt(np.pi)),
    ],
)
def test_the_advised_step_is_silent_and_delivers_the_heat(heat, integral):
    problem = rod(nl.Heat(heat))
    (message,) = said(lambda: (problem.check(), problem.solve()), "miss part")
    assert "miss part" in problem.check()

    finer = rod(nl.Heat(heat), float(re.search(r"time.step = (\S+)", message)[1]))
    assert not said(finer.check, "miss part")
    *_, last = finer.steps()
    assert last.u.mean() == pytest.approx(integral, rel=0.03)


@pytest.mark.parametrize(
    "data",
    [
        {"condition": nl.Value(triangle(1.1, level=293, height=20))},
        {"condition": nl.Robin(triangle(1.1, level=1), 20)},
        {"condition": nl.Robin(1, triangle(1.9))},
        {"condition": nl.Flux(history(FINE, np.sin(10 * np.pi * FINE)))},
        {"condition": nl.Flux(history(FINE, NOISE + 100 * (np.abs(FINE - 1.1) < 0.02)))},
        {"source": "where(abs(t - 1.1) < 1e-5, x, 0)"},
        {"source": nl.Table([0, 1], np.outer([0, 0, 1, 0, 0], [0, 1]), [0, 1, 1.05, 1.1, 2])},
    ],
)
def test_a_pulse_is_found_in_any_datum(data):
    assert len(said(rod(**data).check, "miss part")) == 1


@pytest.mark.parametrize("kind", [nl.Flux, nl.Value])
@pytest.mark.parametrize(
    "data",
    [
        history([0, 2], [0, 5]),
        history([0, 1e-4, 2], [0, 5, 5]),
        history([0, 1e-4, 2], [9, 5, 5]),
        history([0, 0.71, 0.7101, 2], [0, 0, 5, 5]),
        history([0, 1.95, 1.9501, 2], [0, 0, 5, 5]),
        history([0, 0.31, 0.3101, 1.5, 1.5001, 2], [0, 0, 5, 5, 0, 0]),
        history([0, 0.9, 2], [0, 5, 0]),
        history([0, 2.5, 2.51, 2.52, 2000], [1, 1, 90, 1, 1]),
        history(FINE, np.sin(4 * FINE)),
        history(FINE, 100 + 3 * NOISE),
        history(FINE, 100 * (FINE > 0.9) + NOISE),
        "where(t > 0.61, exp(-t / 2), 0)",
        "exp(-3 * t)",
        "1 / sqrt(t)",
    ],
)
def test_histories_that_the_steps_follow_are_silent(kind, data):
    assert not said(rod(kind(data)).check, "miss part")


@pytest.mark.parametrize(("middle", "count"), [(1.5, 1), (0.3, 0)])
def test_an_update_warns_once_of_a_pulse_that_is_still_to_come(middle, count):
    problem = rod()

    def run():
        for step in problem.steps():
            if step.index >= 4:
                problem.update(source=triangle(middle, height=step.index))

    assert len(said(run, "model.source: time steps of 0.2 miss part")) == count


def along_y(*heights):
    return nl.Table(heights, np.arange(len(heights)) + 1, axes="y")


@pytest.mark.parametrize(
    ("top", "words"), [(1000, "1000 times the body's"), (25.4, "25.4 times"), (1e-3, "times less")]
)
def test_a_table_in_other_units_is_named(top, words):
    table = along_y(0, top / 2, top)
    (message,) = said(lambda: plate(table).solve(), "units may differ")
    assert words in message
    assert said(lambda: plate(conductivity=table), "model.conductivity: the coordinates")

    problem = plate()
    said(lambda: (problem.update(boundaries={"plate.xmin": nl.Flux(table)}), problem.check()), "")
    assert "units may differ" in problem.check()


def test_a_mesh_field_in_other_units_is_named():
    points = 1000 * np.random.default_rng(1).random((60, 2))
    field = MeshField(points, [], points[:, :1], "mesh.vtu")
    assert said(lambda: plate(source=field), "model.source: the coordinates of mesh.vtu")


@pytest.mark.parametrize("table", [along_y(0, 1), along_y(-3, 5), along_y(0, 0.5, 1, 1e6)])
def test_ordinary_tables_are_silent(table):
    assert not said(lambda: plate(table).check(), "units may differ")


def test_a_small_table_suits_a_small_boundary():
    problem = plate()
    patch = {nl.On("plate.xmin", where="y < 0.04"): nl.Flux(along_y(0, 0.04))}
    assert not said(lambda: (problem.update(boundaries=patch), problem.check()), "units may")


@pytest.mark.parametrize("kind", [nl.Traction, nl.Velocity])
def test_a_pulse_in_a_vector_is_found_between_explicit_steps(kind):
    pulse = kind(["1e-3 * exp(-((t - 0.5123) / 0.002)^2)"])
    model = nl.Elasticity(0.1, young=1, density=1)
    problem = nl.Problem(nl.Box([0], [1]), model, {"box.xmin": pulse}, time=nl.Time(1, 0.02))
    with pytest.warns(nl.MeshlessWarning, match="miss part of it"):
        problem.check()
