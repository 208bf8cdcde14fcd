"""What enters the body against what leaves it.

A held boundary passes what it passes in the local problem, plus the load that its layer needs to
hold u - u_local. Summing the bonds into the layer instead would miss by the surface effect, since
a truncated horizon carries less. What is left over is the interior's nonlocal defect, O(δ²).
"""

from typing import Any

import numpy as np

from ..assembly.workspace import Workspace
from ..local.held import trace
from ..runtime.arrays import Floats
from ..solvers.conversion import State

_SUSPECT = 0.05


def balance(work: Workspace, state: State) -> dict[str, Any]:
    """The report's balance entries."""
    space, boundaries, regions, team = work.space, work.boundaries, work.regions, work.space.team
    loads = state.loads
    solver, step, count = work.nonlocal_solver, state.step, len(work.bounds)
    own_nodes = work.local_solver.layout.own
    effect = state.fields.u - state.fields.u_local
    holding, stored = solver.apply(effect), np.zeros((1, work.bind.width))
    if step is not None:
        warming = step.rate * solver.capacity * (effect - step.past.u + step.past.u_local)
        holding += warming
        stored = np.vstack([space.volume * warming, _local_storage(work, state)])
    source = (loads.density * space.local_cells.mass[:, None])[own_nodes]
    on_panel = _panel_loads(work, state) * boundaries.owned[:, None]
    entering = loads.in_layer.copy()
    held_excess = np.zeros(entering.shape)
    for c, fixed in enumerate(regions.fixed.T):
        entering[:, c] += np.bincount(boundaries.label, on_panel[:, c], count)
        needed = space.volume[fixed, 0] * holding[fixed, c]
        held_excess[:, c] = np.bincount(regions.owner[fixed, c], needed, count)
    applied_by = team.sum(entering.copy())
    entering += held_excess
    from_pins = _from_pins(work, state, holding)
    entering[work.pinned] += from_pins
    parts = (source, on_panel, stored, loads.in_layer, from_pins)
    throughput = team.sum(sum(np.abs(part).sum() for part in parts)) / 2
    entering, source, stored = map(team.sum, (entering, source.sum(axis=0), stored.sum(axis=0)))
    holds = np.array([bound.fixed.any() for bound in work.bounds]) & boundaries.present
    name, sign = ("reaction", 1) if space.vector else ("outflow", -1)
    entries = {
        "balance_source": source,
        "balance_surface": entering[~holds].sum(axis=0),
        f"balance_{name}": sign * entering[holds].sum(axis=0),
    }
    for on, is_held, total in zip(work.conditions, holds, entering, strict=False):
        if is_held:
            key = f"{name}:{on._label}"
            entries[key] = entries.get(key, 0) + sign * total
    for on, bound, total in zip(work.conditions, work.bounds, applied_by, strict=False):
        if not bound.held.any():
            key = f"load:{on._label}"
            entries[key] = entries.get(key, 0) + total
    if work.rate:
        entries["balance_storage"] = stored
    if solver.null_space is not None:
        left_over = space.volume * ~regions.fixed * (state.load - state.local_load - holding)
        entries["removed_imbalance"] = team.sum(left_over.sum(axis=0))
    applied = np.abs(source).sum() + team.sum(np.abs(loads.on_panel[boundaries.owned]).sum())
    applied += team.sum(np.abs(loads.in_layer).sum())
    if space.vector and applied > 1e-6 * throughput:  # a clamp's moment would swamp the forces
        throughput = max(applied, np.abs(entering).sum() / 2)
    # Where nothing flows, the terms are the solver's own noise and their ratio means nothing.
    stiff = space.volume * solver.diagonal * np.abs(state.fields.u_local)
    noise = team.sum(stiff[regions.fixed].sum()) * min(1e3 * max(work.tolerance, 1e-12), 1e-5)
    noise += 1e-12 * team.sum(stiff.sum())
    error = np.linalg.norm(source + entering.sum(axis=0) - stored) / max(throughput, noise, 1e-300)
    if error > _SUSPECT and not work.rate:
        cause = "the horizon or the spacing is too large for this body and its data"
        cause += "" if work.known_local is None else ", or local.solution does not fit those data"
        work.journal.note(f"the balance misses by {error:.0%}: {cause}")
    report = {key: value if space.vector else float(value[0]) for key, value in entries.items()}
    return report | {"balance_error": float(error)}


def _from_pins(work: Workspace, state: State, holding: Floats) -> Floats:
    """(pins, c) what each held volume passes, apart from the excess on its own particles.

    The local solution has a kink at the volume's edge. The operator spreads that kink's load over
    the band round the edge, where interior particles do not carry it: their excess counts too.
    """
    space = work.space
    regions = work.regions
    entering = np.zeros((len(work.pinned), work.bind.width))
    if state.from_pins is not None and work.known_local is None:
        entering += state.from_pins
    uncounted = ~regions.fixed
    for pin, number in enumerate(work.pinned):
        volume = work.boundaries.volumes[number]
        counts = uncounted[volume.band] & work.bounds[number].held
        uncounted[volume.band] &= ~counts
        entering[pin] += (counts * space.volume[volume.band] * holding[volume.band]).sum(axis=0)
        if work.known_local is not None:
            carries = regions.owner == number
            carries[volume.band] |= counts
            surplus = state.local_load - work.source(space.position, state.time)
            entering[pin] += (carries * space.volume * surplus).sum(axis=0)
    return entering


def _local_storage(work: Workspace, state: State) -> Floats:
    step, fields = state.step, state.fields
    assert step is not None
    if work.known_local is not None:
        capacity = work.space.volume * work.nonlocal_solver.capacity
        return step.rate * capacity * (fields.u_local - step.past.u_local)
    stored = step.rate * work.nodal_capacity * (fields.nodal - step.past.nodal)
    return stored[work.local_solver.layout.own]


def _panel_loads(work: Workspace, state: State) -> Floats:
    """(P, c) what enters through each panel in the local problem."""
    solver, loads, nodal = work.local_solver, state.loads, state.fields.nodal
    exchange = loads.exchange
    if work.known_local is None:
        surface_value = trace(solver.cells, exchange.panels) @ nodal
        reaction = solver.surface.reaction(nodal.ravel(), loads.value)
    else:
        surface_value = work.known_local(exchange.panels.centre, state.time)
        reaction = _known_reaction(work, state.fields.u_local)
    on_panel = loads.on_panel.copy()
    on_panel[loads.cooled] -= exchange.conductance[:, None] * surface_value
    on_panel[loads.held] += reaction
    return on_panel


def _known_reaction(work: Workspace, u_local: Floats) -> Floats:
    space, panels = work.space, work.local_solver.panels
    gradient = space.bonds.fitted_gradient(
        space.layout.widen(u_local), space.particles.nearest(panels.centre), at=panels.centre
    )
    stress = work.material.stress(gradient, panels.centre)
    return np.einsum("nca,na,n->nc", stress, panels.normal, panels.area) * work.local_solver.held
