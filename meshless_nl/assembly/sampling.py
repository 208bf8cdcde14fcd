"""What a sample of particles tells about all the bonds, for a check that does not build them."""

import numpy as np

from ..particles.neighbours import reach
from ..quadrature.weights import fit_weights
from ..runtime.arrays import Ints, Mask
from .discretisation import Discretisation
from .regions import require_weights

_SAMPLE = 400


def mean_neighbours(space: Discretisation) -> float:
    """About how many neighbours a particle has. Bonds across voids are counted too."""
    indptr, _ = _neighbours(space, _sample(np.arange(space.layout.count)))
    return float(space.team.sum(indptr[-1]) / space.team.sum(len(indptr) - 1))


def require_enough_neighbours(space: Discretisation, interior: Mask) -> None:
    """Refuse a horizon that leaves the sampled or the coarsest `interior` particles no weights."""
    rows = np.flatnonzero(interior)
    coarsest = rows[np.argsort(space.volume[rows, 0], kind="stable")[-_SAMPLE // 4 :]]
    rows = np.union1d(_sample(rows), coarsest)
    particles = space.particles
    _, degree = fit_weights(
        space.kernel,
        space.position[rows],
        particles.position,
        particles.volume,
        *_neighbours(space, rows),
        spacing=space.spacing,
        elastic=space.vector,
    )
    require_weights(space, rows[degree < 2])


def _sample(rows: Ints) -> Ints:
    if len(rows) <= _SAMPLE:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, _SAMPLE, replace=False))


def _neighbours(space: Discretisation, rows: Ints) -> tuple[Ints, Ints]:
    """CSR `indptr` and `indices` of the particles within a horizon of the owned `rows`."""
    from scipy.spatial import KDTree

    particles = space.particles
    rows = rows + space.layout.own.start
    steps = int(space.horizon / space.spacing) + 2
    near = np.flatnonzero(particles.grid.around(particles.site[rows], steps)[particles.site])
    around = KDTree(particles.position[near], balanced_tree=False, compact_nodes=False)
    pairs = KDTree(particles.position[rows]).sparse_distance_matrix(
        around, reach(space.horizon), output_type="ndarray"
    )
    pairs = np.sort(pairs[pairs["v"] > 0], order="i")
    return np.searchsorted(pairs["i"], np.arange(len(rows) + 1)), near[pairs["j"]]
