"""The particles, from surface data alone, against the figures in data/reference."""

import json

import numpy as np
import pytest
import reproduce_paper as paper

import meshless_nl as nl
from meshless_nl import fem

TABLES = json.loads((paper.REFERENCE / "paper_tables.json").read_text())
COMPARISON = json.loads((paper.REFERENCE / "strategy_comparison.json").read_text())["values"]


@pytest.mark.parametrize("name", ["table1_neumann", "table2_dirichlet"])
@pytest.mark.parametrize("index", range(4))
def test_tables_1_and_2(name, index):
    row = TABLES[name][index]
    case = paper.quintic_case(row["horizon"])
    report = case.particles(name.split("_")[1], row["horizon"] / 32).report
    assert report["difference_energy"] == pytest.approx(row["energy"], rel=0.02)
    assert report["difference_l2"] == pytest.approx(row["l2"], rel=0.02)


@pytest.mark.parametrize("row", COMPARISON, ids=lambda row: str(row["u"]))
def test_strategy_comparison(row):
    case = paper.comparison_case(row["case"])
    result = case.particles(row["convert"], 2.0**-9)
    assert paper.particle_value(result, row["x"]) == pytest.approx(row["u"], abs=2e-4)
    # The reference is itself uncertain by 1e-5, and rounded to 5e-6.
    assert case.elements(row["convert"])(row["x"]) == pytest.approx(row["u"], abs=1.5e-5)


@pytest.mark.parametrize("convert", paper.STRATEGIES)
def test_linear_consistency(convert):
    result = paper.consistency_case("linear", 0.125).particles(convert, 2.0**-6, tolerance=1e-13)
    np.testing.assert_allclose(result.u, result.position[:, 0], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "kernel", ["constant", "conical", "gaussian", "inverse_distance", nl.Fractional(0.25)], ids=str
)
def test_particles_follow_the_finite_elements_for_every_kernel(kernel):
    horizon = 0.125
    case = paper.quintic_case(horizon)
    result = nl.Problem(
        nl.Box([-horizon], [1 + horizon], name="bar"),
        nl.Diffusion(horizon, source=case.source, kernel=kernel),
        {"bar.xmin": nl.Flux(case.flux), "bar.xmax": nl.VolumeValue(case.held)},
        particles=nl.Lattice(spacing=horizon / 64),
    ).solve()

    ends = (-horizon, 1 + horizon)
    elements = fem.solve(
        ends, horizon, local_solution=case.local, source=case.source, kernel=kernel
    )
    assert fem.compare(result, elements).relative_error < 0.02


def test_script_writes_tables_and_figures(tmp_path, capsys):
    paper.consistency(tmp_path)
    paper.strategy_comparison(tmp_path)
    rows = paper.convergence_table(TABLES["table5_neumann"][:2], "neumann")
    paper.publish("Table 5", rows, tmp_path / "table.csv")

    written = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert written["l2_paper_rate"][1] == pytest.approx(2.27, abs=0.005)  # as printed
    assert written["l2_fem"] == pytest.approx(written["l2_paper"], rel=0.08)
    assert "2.01333" in capsys.readouterr().out
    for name in ("consistency.png", "strategy_comparison.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
