"""Prints runs with inertia against exact waves, finite elements and two standard fracture tests.

Usage: python scripts/verify_dynamics.py [pulse] [dispersion] [cantilever] [long] [cracks]

The tests assert on the same problems. All the tables take about ten minutes.
"""

import re
import sys
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import integrate, ndimage
from scipy.sparse.linalg import eigsh
from verify_fracture import show
from verify_growth import solve_example

import meshless_nl as nl

POISSON = 0.3
SHEAR = 1 / (2 + 2 * POISSON)
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)

PULSE = 0.6  # its length, in a bar of length 1
PRESSURE = 1e-6

SLENDERNESS = 5
ON_CRACK = 0.3  # the least damage of a particle beside a crack


def material(dimension, horizon):
    """With E = 1 and ρ = 1; in 2D, in plane strain."""
    if dimension == 1:
        return nl.Elasticity(horizon, young=1, density=1)
    plane = "strain" if dimension == 2 else None
    return nl.Elasticity(horizon, young=1, poisson=POISSON, plane=plane, density=1)


def wave_speed(dimension):
    return 1.0 if dimension == 1 else np.sqrt(LAME + 2 * SHEAR)


def rollers(dimension):
    """On the sides of "bar", so that waves along it stay plane."""
    conditions = {}
    for axis in range(1, dimension):
        value = [0 if each == axis else "free" for each in range(dimension)]
        conditions[f"bar.{'xyz'[axis]}min", f"bar.{'xyz'[axis]}max"] = nl.Value(value)
    return conditions


class PulseErrors(NamedTuple):
    """The largest, over the exact peak: of (u, velocity) before and after the reflection."""

    before: tuple[float, float]
    after: tuple[float, float]
    momentum: float


def pulse_errors(dimension, spacing):
    """A pressure P sin²(πct/ℓ) on one end of a bar whose other end is free (d'Alembert)."""
    speed = wave_speed(dimension)
    width = 20 * spacing  # enough for a core that is wholly peridynamic
    bar = nl.Box([0] * dimension, [1, width, width][:dimension], name="bar")
    phase = f"{speed / PULSE} * t"
    push = nl.Pressure(f"{PRESSURE} * where({phase} < 1, sin(pi * {phase})^2, 0)")
    result = nl.Problem(
        bar,
        material(dimension, 3 * spacing),
        {"bar.xmin": push, **rollers(dimension)},
        particles=nl.Lattice(spacing),
        time=nl.Time(1.9 / speed, saves=19),
    ).solve()

    # The wave and its reflection, by how much of each has passed.
    steps = result.steps
    travel = speed * steps.time[:, None]
    x = result.position[:, 0]
    passed = (np.array([travel - x, travel - 2 + x]) / PULSE).clip(0, 1)
    velocity = PRESSURE / speed * (np.sin(np.pi * passed) ** 2).sum(axis=0)
    u = PRESSURE * PULSE / speed**2 * _integral_of_pulse(passed).sum(axis=0)

    def errors(when):
        pairs = ((steps.u, u), (steps.velocity, velocity))
        return tuple(
            np.abs(np.asarray(ours)[when, :, 0] - exact[when]).max() / exact[when].max()
            for ours, exact in pairs
        )

    has_reflected = travel[:, 0] > 1
    pushed = _integral_of_pulse((travel[:, 0] / PULSE).clip(0, 1))
    impulse = PRESSURE * width ** (dimension - 1) * PULSE / speed * pushed
    momentum = np.abs(steps.report["momentum"][:, 0] - impulse).max() / impulse[-1]
    return PulseErrors(errors(~has_reflected), errors(has_reflected), momentum)


def _integral_of_pulse(share):
    return share / 2 - np.sin(2 * np.pi * share) / (4 * np.pi)


