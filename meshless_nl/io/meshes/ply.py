"""PLY files of polygons: text, or binary in either byte order."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from .cells import MeshCells
from .cursor import Cursor
from .numbers import CUT_SHORT, as_drawn
from .records import Records

_BINARY = re.compile(rb"(?mi)^\s*format\s+binary_(little|big)_endian\s")
_HEADER_BYTES = 1 << 16
_MOST_PROPERTIES = 1000
_CODES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{f"float{8 * size}": f"f{size}" for size in (4, 8)},
}


class _Property(NamedTuple):
    name: str
    code: str
    count_code: str  # "" unless it is a list


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read_ply(path: Path) -> MeshCells:
    data = path.read_bytes()
    if binary := _BINARY.search(data, 0, _HEADER_BYTES):
        cursor = Cursor(path, data, True, "<" if binary[1].lower() == b"little" else ">")
    else:
        cursor = Cursor.of_text(path)
    elements = _read_header(cursor)

    records = Records(cursor, len(cursor.data))
    found: dict[str, tuple[_Element, Ints]] = {}
    end = 0
    for element in elements:
        if element.rows and element.properties:
            length_at = partial(_lengths, records, element.properties)
            starts = records.starts(length_at, end, element.rows, f"rows of {element.name!r}")
            found[element.name] = element, starts[:-1]
            end = int(starts[-1])
    records.finish(end, "numbers")

    if "tristrips" in found:
        raise InputError(f"{path}: triangle strips are not read; save it with faces")
    if "vertex" not in found or "face" not in found:
        raise InputError(
            f"{path}: holds no faces, or no vertices; export a surface, not only its points"
        )
    return MeshCells(_points(records, *found["vertex"]), _polygons(records, *found["face"]))


def _read_header(cursor: Cursor) -> list[_Element]:
    line = cursor.line()
    if line.lower() != "ply":
        raise cursor.unexpected("ply", line)

    elements: list[_Element] = []
    while (line := cursor.line()).lower() != "end_header":
        match line.lower().split():
            case []:
                raise cursor.error(f"the header does not end: {CUT_SHORT}")
            case ["comment" | "obj_info", *_]:
                pass
            case ["format", "ascii" | "binary_little_endian" | "binary_big_endian", _]:
                pass
            case ["element", name, count] if all(name != each.name for each in elements):
                elements.append(_Element(name, cursor.count(count), []))
            case ["property", kind, name] if elements and kind in _CODES:
                elements[-1].properties.append(_Property(name, _CODES[kind], ""))
            case ["property", "list", size, kind, name] if elements and {size, kind} <= {*_CODES}:
                elements[-1].properties.append(_Property(name, _CODES[kind], _CODES[size]))
            case _:
                raise cursor.unexpected("a comment, a new element or a property", line)
        if len(elements) + sum(len(each.properties) for each in elements) > _MOST_PROPERTIES:
            raise cursor.error(f"has over {_MOST_PROPERTIES} properties; save it with fewer")
    return elements


def _lengths(records: Records, properties: list[_Property], starts: Ints) -> Ints:
    """How many positions the `properties` take in rows that begin at `starts`."""
    ends = starts.copy()
    for _, code, count_code in properties:
        if count_code:
            ends += records.counts(ends, count_code) * records.width(code)
        ends += records.width(count_code or code)
    return ends - starts


def _find(
    records: Records, element: _Element, starts: Ints, names: tuple[str, ...], is_list: bool
) -> tuple[_Property, Ints]:
    """The property with one of the `names`, and its position in each row."""
    for index, each in enumerate(element.properties):
        if each.name in names and bool(each.count_code) == is_list:
            return each, starts + _lengths(records, element.properties[:index], starts)
    raise InputError(
        f"{records.cursor.path}: its {element.name} element has no property {names[0]}; add it"
    )


def _points(records: Records, element: _Element, starts: Ints) -> Floats:
    columns = []
    for axis in "xyz":
        coordinate, positions = _find(records, element, starts, (axis,), is_list=False)
        values = records.floats(positions, coordinate.code)
        is_single = records.cursor.binary and coordinate.code == "f4"
        columns.append(as_drawn(values.astype(np.float32)) if is_single else values)
    return np.stack(columns, axis=1)


def _polygons(records: Records, element: _Element, starts: Ints) -> list[tuple[str, Ints]]:
    names = ("vertex_indices", "vertex_index")
    corners, positions = _find(records, element, starts, names, is_list=True)
    widths = records.ints(positions, corners.count_code)
    if widths.min() < 3:
        cause = "a face needs three vertices or more; mend it"
        raise records.error(positions[widths.argmin()], cause)

    blocks = []
    for width in np.unique(widths):
        columns = records.width(corners.count_code) + records.width(corners.code) * np.arange(width)
        nodes = records.ints(positions[widths == width, None] + columns, corners.code)
        blocks.append(("polygon", nodes))
    return blocks
