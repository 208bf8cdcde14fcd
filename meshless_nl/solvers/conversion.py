"""The method of D'Elia, Tian and Yu: surface data become volume constraints in three steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..assembly.bending import report_bent_walls
from ..assembly.loads import Loads
from ..assembly.workspace import Workspace
from ..local.solver import LocalSolution
from ..physics.conditions import Precedence
from ..runtime.arrays import Floats, Mask


class Fields(NamedTuple):
    """(N, c) on the particles, and (n, c) on the local grid unless the local solution is known."""

    u: Floats
    u_local: Floats
    nodal: Floats


@dataclass(frozen=True)
class TimeStep:
    """An implicit step, in which ∂f/∂t stands for `rate * (f - past)`."""

    rate: float
    past: Fields
    guess: Fields


@dataclass(frozen=True, eq=False)
class State:
    """A solution at one time. `load` is the right side, wherever a component is not held."""

    time: float
    step: TimeStep | None
    loads: Loads
    fields: Fields
    load: Floats
    local_load: Floats
    iterations: int = 0
    local_iterations: int = 0
    residual: float = 0.0
    from_pins: Floats | None = None  # (pins, c) in the local problem, on this process


def solve(work: Workspace, time: float = 0.0, step: TimeStep | None = None) -> State:
    loads = work.loads(time)
    local, u_local = solve_local(work, loads, time, step)
    value, load, local_load = convert(work, loads, u_local, time, step)
    u, iterations, residual = solve_nonlocal(work, u_local, value, load - local_load, step)
    return State(
        time=time,
        step=step,
        loads=loads,
        fields=Fields(u, u_local, local.nodal),
        load=load,
        local_load=local_load,
        iterations=iterations,
        local_iterations=local.iterations,
        residual=residual,
        from_pins=local.from_pins,
    )


def solve_local(
    work: Workspace, loads: Loads, time: float, step: TimeStep | None
) -> tuple[LocalSolution, Floats]:
    """A: the local problem with the surface data, on its grid and projected onto the particles."""
    if work.known_local is not None:
        nothing = np.empty((0, work.bind.width))
        return LocalSolution(nothing, 0, nothing), work.known_local(work.space.position, time)
    with work.journal.stage("local_solve"):
        stepping = None
        if step is not None:
            stepping = (step.rate * work.nodal_capacity[:, 0], step.past.nodal, step.guess.nodal)
        local = work.local_solver.solve(
            loads.nodal,
            loads.value,
            work.pin_values(time),
            loads.exchange,
            loads.open,
            work.tolerance,
            stepping,
        )
        if work.space.can_bend:
            report_bent_walls(work.space, local.nodal)
    return local, work.without_open_motions(work.project(local.nodal), loads)


def convert(
    work: Workspace, loads: Loads, u_local: Floats, time: float, step: TimeStep | None
) -> tuple[Floats, Floats, Floats]:
    """B: Dirichlet layers take u_local, and Neumann layers the load that would produce it.

    Returns the held values, the right side, and that load everywhere. It comes from the very
    operator that is then solved, so the surface's truncation of the horizon cancels exactly.
    """
    solver = work.nonlocal_solver
    with work.journal.stage("conversion"):
        local_load = solver.apply(u_local)
        if step is not None:
            local_load += step.rate * solver.capacity * (u_local - step.past.u_local)
        value = u_local.copy()
        load = local_load.copy()
        put_given_data(work, loads, work.regions.interior, time, value, load)
    return value, load, local_load


def put_given_data(
    work: Workspace, loads: Loads, interior: Mask, time: float, value: Floats, load: Floats
) -> None:
    """Overwrite `value` and `load` (N, c) wherever the user gave them, and nothing is converted."""
    position = work.space.position
    owner = work.regions.owner
    load[interior] = work.source(position.compress(interior, axis=0), time)
    for number, density in loads.spread.items():
        rows = work.boundaries.volumes[number].rows
        load[rows[interior[rows]]] += density
    for number, bound in enumerate(work.bounds):
        if bound.in_layer is not None:
            rows = work.boundaries.layers[number].rows
            rows = rows[(owner[rows] == number).any(axis=1)]
            target = load if bound.precedence == Precedence.GIVEN_LOAD else value
            ruled = (owner[rows] == number) & (bound.fixed | (target is load))
            target[rows] = np.where(ruled, bound.in_layer(position[rows], time), target[rows])


def solve_nonlocal(
    work: Workspace, u_local: Floats, value: Floats, residual: Floats, step: TimeStep | None
) -> tuple[Floats, int, float]:
    """C: the nonlocal problem, as a correction to u_local, which leaves `residual` over."""
    solver, rate, guess, past = work.nonlocal_solver, 0.0, None, np.zeros((1, 1))
    with work.journal.stage("nonlocal_solve"):
        if any(bound.precedence == Precedence.GIVEN_VALUE for bound in work.bounds):
            residual -= solver.apply(value - u_local)
        if step is not None:
            rate, guess, past = (
                step.rate,
                step.guess.u - step.guess.u_local,
                step.past.u - step.past.u_local,
            )
            residual += rate * solver.capacity * past
        correction, iterations, left = solver.solve(residual, value, work.tolerance, rate, guess)
        correction = solver.anchored(correction, past)
    return value + correction, iterations, left
