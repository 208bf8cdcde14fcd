"""Validating a case without solving it, and describing it."""

import numpy as np

from ..assembly import bond_sample
from ..assembly.case import AssembledCase
from ..assembly.memory_estimate import peak_bytes
from ..assembly.regions import DIRICHLET, INTERIOR, NEUMANN
from ..errors import format_point
from ..fields.sampler import SampledData
from ..runtime import memory
from ..runtime.arrays import Ints, Mask
from ..runtime.progress import duration
from ..solvers.conversion import VolumeConstraints, put_given_data
from ..solvers.run_size import RunSize
from ..solvers.stepper import Stepper
from .balance import reported
from .gradient import probes_of
from .overview import condition_lines, crack_lines, extent, material_entries
from .result_data import Report
from .summary import body_text, interior_text, labelled


def check(case: AssembledCase, stepper: Stepper | None, exact: SampledData | None) -> str:
    """What `meshless-nl check` prints. Only a run with inertia has its bonds built, to time it."""
    regions = case.layers.regions
    region = regions.roles(regions.in_layer)
    interior = region == INTERIOR
    bond_sample.require_enough_neighbours(case.particles, case.neighbourhoods.kernel, interior)
    case.operators.report_contrast()
    probes_of(case)

    if stepper is None:
        _sample_all_data(case, interior, exact, 0.0)
    else:
        _sample_all_data(case, interior, exact, stepper.clock.step)
        _sample_all_data(case, interior, exact, stepper.clock.end)
        case.operators.material.capacity(case.particles.position)
        if not case.domain.is_coupled:  # there the first state takes a solve
            stepper.start(case)
    return _description(case, region, stepper)


def checked_conditions(case: AssembledCase, stepper: Stepper | None) -> list[str]:
    """A line for each boundary, with its total load if that does not depend on the solution."""
    loads = case.loads.at(0.0 if stepper is None else stepper.clock.end)
    boundaries = case.layers.boundaries
    totals: Report = {}
    for number, on in enumerate(case.loading.selections):
        if case.loading.conditions[number].value is None:
            on_surface = loads.on_panel[boundaries.owned & (boundaries.label == number)]
            total = case.domain.partition.sum(on_surface.sum(axis=0) + loads.in_layer[number])
            key = f"load:{on.label}"
            totals[key] = totals.get(key, 0) + reported(case, total)
    return condition_lines(case, totals)


def _sample_all_data(
    case: AssembledCase, interior: Mask, exact: SampledData | None, time: float
) -> None:
    """Wherever a run would, so that data which fail there fail now."""
    scratch = VolumeConstraints(*np.zeros((3, *case.layers.regions.fixed.shape)))
    put_given_data(case, case.loads.at(time), interior, time, scratch)
    case.local_problem.pin_values(time)
    thermal = case.operators.material.thermal
    if thermal is not None:
        thermal(case.particles.position, time)
    for field in (case.local_problem.known, exact):
        if field is not None:
            field(case.particles.position, time)


def _description(case: AssembledCase, region: Ints, stepper: Stepper | None) -> str:
    domain = case.domain
    facts = extent(case, region == INTERIOR)
    counts = domain.partition.sum(np.bincount(region, minlength=3))
    conditions = checked_conditions(case, stepper)
    if stepper is not None:
        conditions.append(f"the totals are those at t = {stepper.clock.end:g}")
    neighbours = bond_sample.mean_neighbours(case.particles)
    needed = peak_bytes(
        domain,
        local_spacing=case.grid.cells.grid.spacing,
        varying=case.operators.material.varying,
        transient=stepper is not None,
    )

    rows = {
        "body": body_text(facts),
        "boundaries": ", ".join([*domain.body.names, *case.particles.window.sets]),
        "materials": material_entries(case).get("materials", ""),
        "conditions": "\n".join(conditions),
        "cracks": "\n".join(crack_lines(case)),
        "probes": "\n".join(f"{name} at {format_point(at)}" for name, at in domain.probes.items()),
        "particles": f"{case.particles.layout.total:,} at spacing {domain.spacing:.4g}\n"
        f"{counts[INTERIOR]:,} interior, {counts[NEUMANN]:,} in Neumann and "
        f"{counts[DIRICHLET]:,} in Dirichlet layers",
        "interior": interior_text(facts),
        "neighbours": f"about {neighbours:.0f} each, within the horizon {domain.horizon:.4g}",
        "memory": f"about {memory.in_words(needed)}" + " a rank" * (domain.partition.count > 1),
        "time": "" if stepper is None else _time_text(case, stepper),
        "notes": "\n".join(domain.log.notes),
    }
    return labelled(f"{domain.dimension}D {domain.physics.name}", rows)


def _time_text(case: AssembledCase, stepper: Stepper) -> str:
    text = str(RunSize.of(case, stepper.clock))
    if case.domain.has_inertia:
        from ..solvers.explicit.verlet import Verlet

        assert isinstance(stepper, Verlet)
        seconds = stepper.clock.count * stepper.seconds_per_step(case)
        text += f"\nthe longest stable step is {stepper.limit:.3g}"
        text += f"\nabout {duration(max(seconds, 1))} on this machine, without saving or breaking"
    return text
