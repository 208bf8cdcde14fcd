"""The arrays of legacy VTK files."""

import re

import numpy as np

from .cursor import Cursor, Numbers
from .numbers import CUT_SHORT

# The components of each kind of attribute; 0 if its heading gives them.
ATTRIBUTES = {
    "SCALARS": 0,
    "COLOR_SCALARS": 0,
    "LOOKUP_TABLE": 0,
    "TEXTURE_COORDINATES": 0,
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
_CODES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",  # whatever its size in memory
    "float": "f4",
    "double": "f8",
    **{f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypefloat{8 * size}": f"f{size}" for size in (4, 8)},
}
_STRINGS = ("string", "utf8_string")
_METADATA = re.compile(rb"\s*METADATA\s", re.IGNORECASE)
_INFORMATION = re.compile(r"INFORMATION \d+$|NAME \S+ LOCATION \S+$|DATA( [-+.\deE]+)+$")


def read_array(cursor: Cursor, kind: str, rows: int, components: int) -> Numbers:
    """(rows, components) numbers of one of VTK's types."""
    count = rows * components
    if not 0 < components <= len(cursor.data):
        raise cursor.error(f"an array cannot have {components} components; export it again")
    if kind.lower() == "bit" and cursor.binary:
        packed = cursor.ints("u1", (count + 7) // 8).astype(np.uint8)
        values: Numbers = np.unpackbits(packed)[:count].astype(int)
    elif code := (_CODES | {"bit": "u1"}).get(kind.lower()):
        values = cursor.numbers(code, count)
        if code == "f4":
            values = values.astype(np.float32).astype(float)
    else:
        raise cursor.unexpected("a type of number, such as float or int", kind)
    _skip_any_metadata(cursor, components)
    return values.reshape(rows, components)


def read_attribute(cursor: Cursor, words: list[str], rows: int) -> dict[str, Numbers]:
    """The array that the heading `words` begins, by name. Colours and strings give none."""
    key = words[0].upper()
    lengths = {"SCALARS": (3, 4), "TEXTURE_COORDINATES": (4,)}.get(key, (3,))
    if len(words) not in lengths:
        raise cursor.unexpected(f"{key}, a name without spaces and a type", " ".join(words))

    colour = "unsigned_char" if cursor.binary else "float"
    if key == "LOOKUP_TABLE":
        read_array(cursor, colour, cursor.count(words[2]), 4)
        return {}
    if key == "COLOR_SCALARS":
        read_array(cursor, colour, rows, cursor.count(words[2]))
        return {}
    if key == "TEXTURE_COORDINATES":
        return _named(cursor, words[1], words[3], rows, cursor.count(words[2]))

    components = ATTRIBUTES[key] or (cursor.count(words[3]) if len(words) == 4 else 1)
    if key == "SCALARS" and cursor.peek().upper().startswith("LOOKUP_TABLE"):
        cursor.line()
    return _named(cursor, words[1], words[2], rows, components)


def read_field_arrays(cursor: Cursor, count: int) -> dict[str, Numbers]:
    """The arrays of numbers among the `count` arrays of a FIELD."""
    arrays: dict[str, Numbers] = {}
    for _ in range(count):
        line = cursor.line()
        if line == "NULL_ARRAY":
            continue
        words = line.split()
        if len(words) != 4:
            raise cursor.unexpected("an array's name, two counts and a type", line)
        name, components, rows, kind = words
        arrays |= _named(cursor, name, kind, cursor.count(rows), cursor.count(components))
    return arrays


def skip_metadata(cursor: Cursor, components: int) -> None:
    """Pass the lines after METADATA. A blank line ends them, but a component's name may be one."""
    while line := cursor.raw_line():
        if line.upper() == "COMPONENT_NAMES":
            for _ in range(components):
                cursor.raw_line()
    while _INFORMATION.match(cursor.peek()):  # an editor may have spaced the lines out
        cursor.line()


def _skip_any_metadata(cursor: Cursor, components: int) -> None:
    if _METADATA.match(cursor.data, cursor.at):
        cursor.line()
        skip_metadata(cursor, components)


def _named(cursor: Cursor, name: str, kind: str, rows: int, components: int) -> dict[str, Numbers]:
    if kind.lower() not in _STRINGS:
        values = read_array(cursor, kind, rows, components)
        return {name: values[:, 0] if components == 1 else values}

    for _ in range(rows * components):
        if cursor.at >= len(cursor.data):
            raise cursor.error(f"{name!r} lacks strings: {CUT_SHORT}")
        _skip_string(cursor)
    _skip_any_metadata(cursor, min(components, len(cursor.data)))
    return {}


def _skip_string(cursor: Cursor) -> None:
    if not cursor.binary:
        cursor.raw_line()
        return
    size = 8 >> (cursor.data[cursor.at] >> 6)  # two bits tell how many bytes give its length
    length = int.from_bytes(cursor.data[cursor.at : cursor.at + size]) % (1 << (8 * size - 2))
    cursor.at = min(cursor.at + size + length, len(cursor.data))
