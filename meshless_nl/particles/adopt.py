"""Taking on the user's own particles: their lattice if they have one, and their body."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, format_point
from ..geometry.body import Body
from ..geometry.cut_cells.cells import CutCells
from ..geometry.surface import nearest_facet
from ..runtime.arrays import Floats, Ints
from .cloud import Cloud
from .particles import Particles, outside_nodes

_ROUNDING = 2e-3  # of the spacing: how far a file's few digits may put a point off its lattice


@dataclass(frozen=True)
class Recognised:
    """Points at `origin + spacing * index`; `regular` if the cells are equal cubes."""

    index: Ints
    origin: Floats
    spacing: Floats
    regular: bool


def recognise_lattice(cloud: Cloud) -> Recognised | None:
    """The axis-aligned lattice that the particles fill, if there is one."""
    count, d = cloud.position.shape
    index, origin, spacing = np.empty((count, d), np.int64), np.empty(d), np.empty(d)
    for axis, x in enumerate(cloud.position.T):
        levels, which = np.unique(x, return_inverse=True)
        gaps = np.diff(levels)
        if len(gaps) == 0:
            return None
        clear = gaps[gaps > 0.02 * np.ptp(levels) / min(count, len(levels))]
        typical = np.median(clear[clear < 1.5 * clear.min()])
        steps = np.append(0, np.cumsum(np.rint(gaps / typical)))
        spacing[axis], offset = np.polyfit(steps, levels - levels[0], 1)
        origin[axis] = levels[0] + offset
        if np.abs(origin[axis] + steps * spacing[axis] - levels).max() > _ROUNDING * spacing[axis]:
            return None
        index[:, axis] = steps[which]
    shape = index.max(axis=0) + 2
    if np.prod(shape.astype(float)) > 2**62:
        return None
    sites = np.ravel_multi_index(tuple(index.T), tuple(shape))
    # A staggered packing also lies on a lattice, but leaves its neighbouring sites empty.
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    if any(np.isin(sites + stride, sites).mean() < 0.3 for stride in strides):
        return None
    drift = (np.abs(spacing / spacing[np.argmax(shape)] - 1) * shape).max()
    uniform = np.ptp(cloud.volume) <= _ROUNDING * cloud.volume.max()
    regular = bool(drift < 2 * _ROUNDING and uniform)
    if regular:
        spacing[:] = spacing[np.argmax(shape)]
    return Recognised(index, origin, spacing, regular)


def enclose(cloud: Cloud, lattice: Recognised | None) -> Body:
    """The body that the particles stand for."""
    from ..geometry.from_particles.enclose import enclose_cloud, enclose_lattice

    if lattice is None:
        return enclose_cloud(cloud.position, cloud.volume)
    return enclose_lattice(lattice.index, lattice.origin, lattice.spacing)


def adopt(cloud: Cloud, body: Body, cells: CutCells, regular: bool, horizon: float) -> Particles:
    """The cloud in the order of the grid, where neighbours are near in memory."""
    grid, surface = cells.grid, cells.panels.surface
    outside = cloud.position[~body.contains(cloud.position)]
    distance = nearest_facet(surface.vertices, surface.facets, outside)[0]
    if (astray := distance > 0.2 * grid.spacing).any():
        raise InputError(
            f"particles: {astray.sum()} of {len(cloud.volume)} lie outside the body, the farthest "
            f"at {format_point(outside[np.argmax(distance)])}; give a body that holds them, in the "
            "same units, or leave the body out to have it rebuilt from them"
        )
    if regular:
        site = grid.number(np.rint(grid.coordinates(cloud.position)).astype(np.int32))
    else:
        site = grid.cell_of(cloud.position)
    order = np.argsort(site, kind="stable")
    ghosts = cloud.position[:0]
    volume = np.full(len(site), grid.spacing**grid.dimension)
    if not regular:
        inside = np.unique(cells.site[body.contains(cells.positions())])
        ghosts = grid.points(outside_nodes(grid, inside, horizon))
        # Plane models often fold a thickness into their volumes.
        volume = cloud.volume[order] * (surface.volume / cloud.volume.sum())
    place = np.argsort(order)
    sets = {name: place[members] for name, members in cloud.sets.items()}
    return Particles(
        cloud.position[order], volume, cells, site[order], regular, ghosts, order, sets
    )
