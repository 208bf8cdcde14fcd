"""Exodus II meshes: blocks, node sets and side sets."""

from pathlib import Path

from ...errors import InputError
from .cells import MeshCells


def read_exodus(path: Path) -> MeshCells:
    raise InputError(f"{path}: Exodus II is not supported; export the mesh as .inp")
