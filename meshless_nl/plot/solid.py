"""The outside of a 3D body, projected onto the page."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from .._types import Floats, Ints
from .cells import Cells
from .quantities import Quantity

_TURN, _TILT = np.radians(-58), np.radians(26)
_EYE = np.array([np.cos(_TURN) * np.cos(_TILT), np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT)])
_RIGHT = np.array([-np.sin(_TURN), np.cos(_TURN), 0])
_PAGE = np.column_stack([_RIGHT, np.cross(_EYE, _RIGHT)])
_LIGHT = np.array([0.2, -0.55, 0.81])


def draw_solid(
    axes: Axes, cells: Cells, shown: Quantity, shift: Floats | None
) -> Callable[[Floats], None]:
    """Draw the exposed cell faces, far to near; returns the function that recolours them."""
    nodes, particle, normals = _exposed_faces(cells, all_round=shift is not None)
    corners = cells.corners(nodes, shift) - cells.origin
    turned = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    front = np.flatnonzero(turned @ _EYE > 0)
    order = front[np.argsort(corners[front].mean(axis=1) @ _EYE)]
    particle = particle[order]
    light = 0.68 + 0.32 * np.clip(normals[order] @ _LIGHT / _LIGHT[2], -0.3, 1)
    faces = PolyCollection(corners[order] @ _PAGE, linewidths=0, antialiased=False)  # type: ignore[arg-type]
    faces.set_rasterized(True)
    axes.add_collection(faces)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    _draw_triad(axes)

    def recolour(values: Floats) -> None:
        colours = shown.colours(shown.scale(values[particle]))[:, :3] * light[:, None]
        faces.set_facecolor(colours)  # type: ignore[arg-type]

    recolour(shown.values)
    return recolour


def _exposed_faces(cells: Cells, all_round: bool) -> tuple[Ints, Ints, Floats]:
    """Grid nodes (F, 4, 3), anticlockwise from outside; particles (F,); normals (F, 3)."""
    from scipy.ndimage import gaussian_filter

    filled = np.pad(cells.particle >= 0, 1)
    # Lit by a smoothed normal, the staircase of a curved surface looks like the surface.
    slopes = np.gradient(gaussian_filter(filled.astype(np.float32), 1.2, mode="constant"))
    nodes, particles, normals = [], [], []
    for axis in range(3):
        along, a, b = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        square = np.array([0 * a, a, a + b, b])
        for side in (1, -1) if all_round else (int(np.sign(_EYE[axis])),):
            exposed = np.nonzero(filled & ~np.roll(filled, -side, axis))
            cell = np.column_stack(exposed) - 1
            nodes.append(cell[:, None] + (square + along if side > 0 else square[::-1]))
            particles.append(cells.particle[tuple(cell.T)])
            normals.append(0.03 * side * along - np.column_stack([s[exposed] for s in slopes]))
    normal = np.concatenate(normals)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True) + 1e-30
    return np.concatenate(nodes), np.concatenate(particles), normal


def _draw_triad(axes: Axes) -> None:
    for name, direction in zip("xyz", _PAGE, strict=True):
        axes.annotate(
            name,
            (0.03, 0.07),
            tuple(26 * direction),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="center",
            color="0.35",
            arrowprops={"arrowstyle": "<-", "color": "0.35", "shrinkA": 0, "shrinkB": 0},
        )
