"""The method of D'Elia, Tian and Yu: surface data become volume constraints in three steps."""

from typing import NamedTuple

import numpy as np

from ..assembly.bending import report_bent_walls
from ..assembly.case import AssembledCase
from ..assembly.loads import Loads
from ..assembly.local_correction import Improvement
from ..assembly.nonlocal_solver import Correction
from ..local.solver import LocalSolution, Stepping
from ..physics.conditions import Precedence
from ..runtime.arrays import Floats, Mask
from .state import Fields, ImplicitStep, State

_SETTLED = 0.01  # of the heat that passes through the body: storing less, it is nearly steady


class VolumeConstraints(NamedTuple):
    """(N, c) each: u = `value` where it is held, and A u = `load` elsewhere.

    `local_load` is the load that would give the local solution everywhere.
    """

    value: Floats
    load: Floats
    local_load: Floats


class LocalResult(NamedTuple):
    """The `first` solve's solution, its `improvement`, and their sum `at_particles` (N, c)."""

    first: LocalSolution
    improvement: Improvement | None
    at_particles: Floats


def solve(case: AssembledCase, time: float = 0.0, step: ImplicitStep | None = None) -> State:
    """Steps A, B and C at one time."""
    loads = case.loads.at(time)
    local, improvement, u_local = solve_local(case, loads, time, step)
    constraints = convert(case, loads, u_local, time, step)
    springs = case.nonlocal_problem.springs
    slack = 0.0 if springs is None else springs.at_rest(case.loading, u_local, time)
    correction = solve_nonlocal(case, u_local, constraints, slack, step)
    return State(
        time=time,
        step=step,
        loads=loads,
        fields=Fields(constraints.value + correction.w, u_local, local.nodal),
        load=constraints.load,
        local_load=constraints.local_load,
        iterations=correction.iterations,
        local_iterations=local.iterations,
        residual=correction.residual,
        from_pins=local.from_pins,
        improvement=improvement,
        slack=slack,
    )


def solve_local(
    case: AssembledCase, loads: Loads, time: float, step: ImplicitStep | None
) -> LocalResult:
    """A: the local problem with the surface data, on its grid and projected onto the particles."""
    problem = case.local_problem
    if problem.known is not None:
        nothing = np.empty((0, case.sampler.width))
        u_local = problem.known(case.particles.position, time)
        return LocalResult(LocalSolution(nothing, 0, nothing), None, u_local)

    tolerance = case.tolerance / case.operators.contrast**0.5  # or the stiff would hide the soft
    with case.domain.log.stage("local_solve"):
        stepping = None
        if step is not None:
            inertia = step.rate * case.operators.nodal_capacity[:, 0]
            stepping = Stepping(inertia, step.past.nodal, step.guess.nodal)
        thermal = problem.thermal_loads(loads)
        local = problem.solver.solve(
            loads.nodal if thermal is None else loads.nodal + thermal.nodal,
            loads.value,
            problem.pin_values(time),
            loads.exchange,
            loads.open_motions,
            tolerance,
            stepping,
        )
        if case.domain.can_bend:
            report_bent_walls(case.domain, case.grid.cells, local.nodal)

    nodal = local.nodal
    improvement = None
    with case.domain.log.stage("local_correction"):
        share = 1.0 if stepping is None else _settled_share(case, nodal, stepping)
        if share > 0:
            improvement = problem.correction.of(local, loads, tolerance).scaled(share)
            nodal = nodal + improvement.nodal
    u_local = problem.without_open_motions(case.projector.values(nodal), loads)
    return LocalResult(local, improvement, u_local)


def _settled_share(case: AssembledCase, nodal: Floats, stepping: Stepping) -> float:
    """How much of the correction a time step takes: all, once it is steady.

    No scheme of higher order keeps a moving front from ringing, so it takes none until then.
    """
    own = case.grid.layout.own
    stored = stepping.inertia[own] @ np.abs(nodal - stepping.past)[own, 0]
    passing = np.abs(
        case.operators.local_stiffness.hierarchy.matrix.times(nodal.ravel())[own]
    ).sum()
    stored, passing = case.domain.partition.sum(np.array([stored, passing]))
    return float(1 - stored / (_SETTLED * passing)) if stored < _SETTLED * passing else 0.0


def convert(
    case: AssembledCase, loads: Loads, u_local: Floats, time: float, step: ImplicitStep | None
) -> VolumeConstraints:
    """B: Dirichlet layers take u_local, and Neumann layers the load that would produce it.

    That load comes from the very operator that is then solved, so the surface's truncation of the
    horizon cancels exactly.
    """
    solver = case.nonlocal_problem.solver
    with case.domain.log.stage("conversion"):
        local_load = case.nonlocal_load(u_local)
        if step is not None:
            local_load += step.rate * solver.capacity * (u_local - step.past.u_local)
        constraints = VolumeConstraints(u_local.copy(), local_load.copy(), local_load)
        interior = case.layers.regions.interior
        put_given_data(case, loads, interior, time, constraints)
        if loads.free_strain is not None:
            constraints.load[interior] += case.operators.thermal_load(time)[interior]
    return constraints


def put_given_data(
    case: AssembledCase, loads: Loads, interior: Mask, time: float, constraints: VolumeConstraints
) -> None:
    """Overwrite the constraints wherever the user gave them, so that nothing is converted."""
    position = case.particles.position
    layers = case.layers
    constraints.load[interior] = case.loading.source(position.compress(interior, axis=0), time)
    for number, density in loads.spread.items():
        rows = layers.boundaries.volumes[number].rows
        constraints.load[rows[interior[rows]]] += density

    owner = layers.regions.owner
    for number, condition in enumerate(case.loading.conditions):
        if condition.in_layer is None:
            continue
        rows = layers.claims[number].rows
        rows = rows[(owner[rows] == number).any(axis=1)]
        is_load = condition.precedence == Precedence.GIVEN_LOAD
        target = constraints.load if is_load else constraints.value
        is_ruled = (owner[rows] == number) & (condition.fixed | is_load)
        target[rows] = np.where(is_ruled, condition.in_layer(position[rows], time), target[rows])


def solve_nonlocal(
    case: AssembledCase,
    u_local: Floats,
    constraints: VolumeConstraints,
    slack: Floats | float,
    step: ImplicitStep | None,
) -> Correction:
    """C: the nonlocal problem, as a correction to the constraints' `value`."""
    solver = case.nonlocal_problem.solver
    value = constraints.value
    with case.domain.log.stage("nonlocal_solve"):
        residual = constraints.load - constraints.local_load
        if any(each.precedence == Precedence.GIVEN_VALUE for each in case.loading.conditions):
            residual -= solver.apply(value - u_local)
        if (springs := case.nonlocal_problem.springs) is not None:
            residual[springs.rows] += springs.stiffness(solver.diagonal) * slack

        past: Floats = np.zeros((1, 1))
        if step is None:
            correction = solver.solve(residual, value, case.tolerance)
        else:
            past = step.past.effect
            residual += step.rate * solver.capacity * past
            correction = solver.solve(residual, value, case.tolerance, step.rate, step.guess.effect)
        return correction._replace(w=solver.anchored(correction.w, past))
