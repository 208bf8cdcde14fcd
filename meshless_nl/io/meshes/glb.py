"""The binary glTF in which the CAD kernel hands over its triangles."""

import json

import numpy as np

from ...runtime.arrays import Floats, Ints
from .assemblies import Part, assemble
from .cells import MeshCells
from .numbers import as_drawn

_TRIANGLES = 4
_CODES = {5121: "<u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}


def read_glb(file: str, data: bytes, unit: float) -> MeshCells:
    """The triangles of the scene, with lengths in units of `unit` metres."""
    size = int.from_bytes(data[12:16], "little")
    scene = json.loads(data[20 : 20 + size])
    buffer_start = 28 + size

    def rows(index: int, per_entry: int) -> Floats:
        accessor = scene["accessors"][index]
        view = scene["bufferViews"][accessor["bufferView"]]
        start = buffer_start + view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        code = _CODES[accessor["componentType"]]
        return np.frombuffer(data, code, accessor["count"] * per_entry, start).reshape(-1, 3)

    def meshes(index: int) -> list[tuple[Floats, Ints]]:
        """One mesh or none, though the kernel divides a solid's faces by colour."""
        pieces = [
            _without_collapsed(
                _in_units(rows(each["attributes"]["POSITION"], 3), unit),
                rows(each["indices"], 1).astype(int),
            )
            for each in scene["meshes"][index]["primitives"]
            if each.get("mode", _TRIANGLES) == _TRIANGLES
        ]
        if not pieces:
            return []
        starts = np.cumsum([0, *(len(points) for points, _ in pieces)])
        triangles = [start + own for start, (_, own) in zip(starts, pieces, strict=False)]
        return [(np.vstack([points for points, _ in pieces]), np.vstack(triangles))]

    def placing(index: int) -> tuple[int, Floats]:
        node = scene["nodes"][index]
        matrix = np.eye(4)
        matrix[:3, :3] = _rotation(node.get("rotation", [0, 0, 0, 1])) * node.get("scale", 1)
        matrix[:3, 3] = node.get("translation", 0)
        if "matrix" in node:
            matrix = np.array(node["matrix"], float).reshape(4, 4).T
        matrix[:3, 3] /= unit
        return index, matrix

    by_mesh = [meshes(index) for index in range(len(scene.get("meshes", [])))]

    def part(index: int) -> Part[int]:
        node = scene["nodes"][index]
        children = [placing(child) for child in node.get("children", [])]
        if "mesh" not in node:
            return Part("", [], children)
        return Part(scene["meshes"][node["mesh"]].get("name", ""), by_mesh[node["mesh"]], children)

    roots = [placing(index) for each in scene.get("scenes", []) for index in each.get("nodes", [])]
    return assemble(file, roots, part)


def _without_collapsed(points: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The mesh without the triangles that have two corners at one pole or apex."""
    corners = points[triangles]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return points, triangles[sides.min(axis=1) > 1e-9 * sides.max(axis=1)]


def _in_units(metres: Floats, unit: float) -> Floats:
    """Single-precision lengths, as the short decimals that they stand for in the `unit`."""
    exact = metres.astype(float) / unit
    single = exact.astype(np.float32)
    for near in (np.nextafter(single, -np.inf), np.nextafter(single, np.inf), single):
        drawn = as_drawn(near)
        is_short = (drawn != near) | (np.round(drawn * 64) == drawn * 64)
        exact = np.where(is_short & ((drawn * unit).astype(np.float32) == metres), drawn, exact)
    return exact


def _rotation(quaternion: list[float]) -> Floats:
    """The matrix of a unit quaternion x, y, z, w."""
    x, y, z, w = quaternion
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], float)
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross
