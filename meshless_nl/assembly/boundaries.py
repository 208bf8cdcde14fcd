"""Which condition governs each panel of the surface, and which node sets count as volumes."""

from dataclasses import replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from ..errors import InputError
from ..fields.sampler import DataSampler
from ..geometry.cut_cells.panels import Panels
from ..geometry.grid import TIE
from ..physics.conditions import BoundCondition
from ..physics.selection import On
from ..runtime.arrays import Ints
from .loading import Loading
from .local_grid import LocalGrid
from .node_set import NodeSet
from .selecting.by_condition import pick_by_condition
from .selecting.by_name import NamedParts
from .selecting.by_point import pick_by_point
from .selecting.pick import Pick


class Boundaries:
    """Boundary k is what selection k picks and no later one does; the last is all the rest.

    The walls of slits belong to the rest: selections see only the uncracked surface.

    panels    the surface on the local grid
    label     (P,) each panel's boundary
    owned     (P,) whether this process counts the panel in sums
    area      (boundaries,)
    slit_area  the part of the last one's that is the walls of slits
    has_area  (boundaries,) which have more than rounding leaves
    volumes   boundary -> the node set whose volume it acts on
    present   (boundaries,) which have any area or volume
    """

    def __init__(self, grid: LocalGrid, loading: Loading, sampler: DataSampler) -> None:
        self._grid = grid
        self._domain = grid.particles.domain
        self._sampler = sampler
        cells = grid.cells
        selections = loading.selections

        panels = cells.panels[cells.holding(cells.panels) >= 0]
        self.panels = panels
        self._source: Ints = np.arange(len(panels))  # the one of `panels` that each was cut from
        if grid.origin is not None:
            origin = grid.origin[panels.facet]
            self._source = np.flatnonzero(origin >= 0)
            uncracked = replace(panels, surface=self._domain.uncracked_surface, facet=origin)
            self.panels = uncracked[self._source]

        self.label = np.full(len(self.panels), len(selections))
        self.volumes: dict[int, NodeSet] = {}
        for number, on in enumerate(selections):
            self._select(number, on, loading.conditions[number])

        outer_count = len(self.panels)
        if grid.origin is not None:
            self._add_walls(panels, panels[origin < 0], rest=len(selections))

        partition = self._domain.partition
        self.owned = partition.owns(cells.grid, self.panels.cell)
        area = np.bincount(self.label, self.panels.area * self.owned, len(selections) + 1)
        self.area = partition.sum(area)
        self.slit_area = 0.0
        if grid.origin is not None:
            self.slit_area = partition.sum((self.panels.area * self.owned)[outer_count:].sum())
        self.has_area = self.area > TIE * cells.grid.spacing ** (self._domain.dimension - 1)
        self.present = self.has_area.copy()
        self.present[list(self.volumes)] = True
        for on, is_present in zip(selections, self.present, strict=False):
            if not is_present:
                self._domain.log.note(f"{on.key} ({on.label}) has no effect: later ones cover it")

    @cached_property
    def cell(self) -> Ints:
        """(P,) the cell that each panel bounds."""
        return self._grid.cells.holding(self.panels)

    def _select(self, number: int, on: On, condition: BoundCondition) -> None:
        domain = self._domain
        everything = Pick.all_of(self.panels)
        parts = NamedParts(self._grid, on, condition, self._sampler)
        volume_of = {name: parts.volume(name, everything) for name in on.names}
        surface_names = [name for name, volume in volume_of.items() if volume is None]
        volumes = [volume for volume in volume_of.values() if volume is not None]
        if volumes:
            self.volumes[number] = reduce(or_, volumes)
            if not surface_names:
                return
            if condition.total is not None:
                raise InputError(
                    f"{on.key}.on: a total cannot be spread evenly over both the surface "
                    f"{surface_names[0]!r} and the volume of a node set; give each its own entry"
                )

        pick = parts.pick(surface_names, everything) if surface_names else everything
        if on.at is not None:
            pick = pick_by_point(domain, pick, on.at, f"{on.key}.at")
        if on.where is not None:
            where = self._sampler.steady(on.where, f"{on.key}.where", on_surface=True)
            pick = pick_by_condition(domain, pick, where)
        if not domain.partition.sum(pick.panels.area[pick.chosen].sum()) > 0:
            raise InputError(f"{on.key}: selects no surface ({on.label}): {_why_empty(on)}")
        if on.where is None and on.at is None:
            parts.report_wrapping(surface_names, everything)

        self.panels = pick.panels
        self.label = np.where(pick.chosen, number, self.label[pick.source])
        self._source = self._source[pick.source]

    def _add_walls(self, cracked: Panels, walls: Panels, rest: int) -> None:
        """Put the panels back on the `cracked` surface, followed by the slits' `walls`."""
        self.panels = replace(
            cracked,
            corners=np.concatenate([self.panels.corners, walls.corners]),
            cell=np.append(self.panels.cell, walls.cell),
            facet=np.append(cracked.facet[self._source], walls.facet),
        )
        self.label = np.append(self.label, np.full(len(walls), rest))


def _why_empty(on: On) -> str:
    if on.where is not None:
        return "`where` holds nowhere on it; check its units, and make it a cell wide"
    return "the face that `at` picks is no part of what `on` names; leave one of them out"
