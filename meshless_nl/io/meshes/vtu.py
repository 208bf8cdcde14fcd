"""VTK's XML files of unstructured grids, in one piece or several."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..text import read_text
from .cursor import Numbers, decoded
from .mesh_data import MeshData
from .vtk_cells import CellList, joined, vtk_mesh
from .vtu_arrays import ArrayReader
from .xml_tree import Element, parse_xml, without_declaration

_APPENDED = re.compile(rb"(<AppendedData[^<>]*>)\s*_")


class _Piece(NamedTuple):
    points: Floats
    cells: CellList
    point_data: dict[str, Numbers]
    cell_data: dict[str, Numbers]


def read_vtu(path: Path) -> MeshData:
    document, appended = _split(path)
    root = parse_xml(str(path), without_declaration(document))
    elements = root.all("UnstructuredGrid", "Piece")
    if root.tag != "VTKFile" or not elements:
        raise InputError(
            f"{path}: holds no UnstructuredGrid; save it as one (in ParaView: Merge Blocks)"
        )

    reader = ArrayReader(path, root, appended)
    pieces = []
    first_node = 0
    for element in elements:
        if reader.count(element, "NumberOfPoints"):
            pieces.append(_read_piece(reader, element, first_node))
            first_node += len(pieces[-1].points)
    if not pieces:
        raise InputError(f"{path}: holds no points; export the mesh again")

    points = np.vstack([piece.points for piece in pieces])
    cells = joined([piece.cells for piece in pieces])
    cell_data = _joined_arrays(path, [each.cell_data for each in pieces if len(each.cells.types)])
    mesh = vtk_mesh(path, points, cells, cell_data)
    mesh.point_data = _joined_arrays(path, [piece.point_data for piece in pieces])
    coordinates = root.all("UnstructuredGrid", "Piece", "Points", "DataArray")
    mesh.single_precision = all(each.attributes.get("type") == "Float32" for each in coordinates)
    return mesh


def _split(path: Path) -> tuple[str, bytes]:
    """The XML, and the appended data, which need not be text."""
    data = path.read_bytes()
    mark = _APPENDED.search(data)
    if not mark or b"raw" not in mark[1]:
        text = read_text(path)
        data = text.encode()
        mark = _APPENDED.search(data)
        if not mark:
            return text, b""
    head = decoded(data[: mark.end(1)]).removeprefix("\ufeff")
    return f"{head}</AppendedData></VTKFile>", data[mark.end() :]


def _read_piece(reader: ArrayReader, piece: Element, first_node: int) -> _Piece:
    point_count = reader.count(piece, "NumberOfPoints")
    cell_count = reader.count(piece, "NumberOfCells", "0")
    coordinates = piece.all("Points", "DataArray")
    if len(coordinates) != 1 or reader.count(coordinates[0], "NumberOfComponents", "1") > 3:
        raise reader.error(piece, "needs one array of Points, with x, y and z; export it again")
    points = reader.read(coordinates[0], point_count).reshape(point_count, -1).astype(float)

    cells = joined([])
    if cell_count:
        offsets = _indices(reader, piece, "offsets", cell_count)
        nodes = _indices(reader, piece, "connectivity", max(int(offsets[-1]), 0))
        types = _indices(reader, piece, "types", cell_count)
        nodes = np.where((nodes >= 0) & (nodes < point_count), nodes + first_node, -1)
        cells = CellList(types, np.diff(offsets, prepend=0), nodes)
    return _Piece(
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        cells,
        _arrays(reader, piece.all("PointData", "DataArray"), point_count),
        _arrays(reader, piece.all("CellData", "DataArray"), cell_count),
    )


def _indices(reader: ArrayReader, piece: Element, name: str, count: int) -> Ints:
    for element in piece.all("Cells", "DataArray"):
        if element.attributes.get("Name") == name:
            values = reader.read(element, count)
            if values.ndim != 1 or (values != values.astype(int)).any():
                raise reader.error(element, "must be a list of whole numbers; export it again")
            return values.astype(int)
    raise reader.error(piece, f"has no {name!r} among its Cells; export it again")


def _arrays(reader: ArrayReader, elements: list[Element], rows: int) -> dict[str, Numbers]:
    """The arrays of numbers, by name."""
    return {
        element.attributes.get("Name", "unnamed"): reader.read(element, rows)
        for element in elements
        if element.attributes.get("type") != "String"
    }


def _joined_arrays(path: Path, pieces: list[dict[str, Numbers]]) -> dict[str, Numbers]:
    arrays: dict[str, Numbers] = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        parts = [piece[name] for piece in pieces if name in piece]
        if len(parts) < len(pieces) or len({part.shape[1:] for part in parts}) > 1:
            raise InputError(f"{path}: its pieces differ in the array {name!r}; export it again")
        arrays[name] = np.asarray(np.concatenate(parts), np.result_type(*parts))
    return arrays
