"""Which condition governs each panel of the surface, and which node sets count as volumes."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ..errors import InputError, format_point
from ..fields.sampler import DataSampler
from ..geometry.cut_cells.panels import Panels
from ..geometry.grid import TIE
from ..particles.layers import Layer, layer_under
from ..particles.set_surface import side_strips
from ..physics.conditions import BoundCondition, On, Precedence
from ..runtime.arrays import Floats, Ints, Mask
from .discretisation import Discretisation
from .node_sets import NodeSet, SetSurface
from .partition import owned
from .slivers import Slivers


class Boundaries:
    """Boundary k is what `selections[k]` picks and no later one does; the last is all the rest.

    panels    the surface on the local grid
    label     (P,) each panel's boundary
    owned     (P,) whether this process counts the panel in sums
    area      (boundaries,)
    volumes   boundary -> the node set whose volume it acts on
    present   (boundaries,) which have any area or volume
    """

    def __init__(
        self,
        space: Discretisation,
        selections: Sequence[On],
        bounds: Sequence[BoundCondition],
        bind: DataSampler,
    ) -> None:
        self._space = space
        self._bounds = bounds
        self._bind = bind
        cells = space.local_cells
        self.panels = cells.panels[cells.holding(cells.panels) >= 0]
        self.label = np.full(len(self.panels), len(selections))
        self.volumes: dict[int, NodeSet] = {}
        for number, on in enumerate(selections):
            self._select(number, on)

        self.owned = owned(cells.grid, self.panels.cell, space.slab)
        area = np.bincount(self.label, self.panels.area * self.owned, len(selections) + 1)
        self.area = space.team.sum(area)
        self._has_area = self.area > TIE * cells.grid.spacing ** (space.dimension - 1)
        self.present = self._has_area.copy()
        self.present[list(self.volumes)] = True
        for on, present in zip(selections, self.present, strict=False):
            if not present:
                space.journal.note(f"{on._key} ({on._label}) has no effect: later ones cover it")

    @cached_property
    def layers(self) -> list[Layer]:
        """The owned particles that each boundary claims; the claims overlap at corners."""
        return [self._layer(number) for number in range(len(self.present))]

    def _layer(self, number: int) -> Layer:
        space = self._space
        chosen = (self.label == number) & self._has_area[number]
        layer = layer_under(
            self.panels,
            chosen,
            space.particles,
            space.layout.own,
            space.thickness,
            space.visibility,
        )
        if number not in self.volumes:
            return layer
        volume = self.volumes[number]
        rows = volume.rows if self._bounds[number].held.any() else volume.band
        others = ~np.isin(layer.rows, rows)
        return Layer(
            np.append(layer.rows[others], rows),
            np.append(layer.depth[others], np.zeros(len(rows))),
            np.vstack([layer.foot[others], space.position[rows]]),
        )

    def _select(self, number: int, on: On) -> None:
        bound = self._bounds[number]
        volumes = {name: self._volume(on, name, bound) for name in dict.fromkeys(on.names)}
        names = [name for name, volume in volumes.items() if volume is None]
        if found := [volume for volume in volumes.values() if volume is not None]:
            self.volumes[number] = reduce(NodeSet.__or__, found)
            if not names:
                return
            if bound.total is not None:
                raise InputError(
                    f"{on._key}.on: a total cannot be spread evenly over both the surface "
                    f"{names[0]!r} and the volume of a node set; give each its own entry"
                )

        picked = self._named(on, names, bound)
        if on.at is not None:
            picked &= np.isin(self._space.faces.of_facet[self.panels.facet], self._faces_at(on))
        if on.where is not None:
            picked = self._where(on, picked)
        if not self._space.team.sum(self.panels.area[picked].sum()) > 0:
            raise InputError(f"{on._key}: selects no surface ({on._label}): {_why_empty(on)}")
        self.label[picked] = number
        if on.where is None and on.at is None:
            self._report_wrapping(on, names, bound)

    def _volume(self, on: On, name: str, bound: BoundCondition) -> NodeSet | None:
        """The node set `name`, if this condition acts on its volume rather than on a surface."""
        is_value = bound.precedence == Precedence.SURFACE_VALUE
        if on.at is not None or not (bound.held.any() or bound.total is not None):
            return None
        node_set = NodeSet.named(self._space, name)
        if node_set is None:
            return None
        if on.where is not None:
            node_set = self._members_where(on, node_set)
            if node_set is None or not node_set.count:
                return None
        surface = self._surface_of(node_set, name)
        if surface.exists and (is_value or not node_set.count or surface.face is not None):
            return None
        if not node_set.count:
            raise InputError(
                f"{on._key}.on: the set {name!r} holds no particle; use a smaller particles.spacing"
            )
        return node_set

    def _members_where(self, on: On, node_set: NodeSet) -> NodeSet | None:
        try:
            condition = self._bind.steady(on.where, f"{on._key}.where")
        except InputError:  # it tests the normal, so it means a surface
            return None
        return node_set.only(condition(self._space.particles.position)[:, 0] == 1)

    def _surface_of(self, node_set: NodeSet, name: str) -> SetSurface:
        if node_set.is_mesh_set:
            return SetSurface(node_set, self.panels, self._on_facets(name))
        panels, _, beside = self._beside(node_set)
        return SetSurface(node_set, panels, beside)

    def _beside(self, node_set: NodeSet) -> tuple[Panels, Ints, Mask]:
        """The panels cut along a set of particles, their sources, and which are next to the set."""
        space = self._space
        everywhere = np.ones(len(self.panels), bool)
        panels, source, beside = self.panels.select(
            lambda _, points: node_set.contains(points), everywhere
        )
        beside &= ~side_strips(panels, beside, node_set.members, space.particles, space.thickness)
        return panels, source, beside

    def _on_facets(self, name: str) -> Mask:
        return self.panels.surface.select(name)[self.panels.facet]

    def _named(self, on: On, names: list[str], bound: BoundCondition) -> Mask:
        space = self._space
        picked = np.full(len(self.panels), not names)
        for name in names:
            if name in space.body.names:
                self._require_facets(on, name)
                picked |= self._facets_meant(name, bound)
            elif node_set := NodeSet.named(space, name):
                panels, source, beside = self._beside(node_set)
                self._take_on(panels, source)
                face = SetSurface(node_set, panels, beside).face
                picked = picked[source] | (beside if face is None else face)
                if not beside.any():
                    raise _no_surface(on, name)
        return picked

    def _facets_meant(self, name: str, bound: BoundCondition) -> Mask:
        """A boundary's panels. A grip that is one face's layer of cells is just that face."""
        facets = self._on_facets(name)
        if bound.total is None and bound.precedence != Precedence.GIVEN_VALUE:
            return facets
        node_set = NodeSet.named(self._space, name)
        face = None if node_set is None else SetSurface(node_set, self.panels, facets).face
        return facets if face is None else face

    def _require_facets(self, on: On, name: str) -> None:
        if self.panels.surface.select(name).any():
            return
        if self._space.body.region(name) is not None:
            raise _no_surface(on, name)
        raise InputError(
            f"{on._key}.on: {name!r} is not on the body's surface: other shapes cut it away or "
            "bury it; select another boundary"
        )

    def _faces_at(self, on: On) -> Ints:
        space = self._space
        points = on.at
        assert points is not None
        if points.shape[1] != space.dimension:
            raise InputError(
                f"{on._key}.at: the body is {space.dimension}D, but a point has "
                f"{points.shape[1]} coordinates; give a point, or a list of points"
            )
        face, _, doubtful = space.faces.nearest(points)
        if doubtful.any():
            raise InputError(
                f"{on._key}.at: {format_point(points[doubtful][0])} is as near to one face as to "
                "another; move it away from their edge (`inspect` gives a point for each face)"
            )
        low, high = space.body.bounds
        beyond = np.maximum(low - points, points - high).max(axis=1) > (high - low).max() / 2
        if beyond.any():
            space.journal.note(
                f"{on._key}.at: {format_point(points[beyond][0])} is far outside the body, which "
                f"reaches from {format_point(low)} to {format_point(high)}; check its units"
            )
        is_step = space.faces.areas[face] <= (3 * space.spacing) ** (space.dimension - 1)
        if space.has_rebuilt_body and space.dimension > 1 and is_step.any():
            space.journal.note(
                f"{on._key}.at: the face at {format_point(points[is_step][0])} is just one step of "
                "the particles' staircase; select a curved surface by a node set, or give the body"
            )
        return face

    def _where(self, on: On, among: Mask) -> Mask:
        """Split the panels `among` where the condition changes; which of the new ones meet it."""
        condition = self._bind.steady(on.where, f"{on._key}.where", on_surface=True)

        def holds(panels: Panels, points: Floats) -> Mask:
            on_true_surface = panels.surface.snap(points, panels.surface.patch[panels.facet])
            values = condition(on_true_surface, 0.0, panels.normal)[:, 0]
            if ((values != 0) & (values != 1)).any():
                raise InputError(f'{on._key}.where: must be true or false, such as "x < 1e-9"')
            return values == 1

        panels, source, picked = self.panels.select(holds, among)
        self._take_on(panels, source)
        among = among[source]
        picked = self._without_spill(picked)

        slivers = Slivers(self._space, holds, self.panels, picked, among)
        if round_faces := slivers.round_faces_meant():
            for face in round_faces:
                on_face = among & (self._space.faces.of_facet[self.panels.facet] == face)
                panels, source, truly = self.panels.select(slivers.on_true_shape(face), on_face)
                self._take_on(panels, source)
                picked = np.where(on_face[source], truly, picked[source])
                among = among[source]
            picked = self._without_spill(picked)
            slivers = Slivers(self._space, holds, self.panels, picked, among)
        if place := slivers.place():
            self._space.journal.note(
                f"{on._key}.where: takes only slivers of the face near {place}; to select whole "
                "faces use `at` (`inspect` lists them), or change the tolerance"
            )
        return picked

    def _without_spill(self, picked: Mask) -> Mask:
        panels = self.panels
        near = panels.grid.around(panels.cell[picked], 0)[panels.cell]
        spill = np.zeros(len(panels), bool)
        spill[near] = panels[near].spill(picked[near])
        return picked & ~spill

    def _report_wrapping(self, on: On, names: list[str], bound: BoundCondition) -> None:
        is_value = bound.precedence == Precedence.SURFACE_VALUE
        if bound.total is not None or bound.precedence == Precedence.GIVEN_VALUE:
            return
        for name in names:
            node_set = NodeSet.named(self._space, name)
            if node_set is None:
                continue
            surface = self._surface_of(node_set, name)
            if is_value and (surface.face is None or surface.wraps):
                self._space.journal.note(
                    f"{on._key}: the set {name!r} is more than one face, and `value` holds all "
                    "the surface round it; to hold exactly its particles, give `volume_value`"
                )
            elif not is_value and surface.wraps:
                total = "force" if self._space.vector else "heat"
                self._space.journal.note(
                    f"{on._key}: the set {name!r} wraps round onto other faces, so this load acts "
                    f"on an area of {surface.area:.4g}; to state the total instead, give `{total}`"
                )

    def _take_on(self, panels: Panels, source: Ints) -> None:
        """Go on with `panels`, each of which was cut from the present panel `source`."""
        self.panels = panels
        self.label = self.label[source]


def _no_surface(on: On, name: str) -> InputError:
    return InputError(
        f"{on._key}: selects no surface: the set {name!r} lies inside the body. Load its volume "
        "with a total, `force` or `heat`, or hold it with `volume_value`"
    )


def _why_empty(on: On) -> str:
    if on.where is not None:
        return "`where` holds nowhere on it; check its units, and make it a cell wide"
    return "the face that `at` picks is no part of what `on` names; leave one of them out"
