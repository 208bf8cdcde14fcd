"""Repeat every experiment of D'Elia, Tian and Yu (SAND2019-6287), with elements and particles.

    python scripts/reproduce_paper.py [OUTPUT_FOLDER]

Prints the tables, and writes them as CSV beside the figures. The body is (-δ, 1 + δ), with a flux
at its left end and values held in its right layer. The finite elements are given the exact local
solution, as in the paper; the particles get only the flux and solve for it.
"""

import argparse
import csv
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import meshless_nl as nl
from meshless_nl import fem

REFERENCE = Path(__file__).resolve().parents[1] / "data" / "reference"
STRATEGIES = ("neumann", "dirichlet")
NORMS = ("energy", "l2")
TABLES = {
    "table1_neumann": "Table 1: Neumann strategy, h = 2^-12",
    "table2_dirichlet": "Table 2: Dirichlet strategy, h = 2^-12",
    "table3_neumann": "Table 3: Neumann strategy, h = horizon^2",
    "table4_dirichlet": "Table 4: Dirichlet strategy, h = horizon^2",
    "table5_neumann": "Table 5: Neumann strategy, h = horizon/4",
}

SOLVER_STYLES = {
    "paper": {"marker": "o", "linestyle": "none", "markersize": 11},
    "fem": {"marker": "", "linestyle": "-", "markersize": 0},
    "particles": {"marker": "x", "linestyle": ":", "markersize": 6},
}

Function = Callable[[np.ndarray], np.ndarray]
Row = dict[str, str | float | None]


class Solutions(NamedTuple):
    """One case under one strategy, by both solvers."""

    elements: fem.Solution
    particles: nl.Result


@dataclass
class Case:
    """One of the paper's problems on the bar (-δ, 1 + δ)."""

    horizon: float
    source: Function
    flux: float  # at the left end
    held: Function  # the values of the right layer
    local: Function  # the exact local solution

    def elements(self, convert: str, spacing: float | None = None) -> fem.Solution:
        """The paper's elements at `spacing`, or with none given the converged solution."""
        return fem.solve(
            (-self.horizon, 1 + self.horizon),
            self.horizon,
            local_solution=self.local,
            source=self.source,
            layers=(convert, self.held),
            spacing=spacing,
            method="paper" if spacing else "accurate",
        )

    def particles(self, convert: str, spacing: float, **options: float) -> nl.Result:
        return nl.Problem(
            nl.Box([-self.horizon], [1 + self.horizon], name="bar"),
            nl.Diffusion(horizon=self.horizon, source=self.source),
            {
                "bar.xmin": nl.Flux(self.flux, convert=convert),
                "bar.xmax": nl.VolumeValue(self.held),
            },
            particles=nl.Lattice(spacing=spacing),
            **options,
        ).solve()


def quintic_case(horizon: float) -> Case:
    def local(x: np.ndarray) -> np.ndarray:
        return x * (2 + (x * x) ** 2)

    flux = 2 + 5 * horizon**4
    return Case(horizon, source=lambda x: -20 * x**3, flux=flux, held=local, local=local)


def consistency_case(name: str, horizon: float) -> Case:
    """A "linear" or a "cubic" local solution, which solves the nonlocal problem too."""
    if name == "linear":
        return Case(horizon, source=lambda x: 0 * x, flux=1.0, held=lambda x: x, local=lambda x: x)

    def cubic(x: np.ndarray) -> np.ndarray:
        return x**3

    return Case(horizon, source=lambda x: -6 * x, flux=3 * horizon**2, held=cubic, local=cubic)


def comparison_case(name: str, delta: float = 0.125) -> Case:
    """Case A or B. The held values meet the local solution only at the right end."""
    flux = -4 * delta**3 if name == "A" else 0.4 * delta**2 * (8 - 13 * delta)

    def held(x: np.ndarray) -> np.ndarray:
        if name == "A":
            return x**4
        return x**4 + 2 * x + 0.6 * delta**2 * (x**2 + 2 * x - 3 - 4 * delta - delta**2)

    def unshifted(x: np.ndarray) -> np.ndarray:
        """Has the right source, and the right slope at x = -δ."""
        return x**4 + 0.6 * delta**2 * x**2 + (flux + 5.2 * delta**3) * x

    shift = held(1 + delta) - unshifted(1 + delta)
    return Case(
        delta,
        source=lambda x: -12 * x**2 - 1.2 * delta**2,
        flux=flux,
        held=held,
        local=lambda x: unshifted(x) + shift,
    )


def particle_value(result: nl.Result, x: float) -> float:
    """u at `x`, from the parabola through the three nearest particles."""
    offset = result.position[:, 0] - x
    nearest = np.argsort(abs(offset))[:3]
    return float(np.polyfit(offset[nearest], result.u[nearest], 2)[-1])


def convergence_table(printed: list[Row], convert: str) -> list[Row]:
    """Both norms and their rates: as printed in the paper, by elements and by particles."""
    rows: list[Row] = []
    for entry in printed:
        case = quintic_case(entry["horizon"])
        elements = case.elements(convert, entry["h"])
        report = case.particles(convert, entry["h"]).report

        row = {"horizon": entry["horizon"], "h": entry["h"]}
        for norm in NORMS:
            key = f"difference_{norm}"
            values = {"paper": entry[norm], "fem": getattr(elements, key), "particles": report[key]}
            for solver, value in values.items():
                name = f"{norm}_{solver}"
                row[name] = value
                row[f"{name}_rate"] = math.log2(rows[-1][name] / value) if rows else None
        rows.append(row)
    return rows


