"""What enters the body against what leaves it.

A held boundary passes what it passes in the local problem, plus the load that its layer needs to
hold u - u_local. Summing the bonds into the layer instead would miss by the surface effect, since
a truncated horizon carries less. What is left over is the interior's nonlocal defect, O(δ²).
"""

import numpy as np

from ..assembly.case import AssembledCase
from ..runtime.arrays import Floats
from ..solvers.state import State
from .flows import Flows
from .result_data import Report

_SUSPECT = 0.05


def balance(case: AssembledCase, state: State) -> Report:
    """The report's balance entries."""
    flows = Flows(case, state)
    entries = _totals(case, flows)
    if case.typical_rate:
        entries["balance_storage"] = flows.stored
    if case.nonlocal_problem.solver.null_space is not None:
        entries["removed_imbalance"] = flows.removed_imbalance()

    error = _relative_error(case, state, flows)
    if error > _SUSPECT and not case.typical_rate:
        cause = "the horizon or the spacing is too large for this body and its data"
        if case.local_problem.known is not None:
            cause += ", or local.solution does not fit those data"
        case.domain.log.note(f"the balance misses by {error:.0%}: {cause}")

    report = {key: reported(case, total) for key, total in entries.items()}
    return report | {"balance_error": error}


def reported(case: AssembledCase, total: Floats) -> Floats | float:
    """A total (c,) as the report has it: a vector, or a plain number if u is a scalar."""
    return total if case.domain.physics.has_displacement else float(total[0])


def _totals(case: AssembledCase, flows: Flows) -> dict[str, Floats]:
    words = case.domain.physics.words
    conditions = case.loading.conditions
    holds = np.array([condition.fixed.any() for condition in conditions])
    holds &= case.layers.boundaries.present
    entries = {
        "balance_source": flows.source,
        "balance_surface": flows.entering[~holds].sum(axis=0),
        f"balance_{words.reaction}": words.reaction_sign * flows.entering[holds].sum(axis=0),
    }

    def add(key: str, total: Floats) -> None:
        entries[key] = entries.get(key, 0) + total  # two entries may have one label

    for number, on in enumerate(case.loading.selections):
        if holds[number]:
            add(f"{words.reaction}:{on.label}", words.reaction_sign * flows.entering[number])
    for number, on in enumerate(case.loading.selections):
        if not conditions[number].held.any():
            add(f"load:{on.label}", flows.applied[number])
    return entries


def _relative_error(case: AssembledCase, state: State, flows: Flows) -> float:
    partition = case.domain.partition
    throughput = flows.throughput
    if case.domain.physics.has_displacement:  # a clamp's moment would swamp the forces
        assert state.loads is not None
        on_panels = state.loads.on_panel[case.layers.boundaries.owned]
        applied = partition.sum(np.abs(on_panels).sum() + np.abs(state.loads.in_layer).sum())
        applied += np.abs(flows.source).sum()
        if state.loads.free_strain is not None:  # heat loads the body, though with no net force
            heating = case.particles.volume * case.operators.thermal_load(state.time)
            applied += partition.sum(np.abs(heating).sum())
        if applied > 1e-6 * throughput:
            throughput = max(applied, np.abs(flows.entering).sum() / 2)

    # Where nothing flows, the terms are the solver's own noise and their ratio means nothing.
    diagonal = case.nonlocal_problem.solver.diagonal
    largest_terms = case.particles.volume * diagonal * np.abs(state.fields.u_local)
    solver_error = min(1e3 * max(case.tolerance, 1e-12), 1e-5)
    noise = solver_error * partition.sum(largest_terms[case.layers.regions.fixed].sum())
    noise += 1e-12 * partition.sum(largest_terms.sum())

    left_over = flows.source + flows.entering.sum(axis=0) - flows.stored
    return float(np.linalg.norm(left_over) / max(throughput, noise, 1e-300))
