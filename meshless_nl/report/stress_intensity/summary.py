"""The stress intensities as lines of a summary."""

from collections.abc import Mapping

import numpy as np

from ...errors import format_point
from ...runtime.arrays import Floats
from ..result_data import CrackFront, Report

_MODES = ("K_I", "K_II", "K_III")
_NOISE = 5e-5  # of the crack's largest K: below the four figures that it is shown with


def summary_lines(cracks: Mapping[str, CrackFront], report: Report) -> str:
    """A line for each tip, or in 3D for each crack's front, and one for the load factor."""
    lines = [line for name, front in cracks.items() for line in _lines(name, front)]
    factor = report.get("load_factor")
    if factor is not None and np.isfinite(factor):
        lines.append(f"the first tip runs at {factor:.4g} times these loads")
    elif factor is not None:
        lines.append("no tip runs at any multiple of these loads")
    return "\n".join(lines)


def _lines(name: str, front: CrackFront) -> list[str]:
    count, dimension = front.position.shape
    if not count:
        return [f"{name}: no {'tip' if dimension == 2 else 'front'} inside the body"]
    k = np.where(np.abs(front.k) < _NOISE * np.abs(front.k).max(), 0.0, front.k)
    values = np.column_stack([k, front.energy_release_rate])
    if dimension == 2:
        return [
            f"{name} at {format_point(tip + 0.0)}: {_ranges(row[None])}"
            for tip, row in zip(front.position, values, strict=True)
        ]
    peak = format_point(front.position[front.energy_release_rate.argmax()] + 0.0)
    return [f"{name} along its front: {_ranges(values)}, largest at {peak}"]


def _ranges(values: Floats) -> str:
    """Of each column of (n, d + 1): the modes' K, then G."""
    labels = [*_MODES[: values.shape[1] - 1], "G"]
    parts = []
    for label, column in zip(labels, values.T, strict=True):
        ends = dict.fromkeys([f"{column.min():.4g}", f"{column.max():.4g}"])
        parts.append(f"{label} {' to '.join(ends)}")
    return ", ".join(parts)
