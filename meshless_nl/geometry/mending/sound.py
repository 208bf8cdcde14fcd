"""The quick way for a surface that needs no mending, and the tests that it needs none."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..facet_joints import Joints, fans
from ..surface import area_vectors, bounding_box, dot, rounding, unit
from .imprint import lying_together
from .shells import HAIRLINE, hairline_welds
from .stitch import edge_lengths, flat_facets, pairs_across
from .topology import Sheets, collapsed, cone_volumes


@dataclass(frozen=True)
class Shells:
    """Closed facets (F, d) that face away from what their shell (F,) encloses.

    kept (F,) are their numbers among the facets given.
    """

    facets: Ints
    shell: Ints
    kept: Ints


def sound_shells(vertices: Floats, facets: Ints, tolerance: float) -> Shells | None:
    """The shells of facets with merged vertices, or None if they are not manifold as they are."""
    joints = Joints.of(facets)
    kept = np.arange(len(facets))
    if (joints.uses == 1).any():
        facets = hairline_welds(vertices, np.unique(joints.ends[joints.uses == 1]))[facets]
        kept = np.flatnonzero(~collapsed(facets))
        facets = facets[kept]
        joints = Joints.of(facets)
    if len(facets) == 0 or (joints.uses != 2).any():
        return None

    sheets = Sheets.of(facets, joints)
    if sheets.one_sided.any():
        return None

    volume = np.bincount(sheets.number, cone_volumes(vertices, sheets.facets, sheets.number))
    areas = np.linalg.norm(area_vectors(vertices, facets), axis=1)
    size = np.ptp(bounding_box(vertices[facets[:, 0]]), axis=0).max()
    # Beside a solid, a shell this thin is a fin. Alone it is meant, as a tool that cuts a slit is.
    thinnest = HAIRLINE * size if len(volume) > 1 else 2 * rounding(bounding_box(vertices))
    if (np.abs(volume) <= thinnest * np.bincount(sheets.number, areas) / 2).any():
        return None

    outward = np.where((volume < 0)[sheets.number, None], sheets.facets[:, ::-1], sheets.facets)
    if vertices.shape[1] == 3:
        # Turning every facet over keeps the fans, so the joints serve unless only some turned.
        if (sheets.facets != facets).any():
            joints = Joints.of(sheets.facets)
        fan_count = fans(vertices, sheets.facets, joints).max() + 1
        pinched = fan_count > np.count_nonzero(np.bincount(facets.ravel()))
        slim = np.flatnonzero(areas <= 2 * tolerance * size)
        if pinched or _has_flat_facets(vertices, sheets.facets, joints, slim, tolerance):
            return None
    return Shells(outward, sheets.number, kept)


def in_contact(vertices: Floats, shells: Shells, tolerance: float) -> bool:
    """Whether two shells have a vertex or part of a face in common, to within the tolerance."""
    if shells.shell.max() == 0:
        return False
    if len(pairs_across(vertices, shells.facets, shells.shell, tolerance)):
        return True
    return len(lying_together(vertices, shells.facets, shells.shell, tolerance)) > 0


def _has_flat_facets(
    vertices: Floats, facets: Ints, joints: Joints, slim: Ints, tolerance: float
) -> bool:
    """Whether one of the `slim` triangles has no area, or so little that its normal is noise."""
    rows = slim[flat_facets(vertices, facets[slim], tolerance)] if len(slim) else slim
    if len(rows) == 0:
        return False
    lengths = edge_lengths(vertices, facets[rows])
    areas = area_vectors(vertices, facets[rows])
    heights = 2 * np.linalg.norm(areas, axis=1) / lengths.max(axis=1)
    # A sliver that faces the way of its neighbour belongs to a finely drawn curve.
    longest = joints.number[3 * rows + lengths.argmax(axis=1)]
    neighbour = np.bincount(joints.number, joints.facet).astype(np.int64)[longest] - rows
    astray = dot(unit(areas), unit(area_vectors(vertices, facets[neighbour]))) < 0.9
    return bool((astray | (heights <= rounding(bounding_box(vertices)))).any())
