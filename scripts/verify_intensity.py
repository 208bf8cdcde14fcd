"""Prints stress intensities against the handbook's. The tests assert on the same specimens.

Usage: python scripts/verify_intensity.py [TABLE ...]    (specimens, inclined, solids)

The expected values are from Tada, Paris and Irwin's handbook, and from ASTM E399.
"""

import sys
from typing import NamedTuple

import numpy as np

import meshless_nl as nl

YOUNG = 1e4
POISSON = 0.3
SHEAR = YOUNG / (2 + 2 * POISSON)


class Specimen(NamedTuple):
    """`length` is the crack's a. `k` is the handbook's (d,), or (tips, d)."""

    body: nl.Body
    cracks: list
    boundaries: dict
    length: float
    k: np.ndarray

    def solve(self, horizons, plane="strain", poisson=POISSON, jitter=0.0, **model):
        """With this many `horizons` to the crack's length."""
        plane = plane if self.body.dimension == 2 else None
        elasticity = nl.Elasticity(
            self.length / horizons, young=YOUNG, poisson=poisson, plane=plane, **model
        )
        particles = nl.Lattice(jitter=jitter)
        return nl.Problem(
            self.body, elasticity, self.boundaries, cracks=self.cracks, particles=particles
        ).solve()

    def errors(self, horizons, **options):
        """(n, d) each K less the handbook's, over the handbook's largest."""
        k = self.solve(horizons, **options).cracks["crack"].k
        return (k - self.k) / np.abs(self.k).max()


def stressed(stress):
    """The tractions of a uniform stress on a box."""
    stress = np.array(stress, float)
    return {
        f"box.{axis}{end}": nl.Traction(list(sign * row))
        for axis, row in zip("xyz", stress, strict=False)
        for end, sign in (("min", -1), ("max", 1))
    }


def edge(ratio):
    angle = np.pi * ratio / 2
    shape = 0.752 + 2.02 * ratio + 0.37 * (1 - np.sin(angle)) ** 3
    shape *= np.sqrt(np.tan(angle) / angle) / np.cos(angle)
    return Specimen(
        nl.Box([0, -1.5], [1, 1.5]),
        [nl.Crack([[0, 0], [ratio, 0]])],
        stressed([[0, 0], [0, 1]]),
        ratio,
        np.array([shape * np.sqrt(np.pi * ratio), 0]),
    )


def centre(ratio):
    shape = (1 - 0.025 * ratio**2 + 0.06 * ratio**4) / np.sqrt(np.cos(np.pi * ratio / 2))
    return Specimen(
        nl.Box([-1, -2.5], [1, 2.5]),
        [nl.Crack([[-ratio, 0], [ratio, 0]])],
        stressed([[0, 0], [0, 1]]),
        ratio,
        np.array([shape * np.sqrt(np.pi * ratio), 0]),
    )


def compact(ratio):
    """Each pin bears on the outer half of its hole."""
    shape = np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], ratio) * (2 + ratio) / (1 - ratio) ** 1.5
    upper = nl.Ball([0, 0.275], 0.125, name="upper")
    lower = nl.Ball([0, -0.275], 0.125, name="lower")
    return Specimen(
        nl.Box([-0.25, -0.6], [1, 0.6]) - upper - lower,
        [nl.Crack([[-0.25, 0], [ratio, 0]])],
        {
            nl.On("upper", where="y > 0.36"): nl.Force([0, 1]),
            nl.On("lower", where="y < -0.36"): nl.Force([0, -1]),
        },
        ratio,
        np.array([shape, 0]),
    )


def bend(ratio):
    shape = 1.99 - ratio * (1 - ratio) * (2.15 - 3.93 * ratio + 2.7 * ratio**2)
    shape *= 3 * np.sqrt(ratio) / (2 * (1 + 2 * ratio) * (1 - ratio) ** 1.5)
    return Specimen(
        nl.Box([-2.2, 0], [2.2, 1]),
        [nl.Crack([[0, 0], [0, ratio]])],
        {
            nl.On("box.ymax", where="abs(x) < 0.04"): nl.Force([0, -1]),
            nl.On("box.ymin", where="abs(abs(x) - 2) < 0.04"): nl.Force([0, 1]),
        },
        ratio,
        np.array([4 * shape, 0]),
    )


def inclined(degrees, centre=(0.0, 0.0), half_width=3.0):
    """A crack of half-length 1 under σ_yy = 1, in plane strain.

    The plate's edges carry the tractions that an infinite plate has there.
    """
    angle = np.radians(degrees)
    end = np.array([np.cos(angle), np.sin(angle)])

    def traction(normal):
        def at(points):
            z = (points - centre) @ [1, 1j] * np.exp(-1j * angle)
            root = np.sqrt(z - 1) * np.sqrt(z + 1)
            load = end[0] * (end[0] - 1j * end[1]) / 2
            phi = load * (z / root - 1)
            omega = load * (z / root - 1).conj()
            mean = 2 * phi.real  # (σ_xx + σ_yy) / 2
            facing = phi + omega - (z - z.conj()) * (load / root**3).conj()  # σ_yy - i σ_xy
            deviator = (mean - facing) * np.exp(2j * angle)  # (σ_xx - σ_yy) / 2 + i σ_xy
            force = mean * normal + deviator * np.conj(normal) + 1j * np.imag(normal)
            return np.column_stack([force.real, force.imag])

        return nl.Traction(at)

    sides = {"box.xmin": -1, "box.xmax": 1, "box.ymin": -1j, "box.ymax": 1j}
    return Specimen(
        nl.Box([-half_width] * 2, [half_width] * 2),
        [nl.Crack([centre - end, centre + end])],
        {name: traction(normal) for name, normal in sides.items()},
        1.0,
        np.sqrt(np.pi) * end[0] * end,
    )


