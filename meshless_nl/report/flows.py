"""What enters the body by its source and through each boundary, and what it stores."""

from functools import cached_property

import numpy as np

from ..assembly.case import AssembledCase
from ..geometry.groups import sum_in
from ..local.held import trace
from ..runtime.arrays import Floats
from ..solvers.state import ImplicitStep, State


class Flows:
    """Totals over the whole body, each with a column for each component of u.

    source      (c,)
    stored      (c,) in a transient run
    applied     (boundaries, c) what enters through each in the local problem, held node sets aside
    entering    (boundaries, c) all that enters through each, in the nonlocal problem
    throughput  half the sum of the sizes of all the terms
    """

    def __init__(self, case: AssembledCase, state: State) -> None:
        self._case = case
        self._state = state
        assert state.loads is not None
        self._loads = state.loads
        boundaries = case.layers.boundaries
        partition = case.domain.partition
        solver = case.nonlocal_problem.solver

        # The load per volume that it takes to hold the nonlocal effect in place.
        effect = state.fields.effect
        self._excess = solver.apply(effect)
        stored: Floats = np.zeros((1, case.sampler.width))
        if state.step is not None:
            warming = state.step.rate * solver.capacity * (effect - state.step.past.effect)
            self._excess += warming
            stored = np.vstack([case.particles.volume * warming, self._local_storage(state.step)])

        source = (state.loads.density * case.grid.cells.mass[:, None])[case.grid.layout.own]
        on_panel = self._panel_loads() * boundaries.owned[:, None]
        applied = state.loads.in_layer.copy()
        for component, column in enumerate(on_panel.T):
            applied[:, component] += np.bincount(boundaries.label, column, len(applied))
        from_pins = self._from_pins()
        entering = applied + self._excess_in_held_layers() + self._from_springs()
        entering[case.layers.pinned] += from_pins

        terms = (source, on_panel, stored, state.loads.in_layer, from_pins)
        self.throughput = float(partition.sum(sum(np.abs(term).sum() for term in terms))) / 2
        missed = 0.0 if state.improvement is None else state.improvement.source
        self.source = partition.sum(source.sum(axis=0) + missed)
        self.stored = partition.sum(stored.sum(axis=0))
        self.applied = partition.sum(applied)
        self.entering = partition.sum(entering)

    def removed_imbalance(self) -> Floats:
        """(c,) what was taken out of the load on pieces that no layer holds."""
        case = self._case
        unbalanced = self._state.load - self._state.local_load - self._excess
        left_over = case.particles.volume * ~case.layers.regions.fixed * unbalanced
        if (springs := case.nonlocal_problem.springs) is not None:
            left_over[springs.rows] += self._spring_loads
        return case.domain.partition.sum(left_over.sum(axis=0))

    def _excess_in_held_layers(self) -> Floats:
        """(boundaries, c)"""
        regions = self._case.layers.regions
        count = len(self._case.loading.conditions)
        columns = []
        for component, is_fixed in enumerate(regions.fixed.T):
            needed = self._case.particles.volume[is_fixed, 0] * self._excess[is_fixed, component]
            columns.append(np.bincount(regions.owner[is_fixed, component], needed, count))
        return np.column_stack(columns)

    @cached_property
    def _spring_loads(self) -> Floats:
        """(m, c) what each spring to a held layer brings into its particle."""
        problem = self._case.nonlocal_problem
        assert problem.springs is not None
        rows = problem.springs.rows
        stretch = self._state.slack - self._state.fields.effect[rows]
        stiffness = problem.springs.stiffness(problem.solver.diagonal)
        return self._case.particles.volume[rows] * stiffness * stretch

    def _from_springs(self) -> Floats | float:
        """(boundaries, c)"""
        springs = self._case.nonlocal_problem.springs
        if springs is None:
            return 0.0
        return sum_in(springs.boundary, self._spring_loads, len(self._case.loading.conditions))

    def _from_pins(self) -> Floats:
        """(pins, c) what each held volume passes, apart from the excess on its own particles.

        The local solution has a kink at the volume's edge. The operator spreads that kink's load
        over the band round the edge. Interior particles do not carry it, so their excess counts.
        """
        case = self._case
        state = self._state
        layers = case.layers
        volume = case.particles.volume
        is_known = case.local_problem.known is not None

        entering = np.zeros((len(layers.pinned), case.sampler.width))
        if state.from_pins is not None and not is_known:
            entering += state.from_pins
        if state.improvement is not None:
            entering += state.improvement.from_pins
        uncounted = ~layers.regions.fixed
        for pin, number in enumerate(layers.pinned):
            band = layers.boundaries.volumes[number].band
            counts = uncounted[band] & case.loading.conditions[number].held
            uncounted[band] &= ~counts
            entering[pin] += (counts * volume[band] * self._excess[band]).sum(axis=0)
            if is_known:  # there is no local reaction, so the operator must stand in for it
                carries = layers.regions.owner == number
                carries[band] |= counts
                source = case.loading.source(case.particles.position, state.time)
                if self._loads.free_strain is not None:
                    source = source + case.operators.thermal_load(state.time)
                entering[pin] += (carries * volume * (state.local_load - source)).sum(axis=0)
        return entering

    def _local_storage(self, step: ImplicitStep) -> Floats:
        case = self._case
        fields = self._state.fields
        if case.local_problem.known is not None:
            capacity = case.particles.volume * case.operators.particle_capacity
            return step.rate * capacity * (fields.u_local - step.past.u_local)
        stored = step.rate * case.operators.nodal_capacity * (fields.nodal - step.past.nodal)
        return stored[case.grid.layout.own]

    def _panel_loads(self) -> Floats:
        """(P, c) what enters through each panel in the local problem."""
        problem = self._case.local_problem
        loads = self._loads
        cooled = loads.exchange.panels
        if problem.known is None:
            nodal = self._state.fields.nodal
            surface_value = trace(self._case.grid.cells, cooled) @ nodal
            reaction = problem.solver.surface.reaction(nodal.ravel(), loads.value)
            if (thermal := problem.thermal_loads(loads)) is not None:
                reaction += thermal.on_held
        else:
            surface_value = problem.known(cooled.centre, self._state.time)
            reaction = self._reaction_of_known_solution()

        on_panel = loads.on_panel.copy()
        on_panel[loads.cooled] -= loads.exchange.conductance[:, None] * surface_value
        on_panel[loads.held] += reaction
        if self._state.improvement is not None:
            on_panel += self._state.improvement.on_panel
        return on_panel

    def _reaction_of_known_solution(self) -> Floats:
        case = self._case
        solver = case.local_problem.solver
        panels = solver.panels
        gradient = case.neighbourhoods.bonds.fitted_gradient(
            case.particles.layout.widen(self._state.fields.u_local),
            case.particles.window.nearest(panels.centre),
            at=panels.centre,
        )
        stress = case.operators.material.stress(gradient, panels.centre, self._state.time)
        return np.einsum("nca,na,n->nc", stress, panels.normal, panels.area) * solver.held
