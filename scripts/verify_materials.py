"""Prints bodies of several materials, and thermal stresses, against closed forms.

Usage: python scripts/verify_materials.py [layers] [inclusions] [iterations] [heating] [quench]

The tests assert on the same problems. The elastic ball in `inclusions` needs 13 GB.
"""

import shutil
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from verify_fracture import show
from verify_growth import CASES, turned

import meshless_nl as nl

POISSON = 0.3
SHEAR = 1 / (2 + 2 * POISSON)
LAME = 2 * SHEAR * POISSON / (1 - 2 * POISSON)
STRAIN = 1e-3  # the size of elastic problems' data
RADIUS = 0.5  # of an inclusion, in a box from -1 to 1


def solid(dimension, horizon, poisson=POISSON, **keys):
    """With E = 1; in 2D, in plane strain."""
    if dimension > 1:
        keys |= {"poisson": poisson, "plane": "strain" if dimension == 2 else None}
    return nl.Elasticity(horizon, young=1, **keys)


def largest_error(ours, exact):
    return np.abs(ours - exact).max() / np.abs(exact).max()


class Layers(NamedTuple):
    """A block with a layer from `start` to `stop`, at an `angle` in degrees to the lattice."""

    dimension: int
    contrast: float
    in_series: bool
    start: float = 0.2137
    stop: float = 0.3731
    angle: float = 0

    @property
    def axes(self):
        """(d, d) along the load, and across it."""
        axes = np.eye(3)
        axes[:2, :2] = turned(self.angle)
        return axes[: self.dimension, : self.dimension]

    @property
    def normal(self):
        return self.axes[0 if self.in_series else 1]

    def problem(self, model, conditions_on, **properties):
        """`conditions_on` takes the selections of the two ends."""
        d = self.dimension
        if d == 2:
            body = nl.Polygon(np.array([[0, 0], [1, 0], [1, 0.7], [0, 0.7]]) @ self.axes)
        elif d == 3 and self.angle:
            body = nl.Cylinder([0, 0.3, 0] @ self.axes, [1, 0.3, 0] @ self.axes, 0.35)
        else:
            body = nl.Box([0] * d, [1, 0.7, 0.7][:d])

        def along(direction):
            return " + ".join(
                f"{part} * {axis}" for part, axis in zip(direction, "xyz", strict=False)
            )

        ends = [nl.On(where=f"abs({along(self.axes[0])} - {x}) < 1e-9") for x in (0, 1)]
        layer = nl.Material(
            where=f"{self.start} < {along(self.normal)} < {self.stop}", **properties
        )
        lattice = nl.Lattice(model.horizon / 3)
        return nl.Problem(body, model, conditions_on(*ends), materials=layer, particles=lattice)

    def exact(self, result):
        """(N,) the potential and its flux along the load, under a unit flux or a unit slope."""
        x = result.position @ self.axes[0]
        if self.in_series:
            passed = x.clip(self.start, self.stop) - self.start
            return x + passed * (1 / self.contrast - 1), np.ones(len(x))
        across = result.position @ self.normal
        return x, np.where((across > self.start) & (across < self.stop), self.contrast, 1)


def heat_errors(layers, horizon=0.12):
    """The largest in u and in the flux, for resistances in series or in parallel."""
    load = nl.Flux(-1) if layers.in_series else nl.Value(1)
    result = layers.problem(
        nl.Diffusion(horizon),
        lambda near, far: {near: nl.Value(0), far: load},
        conductivity=layers.contrast,
    ).solve()
    u, flux = layers.exact(result)
    error = np.linalg.norm(result.flux + np.outer(flux, layers.axes[0]), axis=1) / flux
    return largest_error(result.u, u), error.max()


def tension_errors(layers, horizon=0.12):
    """The same in u and the stress, for springs. With ν = 0 the layers do not hinder each other."""
    pull = STRAIN * min(layers.contrast, 1) * layers.axes[0]
    load = (nl.Traction if layers.in_series else nl.Value)(pull.tolist())
    result = layers.problem(
        solid(layers.dimension, horizon, poisson=0),
        lambda near, far: {near: nl.Value([0] * len(pull)), far: load},
        young=layers.contrast,
    ).solve()
    u, stress = layers.exact(result)
    exact = stress[:, None, None] * np.outer(pull, layers.axes[0])
    error = np.abs(result.stress - exact).max(axis=(1, 2)) / (stress * np.linalg.norm(pull))
    return largest_error(result.u, np.outer(u, pull)), error.max()


