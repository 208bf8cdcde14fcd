"""The nodes, elements and entities of Gmsh files, in the layouts of versions 2, 4.0 and 4.1."""

from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...runtime.arrays import Floats, Ints
from .cursor import Cursor
from .gmsh_elements import node_counts, unknown_type
from .numbers import CUT_SHORT
from .records import Records, record_starts, spans

EntityGroups = dict[tuple[int, int], list[int]]
"""The physical groups of each entity, by its dimension and tag."""


class Layout(NamedTuple):
    version: int  # 20, 40 or 41
    size: str  # the code of a binary count


class Nodes(NamedTuple):
    tags: Ints  # (n,)
    points: Floats  # (n, 3)


class Elements(NamedTuple):
    """Elements of one type."""

    type: int
    tags: Ints  # (n,)
    nodes: Ints  # (n, k) the nodes' tags
    owner: Ints  # (n,) the entity; in version 2, the physical group


def tagged_rows(
    records: Records, count: int, width: int, noun: str, start: int = 0
) -> tuple[Ints, Floats, int]:
    """The tags and values (count, width) of rows that start with a tag, and where they end."""
    length = records.width("i4") + min(width, records.size) * records.width("f8")
    starts = records.starts(lambda at: np.full(len(at), length), start, count, noun)
    values = _after_tags(records, starts[:-1], min(width, records.size))
    return records.ints(starts[:-1], "i4"), values, int(starts[-1])


def nodes_2(cursor: Cursor, stop: int, parametric: bool) -> list[Nodes]:
    count = cursor.count(cursor.line())
    records = Records(cursor, stop)
    tag = records.width("i4")
    real = records.width("f8")

    def length_at(at: Ints) -> Ints:
        if not parametric:
            return np.full(len(at), tag + 3 * real)
        dimension = records.counts(at + tag + 3 * real, "i4")
        return 3 * tag + real * (3 + dimension % 3)  # nodes in a volume have no parameters

    starts = records.starts(length_at, 0, count, "nodes")
    records.finish(starts[-1], "nodes")
    return [Nodes(records.ints(starts[:-1], "i4"), _after_tags(records, starts[:-1], 3))]


def elements_2(cursor: Cursor, stop: int) -> list[Elements]:
    count = cursor.count(cursor.line())
    records = Records(cursor, stop)
    step = records.width("i4")
    rows = _binary_rows(records) if cursor.binary else _text_rows(records)
    if len(rows.types) != count:
        cause = f"$Elements holds {len(rows.types):,} elements, not {count:,}; export it again"
        raise records.error(0, cause)

    blocks = []
    _, firsts = np.unique(rows.types, return_index=True)
    for first in np.sort(firsts):
        own = rows.types == rows.types[first]
        labels_at = rows.labels_at[own]
        labels = rows.labels[own]
        columns = labels[:, None] + np.arange(int(node_counts(rows.types[own])[0]))
        nodes = records.ints(labels_at[:, None] + step * columns, "i4")
        group = np.where(labels > 0, records.ints(labels_at, "i4"), 0)
        tags = records.ints(rows.starts[own], "i4")
        blocks.append(Elements(int(rows.types[first]), tags, nodes, np.abs(group)))
    return blocks


def nodes_4(cursor: Cursor, stop: int, layout: Layout) -> list[Nodes]:
    block_count, total, *_ = cursor.ints(layout.size, 4 if layout.version == 41 else 2).tolist()
    blocks = []
    for _ in range(block_count):
        first, second, parametric = cursor.ints("i4", 3).tolist()
        dimension = first if layout.version == 41 else second
        if dimension not in range(4) or parametric not in (0, 1):
            raise cursor.unexpected("a block of nodes", f"{first} {second} {parametric}")
        count = cursor.integer(layout.size)
        width = 3 + dimension * parametric
        if layout.version == 41:
            tags = cursor.ints(layout.size, count)
            values = cursor.floats("f8", count * width).reshape(count, width)
        elif count == 0:
            continue
        else:
            end = _end_of_rows(cursor, count, width)
            tags, values, _ = tagged_rows(Records(cursor, min(end, stop)), count, width, "nodes")
        blocks.append(Nodes(tags, values[:, :3]))
    if sum(len(block.tags) for block in blocks) < total:
        raise cursor.error(f"$Nodes holds fewer than its {total:,} nodes; export it again")
    return blocks


def elements_4(cursor: Cursor, layout: Layout) -> list[Elements]:
    block_count, total, *_ = cursor.ints(layout.size, 4 if layout.version == 41 else 2).tolist()
    blocks = []
    for _ in range(block_count):
        heading = cursor.ints("i4", 3)
        entity = heading[1 if layout.version == 41 else 0]
        width = 1 + int(node_counts(heading[2:])[0])
        if width == 1:
            raise cursor.error(unknown_type(heading[2]))
        count = cursor.integer(layout.size)
        code = layout.size if layout.version == 41 else "i4"
        rows = cursor.ints(code, count * width).reshape(count, width)
        blocks.append(Elements(int(heading[2]), rows[:, 0], rows[:, 1:], np.full(count, entity)))
    if sum(len(block.tags) for block in blocks) < total:
        raise cursor.error(f"$Elements holds fewer than its {total:,} elements; export it again")
    return blocks