def kernel_frequency(dimension, wavenumber, is_shear):
    """Of a plane wave in the linear peridynamic solid with a constant kernel, at δ = 1."""

    def mean(function):
        """Of function(ξ₁, ξ₁²/|ξ|²) over the horizon, weighted as d / m."""
        if dimension == 1:
            return integrate.quad(function, 0, 1, args=(1.0,))[0] * 3

        def in_polar(radius, angle):
            weight = radius * (radius * np.sin(angle)) ** (dimension - 2)
            return weight * function(radius * np.cos(angle), np.cos(angle) ** 2)

        moment = np.pi / 4 if dimension == 2 else 2 / 5
        return integrate.dblquad(in_polar, 0, np.pi, 0, 1)[0] * dimension / moment

    def springs(x, cosine):
        share = (1 - cosine) / (dimension - 1) if is_shear else cosine
        return share * (1 - np.cos(wavenumber * x))

    if dimension == 1:
        return np.sqrt(2 * mean(springs))
    swelling = 0 if is_shear else mean(lambda x, _: x * np.sin(wavenumber * x))
    return np.sqrt((LAME - SHEAR) * swelling**2 + 2 * (dimension + 2) * SHEAR * mean(springs))


def measured_frequency(dimension, wavenumber, is_shear=False, ratio=4):
    """In the middle of a block, before any news of its surface arrives.

    A standing wave obeys u(t + Δt) + u(t - Δt) = (2 - ω²Δt²) u(t) in the steps that are taken.
    """
    axis = int(is_shear)
    initial = ["0"] * dimension
    initial[axis] = f"1e-8 * cos({wavenumber} * x)"
    step = 0.1 / ratio
    problem = nl.Problem(
        nl.Box([-5.5] * dimension, [5.5] * dimension),
        material(dimension, 1.0),
        particles=nl.Lattice(1 / ratio),
        time=nl.Time(2 * step, step, initial=initial),
    )
    steps = list(problem.steps())
    middle = np.linalg.norm(steps[0].position, axis=1).argmin()
    first, second, third = (each.u[middle, axis] for each in steps)
    return np.sqrt(2 - (first + third) / second) / step


def bending_shape(x):
    """A cantilever's first mode, for a length of 1 (Euler and Bernoulli), and its slope."""
    root = 1.875104
    ratio = 0.734096
    a = root * x
    shape = np.cosh(a) - np.cos(a) - ratio * (np.sinh(a) - np.sin(a))
    return shape, root * (np.sinh(a) + np.sin(a) - ratio * (np.cosh(a) - np.cos(a)))


def finite_element_frequency(dimension):
    """The cantilever's lowest, on quadratic elements that are graded towards the clamp."""
    import skfem
    from skfem.helpers import dot
    from skfem.models.elasticity import linear_elasticity

    along = np.linspace(0, 1, 41 if dimension == 2 else 13) ** 2
    across = -np.cos(np.linspace(0, np.pi, 13 if dimension == 2 else 5)) / (2 * SLENDERNESS)
    if dimension == 2:
        mesh = skfem.MeshQuad.init_tensor(along, across)
        element = skfem.ElementQuad2()
    else:
        mesh = skfem.MeshHex.init_tensor(along, across, across)
        element = skfem.ElementHex2()
    basis = skfem.Basis(mesh, skfem.ElementVector(element), intorder=4)
    stiffness = linear_elasticity(LAME, SHEAR).assemble(basis)
    mass = skfem.BilinearForm(lambda u, v, _: dot(u, v)).assemble(basis)
    clamped = basis.get_dofs(lambda x: x[0] < 1e-9)
    stiffness, mass = skfem.condense(stiffness, mass, D=clamped, expand=False)
    return np.sqrt(eigsh(stiffness, 1, mass, sigma=0)[0][0])


class Swing(NamedTuple):
    frequency: float
    energy_change: float  # the largest, as a share of the first


def swing(dimension, across, periods):
    """A cantilever that is `across` particles thick, set moving in about its first mode."""

    def velocity(points):
        shape, slope = bending_shape(points[:, 0])
        return 1e-7 * np.column_stack([-points[:, 1] * slope, shape, 0 * shape])[:, :dimension]

    half = 0.5 / SLENDERNESS
    spacing = 2 * half / across
    rough_period = 2 * np.pi / (1.875**2 * 2 * half / np.sqrt(12))
    result = nl.Problem(
        nl.Box([0, -half, -half][:dimension], [1, half, half][:dimension], name="beam"),
        material(dimension, 3 * spacing),
        {"beam.xmin": nl.Value([0] * dimension)},
        particles=nl.Lattice(spacing),
        time=nl.Time(periods * rough_period, saves=int(40 * periods), initial_velocity=velocity),
    ).solve()

    steps = result.steps
    amplitude = np.einsum("tna,na->t", np.asarray(steps.u), velocity(result.position))
    last = np.flatnonzero(amplitude[1:-1] * amplitude[2:] < 0) + 1
    share = amplitude[last] / (amplitude[last] - amplitude[last + 1])
    crossings = steps.time[last] + share * steps.time[1]
    return Swing(np.pi * len(crossings) / crossings[-1], energy_change(steps.report))