def local_limit(folder: Path) -> None:
    """Tables 1 to 5: the nonlocal effect as the horizon shrinks."""
    printed = json.loads((REFERENCE / "paper_tables.json").read_text())
    figure = Figure(figsize=(13, 8), layout="constrained")
    *panels, legend_panel = figure.subplots(2, 3).ravel()

    for axes, (key, title) in zip(panels, TABLES.items(), strict=True):
        rows = convergence_table(printed[key], convert=key.split("_")[1])
        publish(title, rows, folder / f"{key}.csv")
        draw_convergence(axes, rows, title)

    legend_panel.axis("off")
    legend_panel.legend(*panels[0].get_legend_handles_labels(), loc="center")
    figure.savefig(folder / "local_limit.png", dpi=120)


def consistency(folder: Path) -> None:
    """Linear and cubic local solutions, from which u should not differ."""
    spacing = 2.0**-6
    rows = []
    figure = Figure(figsize=(11, 4.5), layout="constrained")

    for axes, name in zip(figure.subplots(1, 2), ("linear", "cubic"), strict=True):
        for horizon in (0.25, 0.125, 0.0625):
            case = consistency_case(name, horizon)
            solved = {}
            for convert in STRATEGIES:
                elements = case.elements(convert, spacing)
                particles = case.particles(convert, spacing, tolerance=1e-13)
                solved[convert] = Solutions(elements, particles)

                error = particles.u - case.local(particles.position[:, 0])
                row = {
                    "case": name,
                    "convert": convert,
                    "horizon": horizon,
                    "energy_fem": elements.difference_energy,
                    "l2_fem": elements.difference_l2,
                    "l2_particles": math.sqrt(particles.volume @ error**2),
                }
                rows.append(row)
            if horizon == 0.125:
                draw_solutions(axes, case, solved, end=1 + horizon, every=4)
        axes.set_title(f"{name} local solution, horizon 0.125")

    title = "Consistency, h = 2^-6 (the paper: round-off if linear, about 9e-5 if cubic)"
    publish(title, rows, folder / "consistency.csv")
    figure.savefig(folder / "consistency.png", dpi=120)


def strategy_comparison(folder: Path) -> None:
    """Cases A and B, in which the two strategies differ near the flux boundary."""
    reference = json.loads((REFERENCE / "strategy_comparison.json").read_text())["values"]
    rows = []
    figure = Figure(figsize=(11, 4.5), layout="constrained")

    for axes, name in zip(figure.subplots(1, 2), "AB", strict=True):
        case = comparison_case(name)
        solved = {
            convert: Solutions(case.elements(convert), case.particles(convert, 2.0**-9))
            for convert in STRATEGIES
        }
        for entry in reference:
            if entry["case"] != name:
                continue
            elements, particles = solved[entry["convert"]]
            x = entry["x"]
            row = {
                "case": name,
                "convert": entry["convert"],
                "x": x,
                "u_reference": entry["u"],
                "u_fem": float(elements(x)),
                "u_particles": particle_value(particles, x),
            }
            rows.append(row)
        draw_solutions(axes, case, solved, end=0.25 if name == "A" else 0.05, every=6)
        axes.set_title(f"case {name} near the flux boundary, horizon 0.125")

    publish("The two strategies, horizon 0.125", rows, folder / "strategy_comparison.csv")
    figure.savefig(folder / "strategy_comparison.png", dpi=120)


def draw_convergence(axes: Axes, rows: list[Row], title: str) -> None:
    horizons = [row["horizon"] for row in rows]
    for norm, colour in zip(NORMS, ("C0", "C1"), strict=True):
        for solver, style in SOLVER_STYLES.items():
            values = [row[f"{norm}_{solver}"] for row in rows]
            label = f"{norm}, {solver}"
            axes.loglog(horizons, values, label=label, color=colour, mfc="none", **style)
    axes.set_xscale("log", base=2)
    axes.set(title=title, xlabel="horizon", ylabel="norm of u - u_local")


def draw_solutions(
    axes: Axes, case: Case, solved: dict[str, Solutions], end: float, every: int
) -> None:
    """Draw u up to x = `end` for each strategy, marking one particle in `every`."""
    x = np.linspace(-case.horizon, end, 400)
    axes.axvspan(-case.horizon, 0, color="0.92", label="converted layer")
    axes.plot(x, case.local(x), "k--", zorder=3, label="local")

    for convert, marker in zip(solved, "o+", strict=True):
        elements, particles = solved[convert]
        (line,) = axes.plot(x, elements(x), label=f"{convert}, FEM")
        shown = np.flatnonzero(particles.position[:, 0] < end)[::every]
        style = {"color": line.get_color(), "mfc": "none", "label": f"{convert}, particles"}
        axes.plot(particles.position[shown, 0], particles.u[shown], marker, **style)

    axes.set(xlabel="x", ylabel="u")
    axes.legend()


def number_format(column: str) -> str:
    if column.endswith("_rate"):
        return ".2f"
    if column.startswith("u_"):
        return ".5f"
    return ".3e" if column.startswith(NORMS) else ""


def printed_column(name: str, rows: list[Row]) -> list[str]:
    """The heading and the cells, all of one width."""
    cells = ["rate" if name.endswith("_rate") else name]
    cells += ["-" if row[name] is None else format(row[name], number_format(name)) for row in rows]
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]


def publish(title: str, rows: list[Row], path: Path) -> None:
    """Print the rows as a table and write them as CSV."""
    columns = [printed_column(name, rows) for name in rows[0]]
    print(title)
    for cells in zip(*columns, strict=True):
        print("  ".join(cells))
    print(flush=True)

    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("output/paper"))
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"{folder}: {error.strerror}; give a folder that can be written")

    local_limit(folder)
    consistency(folder)
    strategy_comparison(folder)
    print(f"Tables and figures are in {folder}")


if __name__ == "__main__":
    main()
