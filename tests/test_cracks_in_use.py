"""Cracks and load steps as a user meets them: what is warned of, and what must not be."""

import warnings

import numpy as np
import pytest

import meshless_nl as nl

PLATE = nl.Box([0, 0], [1, 1], name="plate")
EDGE_CRACK = nl.Crack([[0, 0.5], [0.4, 0.5]])
ONE_STEP = nl.Time(1, saves=1, inertia=False)
ACROSS_Y = {"plate.ymin": nl.Value(0), "plate.ymax": nl.Value(1)}


def solid(horizon=0.1, **keys):
    return nl.Elasticity(horizon, young=1000, poisson=0.3, plane="stress", **keys)


def pulled(by):
    return {"plate.ymin": nl.Value([0, 0]), "plate.ymax": nl.Value([0, f"{by} * t"])}


def solved(problem):
    """The result; its warnings are in the report's notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nl.MeshlessWarning)
        return problem.solve()


def cantilever(thickness, force, **keys):
    beam = nl.Box([0, 0], [2, thickness], name="beam")
    ends = {"beam.xmin": nl.Value([0, 0]), "beam.xmax": nl.Force(force)}
    time = nl.Time(1, saves=3, inertia=False)
    return nl.Problem(beam, solid(0.14), ends, time=time, **keys)


def test_load_steps_warn_once_of_a_bent_wall_and_the_mend_works():
    notes = solved(cantilever(0.12, [0, "-1e-4 * t"])).report["notes"]
    assert notes.count("it bends") == 1
    assert "particles.spacing = 0.016" in notes

    finer = cantilever(0.12, [0, "-1e-4 * t"], particles=nl.Lattice(0.016))
    assert "bends" not in solved(finer).report["notes"]
    assert "bends" not in solved(cantilever(0.12, ["1e-2 * t", 0])).report["notes"]


def test_load_steps_warn_once_of_a_poor_balance():
    crack = nl.Crack([[0, 0.5], [0.9, 0.5]])
    loads = {"plate.ymin": nl.Value([0, 0]), "plate.ymax": nl.Force([0, "0.01 * t"])}
    time = nl.Time(1, saves=2, inertia=False)
    result = solved(nl.Problem(PLATE, solid(), loads, cracks=crack, time=time))
    is_poor = result.report["balance_error"] > 0.05
    assert is_poor, "the case no longer shows the warning; find one that does"
    assert result.report["notes"].count("the reactions miss the loads") == 1


def test_a_body_in_pieces_has_no_stress():
    model = solid(critical_stretch=0.01, kernel="gaussian")
    result = solved(nl.Problem(PLATE, model, pulled(0.02), cracks=EDGE_CRACK, time=ONE_STEP))
    assert np.abs(result.report["reaction:plate.ymax"]).max() < 1e-6
    assert result.von_mises.max() < 0.01  # nothing loads the pieces; the strength is 10


@pytest.mark.parametrize("dialect", ["peridigm", "perilab"])
def test_a_deck_says_what_it_leaves_out(tmp_path, dialect):
    model = solid(critical_stretch=0.01)
    result = solved(nl.Problem(PLATE, model, pulled(1e-4), cracks=EDGE_CRACK, time=ONE_STEP))
    with pytest.warns(nl.MeshlessWarning) as caught:
        result.export(tmp_path / "plate.txt", dialect)
    said = " ".join(str(warning.message) for warning in caught)
    deck = (tmp_path / "plate_conditions.yaml").read_text()
    for omission in ("no cracks", "no damage model", "values of t = 1"):
        assert omission in said
        assert omission in deck


@pytest.mark.parametrize("x", [0, 1])
@pytest.mark.parametrize("inset", [0, 0.002])
def test_a_line_along_the_surface_opens_where_it_turns_in(x, inset):
    def heated(line):
        return solved(nl.Problem(PLATE, nl.Diffusion(0.1), ACROSS_Y, cracks=nl.Crack(line)))

    mouth = abs(x - inset)
    bent = heated([[mouth, 0.2], [mouth, 0.3], [mouth, 0.51], [0.5, 0.51]])
    straight = heated([[x, 0.51], [0.5, 0.51]])  # the same crack, as far as it is in the body
    assert bent.report["notes"] == ""
    np.testing.assert_allclose(bent.u, straight.u, atol=1e-4)


def test_a_shallow_mouth_is_no_thin_wall():
    crack = nl.Crack([[0, 0.2], [0.1, 0.8]])
    result = solved(nl.Problem(PLATE, nl.Diffusion(0.1), ACROSS_Y, cracks=crack))
    assert result.report["notes"] == ""


def test_a_sharp_corner_of_a_crack_is_no_closed_slot():
    cube = nl.Box([0, 0, 0], [1, 1, 1], name="cube")
    ends = {"cube.zmin": nl.Value(0), "cube.zmax": nl.Value(1)}
    crack = nl.Crack(polygon=[[0.15, 0.4, 0.5], [0.85, 0.5, 0.5], [0.15, 0.6, 0.5]])
    result = solved(nl.Problem(cube, nl.Diffusion(0.25), ends, cracks=crack, local_spacing=0.05))
    assert "a slot or hole" not in result.report["notes"]


def test_a_study_of_load_steps_gives_the_work(tmp_path):
    ends = {"plate.ymin": nl.Value(["free", 0]), "plate.ymax": nl.Traction([0, "t"])}
    study = nl.study(nl.Problem(PLATE, solid(0.2), ends, time=ONE_STEP), spacings=[1 / 16, 1 / 20])
    np.testing.assert_allclose(study["work"], 1 / 2000)  # σ² / 2E in a unit volume
    lines = study.plot(tmp_path / "study.png").axes[0].lines
    assert "work" in [line.get_label() for line in lines]


def test_a_study_of_a_crack_gives_its_stress_intensity():
    strip = nl.Box([0, -0.5], [1, 1.5], name="plate")
    ends = {("plate.ymin", "plate.ymax"): nl.Pressure(-1)}
    crack = nl.Crack([[0, 0.5], [0.5, 0.5]])
    problem = nl.Problem(strip, solid(toughness=7), ends, cracks=crack, local_spacing=0.025)
    study = nl.study(problem, [0.1, 0.08])
    handbook = 2.827 * np.sqrt(np.pi / 2)  # Tada's edge crack through half a strip
    np.testing.assert_allclose(study["largest_k1"], handbook, rtol=0.05)
    np.testing.assert_allclose(study["load_factor"], 7 / handbook, rtol=0.05)


def test_load_steps_warn_of_a_crack_that_bonds_reach_round():
    cracks = [EDGE_CRACK, nl.Crack([[0.69, 0.51], [0.72, 0.51]], name="flaw")]
    result = solved(nl.Problem(PLATE, solid(), pulled(1e-3), cracks=cracks, time=ONE_STEP))
    assert result.report["notes"].count("horizons across") == 1
    assert "'flaw': it is only 0.3 horizons across" in result.report["notes"]


@pytest.mark.parametrize("gap", [0, 0.1])
def test_a_line_outside_the_body_does_not_change_k(gap):
    def intensity(crack):
        ends = {"plate.ymin": nl.Value([0, 0]), "plate.ymax": nl.Value([0, 0.01])}
        problem = nl.Problem(PLATE, solid(), ends, cracks=crack, local_spacing=0.1 / 3.5)
        return solved(problem).cracks["crack"].k

    detour = nl.Crack([[0.3, -gap], [-gap, -gap], [-gap, 0.5], [0.4, 0.5]])
    np.testing.assert_allclose(intensity(detour), intensity(EDGE_CRACK), atol=1e-3)


def test_a_small_load_on_a_loose_piece_is_not_dropped_silently():
    """The strip above the cut has no equilibrium, however large the loads on the rest."""
    loads = {
        "plate.ymin": nl.Value([0, 0]),
        nl.On("plate.xmax", where="y < 0.5"): nl.Force(["t", 0]),
        "plate.ymax": nl.Force([0, "0.01*t"]),
    }
    cut = nl.Crack([[0, 0.7], [1, 0.7]])
    with pytest.warns(nl.MeshlessWarning, match=r"piece around \(0.5, 0.8.*load is left out"):
        nl.Problem(PLATE, solid(), loads, cracks=cut, time=ONE_STEP).solve()


def test_a_tip_that_two_cracks_share_is_not_lost_silently():
    """Each tip lies on the other crack, which elsewhere means that it is no tip."""
    loads = {"plate.ymin": nl.Value([0, 0]), "plate.ymax": nl.Traction([0, 1])}
    cracks = [EDGE_CRACK, nl.Crack([[0.2, 0.5], [0.4, 0.5]])]
    with pytest.warns(nl.MeshlessWarning, match=r"both end at \(0.4, 0.5\)"):
        nl.Problem(PLATE, solid(toughness=1), loads, cracks=cracks).solve()
