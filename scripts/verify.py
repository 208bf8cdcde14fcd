"""Prints the figures of docs/verification.md. The tests assert on the same problems.

Usage: python scripts/verify.py    (about three minutes)
"""

import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import meshless_nl as nl

DATA = Path(__file__).resolve().parents[1] / "data"
STRATEGIES = ("neumann", "dirichlet")


def reference(name):
    return json.loads((DATA / f"reference/{name}.json").read_text())["values"]


def shell(dimension, inner=0.5, outer=1.5):
    centre = [0] * dimension
    return nl.Ball(centre, outer, name="outer") - nl.Ball(centre, inner, name="inner")


def rates(errors):
    """Observed orders, where each run halves the last one's length."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def radial_deviation(row, jitter=0.0, known=True):
    """Of the RMS nonlocal effect on a shell from its reference value, at δ/h = 4."""
    d, horizon = row["dimension"], row["horizon"]
    r2 = "(" + " + ".join(f"{axis}^2" for axis in "xyz"[:d]) + ")"
    result = nl.Problem(
        shell(d),
        nl.Diffusion(horizon, source=f"-{4 * (d + 2)} * {r2}"),
        {"inner": nl.Flux(0.5, row["convert"]), "outer": nl.VolumeValue(f"{r2}^2")},
        particles=nl.Lattice(horizon / 4, jitter),
        local_solution=f"{r2}^2" if known else None,
        exact=f"{r2}^2",
    ).solve()
    return result.report["error_rms"] / row["rms"] - 1


def square_deviation(row, ratio):
    """Of ∫u from its reference value, where u jumps at the layer's edge."""
    kernel = row["kernel"]
    kernel = kernel if isinstance(kernel, str) else nl.Fractional(kernel["fractional"])
    result = nl.Problem(
        nl.Box([-0.1, -0.1], [1.1, 1.1]),
        nl.Diffusion(0.1, kernel=kernel, source=1),
        {"box": nl.VolumeValue(0)},
        particles=nl.Lattice(0.1 / ratio),
    ).solve()
    return result.u @ result.volume / row["integral"] - 1


def local_limit_error(row):
    horizon = 3.5 * row["h"]  # from this corner the particles are the reference's own points
    source = "4*cos(x)*cos(y) * (1 + sin(x)*sin(y))"
    model = nl.Diffusion(horizon, conductivity="2 + sin(x)*sin(y)", source=source)
    body = nl.Box([-horizon] * 2, [1 + horizon] * 2)
    result = nl.Problem(body, model, {"box": nl.VolumeValue("cos(x)*cos(y)")}).solve()
    error = result.u - np.cos(result.position).prod(axis=1)
    return np.sqrt(np.mean(error[result.region == 0] ** 2))


_TURN = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
_ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) @ _TURN * 0.7
SHAPES = {  # the body, the boundaries with a value, and horizons
    "annulus": (shell(2, 0.4, 1), "outer", (0.08, 0.04, 0.02)),
    "L with a hole": (
        nl.Polygon(_ELL, name="L") - nl.Ball([0.25, 0.5], 0.15),
        "L.edge0",
        (0.08, 0.04, 0.02),
    ),
    "block with a bore": (
        nl.Box([0, 0, 0], [1, 1, 1], name="b") - nl.Cylinder([0.5, 0.5, -1], [0.5, 0.5, 2], 0.15),
        ("b.xmin", "b.xmax", "b.ymin", "b.ymax"),
        (0.12, 0.06, 0.03),
    ),
}


def diffusion_error(shape, convert, horizon):
    """RMS against u = sin 2x e^y + x y³ (+ cos 2z), from surface data alone, at δ/h = 3."""
    body, held, _ = SHAPES[shape]
    u, source = "sin(2*x)*exp(y) + x*y^3", "3*sin(2*x)*exp(y) - 6*x*y"
    flux = "-nx*(2*cos(2*x)*exp(y) + y^3) - ny*(sin(2*x)*exp(y) + 3*x*y^2)"
    if body.dimension == 3:
        u, source, flux = f"{u} + cos(2*z)", f"{source} + 4*cos(2*z)", f"{flux} + 2*nz*sin(2*z)"
    conditions = {nl.On(where="1 > 0"): nl.Flux(flux, convert), held: nl.Value(u)}
    model, lattice = nl.Diffusion(horizon, source=source), nl.Lattice(horizon / 3)
    problem = nl.Problem(body, model, conditions, particles=lattice, exact=u)
    return problem.solve().report["error_rms"]


