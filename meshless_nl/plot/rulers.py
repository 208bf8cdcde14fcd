"""Lengths and directions in a 3D view: ticked axes along the body's box, and a triad."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._types import Floats
from ..geometry.surface import unit
from .camera import Camera

_GREY = "0.35"
_BORDER = 0.62  # inches round the box, for the rulers' numbers


def box_on_page(camera: Camera, bounds: Floats) -> Floats:
    """(8, 2) the corners of the box `bounds` (2, 3)."""
    return camera.project(np.array(list(product(*bounds.T))))[:, :2]


def fit_page(points: Floats, width: float, height: float) -> tuple[float, Floats]:
    """Fit `points` (n, 2) and their rulers into so many inches.

    Returns the length that an inch stands for, and the corners (2, 2) of the page that is used.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    inch = float(((high - low) / (np.array([width, height]) - 2 * _BORDER)).max())
    return inch, np.array([low - _BORDER * inch, high + _BORDER * inch])


def frame_view(axes: Axes, camera: Camera, bounds: Floats, page: Floats, inch: float) -> None:
    """Show `page` (2, 2), with rulers along the box `bounds` (2, 3); an inch stands for `inch`."""
    for axis in range(3):
        _draw_ruler(axes, camera, bounds, axis, inch / 72)
    _draw_triad(axes, camera)
    axes.set(xlim=page[:, 0], ylim=page[:, 1], aspect="equal")
    axes.set_axis_off()


def coordinate_text(value: float, precision: float) -> str:
    """`value` with the digits that matter where lengths below `precision` do not."""
    rounded = round(float(value), -int(np.floor(np.log10(precision)))) + 0.0
    return f"{rounded:.12g}".replace("-", "−")


def _draw_ruler(axes: Axes, camera: Camera, bounds: Floats, axis: int, point: float) -> None:
    """Along the box's lowest edge in this direction, or its leftmost if that is upright."""
    direction = camera.basis[:2, axis]
    outward = unit(np.array([direction[1], -direction[0]]))
    if outward @ [1e-3, 1] > 0:
        outward = -outward
    corners = np.array(list(product(*bounds.T)))
    corner = corners[np.argmax(box_on_page(camera, bounds) @ outward)]
    low, high = bounds[:, axis]

    def place(value: float, offset: float) -> Floats:
        on_edge = np.where(np.arange(3) == axis, value, corner)
        return camera.project(on_edge)[:2] + offset * point * outward

    def write(text: str, where: Floats, style: str = "normal") -> None:
        across = "center" if abs(outward[0]) < 0.3 else "left" if outward[0] > 0 else "right"
        upright = "center" if abs(outward[1]) < 0.6 else "top"
        axes.text(where[0], where[1], text, ha=across, va=upright, color=_GREY, size=8, style=style)

    length = (high - low) * np.linalg.norm(direction) / point
    locator = MaxNLocator(int(np.clip(length / 45, 2, 6)), steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(low, high))
    precision = min(high - low, ticks[1] - ticks[0]) / 200
    ticks = ticks[(ticks >= low - precision) & (ticks <= high + precision)]
    if length < 50 or len(ticks) < 2:
        ticks = np.array([low, high])
    strokes = [(place(low, 9), place(high, 9))]
    strokes += [(place(tick, 9), place(tick, 12)) for tick in ticks]
    for stroke in strokes:
        axes.plot(*np.transpose(stroke), color=_GREY, linewidth=0.6, clip_on=False)
    texts = [coordinate_text(tick, precision) for tick in ticks]
    name, middle = "xyz"[axis], (low + high) / 2
    if length < 22:  # no room for two numbers
        write(f"{name}: {texts[0]}\nto {texts[-1]}", place(middle, 14))
        return
    for tick, text in zip(ticks, texts, strict=True):
        write(text, place(tick, 14))
    write(name, place(middle, 27 + 4 * abs(outward[0]) * max(map(len, texts))), "italic")


def _draw_triad(axes: Axes, camera: Camera) -> None:
    for name, direction in zip("xyz", camera.basis[:2].T, strict=True):
        axes.annotate(
            name,
            (20, 20),
            tuple(19 * direction + 5 * unit(direction)),
            xycoords="axes points",
            textcoords="offset points",
            ha="center",
            va="center",
            size=8,
            color=_GREY,
            bbox={"pad": 0.5, "facecolor": "none", "edgecolor": "none"},
            arrowprops={"arrowstyle": "<-", "color": _GREY, "shrinkA": 0, "shrinkB": 0},
        )
