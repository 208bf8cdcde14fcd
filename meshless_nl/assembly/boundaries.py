"""Which condition governs each panel of the surface, and each particle of the layers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._types import Floats, Mask
from ..binding import Binder
from ..conditions import Bound, On, Precedence
from ..errors import InputError, format_point
from ..geometry.grid import TIE
from ..geometry.panels import Panels, Test
from ..particles.layers import Layer, layer_under
from ..particles.set_surface import side_strips
from .discretisation import Discretisation
from .partition import owned

INTERIOR, NEUMANN, DIRICHLET = 0, 1, 2


class Boundaries:
    """Boundary k is what `selections[k]` picks and no later one does; the last is all the rest.

    panels    the surface on the local grid
    label     (P,) each panel's boundary
    owned     (P,) whether this process counts the panel in sums
    """

    def __init__(self, space: Discretisation, selections: Sequence[On], bind: Binder) -> None:
        self._space, cells = space, space.local_cells
        self.panels = cells.panels[cells.cell_at[cells.panels.cell] >= 0]
        self.label = np.full(len(self.panels), len(selections))
        for number, on in enumerate(selections):
            picked = self._named(on)
            if on.where is not None:
                picked = self._refine(self._where(on, bind), picked)
                near = self.panels.grid.around(self.panels.cell[picked], 0)[self.panels.cell]
                picked[near] &= ~self.panels[near].spill(picked[near])
            if not space.team.sum(self.panels.area[picked].sum()) > 0:
                cause = "none of the set's particles is next to the surface; choose another set"
                if on.where is not None:
                    cause = "`where` holds nowhere; check its units, and make it a cell wide"
                raise InputError(f"{on._key}: selects no surface ({on._label}): {cause}")
            self.label[picked] = number
        self.owned = owned(cells.grid, self.panels.cell, space.slab)
        area = np.bincount(self.label, self.panels.area * self.owned, len(selections) + 1)
        self.area = space.team.sum(area)
        self.present = self.area > TIE * cells.grid.spacing ** (space.dimension - 1)
        for on, present in zip(selections, self.present, strict=False):
            if not present:
                space.journal.note(f"{on._key} ({on._label}) has no effect: later ones cover it")

    @cached_property
    def layers(self) -> list[Layer]:
        """The owned particles under each boundary; they overlap at corners."""
        space = self._space
        return [
            layer_under(
                self.panels, (self.label == number) & present, space.particles, space.layout.own,
                space.thickness, space.sight,
            )
            for number, present in enumerate(self.present)
        ]  # fmt: skip

    def _named(self, on: On) -> Mask:
        surface, sets = self.panels.surface, self._space.particles.sets
        facets = np.full(len(surface.facets), not on.names)
        members = np.zeros(len(self._space.particles), bool)
        for name in on.names:
            if name in sets and name not in self._space.body.names:
                members[sets[name]] = True
            elif surface.select(name).any():
                facets |= surface.select(name)
            else:
                raise InputError(
                    f"{on._key}.on: {name!r} is not on the body's surface: other shapes cut it "
                    "away or bury it; select another boundary"
                )
        if not members.any():
            return facets[self.panels.facet]
        beside_set = self._refine(
            lambda _, points: members[self._space.particles.nearest(points)],
            ~facets[self.panels.facet],
        )
        space = self._space
        beside_set &= ~side_strips(
            self.panels, beside_set, members, space.particles, space.thickness
        )
        return beside_set | facets[self.panels.facet]

    def _where(self, on: On, bind: Binder) -> Test:
        condition = bind.steady(on.where, f"{on._key}.where", on_surface=True)

        def holds(panels: Panels, points: Floats) -> Mask:
            on_true_surface = panels.surface.snap(points, panels.surface.patch[panels.facet])
            values = condition(on_true_surface, 0.0, panels.normal)[:, 0]
            if ((values != 0) & (values != 1)).any():
                raise InputError(f'{on._key}.where: must be true or false, such as "x < 1e-9"')
            return values == 1

        return holds

    def _refine(self, holds: Test, among: Mask) -> Mask:
        """Split the panels `among` where the test changes; which of the new ones pass it."""
        self.panels, source, passed = self.panels.select(holds, among)
        self.label = self.label[source]
        return passed


class Regions:
    """The owned particles' roles.

    region  (N,) interior, Neumann layer or Dirichlet layer
    owner   (N, c) the boundary that rules each component, or -1
    fixed   (N, c) whether the layer holds it
    """

    def __init__(self, space: Discretisation, layers: list[Layer], bounds: list[Bound]) -> None:
        count, width = space.layout.count, len(bounds[0].fixed)
        self.owner = np.full((count, width), -1, np.int16 if len(bounds) < 2**15 else np.int32)
        best = np.full((count, width), -1.0)
        for number, (layer, bound) in enumerate(zip(layers, bounds, strict=True)):
            precedence = np.where(bound.fixed | ~bound.fixed.any(), bound.precedence, 0)
            claim = precedence + (1 - layer.depth[:, None] / space.thickness) / 2
            # A tie goes to the later condition, but not to the unselected rest.
            wins = claim > best[layer.rows] + (TIE if number == len(bounds) - 1 else -TIE)
            best[layer.rows] = np.where(wins, claim, best[layer.rows])
            self.owner[layer.rows] = np.where(wins, number, self.owner[layer.rows])
        self.fixed = best >= Precedence.CONVERTED_VALUE
        in_layer = (self.owner[:, 0] >= 0) | space.bonds.truncated[space.layout.own]
        self.region = np.where(self.fixed.any(axis=1), DIRICHLET, in_layer).astype(np.int8)
        self.interior = self.region == INTERIOR
        self._require_weights(space)

    def _require_weights(self, space: Discretisation) -> None:
        bare = self.interior & (space.bonds.degree[space.layout.own] < 2)
        if count := space.team.sum(int(bare.sum())):
            place = np.concatenate(space.team.gather(space.position[bare][:1]))[0]
            raise InputError(
                f"model.horizon: {space.horizon:g} gives {count} particles, such as the one at "
                f"{format_point(place)}, too few neighbours for quadrature weights; make it 3 to 4 "
                "times the largest particle spacing"
            )
