"""Problems with known answers, and our errors on them. Both verify.py and the tests run these."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import meshless_nl as nl

DATA = Path(__file__).resolve().parents[1] / "data"
STRATEGIES = ("neumann", "dirichlet")


def reference(name):
    return json.loads((DATA / f"reference/{name}.json").read_text())["values"]


def shell(dimension, inner=0.5, outer=1.5):
    """An annulus or a spherical shell about the origin, with boundaries "inner" and "outer"."""
    centre = [0] * dimension
    return nl.Ball(centre, outer, name="outer") - nl.Ball(centre, inner, name="inner")


def rates(errors):
    """Observed orders, where each run halves the last one's length."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def radial_deviation(row, jitter=0.0, exact_local=True):
    """The relative error of the RMS nonlocal effect on a shell, at δ/h = 4.

    The local solution r⁴ is given if `exact_local`, and is otherwise found by finite differences.
    """
    dimension = row["dimension"]
    horizon = row["horizon"]
    r_squared = "(" + " + ".join(f"{axis}^2" for axis in "xyz"[:dimension]) + ")"
    quartic = f"{r_squared}^2"

    result = nl.Problem(
        shell(dimension),
        nl.Diffusion(horizon, source=f"-{4 * (dimension + 2)} * {r_squared}"),
        {"inner": nl.Flux(0.5, row["convert"]), "outer": nl.VolumeValue(quartic)},
        particles=nl.Lattice(horizon / 4, jitter),
        local_solution=quartic if exact_local else None,
        exact=quartic,
    ).solve()
    return result.report["error_rms"] / row["rms"] - 1


def square_problem(kernel, ratio, jitter=0.0):
    """At δ/h = `ratio`, a square where u is not smooth at the layer's edge."""
    kernel = kernel if isinstance(kernel, str) else nl.Fractional(kernel["fractional"])
    return nl.Problem(
        nl.Box([-0.1, -0.1], [1.1, 1.1]),
        nl.Diffusion(0.1, kernel=kernel, source=1),
        {"box": nl.VolumeValue(0)},
        particles=nl.Lattice(0.1 / ratio, jitter),
    )


def square_rows():
    return [*reference("square"), *reference("square_extrapolated")]


def square_deviation(row, ratio, jitter=0.0):
    """The relative error of ∫u."""
    result = square_problem(row["kernel"], ratio, jitter).solve()
    return result.u @ result.volume / row["integral"] - 1


def local_limit_error(row):
    """The interior's RMS error against u = cos x cos y, with a conductivity that varies."""
    horizon = 3.5 * row["h"]  # from this corner the particles are the reference's own points
    source = "4*cos(x)*cos(y) * (1 + sin(x)*sin(y))"
    model = nl.Diffusion(horizon, conductivity="2 + sin(x)*sin(y)", source=source)
    body = nl.Box([-horizon] * 2, [1 + horizon] * 2)
    result = nl.Problem(body, model, {"box": nl.VolumeValue("cos(x)*cos(y)")}).solve()

    error = result.u - np.cos(result.position).prod(axis=1)
    return np.sqrt(np.mean(error[result.region == 0] ** 2))


class Shape(NamedTuple):
    body: Callable[[float], nl.Body]  # at a horizon
    held: str | tuple[str, ...]  # the boundaries with a value; the others have a flux
    horizons: tuple[float, ...]


