"""Prints the work that a growing crack takes per new area, as a share of the G_c that was given.

Usage: python scripts/verify_fracture.py
"""

from itertools import product
from typing import NamedTuple

import numpy as np

import meshless_nl as nl

YOUNG = 1000.0
FRACTURE_ENERGY = 1e-3

# A plate of length 1 with an edge crack. Its long edges are pulled apart, less and less towards
# the far end, so that G falls as the crack grows and the growth is stable.
HEIGHT = 0.7
CRACK = 0.2
TAPER = 0.6

HORIZONS = (1 / 20, 1 / 28)
SOLID_HORIZONS = (HEIGHT / 8, 1 / 12)  # with 24 and 25 rows of particles
RATIOS = (3, 3.5, 4)
POISSONS = (0.2, 0.35, 0.45)
ANGLES = (0, 30)

_ON_CRACK = 0.3  # the least damage of a particle beside the crack


class Specimen(NamedTuple):
    """`ratio` is δ/h; `angle` is the crack's to the lattice, in degrees.

    In 3D `plane` is None, and the plate is `depth` horizons thick, with free faces.
    """

    plane: str | None
    poisson: float
    ratio: float
    angle: float = 0
    horizon: float = HORIZONS[0]
    depth: float = 0

    @property
    def axes(self):
        """(d, d) the directions along the crack, across it and, in 3D, along its front."""
        cos = np.cos(np.radians(self.angle))
        sin = np.sin(np.radians(self.angle))
        d = 2 if self.plane else 3
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])[:d, :d]

    @property
    def thickness(self):
        return 1.0 if self.plane else self.depth * self.horizon


def shape(specimen):
    """The body, its crack, and the names of its lower and upper edges."""
    top = HEIGHT / 2
    if specimen.plane:
        corners = np.array([[0, -top], [1, -top], [1, top], [0, top]]) @ specimen.axes
        crack = nl.Crack(np.array([[-1, 0], [CRACK, 0]]) @ specimen.axes)
        return nl.Polygon(corners, name="plate"), crack, ("plate.edge0", "plate.edge2")
    assert specimen.angle == 0, "a box cannot be turned"
    crack = nl.Crack(polygon=[[-1, 0, -1], [CRACK, 0, -1], [CRACK, 0, 1], [-1, 0, 1]])
    body = nl.Box([0, -top, 0], [1, top, specimen.thickness], name="plate")
    return body, crack, ("plate.ymin", "plate.ymax")


def problem(specimen):
    body, crack, (lower, upper) = shape(specimen)
    along, across = specimen.axes[:2]
    # A held strip has G ≈ E v² / (H/2), so at t = 1 the tip is near x = 0.75.
    opening = 0.85 * np.sqrt(FRACTURE_ENERGY * HEIGHT / 2 / YOUNG) / (1 - TAPER * 0.8)
    profile = f"t * (1 - {TAPER} * ({along[0]} * x + {along[1]} * y))"

    def pulled(sign):
        return nl.Value([f"{sign * opening * part} * {profile}" for part in across])

    model = nl.Elasticity(
        specimen.horizon,
        young=YOUNG,
        poisson=specimen.poisson,
        plane=specimen.plane,
        fracture_energy=FRACTURE_ENERGY,
    )
    saves = 40 if specimen.plane else 44  # a thin solid is tougher, and must be pulled further
    return nl.Problem(
        body,
        model,
        {lower: pulled(-1), upper: pulled(1)},
        particles=nl.Lattice(specimen.horizon / specimen.ratio),
        cracks=crack,
        time=nl.Time(saves / 40, saves=saves, inertia=False),
        tolerance=1e-6,
    )


def crack_lengths(specimen, result):
    """(T,) how far the damage reaches at each step; in 3D, the mean over the layers."""
    position = result.position @ specimen.axes.T
    reached = np.where(np.asarray(result.steps.damage) > _ON_CRACK, position[:, 0], 0)
    depth = position[:, 2:].sum(axis=1)
    return np.mean([reached[:, depth == z].max(axis=1) for z in np.unique(depth)], axis=0)


def work_per_area(specimen):
    """The slope of unstored work against crack area, over G_c, away from the start and the end."""
    result = problem(specimen).solve()
    report = result.steps.report
    length = crack_lengths(specimen, result)
    is_steady = (length > CRACK + specimen.horizon) & (length < 1 - 3 * specimen.horizon)
    assert np.ptp(length[is_steady]) > 3 * specimen.horizon, "the crack did not grow stably"
    unstored = report["work"] - report["energy_strain"]
    slope = np.polyfit(length[is_steady] * specimen.thickness, unstored[is_steady], 1)[0]
    return slope / FRACTURE_ENERGY


def show(*cells):
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    columns = list(product(HORIZONS, ANGLES))
    show("", "ν", "δ/h", *(f"δ = 1/{1 / horizon:.0f}, {angle}°" for horizon, angle in columns))
    show(*["---"] * (3 + len(columns)))
    for plane, poisson, ratio in product(("stress", "strain"), POISSONS, RATIOS):
        specimens = [Specimen(plane, poisson, ratio, angle, horizon) for horizon, angle in columns]
        show(f"plane {plane}", poisson, ratio, *(f"{work_per_area(s):.2f}" for s in specimens))

    show("3D, thickness over δ", "ν", "between two rows of particles", "through a row")
    show(*["---"] * 4)
    for depth, poisson in ((10, 0.3), (2, 0.3), (2, 0.0)):
        specimens = [Specimen(None, poisson, 3, 0, horizon, depth) for horizon in SOLID_HORIZONS]
        show(depth, poisson, *(f"{work_per_area(s):.2f}" for s in specimens))


if __name__ == "__main__":
    main()
