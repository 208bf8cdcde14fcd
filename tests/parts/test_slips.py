"""Shapes that change nothing, very many shapes, and strains beyond the linear range.

Whether a shape changes the body follows from the coordinates given here.
"""

from functools import reduce

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.geometry.idle_steps import idle_steps
from meshless_nl.io.case.part import read_body_entries

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")


def box(d, low, high, name=None, across=(0, 1)):
    return nl.Box([low] + [across[0]] * (d - 1), [high] + [across[1]] * (d - 1), name)


def ball(d, x, radius, name=None):
    return nl.Ball([x] + [0.5] * (d - 1), radius, name)


def idle(body):
    return [step.operation + ",".join(step.labels) for step in idle_steps(body)]


@pytest.mark.parametrize("d", [1, 2, 3])
def test_idle_shapes_are_found(d):
    plate = box(d, 0, 2, "plate")
    hole = box(d, 0.5, 1.5, "hole", (0.1, 0.9))
    assert idle(plate - ball(d, 5, 0.2, "far")) == ["-far"]
    assert idle(plate - box(d, 2, 3, "flush")) == ["-flush"]
    assert idle(plate - ball(d, 2.25, 0.25, "tangent")) == ["-tangent"]
    assert idle(plate - hole - ball(d, 1, 0.2, "inner")) == ["-inner"]
    assert idle(plate - hole - hole) == ["-hole"]
    assert idle(plate - (hole + ball(d, 5, 0.2, "far"))) == ["-far"]
    assert idle(plate + (box(d, 2, 3) - ball(d, 1, 0.2, "early"))) == ["-early"]
    assert idle(plate & box(d, 0, 3, "all")) == ["&all"]
    assert idle(plate + hole) == ["+hole"]
    assert idle(plate + box(d, 2, 4) + box(d, 1, 3, "joint")) == ["+joint"]


@pytest.mark.parametrize("d", [1, 2, 3])
def test_ordinary_bodies_have_none(d):
    plate = box(d, 0, 2)
    hole = box(d, 0.5, 1.5, across=(0.1, 0.9))
    assert not idle(plate + box(d, 1, 3) + box(d, 2.5, 4) + box(d, 4, 5))
    assert not idle(plate - box(d, 1, 1 + 1e-10, across=(0.5, 2)))
    assert not idle(plate - hole + box(d, 0.5, 1.5, across=(0.1, 0.9)))
    assert not idle(plate - ball(d, 1, 0.2) - hole)
    assert not idle(plate & box(d, 1, 3) & box(d, 1.5, 3))
    assert not idle(plate + box(d, 2.001, 4) + box(d, 1.9, 3))  # fills a gap that no point finds


@pytest.mark.parametrize("d", [2, 3])
def test_meshes_are_judged_alike(d):
    def mesh(shape, name):
        surface = shape.surface(np.inf)
        return nl.Mesh(surface.vertices, surface.facets, name=name)

    plate = mesh(box(d, 0, 2), "plate")
    hole = mesh(box(d, 0.5, 1.5, across=(0.1, 0.9)), "hole")
    assert idle(plate + hole) == ["+hole"]
    assert idle(plate - hole - mesh(box(d, 2, 3), "flush")) == ["-flush"]


def test_the_warnings_reach_check_and_the_report():
    body = box(1, 0, 2, "rod") - ball(1, 5, 0.2, "far") + ball(1, 1, 0.2, "hole")
    with pytest.warns(nl.MeshlessWarning) as caught:
        problem = nl.Problem(body, nl.Diffusion(0.1), {"rod.xmin": nl.Value(0)})
    missing, forgotten = (str(warning.message) for warning in caught)
    assert "'far' is subtracted but removes nothing" in missing
    assert "'hole' adds nothing" in forgotten
    assert 'op = "subtract"' in forgotten
    assert "'far'" in problem.check()
    assert problem.solve().report["notes"] == f"{missing}\n{forgotten}"


def test_a_shape_may_only_carry_a_name():
    plate = box(2, 0, 2)
    for body in (plate + box(2, 1, 2, "pad", (0.2, 0.6)), plate - box(2, 2, 3, "pad", (0.2, 0.6))):
        nl.Problem(body, nl.Diffusion(0.2), {"pad": nl.Value(0)})
        with pytest.warns(nl.MeshlessWarning, match="'pad'"):
            problem = nl.Problem(body, nl.Diffusion(0.2))
        problem.update(boundaries={"pad": nl.Value(0)})
        assert not problem.domain.log.notes


def test_long_chains_grow_on_either_side():
    boxes = [nl.Box([k], [k + 1.5]) for k in range(1100)]
    for body in (reduce(lambda a, b: a + b, boxes), reduce(lambda a, b: b + a, boxes)):
        assert body.bounds.tolist() == [[0], [1100.5]]
        assert not idle(body)
    with pytest.raises(nl.InputError, match="nested over 300 deep"):
        reduce(lambda a, b: b - a, boxes)


def test_ten_thousand_holes_are_accepted_and_far_more_refused():
    holes = (nl.Ball([k % 100 + 0.5, k // 100 + 0.5], 0.2) for k in range(10_000))
    plate = reduce(lambda a, b: a - b, holes, nl.Box([0, 0], [100, 100]))
    assert plate.contains([[1, 1], [99.5, 99.5]]).tolist() == [True, False]
    with pytest.raises(nl.InputError, match="the most is 100,000"):
        reduce(lambda a, b: a + b, [plate] * 10)
    with pytest.raises(nl.InputError, match="has 100,001 shapes"):
        read_body_entries([None] * 100_001)


def test_a_modulus_in_other_units_warns_with_the_strain():
    model = nl.Elasticity(0.1, young=200)
    conditions = {"box.xmin": nl.Value([0]), "box.xmax": nl.Traction([-1e6])}
    problem = nl.Problem(nl.Box([0], [1]), model, conditions)
    # Hooke's law: 1e6 / 200.
    with pytest.warns(nl.MeshlessWarning, match=r"strain reaches 5000, .* 100% .*model\.young"):
        assert "strain reaches" in problem.solve().report["notes"]
    problem.update(boundaries={"box.xmax": nl.Traction([1])})
    assert not problem.solve().report["notes"]


def test_a_peak_under_a_narrow_load_does_not_warn():
    body = box(2, 0, 1) + box(2, 0.9, 1, "pad", (0.48, 0.52))
    model = nl.Elasticity(0.06, young=1, poisson=0.3, plane="stress")
    conditions = {"box.xmin": nl.Value([0, 0]), "pad.xmax": nl.Traction([-0.6, 0])}
    result = nl.Problem(body, model, conditions).solve()
    assert np.abs(result.strain).max() > 0.2
    assert "strain" not in result.report["notes"]
