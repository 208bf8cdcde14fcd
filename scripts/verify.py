"""Prints the figures of docs/verification.md. The tests assert on the same problems.

Usage: python scripts/verify.py    (about three minutes)
"""

import warnings
from itertools import product

import verification_problems as problems
from verification_problems import DATA, IN_TIME, SHAPES, STRATEGIES, rates, reference

import meshless_nl as nl


def show(*cells):
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def convergence(errors):
    """Two cells: the last error, and the observed orders."""
    return f"{errors[-1]:.2e}", ", ".join(f"{rate:.2f}" for rate in rates(errors))


def reference_tables():
    print("radial: by default, with the exact local solution, and with that and jitter 0.25")
    for row in reference("radial"):
        is_quick = row["dimension"] == 2 or row["horizon"] >= 0.1
        cells = [
            f"{problems.radial_deviation(row, exact_local=False):+.1%}",
            f"{problems.radial_deviation(row):+.1%}",
            f"{problems.radial_deviation(row, jitter=0.25):+.1%}" if is_quick else "",
        ]
        show(row["dimension"], row["convert"], row["horizon"], *cells)

    print("square: δ/h = 3.5, 4, 8, 16, and 4 with jitter 0.25")
    for row in problems.square_rows():
        settings = ((3.5, 0), (4, 0), (8, 0), (16, 0), (4, 0.25))
        show(row["kernel"], *(f"{problems.square_deviation(row, *each):+.2%}" for each in settings))

    print("local limit")
    for row in reference("local_limit"):
        show(row["h"], f"{problems.local_limit_error(row):.2e}", f"{row['rms']:.2e}")


def diffusion_table():
    print("diffusion from surface data")
    for shape, convert in product(SHAPES, STRATEGIES):
        horizons = SHAPES[shape].horizons
        errors = [problems.diffusion_error(shape, convert, horizon) for horizon in horizons]
        show(shape, convert, *convergence(errors))


def elasticity_table():
    print("elasticity: δ = 0.04, 0.02, 0.01")
    for poisson, convert, jitter in product((0.3, 0.49), STRATEGIES, (0, 0.25)):
        reports = [
            problems.elasticity_report(horizon, poisson, convert, jitter)
            for horizon in (0.04, 0.02, 0.01)
        ]
        errors = [report["error_rms"] for report in reports]
        iterations = ", ".join(str(report["iterations"]) for report in reports)
        show(poisson, convert, jitter, *convergence(errors), iterations)


def classical_solutions():
    for whole in (True, False):
        error, report = problems.lame_error(whole)
        show("Lamé, whole" if whole else "Lamé, quarter", f"{error:.4%}", report["balance_error"])

    plate = nl.read_case(DATA / "cases/plate_with_hole.toml").solve()
    show("Kirsch", plate.stress[:, 0, 0].max())

    cantilever = nl.read_case(DATA / "cases/cantilever.toml").solve()
    show("cantilever", cantilever.report["reaction:root"])


def thin_cantilever_table():
    print("thin cantilevers: deflection and stress, straight and at 30°")
    for dimension, thickness in product((2, 3), (2, 3, 5, 10)):
        errors = [problems.cantilever_errors(dimension, thickness, degrees) for degrees in (0, 30)]
        show(dimension, thickness, *(f"{tip:+.2%}, {stress:.2%}" for tip, stress in errors))


def transient_table():
    print("transient: 0.1, 0.05, 0.025")
    for refined, convert in product(IN_TIME, STRATEGIES):
        errors = [problems.transient_error(refined, convert, size) for size in (0.1, 0.05, 0.025)]
        show(refined, convert, *convergence(errors))


def main():
    warnings.simplefilter("ignore", nl.MeshlessWarning)
    reference_tables()
    diffusion_table()
    elasticity_table()
    classical_solutions()
    thin_cantilever_table()
    transient_table()


if __name__ == "__main__":
    main()
