"""Gmsh files, text or binary: their sections, physical groups and data."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from . import gmsh_sections as sections
from .cursor import Cursor, Numbers
from .gmsh_elements import as_block, dimension_of
from .mesh_data import MeshData
from .records import Records

_ENTITIES = ("point", "curve", "surface", "volume")
_BINARY = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
_NAME = re.compile(r"""([0-3])\s+(-?[0-9]{1,18})\s+(?:"(.*)"|'(.*)'|([^\s"]+))""")
_MOST_VALUES = 250_000_000  # in all the arrays of a file


class _View(NamedTuple):
    """One section of data, on some nodes or elements."""

    step: int
    tags: Ints
    values: Floats  # (n, c)


def read_gmsh(path: Path) -> MeshData:
    """Physical groups are the cell sets. One without a name is called curve6, say."""
    data = path.read_bytes()
    cursor = Cursor(path, data, binary=True) if _BINARY.search(data) else Cursor.of_text(path)
    start = cursor.data.find(b"$MeshFormat")
    if start < 0:
        raise InputError(f"{path}: has no $MeshFormat; save it from Gmsh as version 2.2 or 4.1")
    cursor.at = start

    file = _File(cursor)
    while heading := cursor.line():
        if not re.fullmatch(r"\$(?!End)\w+", heading):
            raise cursor.unexpected("a section, such as $Nodes", heading)
        file.read_section(heading[1:])
    return file.mesh()


class _File:
    """What the sections hold."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.layout = sections.Layout(20, "u8")
        self.names: dict[tuple[int, int], str] = {}
        self.groups: sections.EntityGroups = {}
        self.nodes = [sections.Nodes(np.empty(0, int), np.empty((0, 3)))]
        self.elements: list[sections.Elements] = []
        self.node_views: dict[str, list[_View]] = defaultdict(list)
        self.element_views: dict[str, list[_View]] = defaultdict(list)

    def read_section(self, name: str) -> None:
        cursor = self.cursor
        ending = f"$End{name}"
        stop = cursor.data.find(ending.encode(), cursor.at)
        if stop < 0:
            cause = f"${name} never ends: it is cut short; export it again"
            raise cursor.error(cause, len(cursor.data.rstrip()))

        is_old = self.layout.version == 20
        if name == "MeshFormat":
            self._read_format()
        elif name == "PhysicalNames":
            self._read_names()
        elif name == "Entities" and not is_old:
            self.groups |= sections.entities(cursor, self.layout)
        elif name == "PartitionedEntities":
            self.groups |= sections.partitioned_entities(cursor, self.layout)
        elif name in ("Nodes", "ParametricNodes") and is_old:
            self.nodes += sections.nodes_2(cursor, stop, parametric=name != "Nodes")
        elif name == "Nodes":
            self.nodes += sections.nodes_4(cursor, stop, self.layout)
        elif name == "Elements" and is_old:
            self.elements += sections.elements_2(cursor, stop)
        elif name == "Elements":
            self.elements += sections.elements_4(cursor, self.layout)
        elif name in ("NodeData", "ElementData"):
            self._read_view(stop, self.node_views if name == "NodeData" else self.element_views)
        else:
            cursor.at = stop  # the format asks that other sections be passed over

        line = cursor.line()
        if line != ending:
            raise cursor.unexpected(ending, line)

    def mesh(self) -> MeshData:
        path = self.cursor.path
        tags = np.concatenate([block.tags for block in self.nodes])
        points = np.vstack([block.points for block in self.nodes])
        tags, points = _without_repeats(path, tags, points)

        self.elements = _joined_by_type(self.elements)
        blocks = [
            as_block(block.type, _rows_of(path, "node", tags, block.nodes))
            for block in self.elements
        ]
        element_tags = np.concatenate([np.empty(0, int), *(each.tags for each in self.elements)])
        return MeshData(
            points,
            blocks,
            point_data=_arrays(path, "node", tags, self.node_views),
            cell_data=_arrays(path, "element", element_tags, self.element_views),
            cell_sets=self._cell_sets(),
            repeated_for_sets=True,
        )

    def _read_format(self) -> None:
        cursor = self.cursor
        line = cursor.line()
        found = re.fullmatch(r"(2(?:\.\d)?|4(?:\.[01])?)0*\s+[01]\s+([48])", line)
        if not found:
            raise cursor.error(
                f"the format {line[:40]!r} is not read; save it as version 2.2 or 4.1"
            )
        version = {"4": 40, "4.0": 40, "4.1": 41}.get(found[1], 20)
        if found[1] == "4" and re.search(rb"\$Nodes\s+\d+ +\d+ +\d", cursor.data):
            version = 41  # its heading is that of 4.1
        self.layout = sections.Layout(version, f"u{found[2]}")
        if cursor.binary:
            one = cursor.integer("i4")
            cursor.order = "<" if one == 1 else ">"

    def _read_names(self) -> None:
        for _ in range(self.cursor.count(self.cursor.line())):
            line = self.cursor.line()
            found = _NAME.fullmatch(line)
            if not found:
                raise self.cursor.unexpected('a dimension, a number and a "name"', line)
            if name := found[3] or found[4] or found[5]:
                self.names[int(found[1]), abs(int(found[2]))] = name

    def _read_view(self, stop: int, views: dict[str, list[_View]]) -> None:
        cursor = self.cursor
        strings = self._view_tags(stop)
        self._view_tags(stop)  # the time
        integers = self._view_tags(stop)
        if len(integers) < 3:
            raise cursor.error("data need a step and two counts; export it again")
        step, width, count = map(cursor.count, integers[:3])

        records = Records(cursor, stop)
        tags, values, end = sections.tagged_rows(records, count, width, "values")
        records.finish(end, "values")
        name = strings[0].strip('"') if strings else "data"
        views[name].append(_View(step, tags, values))

    def _view_tags(self, stop: int) -> list[str]:
        """A count, and then as many lines."""
        lines = []
        for _ in range(self.cursor.count(self.cursor.line())):
            lines.append(self.cursor.line())
            if self.cursor.at > stop:
                raise self.cursor.error("the heading of these data is incomplete; export it again")
        return lines

    def _cell_sets(self) -> dict[str, Ints]:
        is_old = self.layout.version == 20
        members: dict[str, list[Ints]] = (
            {} if is_old else {name: [] for name in self.names.values()}
        )
        start = 0
        for block in self.elements:
            dimension = dimension_of(block.type)
            order = np.argsort(block.owner, kind="stable")
            owners, firsts = np.unique(block.owner[order], return_index=True)
            for owner, rows in zip(owners.tolist(), np.split(order, firsts[1:]), strict=True):
                groups = [owner] if is_old else self.groups.get((dimension, owner), [])
                for group in filter(None, groups):  # 0 stands for no group
                    name = self.names.get((dimension, group), f"{_ENTITIES[dimension]}{group}")
                    members.setdefault(name, []).append(start + rows)
            start += len(order)
        return {
            name: np.unique(np.concatenate([np.empty(0, int), *parts]))
            for name, parts in members.items()
        }


def _joined_by_type(blocks: list[sections.Elements]) -> list[sections.Elements]:
    by_type = defaultdict(list)
    for block in blocks:
        if len(block.tags):
            by_type[block.type].append(block)
    return [
        sections.Elements(
            number,
            np.concatenate([block.tags for block in alike]),
            np.vstack([block.nodes for block in alike]),
            np.concatenate([block.owner for block in alike]),
        )
        for number, alike in by_type.items()
    ]


def _without_repeats(path: Path, tags: Ints, points: Floats) -> tuple[Ints, Floats]:
    """The nodes, each once. A tag that stands for two places is refused."""
    _, first, same = np.unique(tags, return_index=True, return_inverse=True)
    if len(first) == len(tags):
        return tags, points
    moved = (points != points[first[same]]).any(axis=1)
    if moved.any():
        raise InputError(
            f"{path}: node {tags[moved.argmax()]} is given at two places; renumber the nodes"
        )
    first.sort()
    return tags[first], points[first]


def _rows_of(path: Path, noun: str, tags: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` is among `tags`."""
    known = np.isin(wanted, tags)
    if not known.all():
        raise InputError(
            f"{path}: uses {noun} {wanted[~known][0]}, which it does not have; export it again"
        )
    order = np.argsort(tags)
    return order[np.searchsorted(tags[order], wanted)]


def _arrays(path: Path, noun: str, tags: Ints, views: dict[str, list[_View]]) -> dict[str, Numbers]:
    """The last step of each view, from all its partitions. It is NaN where it has no value."""
    if len(tags) * sum(parts[-1].values.shape[1] for parts in views.values()) > _MOST_VALUES:
        raise InputError(f"{path}: has over {_MOST_VALUES:,} values; save it with fewer views")
    arrays: dict[str, Numbers] = {}
    for name, parts in views.items():
        width = parts[-1].values.shape[1]
        array = np.full((len(tags), width), np.nan)
        for step, own_tags, values in parts:
            if step == parts[-1].step and values.shape[1] == width:
                saved = np.isin(own_tags, tags)  # Gmsh keeps data on elements that it does not save
                array[_rows_of(path, noun, tags, own_tags[saved])] = values[saved]
        arrays[name] = array[:, 0] if width == 1 else array
    return arrays
