"""The method of D'Elia, Tian and Yu: surface data become volume constraints in three steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._types import Floats
from .assembly.loads import Loads
from .assembly.workspace import Workspace
from .conditions import Precedence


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


def solve(work: Workspace, time: float = 0.0, step: TimeStep | None = None) -> State:
    loads = work.loads(time)
    nodal, u_local, local_iterations = solve_local(work, loads, time, step)
    value, load, local_load = convert(work, u_local, time, step)
    u, iterations, residual = solve_nonlocal(work, u_local, value, load - local_load, step)
    fields = Fields(u, u_local, nodal)
    return State(
        time, step, loads, fields, load, local_load, iterations, local_iterations, residual
    )


def solve_local(
    work: Workspace, loads: Loads, time: float, step: TimeStep | None
) -> tuple[Floats, Floats, int]:
    """A: the local problem with the surface data, on its grid and projected onto the particles."""
    if work.known_local is not None:
        return np.empty((0, work.bind.width)), work.known_local(work.space.position, time), 0
    with work.journal.stage("local_solve"):
        stepping = None
        if step is not None:
            stepping = (step.rate * work.nodal_capacity[:, 0], step.past.nodal, step.guess.nodal)
        nodal, iterations = work.local_solver.solve(
            loads.nodal, loads.value, loads.exchange, loads.open, work.tolerance, stepping
        )
    return nodal, work.without_open_motions(work.project(nodal), loads), iterations


def convert(
    work: Workspace, u_local: Floats, time: float, step: TimeStep | None
) -> tuple[Floats, Floats, Floats]:
    """B: Dirichlet layers take u_local, and Neumann layers the load that would produce it.

    Returns the held values, the right side, and that load everywhere. It comes from the very
    operator that is then solved, so the surface's truncation of the horizon cancels exactly.
    """
    position, regions, solver = work.space.position, work.regions, work.nonlocal_solver
    with work.journal.stage("conversion"):
        local_load = solver.apply(u_local)
        if step is not None:
            local_load += step.rate * solver.capacity * (u_local - step.past.u_local)
        value, load = u_local.copy(), local_load.copy()
        load[regions.interior] = work.source(position.compress(regions.interior, axis=0), time)
        for number, bound in enumerate(work.bounds):
            if bound.in_layer is not None:
                rows = work.boundaries.layers[number].rows
                rows = rows[(regions.owner[rows] == number).any(axis=1)]
                target = load if bound.precedence == Precedence.GIVEN_LOAD else value
                ruled = (regions.owner[rows] == number) & (bound.fixed | (target is load))
                target[rows] = np.where(ruled, bound.in_layer(position[rows], time), target[rows])
    return value, load, local_load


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
