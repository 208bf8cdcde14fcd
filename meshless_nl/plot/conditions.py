"""The body of a case, coloured by boundary condition, with its materials, cracks and probes."""

import os

from ..assembly.case import AssembledCase
from ..runtime.arrays import Floats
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
    legend = [*lines, ""][: len(labels) + 1]
    labels.append("")
    points = {number: position[volume.rows] for number, volume in boundaries.volumes.items()}
    for number, material in enumerate(case.grid.materials, start=1):
        points[len(labels)] = _points_of_material(case, number)
        labels.append(f"M{number}")
        legend.append(f"material {material.label}: {material.describe_properties()}")
    draw_parts(
        path,
        panels.grid.points(panels.corners),
        boundaries.label,
        labels,
        title=title or "Boundary conditions",
        legend=legend,
        points=points,
        marks=Marks(case.domain),
    )


def _points_of_material(case: AssembledCase, number: int) -> Floats:
    """(n, d) the middles of its cells, since a sheet may have no particles."""
    cells = case.grid.cells
    return cells.centroids[cells.cell_phase == number]
