"""Solved bodies against the handbook. scripts/verify_intensity.py has the values and sources."""

import numpy as np
import pytest
from verify_intensity import (
    STANDARD,
    YOUNG,
    arc,
    centre,
    edge,
    inclined,
    quarter_penny,
    stressed,
)

import meshless_nl as nl

pytestmark = pytest.mark.filterwarnings("error")


def test_an_edge_crack_runs_at_its_toughness():
    specimen = edge(0.5)
    result = specimen.solve(5, plane="stress", toughness=7.0)
    front = result.cracks["crack"]
    assert front.k[0] == pytest.approx(specimen.k, abs=0.02 * specimen.k[0])
    assert front.energy_release_rate == pytest.approx([specimen.k[0] ** 2 / YOUNG], rel=0.04)
    assert result.report["load_factor"] == pytest.approx(7 / specimen.k[0], rel=0.02)


def test_faces_that_cross_between_two_open_tips_are_warned_of():
    # A pinch on the middle of a crack that tension holds open at its tips.
    pinch = "1 - 4.6 * exp(-(x / 0.1)**2)"
    specimen = centre(0.6)._replace(
        body=nl.Box([-1, -0.25], [1, 0.25]),
        boundaries={"box.ymax": nl.Pressure(f"-({pinch})"), "box.ymin": nl.Pressure(f"-({pinch})")},
    )
    with pytest.warns(nl.MeshlessWarning, match="pass through each other"):
        result = specimen.solve(8)
    assert (result.cracks["crack"].k[:, 0] > 0).all()


def test_a_stress_along_the_crack_neither_drives_nor_closes_it():
    specimen = centre(0.5)._replace(boundaries=stressed([[-1, 0], [0, 0]]))
    assert specimen.solve(4).cracks["crack"].k == pytest.approx(0, abs=0.01)


@pytest.mark.verify
@pytest.mark.parametrize("make", STANDARD)
@pytest.mark.parametrize("ratio", [0.3, 0.5])
def test_standard_specimens(make, ratio):
    assert make(ratio).errors(10) == pytest.approx(0, abs=0.02)


@pytest.mark.verify
@pytest.mark.parametrize(("degrees", "jitter"), [(45, 0), (20, 0), (30, 0.25)])
def test_an_inclined_crack_has_both_modes(degrees, jitter):
    specimen = inclined(degrees, centre=(0.011, 0.004), half_width=2.0)
    k = specimen.solve(10, jitter=jitter).cracks["crack"].k
    assert k == pytest.approx(np.array([specimen.k, specimen.k]), rel=0.03)


@pytest.mark.verify
def test_a_curved_crack():
    assert arc().errors(5) == pytest.approx(0, abs=0.03)


@pytest.mark.verify
def test_a_quarter_penny():
    assert quarter_penny().errors(4) == pytest.approx(0, abs=0.05)
