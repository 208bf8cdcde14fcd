"""How well a default run finds the nonlocal effect, and knows its own error."""

from typing import NamedTuple

import numpy as np
import radial_reference
import verification_problems as problems
from scipy.spatial import KDTree
from verification_problems import rotation, shell

import meshless_nl as nl


class Radial(NamedTuple):
    """A function of the radius, and its first two derivatives."""

    u: object
    slope: object
    curvature: object

    def source(self, dimension):
        return lambda r: -self.curvature(r) - (dimension - 1) * self.slope(r) / r


RADIAL = {
    "r⁴": Radial(lambda r: r**4, lambda r: 4 * r**3, lambda r: 12 * r**2),
    "sin 4r": Radial(
        lambda r: np.sin(4 * r), lambda r: 4 * np.cos(4 * r), lambda r: -16 * np.sin(4 * r)
    ),
    "exp 2r": Radial(
        lambda r: np.exp(2 * r), lambda r: 2 * np.exp(2 * r), lambda r: 4 * np.exp(2 * r)
    ),
}


def radial_problem(name, dimension, horizon, convert):
    """At δ/h = 4, from one number on each surface."""
    field = RADIAL[name]
    source = field.source(dimension)
    model = nl.Diffusion(horizon, source=lambda points: source(np.linalg.norm(points, axis=1)))
    conditions = {"inner": nl.Flux(field.slope(0.5), convert), "outer": nl.Value(field.u(1.5))}
    return nl.Problem(shell(dimension), model, conditions, particles=nl.Lattice(horizon / 4))


def radial_deviations(name, dimension, horizon, convert):
    """The relative error of the RMS effect, taken against `u_local` and against the exact one."""
    field = RADIAL[name]
    result = radial_problem(name, dimension, horizon, convert).solve()
    right = radial_reference.rms_effect(
        dimension, horizon, convert, field.u, field.source(dimension)
    )
    exact = field.u(np.linalg.norm(result.position, axis=1))
    return [
        np.sqrt(np.mean((result.u - local) ** 2)) / right - 1 for local in (result.u_local, exact)
    ]


def elastic_deviation(poisson, convert):
    """That of a default run from one that is given the local solution, at δ = 0.04."""
    found, given = (
        problems.elasticity_problem(0.04, poisson, convert, 0, exact_local).solve().report
        for exact_local in (False, True)
    )
    return [found[key] / given["difference_l2"] - 1 for key in ("difference_l2", "error_l2")]


def singular_corner(kind, angle, arm, spacing=0.025):
    """An L whose inner corner has u ~ r^(2/3), with its two sides "held" or "free"; and that u.

    The L is turned by `angle`, and the length `arm` moves the corner on the grid.
    """
    axes = rotation(angle)
    corners = np.array([[0, 0], [1, 0], [1, 1], [-arm, 1], [-arm, -arm], [0, -arm]]) @ axes

    def exact(points):
        x, y = axes @ points.T
        turn = np.mod(np.arctan2(y, x) + 0.5, 2 * np.pi) - 0.5
        return np.hypot(x, y) ** (2 / 3) * (np.sin if kind == "held" else np.cos)(2 * turn / 3)

    held = tuple(f"L.edge{k}" for k in (range(6) if kind == "held" else range(1, 5)))
    body = nl.Polygon(corners, name="L")
    lattice = nl.Lattice(spacing)
    model = nl.Diffusion(4 * spacing)
    return nl.Problem(body, model, {held: nl.Value(exact)}, particles=lattice, exact=exact), exact


def corner_ratio(kind, angle, arm):
    """The estimate over the true error. A harmonic u solves the nonlocal problem too."""
    report = singular_corner(kind, angle, arm)[0].solve().report
    return report["discretisation_l2"] / report["error_l2"]


def estimate_ratios(problem, finer=5):
    """The estimates for u and for the effect, over the change that `finer` particles make."""
    coarse = problem.solve()
    fine = problem.refined(spacing=problem.spacing / finer).solve()
    distance, same = KDTree(fine.position).query(coarse.position)
    is_shared = distance < 1e-6 * problem.spacing

    def norm(change):
        squares = (change.reshape(len(change), -1) ** 2).sum(axis=1)
        return np.sqrt(coarse.volume[is_shared] @ squares[is_shared])

    of_u = coarse.u - fine.u[same]
    of_effect = of_u - (coarse.u_local - fine.u_local[same])
    report = coarse.report
    return [
        report["discretisation_l2"] / norm(of_u),
        report["discretisation_difference_l2"] / norm(of_effect),
    ]


def _loaded_l(model, conditions):
    body = nl.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], name="L")
    return nl.Problem(body, model, conditions, particles=nl.Lattice(0.025))


ESTIMATED = {
    "annulus, sin 4r, Neumann": lambda: radial_problem("sin 4r", 2, 0.1, "neumann"),
    "annulus, sin 4r, Dirichlet": lambda: radial_problem("sin 4r", 2, 0.1, "dirichlet"),
    "L with a hole, Neumann": lambda: problems.diffusion_problem("L with a hole", "neumann", 0.08),
    "L with a hole, Dirichlet": lambda: problems.diffusion_problem(
        "L with a hole", "dirichlet", 0.08
    ),
    "L, singular, with a source": lambda: _loaded_l(
        nl.Diffusion(0.1, source="1 + x*y^2"), {"L": nl.Value(0)}
    ),
    "L, singular, elastic": lambda: _loaded_l(
        nl.Elasticity(0.1, young=1, poisson=0.3, plane="stress"),
        {"L.edge1": nl.Value([0, 0]), "L.edge4": nl.Traction([1e-3, 0])},
    ),
    "elastic annulus, ν = 0.3": lambda: problems.elasticity_problem(0.08, 0.3, "neumann", 0),
    "elastic annulus, ν = 0.49": lambda: problems.elasticity_problem(0.08, 0.49, "neumann", 0),
    "square, constant kernel": lambda: problems.square_problem("constant", 4),
    "square, δ/h = 3.5": lambda: problems.square_problem("constant", 3.5),
    "square, s = 0.25": lambda: problems.square_problem({"fractional": 0.25}, 4),
    "square, s = 0.75": lambda: problems.square_problem({"fractional": 0.75}, 4),
}


def jittered_cantilever(seed, across=20, ratio=3.5):
    """For a beam 100 by 1: the relative errors of the reaction, and of Timoshenko's deflection."""
    force = 1e-8
    result = nl.Problem(
        nl.Box([0, 0], [100, 1], name="beam"),
        nl.Elasticity(ratio / across, young=1, poisson=0.3, plane="stress"),
        {"beam.xmin": nl.Value([0, 0]), "beam.xmax": nl.Force([0, force])},
        particles=nl.Lattice(1 / across, jitter=0.25, seed=seed),
    ).solve()

    at_tip = result.position[:, 0] > 99.5
    x = result.position[at_tip, 0]
    deflection = force * (2 * x**2 * (300 - x) + 1.2 * 2.6 * x)
    of_reaction = np.linalg.norm(result.report["reaction:beam.xmin"] / force - [0, -1])
    return of_reaction, result.u[at_tip, 1].mean() / deflection.mean() - 1
