"""Each refusal names the key and the cause."""

import numpy as np
import pytest

import meshless_nl as nl

SQUARE = nl.Box([0, 0], [1, 1], name="plate")
HELD = {"plate.xmin": nl.Value(0)}
SOLID = {"young": 1, "poisson": 0.3, "plane": "strain"}


def problem(body=SQUARE, horizon=0.1, conditions=HELD, model=None, options=None, **diffusion):
    """A sound problem, but for what is given here."""
    model = model or nl.Diffusion(horizon, **diffusion)
    return nl.Problem(body, model, conditions, **(options or {}))


# The pattern of each message, and how to make the input that earns it.
REFUSED = {
    r"unknown boundary 'plate.xmn'; did you mean 'plate.xmin'\? Valid: plate,": lambda: problem(
        conditions={"plate.xmn": nl.Value(0)}
    ),
    "model.horizon: must be positive": lambda: problem(horizon=-1),
    "model.horizon: 0.1 is under the particle spacing": lambda: problem(
        options={"particles": nl.Lattice(0.2)}
    ),
    "model.horizon: 6 is longer than the whole body": lambda: problem(horizon=6),
    "model.horizon: .* too few neighbours": lambda: problem(
        model=nl.Elasticity(0.1, **SOLID), conditions={}, options={"particles": nl.Lattice(0.09)}
    ),
    "empty": lambda: problem(SQUARE - nl.Ball([0.5, 0.5], 5)),
    "model.source: .*finite": lambda: problem(source="log(x - 0.5)"),
    "flux: .*finite": lambda: problem(conditions=HELD | {"plate.xmax": nl.Flux(np.nan)}),
    "model.conductivity: must be positive": lambda: problem(conductivity="x - 0.5"),
    "coefficient: must be zero or more": lambda: problem(conditions={"plate": nl.Robin(-1, 0)}),
    "the body has no value .* unbalanced: a net 0.1 enters": lambda: problem(
        conditions={"plate.xmin": nl.Flux(-1), "plate.xmax": nl.Flux(0.9)}
    ),
    r"disconnected piece around \(2.5.* unbalanced": lambda: problem(
        SQUARE + nl.Box([2, 0], [3, 1]), source=1
    ),
    "selects no surface": lambda: problem(conditions={nl.On(where="x < -1"): nl.Value(0)}),
    "where: must be true or false": lambda: problem(conditions={nl.On(where="x"): nl.Value(0)}),
    "'far' is not on the body's surface": lambda: problem(
        SQUARE - nl.Ball([5, 5], 1, name="far"), conditions={"far": nl.Value(0)}
    ),
    "expected one condition": lambda: problem(conditions={"plate": [nl.Flux(1), nl.Value(0)]}),
    "traction: does not apply to diffusion": lambda: problem(
        conditions={"plate": nl.Traction([1, 0])}
    ),
    "convert: unknown strategy": lambda: nl.Flux(1, convert="neuman"),
    "particles.jitter": lambda: nl.Lattice(jitter=0.7),
    "particles.spacing: 1e.12 points need about .* GB": lambda: problem(
        options={"particles": nl.Lattice(1e-6)}
    ),
    "local.spacing: .* memory": lambda: problem(options={"local_spacing": 1e-7}),
    "local.spacing: local.solution replaces": lambda: problem(
        options={"local_spacing": 0.1, "local_solution": 0}
    ),
    "particles: .* lie outside the body": lambda: problem(
        options={"particles": nl.Cloud(np.indices((36, 36)).reshape(2, -1).T * 0.03, 9e-4)}
    ),
    "model.plane: is needed in 2D": lambda: problem(model=nl.Elasticity(0.1, young=1, poisson=0.3)),
    "model.poisson: must lie between": lambda: nl.Elasticity(0.1, young=1, poisson=0.5),
    "model.density: is needed for inertia": lambda: problem(
        model=nl.Elasticity(0.1, **SOLID), options={"time": nl.Time(1, 0.1)}
    ),
    "model.conductivity: cannot depend on t": lambda: problem(
        conductivity="1 + t", options={"time": nl.Time(1, 0.1)}
    ),
    "time.step: .* lost in rounding": lambda: problem(
        conditions={}, options={"time": nl.Time(1e12, 1e11)}
    ),
    "local.spacing: 1e.300 is larger than the body": lambda: problem(
        options={"local_spacing": 1e300}
    ),
    "time.step: .* longer than time.end": lambda: nl.Time(1, 2),
}


@pytest.mark.parametrize("action", ["check", "solve"])
@pytest.mark.parametrize("message", REFUSED)
def test_refused(message, action):
    with pytest.raises(nl.InputError, match=message):
        getattr(REFUSED[message](), action)()


def test_a_condition_that_later_ones_cover_is_reported():
    with pytest.warns(nl.MeshlessWarning, match="no effect: later ones cover it"):
        problem(conditions={"plate.xmax": nl.Flux(1), "plate": nl.Value(0)}).solve()


def test_a_balanced_source_with_a_jump_is_not_mistaken_for_unbalanced():
    # A disc source of total π 0.1², carried off evenly by the square's four sides.
    conditions = {"plate": nl.Flux(np.pi * 0.01 / 4)}
    result = problem(conditions=conditions, source="(x - 0.5)^2 + (y - 0.5)^2 < 0.01").solve()
    assert np.linalg.norm(result.position[result.u.argmax()] - 0.5) < 0.03


def test_a_refused_update_changes_nothing():
    solved = problem(source=1)
    before = solved.solve().u
    with pytest.raises(nl.InputError):
        solved.update(source=2, boundaries={"plate.xmax": nl.Flux("nonsense")})
    assert np.array_equal(solved.solve().u, before)


def test_a_local_solution_that_contradicts_a_value_is_reported():
    message = "local.solution (differs from .*value|does not fit)"
    with pytest.warns(nl.MeshlessWarning, match=message):
        problem(options={"local_solution": "1 + x"}).solve()