class Inclusion(NamedTuple):
    """Errors: of u over the body, and of the flux or stress in the inclusion, which is uniform."""

    rms: float
    largest: float
    mean_inside: float
    largest_inside: float


def inclusion(dimension, contrast, horizons, is_elastic):
    """Maxwell's ball in a uniform heat flow, or Lamé's under a uniform expansion."""
    d = dimension
    axes = "xyz"[:d]
    body = nl.Box([-1] * d, [1] * d, name="box") + nl.Ball([0] * d, RADIUS, name="ball")
    if is_elastic:
        bulk = d * LAME + 2 * SHEAR
        excess = bulk * (1 - contrast) / (contrast * bulk + 2 * (d - 1) * SHEAR)
    else:
        excess = (1 - contrast) / (contrast + d - 1)
    squared = " + ".join(f"{axis}^2" for axis in axes)
    factor = f"{STRAIN} * (1 + {excess} * min(1, ({RADIUS**2} / ({squared} + 1e-30))^{d / 2}))"

    horizon = RADIUS / horizons
    exact = [f"{axis} * {factor}" for axis in axes] if is_elastic else f"x * {factor}"
    result = nl.Problem(
        body,
        solid(d, horizon) if is_elastic else nl.Diffusion(horizon),
        {"box": nl.Value(exact)},
        materials=nl.Material("ball", **{"young" if is_elastic else "conductivity": contrast}),
        particles=nl.Lattice(horizon / 3),
        exact=exact,
    ).solve()

    inside = result.material == 1
    carried = result.stress[inside, 0, 0] / bulk if is_elastic else -result.flux[inside, 0]
    error = carried / (STRAIN * contrast * (1 + excess)) - 1
    norms = (result.report[f"error_{name}"] / STRAIN for name in ("rms", "max"))
    return Inclusion(*norms, abs(error.mean()), np.abs(error).max())


def iteration_counts(dimension, contrast, is_elastic):
    """Local and nonlocal, for a ball in a box that is held on one face and has a source."""
    d = dimension
    body = nl.Box([-1] * d, [1] * d, name="box")
    horizon = 0.05 if d == 2 else 0.15
    source = "1e-4 * cos(3*x) * cos(2*y)"
    if is_elastic:
        model = solid(d, horizon, source=[source] * d)
    else:
        model = nl.Diffusion(horizon, source=source)
    key = "young" if is_elastic else "conductivity"
    materials = [] if contrast == 1 else nl.Material(nl.Ball([0.1] * d, RADIUS), **{key: contrast})
    held = {"box.xmin": nl.Value([0] * d if is_elastic else 0)}
    report = nl.Problem(body, model, held, materials=materials).solve().report
    return np.array([report["local_iterations"], report["iterations"]])


def bimetal_error(contrast=3.0, share=0.43):
    """Of the curvature, against Timoshenko (1925). The lower layer has `share` of the thickness."""
    thickness = 0.1
    mismatch = 1e-4
    model = nl.Elasticity(
        0.015, young=1, poisson=POISSON, plane="stress", expansion=1e-5, temperature=100
    )
    lower = nl.Material(
        where=f"y < {share * thickness}", young=contrast, expansion=1e-5 + mismatch / 100
    )
    result = nl.Problem(nl.Box([-0.5, 0], [0.5, thickness]), model, materials=lower).solve()

    x, y = result.position.T
    middle = (np.abs(x) < 0.25) & (y == y.min())
    curvature = 2 * np.polyfit(x[middle], result.u[middle, 1], 2)[0]
    m = share / (1 - share)
    n = contrast
    stiffening = 3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n))
    return curvature / (6 * mismatch * (1 + m) ** 2 / (thickness * stiffening)) - 1


