"""Labels on or beside the things they name, clear of one another."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ..runtime.arrays import Floats

_SIZE = 8  # points
_ANGLES = np.radians(np.arange(0, 360, 15) + 45)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Label:
    """`text` for the thing at `anchor` (2,), which reaches `room` from there all round.

    Both are in data coordinates. A `hidden` thing is pointed at with a dashed line.
    """

    text: str
    colour: Floats
    anchor: Floats
    room: float = 0.0
    hidden: bool = False


def draw_labels(axes: Axes, labels: list[Label], inch: Floats | float, middle: Floats) -> None:
    """Write each label on its anchor if there is room, and else near it, away from `middle` (2,).

    `inch` is the length that an inch stands for, or one for each axis.
    """
    point = np.broadcast_to(inch, 2) / 72
    anchors = np.array([label.anchor / point for label in labels]).reshape(-1, 2)

    # Boxes to keep clear of, in points: first every anchor, then also the labels as placed.
    centres = anchors.copy()
    halves = np.full(anchors.shape, 2.0)
    for number in np.argsort([-label.room for label in labels], kind="stable"):
        label = labels[number]
        anchor = anchors[number]
        half = _half_size(label.text)

        # Places to try, best first: the anchor itself, then ever wider rings round it.
        away = _DIRECTIONS[np.argsort(-_DIRECTIONS @ (anchor - middle / point), kind="stable")]
        rings = [anchor + away * (half + gap) for gap in range(12, 200, 8)]
        fits = label.room / point[0] > max(half[1], 0.5 * half[0])
        places = np.vstack([anchor, *rings] if fits else rings)

        clashes = (np.abs(places[:, None] - centres) < half + halves).all(axis=2)
        clashes[:, number] = False
        place = places[np.argmin(clashes.sum(axis=1))]

        centres = np.vstack([centres, place])
        halves = np.vstack([halves, half])
        _write(axes, label, place * point, pointing=bool((place != anchor).any()))


def _half_size(text: str) -> Floats:
    """Half the width and height of a label's box with a little air round it, in points."""
    font = FontProperties(size=_SIZE)
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return np.array([width / 2 + 3.5, _SIZE / 2 + 3.5])


def _write(axes: Axes, label: Label, place: Floats, pointing: bool) -> None:
    if pointing:
        axes.plot(
            *np.transpose([label.anchor, place]),
            color="0.1",
            linewidth=0.6,
            linestyle="--" if label.hidden else "-",
            marker="o",
            markevery=[0],
            markersize=2,
            clip_on=False,
            scalex=False,
            scaley=False,
            zorder=4,
        )
    axes.text(
        place[0],
        place[1],
        label.text,
        size=_SIZE,
        ha="center",
        va="center",
        bbox={"boxstyle": "round,pad=0.22", "facecolor": "white", "edgecolor": label.colour},
        parse_math=False,
        usetex=False,
        zorder=5,
    )
