"""Legacy VTK files. meshio reads grids; polygon data, which it does not read, are read here."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .cells import MeshCells
from .meshio_files import read_meshio_cells
from .numbers import CUT_SHORT, line_at, parse_floats, parse_ints

_HEADER_BYTES = 2048  # enough to hold the DATASET line


def read_vtk(path: Path) -> MeshCells:
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES).replace(b"\0", b"")  # it may be UTF-16
    if b"POLYDATA" in header.upper().split():
        return _read_polydata(path)
    return read_meshio_cells(path)


def _read_polydata(path: Path) -> MeshCells:
    text = read_text(path)
    points = re.search(r"(?mi)^[ \t]*POINTS\s+(\d+)\s+\w+", text)
    polygons = re.search(r"(?mi)^[ \t]*POLYGONS\s+(\d+)\s+(\d+)", text)
    if not points or not polygons or re.search(r"(?m)^(BINARY|TRIANGLE_STRIPS)", text):
        raise InputError(f"{path}: expected POINTS and POLYGONS as text; save it as VTU or STL")

    def after(heading: re.Match[str], count: int) -> tuple[list[list[str]], list[int]]:
        """The `count` words that follow a heading, as one row with its line number."""
        line = line_at(text, heading.end())
        words = text[heading.end() :].split(None, min(count, len(text)))[:count]
        if len(words) < count:
            raise InputError(f"{path}, line {line}: {count} numbers should follow: {CUT_SHORT}")
        return [words], [line]

    key = str(path)
    count = int(polygons[1])
    size = int(polygons[2])
    offsets = re.search(r"(?m)^OFFSETS\s+\w+", text)
    connectivity = re.search(r"(?m)^CONNECTIVITY\s+\w+", text)
    if offsets and connectivity:  # version 5
        nodes = parse_ints(key, *after(connectivity, size))
        bounds = parse_ints(key, *after(offsets, count))
        starts = bounds[:-1]
        widths = np.diff(bounds)
    else:
        nodes = parse_ints(key, *after(polygons, size))
        starts = _polygon_starts(nodes, count)
        widths = nodes[starts - 1]

    blocks = [
        ("polygon", nodes[starts[widths == width, None] + np.arange(width)])
        for width in set(widths)
    ]
    coordinates = parse_floats(key, *after(points, 3 * int(points[1])))
    return MeshCells(coordinates.reshape(-1, 3), blocks)


def _polygon_starts(numbers: Ints, count: int) -> Ints:
    """Where each polygon's nodes start, in a list that puts their count before them."""
    starts = [1]
    for _ in range(count - 1):
        width = numbers[starts[-1] - 1]
        starts.append(starts[-1] + width + 1)
    return np.array(starts)