def pipe_error(folder, horizon=0.05):
    """The largest in any stress, with radii 1 and 2 and our own steady heat flow.

    The closed form is Timoshenko and Goodier's for a long cylinder, here with its ends held.
    """
    pipe = nl.Ball([0, 0], 2, name="outside") - nl.Ball([0, 0], 1, name="bore")
    heat = Path(folder, "heat.h5")
    conditions = {"bore": nl.Value(100), "outside": nl.Value(0)}
    nl.Problem(pipe, nl.Diffusion(horizon), conditions).solve(heat)
    model = solid(2, horizon, expansion=1e-5, temperature=nl.read_field(heat))
    result = nl.Problem(pipe, model).solve()

    radius = np.linalg.norm(result.position, axis=1)
    scale = 1e-3 / (2 * (1 - POISSON) * np.log(2))
    radial = scale * (-np.log(2 / radius) - (1 - 4 / radius**2) * np.log(2) / 3)
    hoop = scale * (1 - np.log(2 / radius) - (1 + 4 / radius**2) * np.log(2) / 3)
    outward = result.position / radius[:, None]
    along = outward[:, :, None] * outward[:, None]
    exact = radial[:, None, None] * along + hoop[:, None, None] * (np.eye(2) - along)

    across = POISSON * (radial + hoop) - 1e-3 * np.log(2 / radius) / np.log(2)
    differences = (radial - hoop, hoop - across, across - radial)
    von_mises = np.sqrt(sum(each**2 for each in differences) / 2)
    return max(largest_error(result.stress, exact), largest_error(result.von_mises, von_mises))


def quenched(folder):
    """The two examples, run one after the other."""
    for name in ("quench_heat.toml", "quench_cracks.toml"):
        shutil.copy(CASES / name, folder)
    nl.read_case(Path(folder, "quench_heat.toml")).solve(Path(folder, "quench_heat.h5"))
    return nl.read_case(Path(folder, "quench_cracks.toml")).solve()


def crack_spans(result):
    """(cracks, 2) the lowest and the highest y of each."""
    x, y = result.position.T
    shape = (len(np.unique(x)), -1)
    labels, count = ndimage.label(result.damage.reshape(shape) > 0.3, np.ones((3, 3)))
    extremes = ndimage.extrema(y.reshape(shape), labels, 1 + np.arange(count))
    return np.column_stack(extremes[:2])


def layers():
    show("layers", "dimension", "angle", "heat: u, flux", "tension: u, stress")
    for in_series, dimension, angle in product((True, False), (1, 2, 3), (0, 30)):
        if dimension == 1 and (angle or not in_series):
            continue
        each = [
            Layers(dimension, contrast, in_series, start, stop, angle)
            for contrast in (1e-3, 1e3)
            for start, stop in ((0.2137, 0.3731), (0.301, 0.309))
        ]
        worst = [
            np.max([errors(one) for one in each], axis=0)
            for errors in (heat_errors, tension_errors)
        ]
        cells = [", ".join(f"{error:.0e}" for error in pair) for pair in worst]
        show("in series" if in_series else "in parallel", dimension, angle, *cells)


def inclusions():
    show("", "dimension", "contrast", "rates", "u: rms, largest", "inside: mean, largest")
    for dimension, is_elastic, contrast in product((2, 3), (False, True), (1e-3, 10, 1e3)):
        sizes = (10, 20, 40) if dimension == 2 else (5, 10)
        errors = [inclusion(dimension, contrast, size, is_elastic) for size in sizes]
        rates = ", ".join(f"{rate:.2f}" for rate in -np.diff(np.log2([e.rms for e in errors])))
        at = errors[0 if dimension == 2 else -1]
        kind = "elastic" if is_elastic else "heat"
        inside = f"{at.mean_inside:.2%}, {at.largest_inside:.2%}"
        show(kind, dimension, contrast, rates, f"{at.rms:.4%}, {at.largest:.3%}", inside)


def iterations():
    show("", "dimension", "local and nonlocal, with no contrast", "at 1/1000", "at 1000")
    for is_elastic, dimension in product((False, True), (2, 3)):
        counts = [iteration_counts(dimension, each, is_elastic) for each in (1, 1e-3, 1e3)]
        show("elastic" if is_elastic else "heat", dimension, *counts)


def heating():
    print(f"bimetal strip: {bimetal_error():+.3%}")
    with tempfile.TemporaryDirectory() as folder:
        print(f"pipe: {pipe_error(folder):.3%}")


def quench():
    with tempfile.TemporaryDirectory() as folder:
        print("the cracks' depths in mm:", (1000 * crack_spans(quenched(folder))[:, 1]).round(2))


def main():
    tables = {each.__name__: each for each in (layers, inclusions, iterations, heating, quench)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()


if __name__ == "__main__":
    main()
