"""Turning a solution into a `Result`: derived fields, norms and the report."""

from typing import Any

import numpy as np

from ._types import Floats, Ints
from .assembly import memory
from .assembly.boundaries import DIRICHLET, INTERIOR, NEUMANN
from .assembly.workspace import Workspace
from .binding import Sampled
from .conversion import State
from .local.stiffness import mean_gradient
from .particles.cloud import Cloud
from .quadrature.weights import DEGREE
from .result import BodySurface, Result
from .summary import labelled


def make_result(
    work: Workspace, state: State, exact: Sampled | None, entries: dict[str, Any]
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
    report |= {"conditions": conditions(work), "notes": "\n".join(work.journal.notes)}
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


def conditions(work: Workspace) -> str:
    """A line for each boundary."""
    lines = [f"{on._label}: {condition!r}" for on, condition in work.conditions.items()]
    area = work.boundaries.area
    if work.boundaries.present[-1]:
        load = "traction" if work.space.vector else "flux"
        lines.append(f"the rest ({area[-1] / area.sum():.0%} of the surface): zero {load}")
    return "\n".join(lines)


def overview(work: Workspace) -> str:
    """What `check` prints."""
    space, facts = work.space, _discretisation(work)
    counts = space.team.sum(np.bincount(work.regions.region, minlength=3))
    needed = memory.in_words(space.size.peak_bytes())
    rows = {
        "boundaries": ", ".join([*space.body.names, *space.particles.sets]),
        "conditions": conditions(work),
        "particles": f"{facts['particles']:,} at spacing {space.spacing:.4g}\n{counts[INTERIOR]:,} "
        f"interior, {counts[NEUMANN]:,} in Neumann and {counts[DIRICHLET]:,} in Dirichlet layers",
        "neighbours": f"{facts['neighbours']:.1f} each, within the horizon {space.horizon:.4g}",
        "memory": f"about {needed}" + " a rank" * (space.team.size > 1),
        "notes": "\n".join(work.journal.notes),
    }
    return labelled(f"{space.dimension}D {work.model_name}", rows)


def _gradient(work: Workspace, state: State) -> Floats:
    space, material, cells = work.space, work.material, work.space.local_cells
    modulus = material.modulus(space.particles.position) if material.varying else None
    gradient = space.bonds.gradient(space.layout.widen(state.fields.u), modulus)[space.layout.own]
    # Where the body is one particle thick, only the local solution has a slope across it.
    thin = np.flatnonzero(np.isnan(gradient[:, 0, 0]))
    if len(thin):
        cell = cells.locate(space.position[thin])[0]
        nodes = cells.nodes[cell].ravel()
        if work.known_local is None:
            corners = state.fields.nodal[nodes]
        else:
            corners = work.known_local(
                cells.grid.points(cells.grid.index(cells.site[nodes])), state.time
            )
        corners = corners.reshape(len(thin), -1, work.bind.width)
        gradient[thin] = np.einsum("nkc,nka->nca", corners, mean_gradient(cells, cell))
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


def _errors(work: Workspace, state: State, exact: Sampled) -> dict[str, float]:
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
