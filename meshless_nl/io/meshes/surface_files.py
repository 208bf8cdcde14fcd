"""STL, OBJ and VTK polygon files, with their solids and groups as names."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats
from ..text import read_text
from .cells import MeshCells
from .numbers import line_at, numbers

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_CUT_SHORT = "the file is cut short; export it again"


def read_stl(path: Path) -> MeshCells:
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    expected = 84 + count * _RECORD.itemsize
    # A binary file may begin with "solid" too, so its length decides.
    words = data[:4096].replace(b"\0", b"").lower()
    if len(data) != expected and re.search(rb"facet\s+normal|outer\s+loop|endsolid", words):
        return _text_stl(path)
    if len(data) < 84 or (len(data) != expected and b"\0" not in data):
        raise InputError(f"{path}: holds no STL facets; export it again")
    if len(data) < expected:
        whole = (len(data) - 84) // _RECORD.itemsize
        raise InputError(f"{path}: ends after triangle {whole:,} of {count:,}: {_CUT_SHORT}")
    if len(data) - expected >= _RECORD.itemsize and data[expected:].strip(b"\0"):
        raise InputError(f"{path}: data follow its {count:,} triangles; export it again")
    corners = np.frombuffer(data, _RECORD, count, 84)["corners"].reshape(-1, 3)
    if not np.isfinite(corners).all():
        bad = np.isfinite(corners).all(axis=1).argmin() // 3 + 1
        raise InputError(f"{path}: triangle {bad} has a corner that is not finite; export it again")
    return MeshCells(as_drawn(corners), [("triangle", np.arange(3 * count).reshape(-1, 3))])


def as_drawn(single: Floats) -> Floats:
    """Single-precision numbers as the short decimals they stand for: 0.3, not 0.30000001."""
    exact = single.astype(float)
    places = 5 - np.floor(np.log10(np.abs(exact), out=np.zeros_like(exact), where=exact != 0))
    short = np.round(exact * 10**places) / 10**places
    return np.where(short.astype(np.float32) == single, short, exact)


def _text_stl(path: Path) -> MeshCells:
    rows: list[list[str]] = []
    lines: list[int] = []
    solids: dict[str, list[int]] = defaultdict(list)
    name, loop, number, closed = "", 0, 0, False
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        word, *rest = line.split() or [""]
        word = word.lower()
        if word == "vertex":
            if len(rest) != 3:
                raise InputError(f"{path}, line {number}: a vertex needs three coordinates")
            rows.append(rest)
            lines.append(number)
        elif word == "endloop":
            if len(rows) - loop != 3:
                raise InputError(f"{path}, line {number}: a facet needs three vertices")
            solids[name].append(loop // 3)
            loop = len(rows)
        elif word == "solid":
            name, closed = " ".join(rest), False
        elif word in ("endsolid", "end"):
            closed = True
        elif word not in ("", "facet", "outer", "endfacet", "color"):
            raise InputError(f"{path}, line {number}: {word[:40]!r} is no STL keyword; mend it")
    if not closed or loop != len(rows):
        raise InputError(f"{path}, line {number}: the last solid does not end: {_CUT_SHORT}")
    points = numbers(str(path), rows, lines, float).reshape(-1, 3)
    sets = {name: np.array(facets) for name, facets in solids.items() if name}
    return MeshCells(points, [("triangle", np.arange(len(points)).reshape(-1, 3))], sets)


def read_obj(path: Path) -> MeshCells:
    vertices: list[list[str]] = []
    vertex_lines: list[int] = []
    # By kind and size: each cell's vertices, its line, the vertices before it, its groups.
    found: dict[tuple[str, int], list[tuple[list[str], int, int, int]]] = defaultdict(list)
    memberships: list[list[str]] = [[]]
    current: dict[str, list[str]] = {"o": [], "g": []}
    begun = ""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line, begun = begun + line.partition("#")[0].rstrip(), ""
        if line.endswith("\\"):
            begun = line[:-1] + " "
            continue
        word, *rest = line.split() or [""]
        word = word.lower()
        if len(rest) < {"v": 3, "f": 3, "l": 2}.get(word, 0):
            raise InputError(f"{path}, line {number}: too few numbers after {word!r}; mend it")
        if word == "v":
            vertices.append(rest[:3])
            vertex_lines.append(number)
        elif word in ("f", "l"):
            ids = [item.partition("/")[0] for item in rest]
            for cell in [ids] if word == "f" else [ids[k : k + 2] for k in range(len(ids) - 1)]:
                entry = (cell, number, len(vertices), len(memberships) - 1)
                found["polygon" if word == "f" else "line", len(cell)].append(entry)
        elif word in current:
            current[word] = [" ".join(rest)] if word == "o" and rest else rest
            memberships.append(current["o"] + current["g"])
        elif word in ("surf", "curv"):
            raise InputError(f"{path}, line {number}: free-form geometry; export polygons instead")

    blocks = []
    membership: list[int] = []
    for (kind, width), entries in found.items():
        rows, lines, before, member = zip(*entries, strict=True)
        nodes = numbers(str(path), rows, lines, int).reshape(-1, width)
        nodes = np.where(nodes < 0, nodes + np.array(before)[:, None], nodes - 1)
        wrong = ((nodes < 0) | (nodes >= len(vertices))).any(axis=1)
        if wrong.any():
            raise InputError(
                f"{path}, line {lines[wrong.argmax()]}: no such vertex; numbers run from 1 to "
                f"{len(vertices)}"
            )
        blocks.append((kind, nodes))
        membership.extend(member)
    spans: dict[str, list[int]] = defaultdict(list)
    for k, names in enumerate(memberships):
        for name in names:
            spans[name].append(k)
    of_cell = np.asarray(membership)
    sets = {name: np.flatnonzero(np.isin(of_cell, span)) for name, span in spans.items()}
    return MeshCells(numbers(str(path), vertices, vertex_lines, float).reshape(-1, 3), blocks, sets)


def read_polydata(path: Path) -> MeshCells:
    """The polygons of a legacy VTK text file, which meshio does not read."""
    text = read_text(path)
    head = r"^[ \t]*POINTS\s+(\d+)\s+\w+", r"^[ \t]*POLYGONS\s+(\d+)\s+(\d+)"
    points, polygons = (re.search(pattern, text, re.M | re.I) for pattern in head)
    if not points or not polygons or re.search(r"^(BINARY|TRIANGLE_STRIPS)", text, re.M):
        raise InputError(f"{path}: expected POINTS and POLYGONS as text; save it as VTU or STL")

    def take(start: int, count: int, kind: type) -> Floats:
        words, line = text[start:].split(None, min(count, len(text)))[:count], line_at(text, start)
        if len(words) < count:
            raise InputError(f"{path}, line {line}: {count} numbers should follow: {_CUT_SHORT}")
        return numbers(str(path), [words], [line], kind)

    count, size = int(polygons[1]), int(polygons[2])
    offsets, nodes = (re.search(rf"^{w}\s+\w+", text, re.M) for w in ("OFFSETS", "CONNECTIVITY"))
    if offsets and nodes:
        flat, starts = take(nodes.end(), size, int), take(offsets.end(), count, int)
        starts, widths = starts[:-1], np.diff(starts)
    else:
        flat, position = take(polygons.end(), size, int), [1]
        for _ in range(count - 1):
            position.append(position[-1] + flat[position[-1] - 1] + 1)
        starts = np.array(position)
        widths = flat[starts - 1]
    blocks = [("polygon", flat[starts[widths == w, None] + np.arange(w)]) for w in set(widths)]
    return MeshCells(take(points.end(), 3 * int(points[1]), float).reshape(-1, 3), blocks)
