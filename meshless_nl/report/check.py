"""Validating a problem without solving it, and showing the user how it is loaded."""

from os import PathLike
from typing import Any

import numpy as np

from ..assembly import memory, sampling
from ..assembly.regions import DIRICHLET, INTERIOR, NEUMANN
from ..assembly.workspace import Workspace
from ..fields.sampler import SampledData
from ..solvers.bdf2 import Time, initial_state
from ..solvers.conversion import put_given_data
from .solution import conditions, extent
from .summary import body_text, interior_text, labelled


def check(work: Workspace, time: Time | None, exact: SampledData | None) -> str:
    """What `meshless-nl check` prints. No bonds or weights are built."""
    space = work.space
    region = work.regions.roles(work.regions.in_layer)
    interior = region == INTERIOR
    sampling.require_enough_neighbours(space, interior)
    work.report_contrast()
    for moment in (time.step, time.end) if time else (0.0,):
        value, load = np.zeros((2, *work.regions.fixed.shape))
        put_given_data(work, work.loads(moment), interior, moment, value, load)
        work.pin_values(moment)
        for field in (work.known_local, exact):
            if field is not None:
                field(space.position, moment)
    if time:
        work.material.capacity(space.position)
        initial_state(work, time.initial, time.step)

    facts = extent(work, interior)
    counts = space.team.sum(np.bincount(region, minlength=3))
    needed = memory.in_words(space.size.peak_bytes())
    when = [f"the totals are those at t = {time.end:g}"] if time else []
    rows = {
        "body": body_text(facts),
        "boundaries": ", ".join([*space.body.names, *space.particles.sets]),
        "conditions": "\n".join([*conditions(work, _known_totals(work, time)), *when]),
        "particles": f"{space.layout.total:,} at spacing {space.spacing:.4g}\n"
        f"{counts[INTERIOR]:,} interior, {counts[NEUMANN]:,} in Neumann and "
        f"{counts[DIRICHLET]:,} in Dirichlet layers",
        "interior": interior_text(facts),
        "neighbours": f"about {sampling.mean_neighbours(space):.0f} each, within the horizon "
        f"{space.horizon:.4g}",
        "memory": f"about {needed}" + " a rank" * (space.team.size > 1),
        "notes": "\n".join(work.journal.notes),
    }
    return labelled(f"{space.dimension}D {work.model_name}", rows)


def draw_conditions(
    work: Workspace, time: Time | None, path: str | PathLike[str], title: str
) -> None:
    """Draw the body into `path`, coloured by condition."""
    from ..plot.parts import draw_parts

    boundaries = work.boundaries
    panels = boundaries.panels
    legend = conditions(work, _known_totals(work, time))
    labels = [str(number + 1) for number in range(len(work.conditions))]
    position = work.space.position
    draw_parts(
        path,
        panels.grid.points(panels.corners),
        boundaries.label,
        [*labels, ""],
        title=title or "Boundary conditions",
        legend=[*legend, ""][: len(labels) + 1],
        points={number: position[volume.rows] for number, volume in boundaries.volumes.items()},
    )


def _known_totals(work: Workspace, time: Time | None) -> dict[str, Any]:
    """As the report's "load:LABEL", for the loads that do not depend on the solution."""
    loads = work.loads(time.end if time else 0.0)
    boundaries = work.boundaries
    totals: dict[str, Any] = {}
    for number, (on, bound) in enumerate(zip(work.conditions, work.bounds, strict=False)):
        if bound.value is None:
            on_surface = loads.on_panel[boundaries.owned & (boundaries.label == number)]
            total = work.space.team.sum(on_surface.sum(axis=0) + loads.in_layer[number])
            key = f"load:{on._label}"
            totals[key] = totals.get(key, 0) + (total if work.space.vector else total[0])
    return totals
