"""Wavefront OBJ files: polygons and lines, with objects and groups as names."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .cells import MeshCells
from .numbers import parse_floats, parse_ints

_FEWEST_NUMBERS = {"v": 3, "f": 3, "l": 2}


class _Cell(NamedTuple):
    """A polygon or segment as the file writes it."""

    vertices: list[str]
    line: int
    vertices_before: int  # negative vertex numbers count back from here
    section: int  # each `o` or `g` line starts a new one


def read_obj(path: Path) -> MeshCells:
    vertices: list[list[str]] = []
    vertex_lines: list[int] = []
    cells: dict[tuple[str, int], list[_Cell]] = defaultdict(list)  # by kind and size
    current: dict[str, list[str]] = {"o": [], "g": []}  # the object's name, and the groups'
    section_names: list[list[str]] = [[]]

    for line, keyword, words in _statements(path):
        if len(words) < _FEWEST_NUMBERS.get(keyword, 0):
            raise InputError(f"{path}, line {line}: too few numbers after {keyword!r}; mend it")
        if keyword == "v":
            vertices.append(words[:3])
            vertex_lines.append(line)
        elif keyword in ("f", "l"):
            numbers = [word.partition("/")[0] for word in words]  # without texture and normal
            section = len(section_names) - 1
            if keyword == "f":
                cells["polygon", len(numbers)].append(_Cell(numbers, line, len(vertices), section))
            else:
                for k in range(len(numbers) - 1):
                    cells["line", 2].append(_Cell(numbers[k : k + 2], line, len(vertices), section))
        elif keyword in current:
            current[keyword] = [" ".join(words)] if keyword == "o" and words else words
            section_names.append(current["o"] + current["g"])
        elif keyword in ("surf", "curv"):
            raise InputError(f"{path}, line {line}: free-form geometry; export polygons instead")

    blocks = [(kind, _nodes(path, alike, len(vertices))) for (kind, _), alike in cells.items()]
    sections = np.array([cell.section for alike in cells.values() for cell in alike])
    points = parse_floats(str(path), vertices, vertex_lines).reshape(-1, 3)
    return MeshCells(points, blocks, _cell_sets(section_names, sections))


def _statements(path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """Each statement's line number, keyword and other words. A backslash continues a line."""
    begun = ""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        statement = begun + line.partition("#")[0].rstrip()
        if statement.endswith("\\"):
            begun = statement[:-1] + " "
            continue
        begun = ""
        if words := statement.split():
            yield number, words[0].lower(), words[1:]


def _nodes(path: Path, cells: list[_Cell], vertex_count: int) -> Ints:
    """(n, k) the 0-based vertices of cells of one size."""
    rows, lines, before, _ = zip(*cells, strict=True)
    written = parse_ints(str(path), rows, lines).reshape(len(cells), -1)
    nodes = np.where(written < 0, written + np.array(before)[:, None], written - 1)
    wrong = ((nodes < 0) | (nodes >= vertex_count)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{path}, line {lines[wrong.argmax()]}: no such vertex; numbers run from 1 to "
            f"{vertex_count}"
        )
    return nodes


def _cell_sets(section_names: list[list[str]], section_of_cell: Ints) -> dict[str, Ints]:
    """The cells of each object and group."""
    sections: dict[str, list[int]] = defaultdict(list)
    for section, names in enumerate(section_names):
        for name in names:
            sections[name].append(section)
    return {name: np.flatnonzero(np.isin(section_of_cell, own)) for name, own in sections.items()}
