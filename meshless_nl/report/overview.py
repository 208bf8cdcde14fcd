"""What both a check and a run say about a case: its body, its interior and its conditions."""

import numpy as np

from ..assembly.case import AssembledCase
from ..geometry.grid import TIE
from ..physics.conditions import Precedence
from ..runtime.arrays import Mask
from .result_data import Report
from .summary import in_figures


def extent(case: AssembledCase, interior: Mask) -> Report:
    """The report's entries on the body, and on how much of it is `interior` (N,)."""
    domain = case.domain
    volume = case.particles.volume[:, 0]
    share = domain.partition.sum(volume[interior].sum()) / domain.partition.sum(volume.sum())
    facts: Report = {
        "bounds": domain.bounds.copy(),
        "volume": domain.uncracked_surface.volume,
        "interior_share": float(share),
    }
    deepest = case.layers.regions.deepest
    if deepest is not None:
        facts["interior_horizon"] = deepest / domain.physics.layer_horizons
    return facts


def condition_lines(case: AssembledCase, totals: Report) -> list[str]:
    """A line for each boundary, with the load that `totals` has for it as "load:LABEL"."""
    boundaries = case.layers.boundaries
    words = case.domain.physics.words
    lines = []
    for number, (on, condition) in enumerate(case.loading.stated.items()):
        facts = _sizes(case, number)
        total = totals.get(f"load:{on.label}")
        if total is not None and boundaries.present[number]:
            facts.append(f"{words.total} {in_figures(total)}")
        lines.append(f"{on.label}: {condition!r}; {', '.join(facts)}")
    rest = boundaries.area[-1] - boundaries.slit_area
    if boundaries.present[-1] and rest > TIE * boundaries.slit_area:
        share = rest / (boundaries.area.sum() - boundaries.slit_area)
        lines.append(f"the rest ({share:.0%} of the surface): zero {words.load}")
    return lines


def material_entries(case: AssembledCase) -> Report:
    """The volume of each material, and as "materials" a line on each, from the model's own."""
    division = case.grid.division
    if division is None:
        return {}
    volumes = [division.volume_of(number) for number in range(len(case.grid.materials) + 1)]
    names = [f"{each.label}: {each.describe_properties()}" for each in case.grid.materials]
    lines = [
        f"{number} {name}; volume {volume:.6g}"
        for number, (name, volume) in enumerate(zip(["the rest", *names], volumes, strict=True))
    ]
    return {"materials": "\n".join(lines), "material_volumes": np.array(volumes)}


def crack_lines(case: AssembledCase) -> list[str]:
    measure = "length" if case.domain.dimension == 2 else "area"
    return [f"{crack.name}: {measure} {crack.size:.3g} in the body" for crack in case.domain.cracks]


def _sizes(case: AssembledCase, number: int) -> list[str]:
    """How much surface, and how many particles, a boundary acts on."""
    area = case.layers.boundaries.area[number]
    node_set = case.layers.boundaries.volumes.get(number)
    facts = []
    if node_set is None or area > 0:
        facts.append(f"{'length' if case.domain.dimension == 2 else 'area'} {area:.6g}")
    if node_set is not None:
        facts.append(f"{_particle_count(node_set.count)}, volume {node_set.volume:.6g}")
    elif case.loading.conditions[number].precedence == Precedence.GIVEN_VALUE:
        held = np.count_nonzero((case.layers.regions.owner == number).any(axis=1))
        facts.append(f"a layer of {_particle_count(case.domain.partition.sum(int(held)))}")
    return facts


def _particle_count(count: int) -> str:
    return "1 particle" if count == 1 else f"{count:,} particles"
