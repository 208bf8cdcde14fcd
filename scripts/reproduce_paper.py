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
from typing import Any

import numpy as np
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

Function = Callable[[Any], Any]
Row = dict[str, Any]


@dataclass
class Case:
    horizon: float
    source: Function
    flux: float
    held: Function
    local: Function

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

    def particles(self, convert: str, spacing: float, **options: Any) -> nl.Result:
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
    def local(x: Any) -> Any:
        return x * (2 + (x * x) ** 2)

    return Case(horizon, lambda x: -20 * x**3, 2 + 5 * horizon**4, local, local)


def consistency_case(name: str, horizon: float) -> Case:
    if name == "linear":
        return Case(horizon, lambda x: 0 * x, 1.0, lambda x: x, lambda x: x)
    return Case(horizon, lambda x: -6 * x, 3 * horizon**2, lambda x: x**3, lambda x: x**3)


def comparison_case(name: str, d: float = 0.125) -> Case:
    """Case A or B. The held values meet the local solution only at the right end."""
    flux = -4 * d**3 if name == "A" else 0.4 * d**2 * (8 - 13 * d)

    def held(x: Any) -> Any:
        return (
            x**4 if name == "A" else x**4 + 2 * x + 0.6 * d**2 * (x**2 + 2 * x - 3 - 4 * d - d**2)
        )

    def curved(x: Any) -> Any:  # has the right source, and the right slope at x = -d
        return x**4 + 0.6 * d**2 * x**2 + (flux + 5.2 * d**3) * x

    shift = held(1 + d) - curved(1 + d)
    return Case(d, lambda x: -12 * x**2 - 1.2 * d**2, flux, held, lambda x: curved(x) + shift)


def particle_value(result: nl.Result, x: float) -> float:
    """u at `x`, from the parabola through the three nearest particles."""
    offset = result.position[:, 0] - x
    nearest = np.argsort(abs(offset))[:3]
    return float(np.polyfit(offset[nearest], result.u[nearest], 2)[-1])


def convergence_table(printed: list[Row], convert: str) -> list[Row]:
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
    printed = json.loads((REFERENCE / "paper_tables.json").read_text())
    figure = Figure(figsize=(13, 8), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    styles = {"paper": ("o", "none", 11), "fem": ("", "-", 0), "particles": ("x", ":", 6)}
    for axes, (key, title) in zip(panels, TABLES.items(), strict=False):
        rows = convergence_table(printed[key], key.split("_")[1])
        publish(title, rows, folder / f"{key}.csv")
        horizons = [row["horizon"] for row in rows]
        for norm, colour in zip(NORMS, ("C0", "C1"), strict=True):
            for solver, (marker, line, size) in styles.items():
                values = [row[f"{norm}_{solver}"] for row in rows]
                style = {"marker": marker, "ls": line, "ms": size, "mfc": "none", "color": colour}
                axes.loglog(horizons, values, label=f"{norm}, {solver}", **style)
        axes.set_xscale("log", base=2)
        axes.set(title=title, xlabel="horizon", ylabel="norm of u - u_local")
    panels[-1].axis("off")
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center")
    figure.savefig(folder / "local_limit.png", dpi=120)


def consistency(folder: Path) -> None:
    spacing, rows = 2.0**-6, []
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("linear", "cubic"), strict=True):
        for horizon in (0.25, 0.125, 0.0625):
            case = consistency_case(name, horizon)
            solved = {
                c: (case.elements(c, spacing), case.particles(c, spacing, tolerance=1e-13))
                for c in STRATEGIES
            }
            for convert, (elements, result) in solved.items():
                error = result.u - case.local(result.position[:, 0])
                rows.append(
                    {"case": name, "convert": convert, "horizon": horizon}
                    | {"energy_fem": elements.difference_energy, "l2_fem": elements.difference_l2}
                    | {"l2_particles": math.sqrt(result.volume @ error**2)}
                )
            if horizon == 0.125:
                draw_solutions(axes, case, solved, 1 + horizon, every=4)
        axes.set_title(f"{name} local solution, horizon 0.125")
    title = "Consistency, h = 2^-6 (the paper: round-off if linear, about 9e-5 if cubic)"
    publish(title, rows, folder / "consistency.csv")
    figure.savefig(folder / "consistency.png", dpi=120)


def strategy_comparison(folder: Path) -> None:
    reference = json.loads((REFERENCE / "strategy_comparison.json").read_text())["values"]
    figure, rows = Figure(figsize=(11, 4.5), layout="constrained"), []
    for axes, name in zip(figure.subplots(1, 2), "AB", strict=True):
        case = comparison_case(name)
        solved = {c: (case.elements(c), case.particles(c, 2.0**-9)) for c in STRATEGIES}
        for entry in reference:
            if entry["case"] == name:
                (elements, result), x = solved[entry["convert"]], entry["x"]
                rows.append(
                    {"case": name, "convert": entry["convert"], "x": x, "u_reference": entry["u"]}
                    | {"u_fem": float(elements(x)), "u_particles": particle_value(result, x)}
                )
        draw_solutions(axes, case, solved, 0.25 if name == "A" else 0.05, every=6)
        axes.set_title(f"case {name} near the flux boundary, horizon 0.125")
    publish("The two strategies, horizon 0.125", rows, folder / "strategy_comparison.csv")
    figure.savefig(folder / "strategy_comparison.png", dpi=120)


def draw_solutions(axes: Any, case: Case, solved: dict[str, Any], end: float, every: int) -> None:
    x = np.linspace(-case.horizon, end, 400)
    axes.axvspan(-case.horizon, 0, color="0.92", label="converted layer")
    axes.plot(x, case.local(x), "k--", zorder=3, label="local")
    for (convert, (elements, result)), marker in zip(solved.items(), "o+", strict=True):
        (line,) = axes.plot(x, elements(x), label=f"{convert}, FEM")
        shown = np.flatnonzero(result.position[:, 0] < end)[::every]
        style = {"color": line.get_color(), "mfc": "none", "label": f"{convert}, particles"}
        axes.plot(result.position[shown, 0], result.u[shown], marker, **style)
    axes.set(xlabel="x", ylabel="u")
    axes.legend()


def publish(title: str, rows: list[Row], path: Path) -> None:
    """Print the rows as a table and write them as CSV."""
    columns = []
    for name in rows[0]:
        heading, style = name, ".3e" if name.startswith(NORMS) else ""
        if name.endswith("_rate"):
            heading, style = "rate", ".2f"
        elif name.startswith("u_"):
            style = ".5f"
        cells = [heading] + ["-" if row[name] is None else format(row[name], style) for row in rows]
        columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    print(
        title, *("  ".join(line) for line in zip(*columns, strict=True)), "", sep="\n", flush=True
    )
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
