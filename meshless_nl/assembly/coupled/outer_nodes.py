"""The grid's nodes that are not particles: most lie just beyond the surface."""

import numpy as np
import scipy.sparse as sp

from ...geometry.cut_cells.cells import CutCells
from ...geometry.groups import largest_in
from ...operators.breakable import BreakableBonds
from ...quadrature.fitting import Fit, monomials
from ...runtime.arrays import Floats, Ints

_FIT_REACH = 2.1  # spacings
_FIT_LIMIT = 8  # on Σ |w|: beyond it a plane amplifies noise, and a mean is taken instead


def find_hosts(cells: CutCells, particle_nodes: Ints) -> Ints:
    """(n,) each node's own particle, or the nearest one that its cells lead to; -1 if none does."""
    host = np.full(len(cells), -1, np.int32)
    host[particle_nodes] = np.arange(len(particle_nodes), dtype=np.int32)

    corners = cells.nodes[(host < 0)[cells.nodes].any(axis=1)]
    while True:
        is_hosted = host[corners] >= 0
        cell, guest, giver = np.nonzero(~is_hosted[:, :, None] & is_hosted[:, None, :])
        if not len(cell):
            return host
        guests = corners[cell, guest]
        offers = host[corners[cell, giver]]
        gap = cells.grid.index(cells.site[guests])
        gap -= cells.grid.index(cells.site[particle_nodes[offers]])
        distinct, which = np.unique(guests, return_inverse=True)
        nearness = 1 / (1.0 + (gap**2).sum(axis=1))
        host[distinct] = offers[largest_in(which, nearness, len(distinct))]
        corners = corners[~is_hosted.all(axis=1)]


def extrapolation(bonds: BreakableBonds, points: Floats, hosts: Ints) -> sp.csr_array:
    """(m, N) from the particles to `points` (m, d), by a plane fitted round each one's host.

    A plane follows a turning body without straining it. Round a damaged host none is fitted, as
    its neighbours may part: the point simply moves with it.
    """
    particles = bonds.particles
    count = len(hosts)
    whole = np.flatnonzero(~bonds.is_damaged[hosts])
    indptr, neighbours = bonds.rows(hosts[whole], _FIT_REACH * particles.spacing)
    row = np.append(np.arange(count), np.repeat(whole, np.diff(indptr)))
    entries = (np.ones(len(row)), (row, np.append(hosts, neighbours)))
    matrix = sp.csr_array(entries, (count, len(particles)))
    if not count:
        return matrix

    exponents = monomials(points.shape[1], 0, 1)
    value_at_centre = np.eye(1, len(exponents))
    fit = Fit(exponents, value_at_centre, least_degree=0, limit=_FIT_LIMIT)
    importance = np.ones(len(particles))
    weights, _ = fit(
        points, particles.position, matrix.indptr, matrix.indices, importance, particles.spacing
    )
    matrix.data = weights[:, 0]
    return matrix
