"""Convergence studies, against the paper's tables and norms that are known formulas."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.runtime import communicator

TABLES = json.loads((Path(__file__).parents[1] / "data/reference/paper_tables.json").read_text())
BAR = """
[[body]]
name = "bar"
box = { min = ["-horizon"], max = ["1 + horizon"] }
[model]
horizon = 0.25
source = "-20*x^3"
[particles]
spacing = 0.0078125
[[boundary]]
on = "bar.xmin"
flux = "2 + 5*horizon^4"
[[boundary]]
on = "bar.xmax"
volume_value = "x*(2 + x^4)"
[exact]
u = "x*(2 + x^4)"
"""


@pytest.fixture
def bar(tmp_path):
    path = tmp_path / "bar.toml"
    path.write_text(BAR)
    return path


def power_law(horizon, spacing):
    """Stands in for a problem whose norms are known formulas."""
    report = {
        "particles": round(1 / spacing),
        "iterations": 7,
        "difference_l2": 3 * horizon**2 + spacing**1.5,
        "difference_energy": horizon**3,
        "error_max": 0.0,
    }
    return SimpleNamespace(
        model=SimpleNamespace(horizon=horizon),
        spacing=spacing,
        domain=SimpleNamespace(placement=None),
        refined=None,
        solve=lambda: SimpleNamespace(report=report, cracks={}),
    )


def test_case_file_gives_the_papers_table_1(bar):
    study = nl.study(bar, [0.25, 0.125, 0.0625])
    printed = TABLES["table1_neumann"][:3]
    assert study["particles"].tolist() == [192, 320, 576]  # (1 + 2δ) / h: the body follows δ
    assert study["error_l2"] == pytest.approx([row["l2"] for row in printed], rel=0.02)
    assert study["difference_energy_rate"][1:] == pytest.approx([2.12, 2.06], abs=0.02)


@pytest.mark.parametrize(
    "overrides", [{"boundary.0.convert": "dirichlet"}, ["boundary.0.convert=dirichlet"]]
)
def test_overrides_give_table_2(bar, overrides):
    study = nl.study(bar, [0.25, 0.125], overrides=overrides)
    printed = TABLES["table2_dirichlet"][:2]
    assert study["difference_l2"] == pytest.approx([row["l2"] for row in printed], rel=0.02)


@pytest.mark.parametrize(("limit", "spacing"), [("fixed", [2**-7] * 2), ("square", [2**-4, 2**-6])])
def test_limits(bar, limit, spacing):
    study = nl.study(bar, [0.125, 0.25], limit=limit)
    assert study["spacing"].tolist() == spacing
    assert study["particles"].tolist() == [1.5 / spacing[0], 1.25 / spacing[1]]


def test_local_grid_is_refined_with_the_particles(bar):
    study = nl.study(bar, [0.25, 0.125], overrides={"local.spacing": 2**-4})
    lengths = {"model.horizon": 0.125, "particles.spacing": 2**-8, "local.spacing": 2**-5}
    expected = nl.read_case(bar, lengths).solve().report["error_l2"]
    assert study["error_l2"][1] == pytest.approx(expected, rel=1e-8)


def test_problem_at_a_fixed_horizon(bar):
    """The errors are of second and third order, and on coarser spacings they cancel."""
    study = nl.study(nl.read_case(bar), spacings=[2**-10, 2**-11, 2**-12, 2**-13])
    assert study["horizon"].tolist() == [0.25] * 4
    assert study["difference_l2"][-1] == pytest.approx(0.075, rel=0.005)  # Table 1
    assert 1.8 < study["change_l2_rate"][-1] < 3


def test_rates_for_uneven_steps():
    study = nl.study(power_law, [0.1, 0.35, 0.07])
    assert study["spacing"] == pytest.approx([0.1, 0.1 / 3.5, 0.02])
    assert study["difference_energy_rate"] == pytest.approx([np.nan, 3, 3], nan_ok=True)
    assert np.isnan(study["error_max_rate"]).all()
    assert "error_l2" not in study
    assert "change_l2" not in study


def test_self_convergence_rate_for_uneven_steps():
    study = nl.study(power_law, [0.5], spacings=[0.1, 0.07, 0.02, 0.015])
    assert study["change_l2"][1] == pytest.approx(0.1**1.5 - 0.07**1.5)
    assert study["change_l2_rate"] == pytest.approx([np.nan, np.nan, 1.5, 1.5], nan_ok=True)


def test_table_csv_and_plot(tmp_path):
    study = nl.study(power_law, [0.2, 0.1], spacings=[0.04, 0.01])
    last = "0.1 0.01 100 7 3.100e-02 2.05 1.000e-03 3.00 0.000e+00 -"
    assert str(study).splitlines()[-1].split() == last.split()

    study.save_csv(tmp_path / "study.csv")
    written = np.genfromtxt(tmp_path / "study.csv", delimiter=",", names=True)
    for name, values in study.columns.items():
        np.testing.assert_array_equal(written[name], values)

    (axes,) = study.plot(tmp_path / "study.png").axes
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert axes.lines[0].get_ydata() == pytest.approx([0.128, 0.031])
    with pytest.raises(nl.InputError, match="picture format"):
        study.plot(tmp_path / "study.txt")
    with pytest.raises(nl.InputError, match="did you mean 'difference_l2'"):
        study["diference_l2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give `horizons`"),
        ({"horizons": [0.1]}, "two runs"),
        ({"horizons": 0.1}, "horizons: expected a list"),
        ({"horizons": [0.1, 0.2, 0.1]}, "horizons: 0.1 is given twice"),
        ({"spacings": [0.01, 0.01]}, "spacings: 0.01 is given twice"),
        ({"horizons": [0.1, -0.2]}, "horizons: must be positive"),
        ({"horizons": [0.1, 0.2], "limit": "squared"}, "did you mean 'square'"),
        ({"horizons": [2, 1], "limit": "square"}, "horizons under 1"),
        ({"spacings": [0.02, 0.01], "limit": "fixed"}, "both set the spacing"),
        ({"horizons": [0.3, 0.2, 0.1], "spacings": [0.02, 0.01]}, "2 given for 3"),
        ({"spacings": [0.02, 0.01], "overrides": ["particles.spacing=0.1"]}, "drop the override"),
        ({"horizons": [0.1, 0.001], "limit": "fixed"}, "horizon"),
    ],
)
def test_bad_input(bar, arguments, message):
    with pytest.raises(nl.InputError, match=message):
        nl.study(bar, **arguments)


@pytest.mark.parametrize(
    ("case", "arguments", "message"),
    [
        (3, {"horizons": [0.2, 0.1]}, "case: expected a case file"),
        (lambda horizon, spacing: None, {"horizons": [0.2, 0.1]}, "got NoneType"),
        (lambda horizon, spacing: power_law(horizon, 0.01), {"horizons": [0.2, 0.1]}, "use both"),
        (power_law, {"spacings": [0.02, 0.01]}, "no horizon of its own"),
        (power_law, {"horizons": [0.2, 0.1], "overrides": {"title": "a"}}, "case files only"),
    ],
)
def test_bad_case(case, arguments, message):
    with pytest.raises(nl.InputError, match=message):
        nl.study(case, **arguments)


def test_own_particles_are_refused():
    cloud = nl.Cloud((np.arange(50)[:, None] + 0.5) / 50, np.full(50, 0.02))
    body = nl.Box([0], [1], name="bar")
    conditions = {"bar": nl.Value(0.0)}
    problem = nl.Problem(body, nl.Diffusion(horizon=0.1), conditions, particles=cloud)
    with pytest.raises(nl.InputError, match="cannot use your own"):
        nl.study(problem, [0.2, 0.1])


def test_refused_under_mpi(monkeypatch):
    monkeypatch.setattr(
        communicator, "world", lambda: communicator.Communicator(SimpleNamespace(rank=0, size=2))
    )
    with pytest.raises(nl.InputError, match="not distributed"):
        nl.study(power_law, [0.2, 0.1])
