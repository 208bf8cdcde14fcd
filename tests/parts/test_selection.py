"""Picking faces by a point or by `where`, totals, and what `check` says of them."""

import numpy as np
import pytest

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

HEAT = nl.Diffusion(2.0)
BORE = 2 * 20 * 4 * np.sin(np.pi / 20) * 6  # 20 chords of a circle of radius 4, 6 long


def revolved(profile, count=20):
    """An unnamed mesh: the closed `profile` of (radius, z) turned about z in `count` facets."""
    angle = 2 * np.pi * np.arange(count) / count
    rings = [
        np.column_stack([r * np.cos(angle), r * np.sin(angle), z + 0 * angle]) for r, z in profile
    ]
    ring, k = np.indices((len(profile), count)).reshape(2, -1)
    a, b = ring * count + k, ring * count + (k + 1) % count
    c, d = (b + count) % len(ring), (a + count) % len(ring)
    return nl.Mesh(
        np.vstack(rings), np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    )


BUSH = revolved([(4, 0), (9, 0), (9, 6), (4, 6)])


def area_of(on, body=BUSH):
    problem = nl.Problem(body, HEAT, {on: nl.Value(0)})
    return float(problem.check().split("; ")[1].split()[1])


@pytest.mark.parametrize("point", [[4, 0, 3], [0, 0, 2], [-2.9, 2.7, 5]])
def test_at_takes_a_whole_bore(point):
    assert area_of(nl.On(at=point)) == pytest.approx(BORE, rel=1e-5)


def test_at_takes_several_faces_and_combines_with_names_and_where():
    end = 20 * np.sin(2 * np.pi / 20) / 2 * (81 - 16)
    assert area_of(nl.On(at=[[6, 0, 0], [6, 0, 6]])) == pytest.approx(2 * end, rel=1e-5)
    assert area_of(nl.On("mesh", at=[4, 0, 3], where="z < 1.5")) == pytest.approx(
        BORE / 4, rel=1e-4
    )


def test_at_takes_a_smooth_curve_in_2d():
    body = nl.Box([0, 0], [20, 10]) - nl.Ball([7, 5], 2)
    assert area_of(nl.On(at=[7, 6]), body) == pytest.approx(4 * np.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("on", "message"),
    [
        ({"at": [9, 0, 6]}, "as near to one face as to another"),
        ({"at": [4, 0]}, "the body is 3D, but a point has 2"),
        ({"at": [4, 0, np.nan]}, "at: expected finite"),
        ({"at": [[4, 0, 3], [1]]}, "at: expected coordinates"),
    ],
)
def test_a_bad_point_is_refused(on, message):
    with pytest.raises(nl.InputError, match=message):
        area_of(nl.On(**on))


def test_a_point_in_other_units_is_reported():
    with pytest.warns(nl.MeshlessWarning, match="far outside the body"):
        area_of(nl.On(at=[6, 0, 6000]))


@pytest.mark.parametrize(
    ("where", "share"),
    [
        ("abs(hypot(x, y) - 4) < 0.01", 1),
        ("abs(hypot(x, y) - 4) < 1e-6", 1),
        ("abs(hypot(x, y) - 4) < 0.01 and y > 0", 0.5),
    ],
)
def test_a_radius_takes_the_whole_of_a_faceted_bore(where, share):
    assert area_of(nl.On(where=where)) == pytest.approx(share * BORE, rel=0.002)


def test_all_within_a_radius_is_the_bore_and_the_ends_up_to_its_true_circle():
    lenses = 2 * 16 * (np.pi - 10 * np.sin(np.pi / 10))
    assert BORE * 0.9999 < area_of(nl.On(where="hypot(x, y) < 4 + 1e-6")) < BORE + lenses


@pytest.mark.parametrize(
    ("body", "where"),
    [
        (BUSH, "hypot(x, y) < 3.98"),
        (BUSH, "z > 5.9"),
        (revolved([(3, 0), (9, 0), (9, 6), (6, 6)]), "abs(hypot(x, y) - 3 - z / 2) < 0.03"),
    ],
    ids=["between the chords", "a strip of the sides", "a cone"],
)
def test_a_where_that_takes_slivers_is_reported(body, where):
    with pytest.warns(nl.MeshlessWarning, match="only slivers.*`at`"):
        area_of(nl.On(where=where), body)


def test_a_small_patch_is_no_sliver():
    on = nl.On("box.ymax", where="abs(x - 10) < 0.1")
    assert area_of(on, nl.Box([0, 0], [20, 10])) == pytest.approx(0.2, rel=1e-3)


def test_heat_is_a_total_over_what_later_conditions_leave():
    conditions = {"box": nl.Heat(12), "box.xmin": nl.Value(0)}
    problem = nl.Problem(nl.Box([0, 0], [20, 10]), HEAT, conditions)
    result = problem.solve()
    assert result.report["area:box"] == pytest.approx(50)
    assert result.report["load:box"] == pytest.approx(12)
    assert result.report["outflow:box.xmin"] == pytest.approx(12, rel=0.002)
    for text in (problem.check(), result.summary()):
        assert "length 50, heat in 12\n" in text
        assert "from (0, 0) to (20, 10), volume 200\n" in text


def test_a_force_is_the_traction_times_the_area(tmp_path):
    (tmp_path / "case.toml").write_text("""
        [[body]]
        box = { min = [0, 0, 0], max = [8, 5, 4] }
        [model]
        type = "elasticity"
        horizon = 1
        young = 10
        poisson = 0.3
        [[boundary]]
        at = [0, 2, 2]
        value = [0, "free", "free"]
        [[boundary]]
        at = ["4 + 4", 2, 2]
        force = [60, 0, 0]
    """)
    problem = nl.read_case(tmp_path / "case.toml")
    assert "area 20, total force (60, 0, 0)" in problem.check()
    assert problem.solve().stress[:, 0, 0] == pytest.approx(3)


def test_the_total_of_a_robin_condition_is_reported_by_a_run():
    conditions = {"box.xmin": nl.Heat(5), "box.xmax": nl.Robin(2, 1)}
    result = nl.Problem(nl.Box([0, 0], [20, 10]), HEAT, conditions).solve()
    assert result.report["load:box.xmax"] == pytest.approx(-5)


def test_a_total_that_varies_in_space_is_refused():
    with pytest.raises(nl.InputError, match="a total cannot depend on x"):
        nl.Problem(BUSH, HEAT, {"mesh": nl.Heat("x")}).check()


def test_check_builds_no_bonds_and_draws_the_conditions(tmp_path):
    conditions = {nl.On(at=[4, 0, 3]): nl.Heat(1), nl.On(at=[9, 0, 3]): nl.Value(0)}
    problem = nl.Problem(BUSH, HEAT, conditions, particles=nl.Lattice(jitter=0.2))
    problem.check(tmp_path / "conditions.png")
    assert "bonds" not in vars(problem._assembled.neighbourhoods)
    assert (tmp_path / "conditions.png").stat().st_size > 10_000
