"""What a node set stands for: a face of the body, or a volume such as a grip, pin or heater."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.cut_cells.panels import Panels
from ..geometry.surface import nearest_facet
from ..geometry.thickness import chords
from ..runtime.arrays import Floats, Ints, Mask
from .discretisation import Discretisation
from .partition import owned

_SLACK = 0.25  # of the spacing: a set may reach this far beyond a layer and still be within it
_THROUGH = 0.25  # of a set's surface: with this much backed by the set, it runs through the body
_WHOLE = 0.95  # of a face
_NOTABLE = 0.01  # of a set's surface
_CHORDS = 2000


@dataclass(frozen=True, eq=False)
class NodeSet:
    """`members` (N,) of the window's particles, and which points (n, d) lie in their volume."""

    space: Discretisation
    members: Mask
    contains: Callable[[Floats], Mask]
    is_mesh_set: bool = False

    @classmethod
    def named(cls, space: Discretisation, name: str) -> "NodeSet | None":
        """A set of particles or of a mesh's cells; None if `name` is just a surface."""
        particles = space.particles
        if name in space.body.names:
            region = space.body.region(name)
            if region is None:
                return None
            return cls(space, region.contains(particles.position), region.contains, True)
        members = np.zeros(len(particles), bool)
        members[particles.sets[name]] = True
        return cls(space, members, lambda points: members[particles.nearest(points)])

    def __or__(self, other: "NodeSet") -> "NodeSet":
        return NodeSet(
            self.space,
            self.members | other.members,
            lambda points: self.contains(points) | other.contains(points),
            self.is_mesh_set and other.is_mesh_set,
        )

    def only(self, chosen: Mask) -> "NodeSet":
        """The part that is nearest to the `chosen` (N,) particles."""
        nearest = self.space.particles.nearest
        return NodeSet(
            self.space,
            self.members & chosen,
            lambda points: self.contains(points) & chosen[nearest(points)],
            self.is_mesh_set,
        )

    @cached_property
    def rows(self) -> Ints:
        """Its owned particles."""
        return np.flatnonzero(self.members[self.space.layout.own])

    @cached_property
    def count(self) -> int:
        return int(self.space.team.sum(len(self.rows)))

    @cached_property
    def volume(self) -> float:
        """That of its particles."""
        return float(self.space.team.sum(self.space.volume[self.rows].sum()))

    @cached_property
    def band(self) -> Ints:
        """The owned particles, in the set or not, that are within a layer of its edge."""
        from scipy.spatial import KDTree

        space = self.space
        particles = space.particles
        steps = int(space.thickness / space.spacing) + 2
        near = np.ones(len(particles), bool)
        for side in (self.members, ~self.members):
            near &= particles.grid.around(particles.site[side], steps)[particles.site]
        in_band = np.zeros(len(particles), bool)
        for side in (self.members, ~self.members):
            others = KDTree(particles.position[near & ~side])
            reach = space.thickness * (1 + 1e-6)
            distance = others.query(particles.position[near & side], distance_upper_bound=reach)[0]
            in_band[near & side] = np.isfinite(distance)
        return np.flatnonzero(in_band[space.layout.own])

    @cached_property
    def nodes(self) -> Ints:
        """The local grid's nodes in the set; if it is too small to hold any, those nearest."""
        cells = self.space.local_cells
        position = self.space.particles.position[self.members]
        cell, weights = cells.locate(position)
        steps = int(3 * self.space.spacing / cells.grid.spacing) + 2
        near = np.flatnonzero(cells.grid.around(cells.grid.cell_of(position), steps)[cells.site])
        inside = near[self.contains(cells.samples[near])]
        if self.space.team.any(len(inside)):
            return inside
        return np.unique(cells.nodes[cell, weights.argmax(axis=1)])

    @cached_property
    def node_shares(self) -> Floats:
        """The share that each of `nodes` takes of a load spread evenly over the set."""
        space = self.space
        cells = space.local_cells
        is_own = owned(cells.grid, cells.site[self.nodes], space.slab)
        mass = cells.mass[self.nodes]
        shares = mass / space.team.sum(mass[is_own].sum())
        if self.is_mesh_set:
            return shares
        # Tilted so that the load acts at the particles' centroid, wherever the nodes fall.
        arm = cells.positions_of(self.nodes)
        centre = shares @ arm
        arm = arm - centre
        centroid = space.volume[self.rows, 0] @ space.position[self.rows] / self.volume
        tilt = np.linalg.pinv((arm.T * shares) @ arm, rcond=1e-9) @ (centroid - centre)
        return shares * (1 + arm @ tilt)


