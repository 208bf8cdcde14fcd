"""Turning a solution into a `Result`: derived fields, norms and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..assembly.regions import NEUMANN
from ..assembly.workspace import Workspace
from ..fields.sampler import SampledData
from ..local.projection import gradient_at
from ..particles.cloud import Cloud
from ..physics.conditions import Precedence
from ..quadrature.weights import DEGREE
from ..result import BodySurface, Result
from ..runtime.arrays import Floats, Ints, Mask
from ..solvers.conversion import State
from .summary import in_figures


def make_result(
    work: Workspace, state: State, exact: SampledData | None, entries: dict[str, Any]
) -> Result:
    """`entries` go into the report too."""
    space, region = work.space, work.regions.region
    u, u_local = state.fields.u.copy(), state.fields.u_local.copy()  # a result is the user's own
    with work.journal.stage("report"):
        fields = work.material.derived(_gradient(work, state), space.position)
        layer_load = np.where((region == NEUMANN)[:, None], state.load, 0.0)
        for name, values in (("u", u), ("u_local", u_local), ("layer_load", layer_load)):
            fields[name] = values if space.vector else values[:, 0]
        fields |= {"position": space.position.copy(), "region": region.copy()}
        arrays: dict[str, Any] = {k: space.particles.in_users_order(v) for k, v in fields.items()}
        report = _discretisation(work) | entries | _norms(work, "difference", u - u_local)
        if exact is not None:
            report |= _errors(work, state, exact)
    report |= {
        name: getattr(state, name) for name in ("iterations", "local_iterations", "residual")
    }
    report["conditions"] = "\n".join(conditions(work, entries))
    report["notes"] = "\n".join(work.journal.notes)
    seconds = space.team.gather(work.journal.seconds)[0]
    report |= {f"seconds_{name}": value for name, value in seconds.items()}
    report["seconds_total"] = sum(seconds.values())
    volume = space.placement.volume if isinstance(space.placement, Cloud) else space.volume[:, 0]
    surface = space.body.surface(np.inf)  # a primitive's coarsest facets are enough for pictures
    return Result(
        model=work.model_name,
        horizon=space.horizon,
        spacing=space.spacing,
        volume=volume.copy(),
        sets=_sets(work),
        report=report,
        surface=BodySurface(surface.vertices, surface.facets) if space.dimension == 3 else None,
        **arrays,
    )


def conditions(work: Workspace, totals: Mapping[str, Any]) -> list[str]:
    """A line for each boundary, with the load that `totals` has for it as "load:LABEL"."""
    boundaries = work.boundaries
    size = "length" if work.space.dimension == 2 else "area"
    lines = []
    for number, (on, condition) in enumerate(work.conditions.items()):
        facts = []
        volume = boundaries.volumes.get(number)
        if volume is None or boundaries.area[number] > 0:
            facts.append(f"{size} {boundaries.area[number]:.6g}")
        if volume is not None:
            facts.append(f"{_particle_count(volume.count)}, volume {volume.volume:.6g}")
        elif work.bounds[number].precedence == Precedence.GIVEN_VALUE:
            held = np.count_nonzero((work.regions.owner == number).any(axis=1))
            facts.append(f"a layer of {_particle_count(work.space.team.sum(held))}")
        if (total := totals.get(f"load:{on._label}")) is not None and boundaries.present[number]:
            facts.append(f"{'total force' if work.space.vector else 'heat in'} {in_figures(total)}")
        lines.append(f"{on._label}: {condition!r}; {', '.join(facts)}")
    if boundaries.present[-1]:
        share = boundaries.area[-1] / boundaries.area.sum()
        load = "traction" if work.space.vector else "flux"
        lines.append(f"the rest ({share:.0%} of the surface): zero {load}")
    return lines


def _particle_count(count: int) -> str:
    return "1 particle" if count == 1 else f"{count:,} particles"


def extent(work: Workspace, interior: Mask) -> dict[str, Any]:
    """The report's entries on the body, and on how much of it is `interior` (N,)."""
    space = work.space
    team = space.team
    facts: dict[str, Any] = {
        "bounds": space.body.bounds,
        "volume": space.surface.volume,
        "interior_share": float(
            team.sum(interior @ space.volume[:, 0]) / team.sum(space.volume.sum())
        ),
    }
    if work.regions.deepest is not None:
        facts["interior_horizon"] = work.regions.deepest * space.horizon / space.thickness
    return facts


