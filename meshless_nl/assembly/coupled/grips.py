"""Surface data where a crack has made the layer peridynamic.

A load on the outermost particles alone would tear them off. So each panel grips a column of
particles under it, each in proportion to the bonds that the surface takes from it, which is how
the missing material would pull. A load is shared out over the column, and a value acts on the
column's mean through a spring as stiff as the material in between.
"""

import numpy as np
import scipy.sparse as sp

from ...geometry.cracks.crossing import crossed
from ...geometry.cut_cells.panels import Panels
from ...operators.breakable import BreakableBonds
from ...runtime.arrays import Floats, Ints, Mask
from ..domain import Domain

_COLUMN_RADIUS = 1.5  # spacings
_LEAST_DEPTH = 0.5  # spacings: bounds a spring's stiffness
_LEAST_WEIGHT = 1e-9  # lets a host carry its panel alone, if no other particle can


class Grips:
    """The `panels` (G,) of the surface that have `is_released` (G, 2^d) corners, with these hosts.

    share    (G,) how much of each panel lies on released nodes
    columns  (G, N) the weights of the particles that each one grips; they add up to 1
    depth    (G,) their mean depth
    """

    def __init__(
        self,
        domain: Domain,
        bonds: BreakableBonds,
        is_nonlocal: Mask,
        panels: Panels,
        corner_hosts: Ints,
        is_released: Mask,
    ) -> None:
        self.panels = panels
        self.corner_shares = panels.shape_means() * is_released
        self.share = self.corner_shares.sum(axis=1)

        position = bonds.particles.position
        count = len(panels)
        host = _nearest_on_own_side(domain, panels.centre, position, corner_hosts, is_released)
        indptr, neighbours = bonds.rows(host)
        panel = np.append(np.arange(count), np.repeat(np.arange(count), np.diff(indptr)))
        particle = np.append(host, neighbours)

        arm = panels.centre[panel] - position[particle]
        normal = panels.normal[panel]
        depth = np.einsum("na,na->n", arm, normal)
        aside = np.linalg.norm(arm - depth[:, None] * normal, axis=1) / domain.spacing
        missing = np.einsum("na,na->n", bonds.missing_moment(particle), normal) * domain.spacing
        weight = missing.clip(0) * (1 - aside / _COLUMN_RADIUS).clip(0) * is_nonlocal[particle]
        weight[:count] += _LEAST_WEIGHT
        weight /= np.bincount(panel, weight, count)[panel]

        self.columns = sp.csr_array((weight, (panel, particle)), (count, len(position)))
        self.columns.eliminate_zeros()
        self.depth = np.bincount(panel, weight * depth, count).clip(_LEAST_DEPTH * domain.spacing)

    def springs(self, lame: float, shear: float) -> Floats:
        """(G, d) the stiffness between each panel and its column, along each axis."""
        modulus = shear + (lame + shear) * self.panels.normal**2
        return modulus * (self.share * self.panels.area / self.depth)[:, None]


def _nearest_on_own_side(
    domain: Domain, centres: Floats, position: Floats, hosts: Ints, is_allowed: Mask
) -> Ints:
    """(G,) of each panel's `hosts` (G, k), the nearest; across a given crack only if need be."""
    ends = position[hosts]
    distance = np.linalg.norm(ends - centres[:, None], axis=2)
    if domain.cracks and len(centres):
        starts = np.repeat(centres, hosts.shape[1], axis=0)
        is_across = crossed(domain.cracks, starts, ends.reshape(starts.shape), domain.spacing)
        distance += domain.length * is_across.reshape(hosts.shape)
    distance[~is_allowed] = np.inf
    return hosts[np.arange(len(hosts)), distance.argmin(axis=1)]
