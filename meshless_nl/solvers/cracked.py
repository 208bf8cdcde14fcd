"""The state of a body with given cracks or broken bonds, from its coupled equations."""

import numpy as np

from ..assembly.case import AssembledCase
from ..assembly.coupled.equilibrium import Equilibrium
from ..assembly.coupled.forces import OuterForces
from ..errors import InputError, format_point
from .state import Cracking, Fields, State

# The share of all loads that a loose piece may be left with: dust that falls out of a crack, or the
# error of the loads' quadrature.
_NEGLIGIBLE_LOAD = 0.03


def solve(case: AssembledCase) -> State:
    """A static run, in which the given cracks stay as they are."""
    with case.domain.log.stage("nonlocal_solve"):
        equilibrium = Equilibrium(case, case.neighbourhoods.breakable.copy(), None)
        equilibrium.load(case, 0.0)
        require_held(equilibrium)
        equilibrium.solve()
        return state_of(case, equilibrium, equilibrium.outer_forces(), 0.0, {})


def loose_piece(equilibrium: Equilibrium) -> str | None:
    """Words for a piece that nothing holds against its loads, if there is one."""
    worst = equilibrium.unbalanced()
    if worst is None or worst.share <= _NEGLIGIBLE_LOAD:
        return None
    return f"the piece around {format_point(worst.centre)}"


def require_held(equilibrium: Equilibrium) -> None:
    piece = loose_piece(equilibrium)
    if piece is not None:
        raise InputError(
            f"crack: it cuts off {piece}, whose loads are unbalanced; shorten the crack, or hold "
            "that piece with a value"
        )


def state_of(
    case: AssembledCase,
    equilibrium: Equilibrium,
    forces: OuterForces,
    time: float,
    totals: dict[str, float],
) -> State:
    """In arrays of its own. There is no separate local solution, so u_local is u."""
    u = equilibrium.u
    bonds = equilibrium.coupling.bonds.copy()
    load = case.solid.operator(bonds)(u)
    return State(
        time=time,
        step=None,
        loads=case.loads.at(time),
        fields=Fields(u, u, np.array(equilibrium.nodal)),
        load=load,
        local_load=load,
        iterations=equilibrium.iterations,
        residual=equilibrium.residual,
        cracking=Cracking(bonds, forces, totals),
    )