def energy_change(report):
    energy = report["energy_kinetic"] + report["energy_strain"]
    return np.abs(energy / energy[0] - 1).max()


def long_run_bodies():
    """Each with its horizon and supports. Their surfaces cut the cells in every way."""
    ring = nl.Ball([0, 0], 1) - nl.Ball([0.1, 0], 0.3, name="hub")
    wedge = nl.Polygon([[0, 0], [2, 0.7], [0.3, 1.1], [0.6, 0.55]])
    return {
        "a ring, held at its hub": (ring, 0.12, {"hub": nl.Value([0, 0])}),
        "a free wedge with a notch": (wedge, 0.09, {}),
        "a free ball": (nl.Ball([0, 0, 0], 1), 0.36, {}),
    }


class LongRun(NamedTuple):
    energy_change: float
    growth: float  # the mean energy in the last tenth of the run over that in the first, less 1


def long_run(name, steps=100_000):
    """Free vibration at the step that the program chooses, from a velocity with no net motion."""
    body, horizon, supports = long_run_bodies()[name]
    dimension = body.dimension
    velocity = ["1e-6 * sin(3 * x)", "1e-6 * y * x^2", "-1e-6 * z"][:dimension]

    def problem(end, saves):
        time = nl.Time(end, saves=saves, initial_velocity=velocity)
        return nl.Problem(body, material(dimension, horizon), supports, time=time)

    step = problem(20 * horizon, 1).solve().report["time_step"]
    result = problem(steps * step * 1.02, 200).solve()
    assert result.report["steps"] >= steps
    report = result.steps.report
    energy = report["energy_kinetic"] + report["energy_strain"]
    return LongRun(energy_change(report), energy[-20:].mean() / energy[1:21].mean() - 1)


class Impact(NamedTuple):
    """Angles to the notches, in degrees, of the (upper, lower) crack."""

    leaving: np.ndarray  # over the first 20 mm
    overall: np.ndarray  # as far as it has run
    balance_error: float


def kalthoff_winkler(horizon=0.00175, thickness=None):
    """The example; with a `thickness`, in 3D with free faces."""

    def edited(text):
        text = re.sub(r"(?m)^horizon = .*", f"horizon = {horizon}", text)
        if thickness is None:
            return text
        text = text.replace(
            "[0, -0.1], max = [0.1, 0.1]", f"[0, -0.1, 0], max = [0.1, 0.1, {thickness}]"
        )
        text = text.replace('plane = "strain"', "").replace('"free"]', '"free", "free"]')
        sheet = r"polygon = [[-1, \1, -1], [0.05, \1, -1], [0.05, \1, 1], [-1, \1, 1]]"
        return re.sub(r"line = \[\[0, (\S+)\].*", sheet, text)

    result = solve_example("kalthoff_winkler", edited)
    leaving = []
    overall = []
    for side in (1, -1):
        from_tip = result.position[:, :2] * [1, side] - [0.05, 0.025]
        distance = np.hypot(*from_tip.T)
        on_crack = (
            (result.damage > ON_CRACK) & (from_tip[:, 1] > horizon) & (from_tip[:, 0] < 0.045)
        )
        for angles, reach in ((leaving, 0.02), (overall, distance[on_crack].max())):
            at_reach = on_crack & (distance <= reach) & (distance > reach - horizon)
            along, across = from_tip[at_reach].mean(axis=0)
            angles.append(np.degrees(np.arctan2(across, along)))
    return Impact(np.array(leaving), np.array(overall), result.steps.report["balance_error"].max())