class SetSurface:
    """The `panels` that a node set has `picked` (P,), and what they say about the set."""

    def __init__(self, node_set: NodeSet, panels: Panels, picked: Mask) -> None:
        self._set = node_set
        self._space = node_set.space
        self._panels = panels
        self._picked = picked
        self._area = panels.area * owned(panels.grid, panels.cell, self._space.slab)
        self._total = self._space.team.sum(self._area[picked].sum())

    @property
    def area(self) -> float:
        return float(self._total)

    @property
    def exists(self) -> bool:
        return bool(self._total > 0)

    @cached_property
    def face(self) -> Mask | None:
        """(P,) the panels that the set stands for; None if it is a volume."""
        if not self.exists:
            return None
        whole_face = self._whole_face()
        if whole_face is not None and self._lies_under(whole_face):
            return whole_face
        if self._runs_through or not self._lies_under(self._picked):
            return None
        return self._picked

    def _whole_face(self) -> Mask | None:
        """(P,) the one face that the set covers, if the rest may be just strips of its sides."""
        faces = self._space.faces
        whole = np.flatnonzero(self._area_by_face > _WHOLE * faces.areas)  # largest first
        if not len(whole) or faces.areas[whole[1:]].max(initial=0) > 0.9 * faces.areas[whole[0]]:
            return None
        if faces.areas[whole[0]] < self._total / 2 and not self._runs_through:
            return None  # a step of a staircase
        return self._picked & (faces.of_facet[self._panels.facet] == whole[0])

    @cached_property
    def wraps(self) -> bool:
        """Whether it runs over an edge, or through the body, onto a part of another face."""
        if self.face is not None and self.face is not self._picked and not self._set.is_mesh_set:
            return False
        notable = self._area_by_face > _NOTABLE * self._total
        partly = notable & (self._area_by_face < _WHOLE * self._space.faces.areas)
        if notable.sum() < 2 or not partly.any():
            return False
        if self.face is None:
            return True
        face = self._space.faces.of_facet[self._panels.facet]
        grid = self._panels.grid
        cell = self._panels.cell
        return any(
            self._space.team.any(
                grid.around(cell[self._picked & (face == number)], 1)[
                    cell[self._picked & notable[face] & (face != number)]
                ].any()
            )
            for number in np.flatnonzero(partly)
        )

    @cached_property
    def _area_by_face(self) -> Floats:
        faces = self._space.faces
        face = faces.of_facet[self._panels.facet]
        return self._space.team.sum(np.bincount(face, self._area * self._picked, faces.count))

    @cached_property
    def _runs_through(self) -> bool:
        """Whether the set fills the body from much of its surface to the far side."""
        rows = np.flatnonzero(self._picked & (self._area > 0))
        rows = rows[:: len(rows) // _CHORDS + 1]
        panels = self._panels[rows]
        length = chords(panels.surface, panels.centre, panels.facet)[0]
        through = np.ones(len(rows), bool)
        for share in (0.25, 0.5, 0.75, 0.98):
            through &= self._set.contains(panels.centre - share * length[:, None] * panels.normal)
        team = self._space.team
        return team.sum(panels.area[through].sum()) > _THROUGH * team.sum(panels.area.sum())

    def _lies_under(self, chosen: Mask) -> bool:
        """Whether the whole set is within a layer of the `chosen` panels."""
        space = self._space
        corners = self._panels.grid.points(self._panels.corners[chosen])
        simplices = np.arange(corners.size // space.dimension).reshape(-1, space.dimension)
        points = space.position[self._set.rows]
        depth = nearest_facet(corners.reshape(-1, space.dimension), simplices, points)[0]
        return not space.team.any((depth > space.thickness + _SLACK * space.spacing).any())
