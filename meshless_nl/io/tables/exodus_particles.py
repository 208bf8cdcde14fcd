"""Particles from an Exodus II mesh, as Peridigm makes them: one for each element."""

from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ...particles.cloud import check_particles
from ...runtime.arrays import Floats, Ints
from ..meshes.cells import cell_dimension, corner_nodes
from ..meshes.exodus_elements import SIDES
from ..meshes.exodus_file import Block, ExodusFile, read_exodus_file
from ..meshes.exodus_sets import set_names, side_faces

EXODUS_SUFFIXES = (".g", ".e", ".exo", ".gen", ".ex2")
_FLAT = 1e-9  # of the mesh's extent: a coordinate that varies less is constant


def read_exodus(path: Path) -> tuple[Floats, Floats, dict[str, Ints]]:
    """The positions (N, 3), the volumes (N,) and the sets, in the order of the file's elements."""
    file = read_exodus_file(path)
    _check_dimensions(file)
    by_block = [_particles(file, block) for block in file.blocks]
    position = np.vstack([position for position, _ in by_block])
    volume = np.concatenate([volume for _, volume in by_block])
    check_particles(position, volume, str(path), lambda row: f"element {row + 1}")
    _mention_one_layer(file, position)
    return position, volume, _sets(file)


def _check_dimensions(file: ExodusFile) -> None:
    """Refuse elements whose sizes are not all volumes, all areas in x-y, or all lengths along x."""
    blocks = [block for block in file.blocks if block.kind != "vertex"]
    dimensions = [cell_dimension(str(file.path), block.kind, block.nodes) for block in blocks]
    extent = np.ptp(file.points, axis=0)
    for block, dimension in zip(blocks, dimensions, strict=True):
        if dimension < max(dimensions) or (extent[dimension:] > _FLAT * extent.max()).any():
            raise InputError(
                f"{file.path}: the {block.type} elements of block {block.label.name!r} have no "
                "volume to give a particle; leave the block out, or give the file as a [[body]]"
            )


def _mention_one_layer(file: ExodusFile, position: Floats) -> None:
    """Solids whose centroids all have z = 0 would pass for a plane mesh."""
    extent = np.ptp(file.points, axis=0)
    if np.abs(position[:, 2]).max() <= _FLAT * extent.max() < extent[2]:
        warn(
            f"{file.path}: is one element thick, so its particles are not read as 3D, and their "
            "volumes count as areas or lengths; give a plane mesh, or give the file as a [[body]]"
        )


def _particles(file: ExodusFile, block: Block) -> tuple[Floats, Floats]:
    """The positions (n, 3) and the volumes (n,) for a block."""
    corners = file.points[corner_nodes(block.kind, block.nodes)]
    if block.kind == "vertex":
        if block.volume is None:
            raise InputError(
                f"{file.path}: the spheres of block {block.label.name!r} have no volume; give "
                "them two attributes, the radius and the volume, as Peridigm needs"
            )
        return corners[:, 0], block.volume
    if block.kind == "line":
        return corners.mean(axis=1), np.abs(corners[:, 1, 0] - corners[:, 0, 0])
    return _centroids_and_volumes(block.kind, corners)


def _centroids_and_volumes(kind: str, corners: Floats) -> tuple[Floats, Floats]:
    """Of elements (n, k, 3), as sums over simplices that meet at the mean of the corners."""
    centre = corners.mean(axis=1)
    corners = corners - centre[:, None]
    volume = np.zeros(len(corners))
    moment = np.zeros_like(centre)
    for side in SIDES[kind]:
        ring = corners[:, [int(corner) for corner in side]]
        if len(side) == 2:
            size = np.cross(ring[:, 0], ring[:, 1])[:, 2] / 2
            volume += size
            moment += size[:, None] * ring.sum(axis=1) / 3
            continue
        hub = ring.mean(axis=1, keepdims=True)
        following = np.roll(ring, -1, axis=1)
        sizes = (np.cross(ring, following) * hub).sum(axis=2) / 6
        volume += sizes.sum(axis=1)
        moment += (sizes[:, :, None] * (ring + following + hub)).sum(axis=1) / 4

    offset = np.divide(
        moment, volume[:, None], out=np.zeros_like(moment), where=volume[:, None] != 0
    )
    return centre + offset, np.abs(volume)


def _sets(file: ExodusFile) -> dict[str, Ints]:
    """A node set takes each element with a node in it; a side set, each with a side in it."""
    names = set_names(file, side_faces(file))
    sets = {names[block.label]: block.elements for block in file.blocks}
    for label, elements in file.element_sets.items():
        sets[names[label]] = np.unique(elements)
    for label, side_set in file.side_sets.items():
        sets[names[label]] = np.unique(side_set.elements)
    for label, nodes in file.node_sets.items():
        in_set = np.zeros(len(file.points), bool)
        in_set[nodes] = True
        touched = [in_set[block.all_nodes].any(axis=1) for block in file.blocks]
        sets[names[label]] = np.flatnonzero(np.concatenate(touched))

    empty = [name for name, members in sets.items() if not len(members)]
    if empty:
        warn(f"{file.path}: these sets hold no element, and are left out: {', '.join(empty)}")
    return {name: members for name, members in sets.items() if len(members)}
