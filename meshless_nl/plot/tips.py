"""The tips and fronts of a result's cracks, marked with their stress intensity."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from ..report.result_data import ResultData
from ..runtime.arrays import Floats
from .labels import Label, draw_labels

_MODES = ("I", "II", "III")
_DIGITS = 3  # of the largest mode; the others get the same decimals
_INK = np.full(3, 0.2)


def draw_tips(
    axes: Axes, result: ResultData, shift: Floats, to_page: Callable[[Floats], Floats]
) -> None:
    """Mark every point, moved like the particles by `shift` (N, d).

    In 2D each tip is labelled, and in 3D the point of each front that has the most energy to
    release. `to_page` gives the place (n, 2) on the axes of points (n, d).
    """
    from scipy.spatial import KDTree

    fronts = [front for front in result.cracks.values() if len(front.position)]
    if not fronts:
        return
    tree = KDTree(result.position, balanced_tree=False, compact_nodes=False)
    around = range(1, min(2**result.dimension, len(shift)) + 1)

    labels = []
    for front in fronts:
        places = to_page(front.position + shift[tree.query(front.position, around)[1]].mean(axis=1))
        x, y = places.T
        axes.scatter(x, y, s=14, color="white", edgecolors="black", linewidths=0.7, zorder=3)
        if result.dimension == 2:
            labels += [Label(_text(k), _INK, at) for k, at in zip(front.k, places, strict=True)]
        else:
            worst = np.nan_to_num(front.energy_release_rate, nan=-np.inf).argmax()
            labels.append(Label(f"peak: {_text(front.k[worst])}", _INK, places[worst]))

    page = np.column_stack([axes.get_xlim(), axes.get_ylim()])
    inch = np.ptp(page, axis=0) / axes.bbox.size * axes.figure.dpi
    # Labels go away from this point, so upwards: beside a tip lies its crack or its path.
    far_below = page.mean(axis=0) - [0, 100 * np.ptp(page[:, 1])]
    draw_labels(axes, labels, inch, far_below)


def _text(k: Floats) -> str:
    largest = np.abs(np.nan_to_num(k)).max() or 1.0
    rounded = np.round(k, _DIGITS - 1 - int(np.floor(np.log10(largest)))) + 0.0
    return ", ".join(
        f"K_{mode} = {value:.3g}" for mode, value in zip(_MODES, rounded, strict=False)
    )
