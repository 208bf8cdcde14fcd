"""Giving solids that only touch their own copies of the vertices where they do."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Ints
from ..facet_joints import Joints, fans, own_vertices
from .repairs import Repair, Repairs
from .soup import Soup
from .stitch import split_edges


def keep_apart(soup: Soup, repairs: Repairs) -> Soup:
    """An outward, closed soup made manifold: two facets to a joint, and one fan to a vertex."""
    joints = soup.joints
    fan = fans(soup.vertices, soup.facets, joints)
    vertex_of_fan = soup.facets.ravel()[np.unique(fan, return_index=True)[1]]
    shared = np.flatnonzero(np.bincount(vertex_of_fan) > 1)
    if soup.dimension == 3:
        crowded = joints.ends[joints.uses > 2]
        repairs.add(Repair.EDGE_CONTACT, soup.vertices[crowded].mean(axis=1))
        shared = np.setdiff1d(shared, crowded)
        soup = _halve_tied_edges(soup, fan)
    repairs.add(Repair.POINT_CONTACT, soup.vertices[shared])
    vertices, facets = own_vertices(soup.vertices, soup.facets, soup.joints)
    return replace(soup, vertices=vertices, facets=facets)


def _halve_tied_edges(soup: Soup, fan: Ints) -> Soup:
    """Put a vertex in each edge whose two wedges join round both its ends, to tell them apart."""
    after = Joints.of(fan)
    tied = soup.joints.ends[np.unique(soup.joints.number[after.uses[after.number] > 2])]
    cuts = {(low, high): [len(soup.vertices) + k] for k, (low, high) in enumerate(tied.tolist())}
    vertices = np.vstack([soup.vertices, soup.vertices[tied].mean(axis=1)])
    return split_edges(replace(soup, vertices=vertices), cuts)