def elasticity_report(horizon, poisson, convert, jitter):
    """For u = (sin 2x cos y, x² e^y / 2) on an annulus in plane strain, at δ/h = 3.5."""
    mu = 1 / (2 + 2 * poisson)
    lame, u = 2 * mu * poisson / (1 - 2 * poisson), ["sin(2*x)*cos(y)", "x^2*exp(y)/2"]

    def traction(x, y, nx, ny):
        along_x, along_y = 2 * np.cos(2 * x) * np.cos(y), x * x * np.exp(y) / 2
        xx, yy = (lame * (along_x + along_y) + 2 * mu * own for own in (along_x, along_y))
        xy = mu * (x * np.exp(y) - np.sin(2 * x) * np.sin(y))
        return xx * nx + xy * ny, xy * nx + yy * ny

    def force(x, y):
        s, e = np.sin(2 * x) * np.cos(y), np.exp(y)
        slope_y = x * x * e / 2 - 2 * np.cos(2 * x) * np.sin(y)
        along_x = 5 * mu * s + (lame + mu) * (4 * s - x * e)
        return along_x, -mu * e * (1 + x * x / 2) - (lame + mu) * slope_y

    model = nl.Elasticity(horizon, young=1, poisson=poisson, plane="strain", source=force)
    conditions = {"outer": nl.Value(u), "inner": nl.Traction(traction, convert)}
    lattice = nl.Lattice(jitter=jitter)
    problem = nl.Problem(shell(2, 0.3, 1), model, conditions, particles=lattice, exact=u)
    return problem.solve().report


def lame_error(whole):
    """The largest relative error of the displacement against Lamé's, and the report."""
    problem = nl.read_case(DATA / "cases/thick_cylinder.toml")
    if whole:
        problem = nl.Problem(shell(2, 1, 2), problem.model, {"inner": nl.Pressure(1)})
    result = problem.solve()
    r = np.linalg.norm(result.position, axis=1, keepdims=True)
    exact = 1.3e-3 / 3 * (0.4 * r + 4 / r)  # (1 + ν) p a² / E(b² - a²) · ((1 - 2ν) r + b²/r)
    return np.linalg.norm(result.u / exact - result.position / r, axis=1).max(), result.report


IN_TIME = {  # u, source and flux; the first is linear in space, the second in time
    "step": ("sin(3*t + 1) * (1 + x)", "6*cos(3*t + 1) * (1 + x)", "-nx * sin(3*t + 1)"),
    "horizon": (
        "(1 + t) * sin(2*x)*exp(y)",
        "(5 + 3*t) * sin(2*x)*exp(y)",
        "-(1 + t) * exp(y) * (2*nx*cos(2*x) + ny*sin(2*x))",
    ),
}


def transient_error(refined, convert, size):
    """RMS at t = 1 on an annulus, with the "step" or the "horizon" of this size."""
    u, source, flux = IN_TIME[refined]
    horizon, step = (0.1, size) if refined == "step" else (size, 0.25)
    model = nl.Diffusion(horizon, source=source, capacity=2)
    conditions = {"inner": nl.Flux(flux, convert), "outer": nl.Value(u)}
    problem = nl.Problem(shell(2, 0.4, 1), model, conditions, exact=u, time=nl.Time(1, step, u, 99))
    return problem.solve().report["error_rms"]


