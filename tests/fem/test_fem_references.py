"""The finite elements against the figures in data/reference, each credited in its file."""

import json
from pathlib import Path

import numpy as np
import pytest

from meshless_nl import fem

REFERENCE = Path(__file__).parents[2] / "data" / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def quintic(x):
    return x * (2 + (x * x) ** 2)


def bar(horizon, convert, **options):
    """The paper's bar: a converted flux at its left end, and held values at its right."""
    return fem.solve(
        (-horizon, 1 + horizon),
        horizon,
        local_solution=quintic,
        source=lambda x: -20 * x**3,
        layers=(convert, quintic),
        **options,
    )


def table(name):
    """Ours and the printed one, a row per horizon with the energy and L2 norms."""
    rows = reference("paper_tables")[name]
    convert = name.split("_")[1]
    solutions = [bar(row["horizon"], convert, spacing=row["h"], method="paper") for row in rows]
    ours = [(solution.difference_energy, solution.difference_l2) for solution in solutions]
    printed = [(row["energy"], row["l2"]) for row in rows]
    return np.array(ours), np.array(printed)


@pytest.mark.verify
@pytest.mark.parametrize("name", ["table1_neumann", "table2_dirichlet"])
def test_fine_mesh_tables(name):
    np.testing.assert_allclose(*table(name), rtol=0.005)


@pytest.mark.parametrize("name", ["table3_neumann", "table4_dirichlet", "table5_neumann"])
def test_coarse_mesh_tables(name):
    ours, printed = table(name)
    np.testing.assert_allclose(ours, printed, rtol=0.08)
    np.testing.assert_allclose(ours[-1], printed[-1], rtol=0.01)


def test_energy_rate_decays_as_in_table_5():
    ours, _ = table("table5_neumann")
    rates = -np.diff(np.log2(ours[:, 0]))
    assert rates == pytest.approx([2.08, 1.93, 1.68, 1.35], abs=0.04)


@pytest.mark.parametrize("name", ["table1_neumann", "table2_dirichlet"])
def test_default_method_meets_the_fine_tables_on_a_coarse_mesh(name):
    for row in reference("paper_tables")[name]:
        solution = bar(row["horizon"], name.split("_")[1])
        assert solution.difference_energy == pytest.approx(row["energy"], rel=0.005)
        assert solution.difference_l2 == pytest.approx(row["l2"], rel=0.005)


@pytest.mark.parametrize("row", reference("radial")["values"], ids=lambda row: str(row["rms"]))
def test_annulus_and_shell(row):
    solution = fem.solve(
        (0.5, 1.5),
        row["horizon"],
        local_solution=lambda r: r**4,
        source=lambda r: -4 * (row["dimension"] + 2) * r**2,
        layers=(row["convert"], lambda r: r**4),
        dimension=row["dimension"],
    )
    assert solution.difference_rms == pytest.approx(row["rms"], rel=0.005)


def test_horizon_that_is_no_multiple_of_the_spacing():
    # Table 1's second row; 0.125 / 0.0007 is 178.6.
    solution = bar(0.125, "neumann", spacing=0.0007, method="paper")
    assert solution.difference_l2 == pytest.approx(0.0155, rel=0.005)
    assert solution.difference_energy == pytest.approx(0.0229, rel=0.005)
