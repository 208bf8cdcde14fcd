"""Exodus II meshes as bodies: blocks, node sets and side sets."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from .cells import MeshCells
from .exodus_file import read_exodus_file
from .exodus_sets import set_names, side_faces


def read_exodus(path: Path) -> MeshCells:
    file = read_exodus_file(path)
    if all(block.kind == "vertex" for block in file.blocks):
        raise InputError(
            f"{path}: holds only spheres, which have no surface; give it as `file` in [particles], "
            "or to read_particles"
        )
    faces = side_faces(file)
    names = set_names(file, faces)

    mesh = MeshCells(file.points, [(block.kind, block.nodes) for block in file.blocks])
    for block in file.blocks:
        mesh.cell_sets[names[block.label]] = block.elements
    for label, elements in file.element_sets.items():
        mesh.cell_sets[names[label]] = elements
    for label, blocks in faces.items():
        start = mesh.count
        mesh.blocks += blocks
        mesh.cell_sets[names[label]] = np.arange(start, mesh.count)
    for label, nodes in file.node_sets.items():
        if names[label] not in mesh.cell_sets:  # else its side set says exactly which faces
            mesh.node_sets[names[label]] = nodes
    return mesh
