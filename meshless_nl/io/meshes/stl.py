"""STL files, binary or text, with the solids of a text file as names."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..text import read_text
from .cells import MeshCells
from .numbers import CUT_SHORT, as_drawn, parse_floats

# A binary file has a title, a count of triangles, and then a record for each.
_TITLE_BYTES = 80
_HEADER_BYTES = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> MeshCells:
    data = path.read_bytes()
    count = int.from_bytes(data[_TITLE_BYTES:_HEADER_BYTES], "little")
    expected = _HEADER_BYTES + count * _RECORD.itemsize

    # A binary file may begin with "solid" too, so its length decides.
    beginning = data[:4096].replace(b"\0", b"").lower()  # text may be UTF-16
    if len(data) != expected and re.search(rb"facet\s+normal|outer\s+loop|endsolid", beginning):
        return _read_text_stl(path)

    if len(data) < _HEADER_BYTES or (len(data) != expected and b"\0" not in data):
        raise InputError(f"{path}: holds no STL facets; export it again")
    if len(data) < expected:
        whole = (len(data) - _HEADER_BYTES) // _RECORD.itemsize
        raise InputError(f"{path}: ends after triangle {whole:,} of {count:,}: {CUT_SHORT}")
    if len(data) - expected >= _RECORD.itemsize and data[expected:].strip(b"\0"):
        raise InputError(f"{path}: data follow its {count:,} triangles; export it again")

    corners = np.frombuffer(data, _RECORD, count, _HEADER_BYTES)["corners"].reshape(-1, 3)
    if not np.isfinite(corners).all():
        bad = np.isfinite(corners).all(axis=1).argmin() // 3 + 1
        raise InputError(f"{path}: triangle {bad} has a corner that is not finite; export it again")
    return _triangles(as_drawn(corners), {})


def _read_text_stl(path: Path) -> MeshCells:
    rows: list[list[str]] = []
    lines: list[int] = []
    solids: dict[str, list[int]] = defaultdict(list)
    solid = ""
    solid_ended = False
    facet_start = 0  # the row of the present facet's first vertex

    for number, line in enumerate(read_text(path).split("\n"), start=1):
        word, *rest = line.split() or [""]
        word = word.lower()
        if word == "vertex":
            if len(rest) != 3:
                raise InputError(f"{path}, line {number}: a vertex needs three coordinates")
            rows.append(rest)
            lines.append(number)
        elif word == "endloop":
            if len(rows) - facet_start != 3:
                raise InputError(f"{path}, line {number}: a facet needs three vertices")
            solids[solid].append(facet_start // 3)
            facet_start = len(rows)
        elif word == "solid":
            solid = " ".join(rest)
            solid_ended = False
        elif word in ("endsolid", "end"):
            solid_ended = True
        elif word not in ("", "facet", "outer", "endfacet", "color"):
            raise InputError(f"{path}, line {number}: {word[:40]!r} is no STL keyword; mend it")
    if not solid_ended or facet_start != len(rows):
        raise InputError(f"{path}, line {number}: the last solid does not end: {CUT_SHORT}")

    corners = parse_floats(str(path), rows, lines).reshape(-1, 3)
    return _triangles(corners, {name: np.array(facets) for name, facets in solids.items() if name})


def _triangles(corners: Floats, sets: dict[str, Ints]) -> MeshCells:
    """A triangle for every three corners."""
    return MeshCells(corners, [("triangle", np.arange(len(corners)).reshape(-1, 3))], sets)
