"""What is missed by sampling a condition's data once on each panel, and a sphere on its facets."""

from typing import NamedTuple

import numpy as np

from ..geometry.curved_shapes import Sphere
from ..geometry.cut_cells.panels import Panels
from ..geometry.groups import sum_in
from ..geometry.surface import dot
from ..local.defect.surface import SurfaceDefect, quadrature_points
from ..physics.conditions import BoundCondition
from ..runtime.arrays import Floats, Ints, Mask
from .loads import Loads
from .local_grid import LocalGrid


class _Place(NamedTuple):
    """A point (P, d) for each panel, with the surface's normal (P, d) and the solution (P, c)."""

    point: Floats
    normal: Floats
    u: Floats


class PanelDefect:
    """For the nodal solution `u` (n, c). The first three add to those of the `loads`.

    nodal     (n, c)
    on_panel  (P, c)
    value     (m, c)
    source    (c,) that between spheres and their facets, on this process; it is part of `nodal`
    """

    def __init__(self, loads: Loads, grid: LocalGrid, surface: SurfaceDefect, u: Floats) -> None:
        self._loads = loads
        self._boundaries = boundaries = loads.boundaries
        self._cells = grid.cells
        self._partition = grid.particles.domain.partition
        self._surface = surface
        self._u = u
        self.nodal = np.zeros(u.shape)
        self.on_panel = np.zeros(loads.on_panel.shape)
        self._value = np.zeros(loads.on_panel.shape)
        self._in_gap = np.zeros(loads.on_panel.shape)

        on_sphere = _on_spheres(boundaries.panels)
        for number, condition in enumerate(loads.conditions):
            varies = any(data.field.constant is None for data in condition.data)
            is_own = boundaries.label == number
            if varies or condition.exchange is not None:
                self._add(condition, np.flatnonzero(is_own & ~on_sphere), is_faceted=False)
            faceted = self._add(condition, np.flatnonzero(is_own & on_sphere), is_faceted=True)
            if not _has_load(condition):
                self._keep_total(faceted, ~condition.held)
        self.value = self._value[loads.held]
        self.source = self._in_gap[boundaries.owned].sum(axis=0)

    def _add(self, condition: BoundCondition, rows: Ints, is_faceted: bool) -> Ints:
        """Gives those of the `rows` that have a defect."""
        parts = [rows[part] for part in self._surface.smooth_rows(self._boundaries.cell[rows])]
        for part in parts:
            self._add_few(condition, part, is_faceted)
        return np.concatenate([rows[:0], *parts])

    def _add_few(self, condition: BoundCondition, rows: Ints, is_faceted: bool) -> None:
        panels = self._boundaries.panels[rows]
        cell = self._boundaries.cell[rows]
        corners = self._cells.nodes[cell]
        at_corners = self._u[corners]
        on_grid = np.einsum("pk,pkc->pc", panels.shape_means(), at_corners)
        counted = self._data(condition, _Place(panels.centre, panels.normal, on_grid))
        bulge = 0.0 if condition.exchange is None else self._surface.bulge(panels, cell)
        near = self._surface.near(cell) if is_faceted else None

        count = panels.grid.dimension
        area = panels.area[:, None] / count
        shared = np.zeros(at_corners.shape)
        for coordinates in quadrature_points(panels):
            shares = panels.shapes_at(coordinates)
            u = np.einsum("pk,pkc->pc", shares, at_corners) + bulge
            flat = _Place(panels.points(coordinates), panels.normal, u)
            if near is None:
                missed = self._data(condition, flat) - counted
            else:
                # The data hold on the sphere, and the smooth field carries them to the facet.
                point, normal = panels.surface.true_place(flat.point, panels.facet)
                rise = np.einsum("acp,pa->pc", near.gradient, point - flat.point)
                turn = near.traction(coordinates, flat.normal)
                turn -= near.traction(panels.grid.coordinates(point), normal)
                missed = self._data(condition, _Place(point, normal, u + rise)) - counted
                missed += np.where(condition.held, -rise, turn)
                gap = dot(point - flat.point, flat.normal)[:, None]
                self._in_gap[rows] += area * gap * self._loads.density[corners].mean(axis=1)
            self._value[rows] += missed * condition.held / count
            shared += shares[:, :, None] * (area * missed * ~condition.held)[:, None]

        first = corners.min()
        sums = sum_in(corners.ravel() - first, shared.reshape(corners.size, -1), 0)
        self.nodal[first : first + len(sums)] += sums
        self.on_panel[rows] = shared.sum(axis=1) - self._in_gap[rows]

    def _data(self, condition: BoundCondition, place: _Place) -> Floats:
        """(P, c) the value of each held component, and the load per area of each other."""
        where = (place.point, self._loads.time, place.normal)
        if condition.load is not None:
            return condition.load(*where)
        if condition.value is None:
            return np.zeros(place.u.shape)
        if condition.exchange is None:
            return condition.value(*where) * condition.held
        return condition.exchange(*where) * (condition.value(*where) - place.u)

    def _keep_total(self, rows: Ints, is_free: Mask) -> None:
        """A boundary that is free, or has a given total, keeps that to the last digit."""
        areas = self._boundaries.panels.area[rows]
        is_owned = self._boundaries.owned[rows]
        area = self._partition.sum(areas[is_owned].sum())
        if area > 0:
            total = self._partition.sum(self.on_panel[rows[is_owned]].sum(axis=0)) * is_free
            excess = areas[:, None] * total / area
            self.on_panel[rows] -= excess
            corners = self._cells.nodes[self._boundaries.cell[rows]]
            shares = self._cells.moments[self._cells.kind[self._boundaries.cell[rows]]]
            shares *= (areas / (area * shares.sum(axis=1)))[:, None]
            self.nodal -= (
                np.bincount(corners.ravel(), shares.ravel(), len(self._u))[:, None] * total
            )


def _has_load(condition: BoundCondition) -> bool:
    """Whether it gives a load per area, other than none."""
    if condition.load is None:
        return condition.exchange is not None
    return any(
        data.field.constant is None or np.any(data.field.constant) for data in condition.data
    )


def _on_spheres(panels: Panels) -> Mask:
    """(P,) in 3D. Circles and tubes have facets much smaller than a cell."""
    surface = panels.surface
    spheres = [number for number, shape in surface.curved.items() if isinstance(shape, Sphere)]
    if panels.grid.dimension < 3 or not spheres:
        return np.zeros(len(panels), bool)
    return np.isin(surface.patch, spheres)[panels.facet]