def cantilever_errors(dimension, thickness, degrees):
    """A square beam 20 times as long as it is `thickness` particles thick, turned on the lattice.

    Gives the relative error of the tip's deflection against Timoshenko's beam, and the largest
    error of the axial stress, away from the ends, as a share of the root's.
    """
    length = 20 * thickness
    angle = np.radians(degrees)
    axes = np.eye(dimension)
    axes[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    box = nl.Box([0] * dimension, [length, thickness, thickness][:dimension]).surface(1)
    ends = {"root": box.select("box.xmin"), "tip": box.select("box.xmax")}
    groups = {name: np.flatnonzero(facets) for name, facets in ends.items()}
    result = nl.Problem(
        nl.Mesh(box.vertices @ axes, box.facets, groups=groups),
        nl.Elasticity(3, young=1, poisson=0.3, plane="stress" if dimension == 2 else None),
        {"root": nl.Value([0] * dimension), "tip": nl.Force(axes[1])},
        particles=nl.Lattice(1),
    ).solve()

    x = result.position @ axes[0]
    y = result.position @ axes[1] - thickness / 2
    area = thickness ** (dimension - 1)
    inertia = area * thickness**2 / 12
    deflection = x**2 * (3 * length - x) / (6 * inertia) + 1.2 * 2.6 * x / area
    at_tip = x > length - 1.5
    deflection_error = (result.u @ axes[1])[at_tip].mean() / deflection[at_tip].mean() - 1

    stress = -(length - x) * y / inertia
    stress_error = np.abs(result.stress @ axes[0] @ axes[0] - stress)
    clear_of_ends = np.abs(x - length / 2) < length / 2 - 2 * thickness
    return deflection_error, stress_error[clear_of_ends].max() / np.abs(stress).max()


def show(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def convergence(errors):
    return f"{errors[-1]:.2e}", ", ".join(f"{rate:.2f}" for rate in rates(errors))


def main():
    warnings.simplefilter("ignore", nl.MeshlessWarning)
    print("radial: exact local solution, the same with jitter 0.25, finite differences")
    for row in reference("radial"):
        if row["dimension"] == 2 or row["horizon"] >= 0.1:
            runs = ((0, True), (0.25, True), (0, False))
            found = [f"{radial_deviation(row, *run):+.1%}" for run in runs]
            show(row["dimension"], row["convert"], row["horizon"], *found)
    print("square: δ/h = 4, 8, 16")
    for row in reference("square"):
        show(row["kernel"], *(f"{square_deviation(row, ratio):.2%}" for ratio in (4, 8, 16)))
    print("local limit")
    for row in reference("local_limit"):
        show(row["h"], f"{local_limit_error(row):.2e}", f"{row['rms']:.2e}")
    print("diffusion from surface data")
    for shape, convert in product(SHAPES, STRATEGIES):
        errors = [diffusion_error(shape, convert, horizon) for horizon in SHAPES[shape][2]]
        show(shape, convert, *convergence(errors))
    print("elasticity: δ = 0.04, 0.02, 0.01")
    for poisson, convert, jitter in product((0.3, 0.49), STRATEGIES, (0, 0.25)):
        reports = [elasticity_report(h, poisson, convert, jitter) for h in (0.04, 0.02, 0.01)]
        counts = ", ".join(str(report["iterations"]) for report in reports)
        show(poisson, convert, jitter, *convergence([r["error_rms"] for r in reports]), counts)
    for whole in (True, False):
        error, report = lame_error(whole)
        show("Lamé, whole" if whole else "Lamé, quarter", f"{error:.4%}", report["balance_error"])
    show("Kirsch", nl.read_case(DATA / "cases/plate_with_hole.toml").solve().stress[:, 0, 0].max())
    show("cantilever", nl.read_case(DATA / "cases/cantilever.toml").solve().report["reaction:root"])
    print("thin cantilevers: deflection and stress, straight and at 30°")
    for dimension, thickness in product((2, 3), (2, 3, 5, 10)):
        errors = [cantilever_errors(dimension, thickness, degrees) for degrees in (0, 30)]
        show(dimension, thickness, *(f"{tip:+.2%}, {stress:.2%}" for tip, stress in errors))
    print("transient: 0.1, 0.05, 0.025")
    for refined, convert in product(IN_TIME, STRATEGIES):
        errors = [transient_error(refined, convert, size) for size in (0.1, 0.05, 0.025)]
        show(refined, convert, *convergence(errors))


if __name__ == "__main__":
    main()
