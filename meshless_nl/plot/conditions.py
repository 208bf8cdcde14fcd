"""The body of a case, coloured by boundary condition, with its cracks and probes."""

import os

from ..assembly.case import AssembledCase
from .marks import Marks
from .parts import draw_parts


def draw_conditions(
    case: AssembledCase, lines: list[str], path: str | os.PathLike[str], title: str
) -> None:
    """`lines` describes each boundary, and the rest of the surface if there is any."""
    boundaries = case.layers.boundaries
    panels = boundaries.panels
    position = case.particles.position
    labels = [str(number + 1) for number in range(len(case.loading.stated))]
    draw_parts(
        path,
        panels.grid.points(panels.corners),
        boundaries.label,
        [*labels, ""],
        title=title or "Boundary conditions",
        legend=[*lines, ""][: len(labels) + 1],
        points={number: position[volume.rows] for number, volume in boundaries.volumes.items()},
        marks=Marks(case.domain),
    )
