"""A particle for each node of the grid, also for the outer ones that lie beyond the surface."""

import numpy as np

from ...errors import InputError
from ...geometry.cut_cells.cells import CutCells
from ...geometry.groups import largest_in
from ...runtime.arrays import Ints
from ..case import AssembledCase


def particle_nodes(case: AssembledCase) -> Ints:
    """(N,) each particle's node."""
    nodes = case.particles.window.nodes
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
    while True:
        is_hosted = host[corners] >= 0
        cell, guest, giver = np.nonzero(~is_hosted[:, :, None] & is_hosted[:, None, :])
        if not len(cell):
            return host
        guests = corners[cell, guest]
        offers = host[corners[cell, giver]]
        gap = cells.grid.index(cells.site[guests])
        gap -= cells.grid.index(cells.site[of_particles[offers]])
        distinct, which = np.unique(guests, return_inverse=True)
        nearness = 1 / (1.0 + (gap**2).sum(axis=1))
        host[distinct] = offers[largest_in(which, nearness, len(distinct))]
        corners = corners[~is_hosted.all(axis=1)]
