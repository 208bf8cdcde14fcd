"""Legacy VTK files, text or binary: unstructured grids, polygon data and structured grids."""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from . import vtk_cells
from .cursor import Cursor, Numbers
from .mesh_data import MeshData
from .records import record_starts, spans
from .vtk_arrays import ATTRIBUTES, read_array, read_attribute, read_field_arrays, skip_metadata
from .vtk_cells import CellList

_BINARY = re.compile(rb"\s*#[^\n]*\n(?:[^\n]*\n)?\s*BINARY\s", re.IGNORECASE)
_POLYDATA = {  # in the order in which their cells are numbered
    "VERTICES": vtk_cells.POLY_VERTEX,
    "LINES": vtk_cells.POLY_LINE,
    "POLYGONS": vtk_cells.POLYGON,
    "TRIANGLE_STRIPS": vtk_cells.STRIP,
}
_GRIDS = ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID")
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
_HEADING_WORDS = dict.fromkeys(("POINTS", "CELLS", *_POLYDATA, *_AXES), 3) | {"CELL_TYPES": 2}
_MOST_GRID_POINTS = 20_000_000


def read_vtk(path: Path) -> MeshData:
    data = path.read_bytes()
    cursor = Cursor(path, data, True, ">") if _BINARY.match(data) else Cursor.of_text(path)
    if not cursor.binary and re.search(rb"CELL_TYPES[\s\d]*\s[12]\Z", cursor.data):
        raise cursor.error("is cut short; export it again", len(cursor.data))  # half of a type

    file = _File(cursor, _read_header(cursor))
    while words := _heading(cursor):
        file.read_section(words)
    return file.mesh()


def _heading(cursor: Cursor) -> list[str]:
    """The words of the next heading. In text, its numbers may begin on the same line."""
    start = cursor.at
    words = cursor.line().split()
    length = _HEADING_WORDS.get(words[0].upper()) if words else None
    if length and len(words) > length and not cursor.binary:
        cursor.at = cursor.word_offset(start, length)
        return words[:length]
    return words


def _read_header(cursor: Cursor) -> str:
    """The kind of data set."""
    line = cursor.line()
    if not re.match(r"#\s*vtk", line, re.IGNORECASE):
        raise cursor.unexpected("# vtk DataFile Version", line)
    line = cursor.line()
    if line.upper() not in ("ASCII", "BINARY") or cursor.peek().upper() in ("ASCII", "BINARY"):
        line = cursor.line()  # that was the title, which may be blank
    if line.upper() != ("BINARY" if cursor.binary else "ASCII"):
        raise cursor.unexpected("ASCII or BINARY", line)

    line = cursor.line()
    kinds = ("UNSTRUCTURED_GRID", "POLYDATA", *_GRIDS)
    words = line.upper().split()
    if len(words) != 2 or words[0] != "DATASET" or words[1] not in kinds:
        raise cursor.unexpected(f"DATASET and one of {', '.join(kinds)}", line)
    return words[1]