def arc(degrees=45, half_width=6.0):
    """A circular arc of half-length 1 and this half-angle, under equal tension both ways."""
    angle = np.radians(degrees)
    turns = np.linspace(-angle, angle, 91)
    points = np.column_stack([np.sin(turns), np.cos(turns) - 1]) / angle
    size = np.sqrt(np.pi * np.sin(angle) / angle) / (1 + np.sin(angle / 2) ** 2)
    opening = size * np.cos(angle / 2)
    sliding = size * np.sin(angle / 2)
    return Specimen(
        nl.Box([-half_width] * 2, [half_width] * 2),
        [nl.Crack(points)],
        stressed(np.eye(2)),
        1.0,
        np.array([[opening, sliding], [opening, -sliding]]),
    )


def penny(points, tension=1.0, shear=0.0):
    """Fabrikant's fields for a disc of radius 1 in z = 0, under remote σ_zz and σ_xz."""
    x, y, z = points.T
    place = x + 1j * y
    radius = np.abs(place)
    height = np.abs(z)
    side = np.sign(z)
    outer = (np.hypot(radius + 1, z) + np.hypot(radius - 1, z)) / 2
    inner = radius / outer
    beyond = np.sqrt(np.maximum(outer**2 - 1, 0))
    within = np.sqrt(np.maximum(1 - inner**2, 0))
    # Their product is the height, which gives the smaller of the two without rounding.
    beyond = np.where(radius < 1, height / np.maximum(within, 1e-30), beyond)
    within = np.where(radius < 1, within, height / np.maximum(beyond, 1e-30))
    spread = outer**2 - inner**2
    arc = np.arctan2(1, beyond)

    bulge = (1 - 2 * POISSON) * (arc - beyond / outer**2) / 2
    peak = height * within / (outer**2 * spread)
    opening = 2 * (1 - POISSON) * (within - height * arc) + height * (arc - beyond / spread)
    sliding = (4 * POISSON - 5) * height * arc + 4 * (1 - POISSON) * within
    sliding = sliding + height * beyond / spread * (1 + place**2 / outer**4)

    pull = tension / (np.pi * SHEAR)
    slide = shear / (np.pi * SHEAR * (2 - POISSON))
    in_plane = pull * place * (peak - bulge) + slide * side * sliding
    in_plane += shear * z / SHEAR - POISSON * tension * place / YOUNG
    across = pull * side * opening + 2 * slide * x * (bulge + peak) + tension * z / YOUNG
    return np.column_stack([in_plane.real, in_plane.imag, across])


def quarter_penny(half_width=2.0, half_height=1.25):
    """On rollers in x = 0 and y = 0. The other walls carry the tractions of an infinite body."""

    def traction(normal):
        def at(points):
            steps = 1e-5 * np.eye(3)
            slopes = [penny(points + step) - penny(points - step) for step in steps]
            gradient = np.stack(slopes, axis=2) / 2e-5
            pressure = np.einsum("nii->n", gradient) * 2 * POISSON / (1 - 2 * POISSON)
            return SHEAR * ((gradient + gradient.mT) @ normal + np.outer(pressure, normal))

        return nl.Traction(at)

    x, y, z = np.eye(3)
    walls = {"box.xmax": x, "box.ymax": y, "box.zmin": -z, "box.zmax": z}
    rollers = {
        "box.xmin": nl.Value([0, "free", "free"]),
        "box.ymin": nl.Value(["free", 0, "free"]),
    }
    return Specimen(
        nl.Box([0, 0, -half_height], [half_width, half_width, half_height]),
        [nl.Crack(disc={"center": [0, 0, 0], "normal": [0, 0, 1], "radius": 1})],
        rollers | {name: traction(normal) for name, normal in walls.items()},
        1.0,
        np.array([2 / np.sqrt(np.pi), 0, 0]),
    )


STANDARD = (edge, centre, compact, bend)


def show(*cells):
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    show(*cells)
    show(*["---"] * len(cells))


def worst(errors):
    return f"{errors.flat[np.abs(errors).argmax()]:+.1%}"


def specimens():
    heading("specimen", "a/W", "error in K_I at δ = a/5", "a/10", "a/20")
    for make in STANDARD:
        for ratio in (0.3, 0.5):
            show(make.__name__, ratio, *[worst(make(ratio).errors(n)[:, 0]) for n in (5, 10, 20)])


def inclined_cracks():
    heading("angle", "δ", "K_I, over 4 positions and both tips", "K_II")
    shifts = np.array([[0, 0], [0.5, 0.5], [0.2, 0.7], [0.8, 0.35]]) / 3.5
    for degrees in (15, 30, 45, 60):
        for horizons in (5, 10):
            plates = [inclined(degrees, shift / horizons) for shift in shifts]
            k = np.vstack([plate.solve(horizons).cracks["crack"].k for plate in plates])
            ranges = [f"{row.min():+.1%} to {row.max():+.1%}" for row in (k / plates[0].k - 1).T]
            show(degrees, f"a/{horizons}", *ranges)


def solids():
    heading("quarter penny, δ", "least error in K_I", "most")
    for horizons in (3, 4, 6):
        errors = quarter_penny().errors(horizons)[:, 0]
        show(f"a/{horizons}", f"{errors.min():+.1%}", f"{errors.max():+.1%}")


TABLES = {"specimens": specimens, "inclined": inclined_cracks, "solids": solids}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
