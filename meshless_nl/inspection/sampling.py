"""Points spread over facets, the same at every run."""

import numpy as np

from ..geometry.surface import Surface
from ..runtime.arrays import Floats, Ints


def spread_over(surface: Surface, group: Ints, count: int) -> tuple[Floats, Ints]:
    """`count` points (n, d) on each group of facets, evenly by area, and their facets (n,).

    group: (F,) numbers from zero; -1 leaves a facet out.
    """
    rows = np.flatnonzero(group >= 0)
    rows = rows[np.argsort(group[rows], kind="stable")]
    areas = surface.areas[rows]
    totals = np.bincount(group[rows], areas)

    # Group k covers the stretch from k to k + 1.
    reached = np.cumsum(areas / totals[group[rows]])
    marks = (np.arange(len(totals) * count) + 0.5) / count
    facets = rows[np.searchsorted(reached, marks)]

    corners = surface.vertices[surface.facets[facets]]
    shares = np.random.default_rng(0).dirichlet(np.ones(corners.shape[1]), len(facets))
    return np.einsum("nk,nki->ni", shares, corners), facets