def entities(cursor: Cursor, layout: Layout) -> EntityGroups:
    groups = {}
    for dimension, count in enumerate(cursor.ints(layout.size, 4).tolist()):
        for _ in range(count):
            tag = cursor.integer("i4")
            groups[dimension, tag] = _entity_groups(cursor, layout, dimension)
    return groups


def partitioned_entities(cursor: Cursor, layout: Layout) -> EntityGroups:
    partition_count = cursor.integer(layout.size)
    cursor.ints("i4", 2 * cursor.integer(layout.size))  # ghost entities

    groups = {}
    partitions = set()
    for dimension, count in enumerate(cursor.ints(layout.size, 4).tolist()):
        for _ in range(count):
            tag, parent_dimension, _ = cursor.ints("i4", 3).tolist()
            own_partitions = cursor.ints("i4", cursor.integer(layout.size)).tolist()
            own_groups = _entity_groups(cursor, layout, dimension)
            # A wall between partitions carries the groups of what it divides, but is not in them.
            if parent_dimension == dimension:
                groups[dimension, tag] = own_groups
                partitions.update(own_partitions)
    if len(partitions) < partition_count:
        warn(
            f"{cursor.path}: holds {len(partitions)} of the mesh's {partition_count} partitions; "
            "for the whole body, save it with Mesh.PartitionSplitMeshFiles = 0"
        )
    return groups


def _entity_groups(cursor: Cursor, layout: Layout, dimension: int) -> list[int]:
    """Read an entity's position or box, its groups, and the entities that bound it."""
    cursor.floats("f8", 3 if dimension == 0 and layout.version == 41 else 6)
    groups = cursor.ints("i4", cursor.integer(layout.size))
    if dimension:
        cursor.ints("i4", cursor.integer(layout.size))
    return np.abs(groups).tolist()


def _after_tags(records: Records, starts: Ints, width: int) -> Floats:
    columns = records.width("i4") + records.width("f8") * np.arange(width)
    return records.floats(starts[:, None] + columns, "f8")


def _end_of_rows(cursor: Cursor, count: int, width: int) -> int:
    """The offset after `count` rows of a tag and `width` numbers."""
    start = cursor.at
    if cursor.binary:
        cursor.ints("i4", count * (1 + 2 * width))
    else:
        cursor.floats("f8", count * (1 + width))
    end = cursor.at
    cursor.at = start
    return end


class _Rows(NamedTuple):
    """Where the elements of version 2 are. Each has a tag, then labels, then nodes."""

    starts: Ints
    types: Ints
    labels_at: Ints
    labels: Ints  # how many


def _text_rows(records: Records) -> _Rows:
    """Each row is a tag, a type, a count of labels, the labels and the nodes."""

    def length_at(at: Ints) -> Ints:
        return 3 + records.counts(at + 2, "i4") + node_counts(_types_at(records, at + 1))

    starts = record_starts(length_at, 0, records.size, records.size)
    types = _checked_types(records, starts, offset=1)
    return _Rows(starts[:-1], types, starts[:-1] + 3, records.counts(starts[:-1] + 2, "i4"))


def _binary_rows(records: Records) -> _Rows:
    """Rows come in runs, headed by their type, their number and their count of labels."""

    def row_length(at: Ints) -> Ints:
        return 4 * (1 + records.counts(at + 8, "i4") + node_counts(_types_at(records, at)))

    def length_at(at: Ints) -> Ints:
        return 12 + records.counts(at + 4, "i4") * row_length(at)

    runs = record_starts(length_at, 0, records.size - records.size % 4, records.size)
    types = _checked_types(records, runs, offset=0)
    sizes = records.counts(runs[:-1] + 4, "i4")
    run = np.repeat(runs[:-1], sizes)
    starts = run + 12 + row_length(run) * spans(np.zeros_like(sizes), sizes)
    return _Rows(starts, np.repeat(types, sizes), starts + 4, records.counts(run + 8, "i4"))


def _types_at(records: Records, positions: Ints) -> Ints:
    return np.clip(np.nan_to_num(records.floats(positions, "i4")), 0, 1000).astype(int)


def _checked_types(records: Records, starts: Ints, offset: int) -> Ints:
    types = records.ints(starts[:-1] + offset, "i4")
    unknown = np.flatnonzero(node_counts(types) == 0)
    if len(unknown):
        raise records.error(starts[unknown[0]], unknown_type(types[unknown[0]]))
    if starts[-1] > records.size:
        raise records.error(starts[-2], f"an element lacks nodes: {CUT_SHORT}")
    return types