class _File:
    """What the sections hold."""

    def __init__(self, cursor: Cursor, kind: str) -> None:
        self.cursor = cursor
        self.kind = kind
        self.seen: set[str] = set()
        self.points: Floats = np.empty((0, 3))
        self.single_precision = False
        self.lists: dict[str, tuple[Ints, Ints]] = {}  # cells' widths and nodes
        self.types = np.empty(0, int)
        self.grid: dict[str, Floats] = {}
        self.arrays: dict[str, dict[str, Numbers]] = {"POINT_DATA": {}, "CELL_DATA": {}, "": {}}
        self.place = ""  # what the arrays that follow lie on
        self.rows = 0

    def read_section(self, words: list[str]) -> None:
        cursor = self.cursor
        key = words[0].upper()
        if key in ATTRIBUTES and self.place:
            self.arrays[self.place] |= read_attribute(cursor, words, self.rows)
        elif key == "FIELD" and len(words) >= 3:
            self.arrays[self.place] |= read_field_arrays(cursor, cursor.count(words[-1]))
        elif key == "METADATA":
            skip_metadata(cursor, components=3)
        elif key in ("POINT_DATA", "CELL_DATA") and len(words) == 2:
            self.place = key
            self.rows = cursor.count(words[1])
        elif key in self.seen:
            raise cursor.error(f"{key} is given twice; keep one")
        elif not key.startswith("#"):
            self.seen.add(key)
            self._read_geometry(key, words)

    def mesh(self) -> MeshData:
        path = self.cursor.path
        cells = self._grid_cells() if self.kind in _GRIDS else self._listed_cells()
        on_cells = self._arrays_on("CELL_DATA", len(cells.types))
        mesh = vtk_cells.vtk_mesh(path, self.points, cells, on_cells)
        mesh.point_data = self._arrays_on("POINT_DATA", len(self.points))
        mesh.single_precision = self.single_precision
        mesh.escaped_names = {unquote(name): name for each in self.arrays.values() for name in each}
        return mesh

    def _read_geometry(self, key: str, words: list[str]) -> None:
        cursor = self.cursor
        lists = {"POLYDATA": tuple(_POLYDATA), "UNSTRUCTURED_GRID": ("CELLS",)}.get(self.kind, ())
        if key == "POINTS" and len(words) == 3:
            as_written = self.kind == "POLYDATA" and not cursor.binary
            self.single_precision = words[2].lower() == "float" and not as_written
            kind = "double" if as_written else words[2]
            self.points = read_array(cursor, kind, cursor.count(words[1]), 3).astype(float)
        elif key in lists and len(words) == 3:
            self.lists[key] = _read_cell_list(cursor, *map(cursor.count, words[1:]))
        elif key == "CELL_TYPES" and len(words) == 2:
            self.types = cursor.ints("i4", cursor.count(words[1]))
        elif key in _AXES and len(words) == 3:
            self.single_precision = words[2].lower() == "float"
            self.grid[key] = read_array(cursor, words[2], cursor.count(words[1]), 1).astype(float)
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO") and len(words) == 4:
            numbers = Cursor(cursor.path, " ".join(words[1:]).encode())
            numbers.first_line = cursor.data.count(b"\n", 0, cursor.at)
            code = "i8" if key == "DIMENSIONS" else "f8"
            self.grid[key.replace("ASPECT_RATIO", "SPACING")] = numbers.floats(code, 3)
        else:
            raise cursor.unexpected(f"a section of {self.kind}", " ".join(words))

    def _arrays_on(self, place: str, count: int) -> dict[str, Numbers]:
        for name, values in self.arrays[place].items():
            if len(values) != count:
                raise InputError(
                    f"{self.cursor.path}: {place} {name!r} has {len(values):,} values, not "
                    f"{count:,}; export it again"
                )
        return {unquote(name): values for name, values in self.arrays[place].items()}

    def _listed_cells(self) -> CellList:
        if "CELLS" in self.lists:
            return CellList(self.types, *self.lists["CELLS"])
        return vtk_cells.joined(
            [
                CellList(np.full(len(self.lists[key][0]), number), *self.lists[key])
                for key, number in _POLYDATA.items()
                if key in self.lists
            ]
        )

    def _grid_cells(self) -> CellList:
        """The cells of a structured grid, whose points are made too. x runs fastest."""
        path = self.cursor.path
        shape = [int(count) for count in self.grid.get("DIMENSIONS", np.zeros(3))]
        if min(shape) < 1 or math.prod(shape) > _MOST_GRID_POINTS:
            raise InputError(
                f"{path}: DIMENSIONS must give from 1 to {_MOST_GRID_POINTS:,} points; mend "
                "them, or resample the grid"
            )
        if self.kind != "STRUCTURED_GRID":
            axes = [self._axis(k, count) for k, count in enumerate(shape)]
            self.points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], -1).reshape(-1, 3)
        if len(self.points) != math.prod(shape):
            raise InputError(f"{path}: its POINTS do not match its DIMENSIONS; export it again")

        number = np.arange(len(self.points)).reshape(shape[::-1]).squeeze()
        corners = [
            number[tuple(slice(1, None) if far else slice(-1) for far in corner)].ravel()
            for corner in np.ndindex((2,) * number.ndim)
        ]
        count = len(corners[0])
        kind = (1, 3, vtk_cells.PIXEL, vtk_cells.VOXEL)[number.ndim]
        nodes = np.stack(corners, axis=1).ravel()
        return CellList(np.full(count, kind), np.full(count, len(corners)), nodes)

    def _axis(self, axis: int, count: int) -> Floats:
        if self.kind == "STRUCTURED_POINTS":
            origin = self.grid.get("ORIGIN", np.zeros(3))[axis]
            return origin + self.grid.get("SPACING", np.ones(3))[axis] * np.arange(count)
        coordinates = self.grid.get(_AXES[axis], np.empty(0)).ravel()
        if len(coordinates) != count:
            raise InputError(
                f"{self.cursor.path}: {_AXES[axis]} should hold {count} numbers; export it again"
            )
        return coordinates


def _read_cell_list(cursor: Cursor, count: int, size: int) -> tuple[Ints, Ints]:
    """Each cell's number of nodes, and all their nodes."""
    if cursor.peek().upper().startswith("OFFSETS"):  # version 5
        offsets = _read_indices(cursor, "OFFSETS", count)
        return np.diff(offsets), _read_indices(cursor, "CONNECTIVITY", size)

    start = cursor.at
    numbers = cursor.ints("i4", size)
    starts = record_starts(lambda at: 1 + np.clip(numbers[at], 0, size), 0, size, count)
    if len(starts) <= count or starts[-1] != size:
        cause = f"these {size:,} numbers are not {count:,} cells; export it again"
        raise cursor.error(cause, start)
    widths = np.diff(starts) - 1
    return widths, numbers[spans(starts[:-1] + 1, widths)]


def _read_indices(cursor: Cursor, key: str, count: int) -> Ints:
    line = cursor.line()
    words = line.split()
    if len(words) != 2 or words[0].upper() != key or words[1].lower() in ("float", "double"):
        raise cursor.unexpected(f"{key} and a type of integer", line)
    return read_array(cursor, words[1], count, 1).ravel().astype(int)