def _gradient(work: Workspace, state: State) -> Floats:
    space = work.space
    layout = space.layout
    material = work.material
    modulus = material.modulus(space.particles.position) if material.varying else None
    gradient = space.bonds.gradient(layout.widen(state.fields.u), modulus)[layout.own]

    # Under three particles thick, only the local solution shows how the slope varies across a wall.
    thin = np.flatnonzero(np.isnan(gradient[:, 0, 0]))
    if not space.team.any(len(thin)):
        return gradient
    effect = layout.widen(state.fields.u - state.fields.u_local)
    rows = thin + layout.own.start
    gradient[thin] = space.bonds.fitted_gradient(effect, rows, space.position[thin], modulus)
    cells = space.local_cells
    nodal = state.fields.nodal
    if work.known_local is not None:
        nodal = work.known_local(cells.positions(), state.time)
    moduli = None if modulus is None else (material.modulus(cells.samples), modulus[rows])
    gradient[thin] += gradient_at(cells, nodal, space.position[thin], moduli)
    return gradient


def _discretisation(work: Workspace) -> dict[str, Any]:
    space, team, own = work.space, work.space.team, work.space.layout.own
    degree = space.bonds.degree[own][work.regions.interior]
    facts = {
        "particles": space.layout.total,
        "neighbours": team.sum(int(space.bonds.counts[own].sum())) / space.layout.total,
        "weight_degree": min(team.gather(int(degree.min(initial=DEGREE)))),
        "lowered_weights": team.sum(int((degree < DEGREE).sum())),
        "ranks": team.size,
    }
    facts |= extent(work, work.regions.interior)
    for on, area in zip(work.conditions, work.boundaries.area, strict=False):
        facts[f"area:{on._label}"] = facts.get(f"area:{on._label}", 0.0) + float(area)
    if work.known_local is None:
        facts["local_spacing"] = space.local_cells.grid.spacing
    if isinstance(space.placement, Cloud):
        facts["volume_mismatch"] = space.surface.volume / space.placement.volume.sum() - 1
    return facts


def _norms(work: Workspace, name: str, v: Floats) -> dict[str, float]:
    """L² and |||v|||² = ½ ∫∫ |v(y) - v(x)|² γ, over the body."""
    space, layout, energy = work.space, work.space.layout, 0.0
    volume = space.volume[:, 0]
    for component in v.T:
        mean = space.team.sum(component.sum()) / layout.total
        wide = layout.widen(component - mean)
        density = wide * space.bonds.diffuse(wide)
        if not space.bonds.symmetric:
            density -= space.bonds.diffuse(wide * wide) / 2
        energy += np.einsum("n,n", volume, density[layout.own])
    squares = space.team.sum(np.array([np.einsum("n,nc,nc", volume, v, v), energy]))
    l2, energy = np.sqrt(np.maximum(squares, 0))
    return {f"{name}_l2": float(l2), f"{name}_energy": float(energy)}


def _errors(work: Workspace, state: State, exact: SampledData) -> dict[str, float]:
    space = work.space
    error = work.without_open_motions(
        state.fields.u - exact(space.position, state.time), state.loads
    )
    norms = _norms(work, "error", error)
    largest = np.sqrt(np.einsum("nc,nc->n", error, error).max(initial=0))
    return norms | {
        "error_rms": norms["error_l2"] / float(np.sqrt(space.team.sum(space.volume.sum()))),
        "error_max": float(max(space.team.gather(largest))),
    }


def _sets(work: Workspace) -> dict[str, Ints]:
    """The user's sets, and under its label the particles that each condition rules."""
    particles, owner = work.space.particles, work.regions.owner
    sets = dict(particles.sets)
    for number, (on, layer) in enumerate(
        zip(work.conditions, work.boundaries.layers, strict=False)
    ):
        name = f"{on._label} layer" if on._label in particles.sets else on._label
        ruled = layer.rows[(owner[layer.rows] == number).any(axis=1)]
        sets[name] = np.union1d(sets[name], ruled) if name in sets else ruled
    order = particles.order
    return sets if order is None else {name: np.sort(order[rows]) for name, rows in sets.items()}