class Branching(NamedTuple):
    fork: float  # x, where one crack becomes two
    most_branches: int  # that any section across the pane meets
    speed: float  # the tip's highest over 3 µs, as a share of Rayleigh's
    edge_damage: float  # the largest within two horizons of a loaded edge
    balance_error: float


def branching_glass():
    result = solve_example("branching_glass")
    x, y = result.position.T
    columns = np.unique(x)
    is_cracked = (result.damage > ON_CRACK).reshape(len(columns), -1)
    within_columns = [[0, 0, 0], [1, 1, 1], [0, 0, 0]]
    labels, _ = ndimage.label(is_cracked, within_columns)
    branches = np.diff(np.maximum.accumulate(labels.max(axis=1)), prepend=0)

    # Each saved step's foremost point of the upper half.
    steps = result.steps
    reached = np.where((np.asarray(steps.damage) > ON_CRACK) & (y > 0), x, -np.inf)
    tip = result.position[reached.argmax(axis=1)]
    speed = np.linalg.norm(tip[3:] - tip[:-3], axis=1).max() / steps.time[3]
    # In plane stress ν = 1/3 acts as 1/4 does in plane strain, whose Rayleigh speed is this.
    rayleigh = np.sqrt(2 - 2 / np.sqrt(3)) * np.sqrt(72e9 / (2 * 4 / 3) / 2440)

    return Branching(
        fork=columns[branches == 1].max(),
        most_branches=branches.max(),
        speed=speed / rayleigh,
        edge_damage=result.damage[np.abs(y) > 0.02 - 2 * result.horizon].max(),
        balance_error=steps.report["balance_error"].max(),
    )


def percentages(*shares):
    return ", ".join(f"{share:.2%}" for share in shares)


def pulse():
    show("dimension", "pulse over δ", "u and velocity, before", "after", "momentum")
    for dimension, spacing in product((1, 2, 3), (0.01, 0.004)):
        errors = pulse_errors(dimension, spacing)
        waves = (percentages(*errors.before), percentages(*errors.after))
        show(dimension, f"{PULSE / (3 * spacing):.0f}", *waves, f"{errors.momentum:.3%}")


def dispersion():
    show(
        "dimension", "wave", "kδ", "kernel's frequency over the local one", "ours over the kernel's"
    )
    for dimension, is_shear in ((1, False), (2, False), (2, True), (3, False), (3, True)):
        for wavenumber in (1, 2):
            exact = kernel_frequency(dimension, wavenumber, is_shear)
            local = wavenumber * (np.sqrt(SHEAR) if is_shear else wave_speed(dimension))
            ours = measured_frequency(dimension, wavenumber, is_shear)
            wave = "shear" if is_shear else "pressure"
            show(dimension, wave, wavenumber, f"{exact / local:.4f}", f"{ours / exact:.4f}")


def cantilever():
    show("dimension", "particles across", "periods", "frequency's error", "energy's change")
    for dimension, across, periods in ((2, 10, 20), (2, 20, 20), (2, 40, 2), (3, 16, 2)):
        frequency, change = swing(dimension, across, periods)
        error = frequency / finite_element_frequency(dimension) - 1
        show(dimension, across, periods, f"{error:+.2%}", f"{change:.4%}")


def long():
    show("100,000 steps of", "energy's largest change", "from the first tenth to the last")
    for name in long_run_bodies():
        change, growth = long_run(name)
        show(name, f"{change:.2%}", f"{growth:+.3%}")


def cracks():
    show("Kalthoff-Winkler", "over 20 mm", "overall", "energy's error")
    for horizon, thickness in ((0.00175, None), (0.001, None), (0.003, 0.009)):
        impact = kalthoff_winkler(horizon, thickness)
        angles = [" and ".join(f"{angle:.0f}°" for angle in pair) for pair in impact[:2]]
        name = f"{'3D' if thickness else '2D'}, δ = {1000 * horizon:g} mm"
        show(name, *angles, percentages(impact.balance_error))
    print(branching_glass())


def main():
    tables = {table.__name__: table for table in (pulse, dispersion, cantilever, long, cracks)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()


if __name__ == "__main__":
    main()
