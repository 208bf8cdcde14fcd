"""Curves through a run's saved steps: force against displacement, and the energies in time."""

from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..report.result_data import Steps
from ..runtime.arrays import Floats
from .files import printable

_ENERGIES = ("kinetic", "strain", "fracture", "damped")
_NEGLIGIBLE_FORCE = 1e-3  # of a boundary's largest component
_NEGLIGIBLE_WORK = 0.01  # of the most that any boundary does
_NOISE = 1e-6  # of the run's work: all that is left where a pressure's force cancels
_STYLES = ("-", "--", ":")  # a curve may lie on the one before it


class Curve(NamedTuple):
    """`x` and `y` (T,) at the saved steps."""

    label: str
    x: Floats
    y: Floats


class Chart(NamedTuple):
    x_label: str
    y_label: str
    curves: list[Curve]

    def draw(self, axes: Axes) -> Callable[[int], None]:
        """Returns what marks a saved step on the curves."""
        lines = [
            axes.plot(curve.x, curve.y, style, marker="o", markersize=6, markevery=[])[0]
            for curve, style in zip(self.curves, cycle(_STYLES))
        ]
        labels = [printable(curve.label) for curve in self.curves]
        for text in axes.legend(lines, labels, fontsize="small", frameon=False).get_texts():
            text.set(parse_math=False, usetex=False)

        axes.set(xlabel=self.x_label, ylabel=self.y_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small", color="0.5")
        axes.ticklabel_format(scilimits=(-2, 4))
        axes.grid(alpha=0.25)

        def mark(step: int) -> None:
            for line in lines:
                line.set_markevery([step])

        return mark


def force_chart(steps: Steps) -> Chart:
    """A curve for each boundary that moves and carries load; there may be none."""
    curves = []
    for key, moved in steps.report.items():
        if not key.startswith("displacement:"):
            continue
        label = key.removeprefix("displacement:")
        keys = (f"reaction:{label}", f"load:{label}")
        forces = [steps.report[key] for key in keys if key in steps.report]
        if forces:
            curves.append(_along_the_motion(label, moved, np.sum(forces, axis=0)))

    works = [_largest(curve.x) * _largest(curve.y) for curve in curves]
    least = _NEGLIGIBLE_WORK * max(works, default=0.0)
    least = max(least, _NOISE * _largest(steps.report.get("work", np.zeros(1))))
    working = [curve for curve, work in zip(curves, works, strict=True) if work > least]
    return Chart("displacement", "force", working)


def energy_chart(steps: Steps) -> Chart:
    """The energies that are not always zero, their sum, and the work; there may be none."""
    names = [name for name in _ENERGIES if np.any(steps.report.get(f"energy_{name}", 0))]
    curves = [Curve(name, steps.time, steps.report[f"energy_{name}"]) for name in names]
    if len(curves) > 1:
        curves.append(Curve("their sum", steps.time, np.sum([each.y for each in curves], axis=0)))
    if "work" in steps.report:
        curves.append(Curve("work", steps.time, steps.report["work"]))
    return Chart("t", "energy", curves)


CHARTS = {"force": force_chart, "energy": energy_chart}


def named_chart(steps: Steps | None, name: str) -> Chart:
    """One of `CHARTS`. Refuses a result that has nothing to put in it."""
    if steps is None:
        raise InputError(f"field: {name!r} is drawn through a run's steps; run it with [time]")
    chart = CHARTS[name](steps)
    if not chart.curves:
        lack = "boundary that moves and carries a force" if name == "force" else "energies"
        raise InputError(f"field: this run has no {lack}; plot another field")
    return chart


def _along_the_motion(label: str, moved: Floats, force: Floats) -> Curve:
    """From (T, d) each. A slide along an axis that carries no force, as on rollers, is left out."""
    peaks = np.abs(np.nan_to_num(force)).max(axis=0)
    motion = np.nan_to_num(moved) * (peaks > _NEGLIGIBLE_FORCE * peaks.max())
    distance = np.linalg.norm(motion, axis=1)
    direction = motion[distance.argmax()] / (distance.max() or 1.0)
    return Curve(label, moved @ direction, force @ direction)


def _largest(values: Floats) -> float:
    return float(np.abs(np.nan_to_num(values)).max())