def rotation(angle):
    """The matrix that turns row vectors in the plane anticlockwise."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def bored_block(horizon):
    """Its layers are a large part of its walls, so they are added to a fixed interior."""
    bore = nl.Cylinder([0.5, 0.5, -1], [0.5, 0.5, 2], 0.24 - horizon)
    return nl.Box([0.06 - horizon] * 3, [0.94 + horizon] * 3, name="b") - bore


_L_CORNERS = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]) @ rotation(0.3) * 0.7
SHAPES = {
    "annulus": Shape(lambda _: shell(2, 0.4, 1), held="outer", horizons=(0.08, 0.04, 0.02)),
    "L with a hole": Shape(
        lambda _: nl.Polygon(_L_CORNERS, name="L") - nl.Ball([0.25, 0.5], 0.15),
        held="L.edge0",
        horizons=(0.08, 0.04, 0.02),
    ),
    "block with a bore": Shape(
        bored_block,
        held=("b.xmin", "b.xmax", "b.ymin", "b.ymax"),
        horizons=(0.12, 0.06, 0.03),
    ),
}


def diffusion_error(shape, convert, horizon):
    return diffusion_problem(shape, convert, horizon).solve().report["error_rms"]


def diffusion_problem(shape, convert, horizon):
    """For u = sin 2x e^y + x y³ (+ cos 2z), from surface data alone, at δ/h = 3."""
    body = SHAPES[shape].body(horizon)
    held = SHAPES[shape].held
    u = "sin(2*x)*exp(y) + x*y^3"
    source = "3*sin(2*x)*exp(y) - 6*x*y"
    flux = "-nx*(2*cos(2*x)*exp(y) + y^3) - ny*(sin(2*x)*exp(y) + 3*x*y^2)"
    if body.dimension == 3:
        u += " + cos(2*z)"
        source += " + 4*cos(2*z)"
        flux += " + 2*nz*sin(2*z)"

    everywhere = nl.On(where="1 > 0")
    conditions = {everywhere: nl.Flux(flux, convert), held: nl.Value(u)}
    model = nl.Diffusion(horizon, source=source)
    lattice = nl.Lattice(horizon / 3)
    return nl.Problem(body, model, conditions, particles=lattice, exact=u)


def elasticity_report(horizon, poisson, convert, jitter):
    return elasticity_problem(horizon, poisson, convert, jitter).solve().report


def elasticity_problem(horizon, poisson, convert, jitter, exact_local=False):
    """For u = (sin 2x cos y, x² e^y / 2) on an annulus in plane strain, at δ/h = 3.5."""
    mu = 1 / (2 + 2 * poisson)
    lame = 2 * mu * poisson / (1 - 2 * poisson)
    u = ["sin(2*x)*cos(y)", "x^2*exp(y)/2"]

    def traction(x, y, nx, ny):
        strain_xx = 2 * np.cos(2 * x) * np.cos(y)
        strain_yy = x * x * np.exp(y) / 2
        dilatation = strain_xx + strain_yy
        stress_xx = lame * dilatation + 2 * mu * strain_xx
        stress_yy = lame * dilatation + 2 * mu * strain_yy
        stress_xy = mu * (x * np.exp(y) - np.sin(2 * x) * np.sin(y))
        return stress_xx * nx + stress_xy * ny, stress_xy * nx + stress_yy * ny

    def force(x, y):
        """-μ Δu - (λ + μ) grad div u."""
        laplacian_x = -5 * np.sin(2 * x) * np.cos(y)
        laplacian_y = np.exp(y) * (1 + x * x / 2)
        grad_div_x = x * np.exp(y) - 4 * np.sin(2 * x) * np.cos(y)
        grad_div_y = x * x * np.exp(y) / 2 - 2 * np.cos(2 * x) * np.sin(y)
        force_x = -mu * laplacian_x - (lame + mu) * grad_div_x
        force_y = -mu * laplacian_y - (lame + mu) * grad_div_y
        return force_x, force_y

    model = nl.Elasticity(horizon, young=1, poisson=poisson, plane="strain", source=force)
    conditions = {"outer": nl.Value(u), "inner": nl.Traction(traction, convert)}
    lattice = nl.Lattice(jitter=jitter)
    local = u if exact_local else None
    body = shell(2, 0.3, 1)
    return nl.Problem(body, model, conditions, particles=lattice, local_solution=local, exact=u)


def lame_error(whole):
    """The largest relative error of the displacement against Lamé's, and the report."""
    problem = nl.read_case(DATA / "cases/thick_cylinder.toml")
    if whole:
        problem = nl.Problem(shell(2, 1, 2), problem.model, {"inner": nl.Pressure(1)})
    result = problem.solve()

    r = np.linalg.norm(result.position, axis=1, keepdims=True)
    exact = 1.3e-3 / 3 * (0.4 * r + 4 / r)  # (1 + ν) p a² / E(b² - a²) · ((1 - 2ν) r + b²/r)
    error = np.linalg.norm(result.u / exact - result.position / r, axis=1)
    return error.max(), result.report


class Manufactured(NamedTuple):
    u: str
    source: str
    flux: str


# Keyed by what is refined. Each u is linear in the other variable, which then adds no error.
IN_TIME = {
    "step": Manufactured(
        u="sin(3*t + 1) * (1 + x)",
        source="6*cos(3*t + 1) * (1 + x)",
        flux="-nx * sin(3*t + 1)",
    ),
    "horizon": Manufactured(
        u="(1 + t) * sin(2*x)*exp(y)",
        source="(5 + 3*t) * sin(2*x)*exp(y)",
        flux="-(1 + t) * exp(y) * (2*nx*cos(2*x) + ny*sin(2*x))",
    ),
}


def transient_error(refined, convert, size):
    """RMS at t = 1 on an annulus, with the "step" or the "horizon" of this size."""
    u, source, flux = IN_TIME[refined]
    horizon = size if refined == "horizon" else 0.1
    step = size if refined == "step" else 0.25

    model = nl.Diffusion(horizon, source=source, capacity=2)
    conditions = {"inner": nl.Flux(flux, convert), "outer": nl.Value(u)}
    time = nl.Time(1, step, initial=u, save_every=99)
    problem = nl.Problem(shell(2, 0.4, 1), model, conditions, exact=u, time=time)
    return problem.solve().report["error_rms"]


def cantilever_errors(dimension, thickness, degrees):
    """A square beam 20 times as long as it is `thickness` particles thick, turned on the lattice.

    Gives the relative error of the tip's deflection against Timoshenko's beam, and the largest
    error of the axial stress, away from the ends, as a share of the root's.
    """
    length = 20 * thickness
    axes = np.eye(dimension)
    axes[:2, :2] = rotation(np.radians(degrees))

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

    bending = x**2 * (3 * length - x) / (6 * inertia)
    shear = 1.2 * 2.6 * x / area  # F x / κGA, with κ = 5/6 and G = 1 / 2.6
    deflection = bending + shear
    at_tip = x > length - 1.5
    deflection_error = (result.u @ axes[1])[at_tip].mean() / deflection[at_tip].mean() - 1

    stress = -(length - x) * y / inertia
    stress_error = np.abs(result.stress @ axes[0] @ axes[0] - stress)
    clear_of_ends = np.abs(x - length / 2) < length / 2 - 2 * thickness
    return deflection_error, stress_error[clear_of_ends].max() / np.abs(stress).max()
