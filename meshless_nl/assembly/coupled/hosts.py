"""A particle for each node of the grid, also for the outer ones that lie beyond the surface."""

import numpy as np

from ...errors import InputError
from ...geometry.cut_cells.cells import CutCells
from ...geometry.groups import largest_in
from ...runtime.arrays import Ints
from ..case import AssembledCase


def particle_nodes(case: AssembledCase) -> Ints:
    """(N,) each particle's node."""
    nodes = case.grid.particle_nodes
    if nodes is None:
        raise InputError(
            "particles: some lie too far outside the body to be coupled to its surface; give a "
            "body that holds them, or leave the body out to have it rebuilt from them"
        )
    return nodes


def find_hosts(cells: CutCells, of_particles: Ints) -> Ints:
    """(n,) each node's own particle, or the nearest one that its cells lead to; -1 if none does."""
    host = np.full(len(cells), -1, np.int32)
    host[of_particles] = np.arange(len(of_particles), dtype=np.int32)

    corners = cells.nodes[(host < 0)[cells.nodes].any(axis=1)]
    _spread(host, corners, cells, of_particles)
    if len(cells.links):  # a sheet of another material may have no particles of its own
        _spread(host, cells.links, cells, of_particles)
        _spread(host, corners, cells, of_particles)
    return host


def _spread(host: Ints, groups: Ints, cells: CutCells, of_particles: Ints) -> None:
    """Give each node without a `host` the nearest of those in its `groups` (m, k) of nodes."""
    while True:
        is_hosted = host[groups] >= 0
        group, guest, giver = np.nonzero(~is_hosted[:, :, None] & is_hosted[:, None, :])
        if not len(group):
            return
        guests = groups[group, guest]
        offers = host[groups[group, giver]]
        gap = cells.grid.index(cells.site[guests])
        gap -= cells.grid.index(cells.site[of_particles[offers]])
        distinct, which = np.unique(guests, return_inverse=True)
        nearness = 1 / (1.0 + (gap**2).sum(axis=1))
        host[distinct] = offers[largest_in(which, nearness, len(distinct))]
        groups = groups[~is_hosted.all(axis=1)]
