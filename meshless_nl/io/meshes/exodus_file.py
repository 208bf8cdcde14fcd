"""What an Exodus II file holds: its nodes, its blocks of elements and its sets, all checked."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats, Ints
from .exodus_elements import in_vtk_order, kind_and_width
from .exodus_netcdf import Array, NetCdf, damaged, open_netcdf
from .numbers import as_drawn


class Label(NamedTuple):
    """How a block or a set is known."""

    given: str  # its name in the file, if any
    numbered: str  # such as block_10

    @property
    def name(self) -> str:
        return self.given or self.numbered


class Block(NamedTuple):
    label: Label
    type: str  # such as HEX8
    kind: str  # such as hexahedron
    nodes: Ints  # (n, k) from 0: those at corners and on edges, in VTK's order
    all_nodes: Ints  # (n, m) as the file has them
    start: int  # the number from 0 of its first element
    volume: Floats | None  # (n,) of spheres, if the file gives it

    @property
    def elements(self) -> Ints:
        return self.start + np.arange(len(self.nodes))


class SideSet(NamedTuple):
    elements: Ints  # from 0
    sides: Ints  # from 1


class ExodusFile(NamedTuple):
    path: Path
    dimension: int  # how many coordinates it stores
    points: Floats  # (V, 3)
    blocks: list[Block]
    node_sets: dict[Label, Ints]
    side_sets: dict[Label, SideSet]
    element_sets: dict[Label, Ints]


def read_exodus_file(path: Path) -> ExodusFile:
    with open_netcdf(path) as netcdf:
        return _Reader(path, netcdf).read()


class _Reader:
    def __init__(self, path: Path, netcdf: NetCdf) -> None:
        self._path = path
        self._netcdf = netcdf

    def read(self) -> ExodusFile:
        dimension = self._netcdf.length("num_dim")
        if dimension not in (1, 2, 3) or not self._netcdf.length("num_nodes"):
            raise InputError(
                f"{self._path}: holds no Exodus II nodes; mesh the part, and export it again"
            )
        points = self._points(dimension)
        blocks = self._blocks(points)
        count = sum(len(block.nodes) for block in blocks)
        if count != self._netcdf.length("num_elem"):
            raise damaged(self._path, f"its blocks hold {count} elements, which is not num_elem")
        if not count:
            raise InputError(f"{self._path}: holds no elements; put them in a block, and export it")
        if self._netcdf.length("num_elems_global") > count:
            warn(f"{self._path}: is one piece of a decomposed mesh; SEACAS's epu joins them all")

        node_sets = {
            label: self._members(f"node_ns{k}", f"num_nod_ns{k}", len(points))
            for k, label in self._labels("ns", "num_node_sets", "nodelist")
        }
        side_sets = {
            label: self._side_set(k, count)
            for k, label in self._labels("ss", "num_side_sets", "surface")
        }
        element_sets = {
            label: self._members(f"elem_els{k}", f"num_ele_els{k}", count)
            for k, label in self._labels("els", "num_elem_sets", "elementlist")
        }
        return ExodusFile(self._path, dimension, points, blocks, node_sets, side_sets, element_sets)

    def _points(self, dimension: int) -> Floats:
        count = self._netcdf.length("num_nodes")
        if self._netcdf.array("coordx") is None:
            axes = list(self._reals("coord", (dimension, count)))
        else:
            axes = [self._reals(f"coord{axis}", (count,)) for axis in "xyz"[:dimension]]
        points = np.zeros((count, 3))
        points[:, :dimension] = np.transpose(axes)
        return points

    def _blocks(self, points: Floats) -> list[Block]:
        blocks = []
        start = 0
        for k, label in self._labels("eb", "num_el_blk", "block"):
            count = self._netcdf.length(f"num_el_in_blk{k}")
            if count:
                blocks.append(self._block(k, label, start, points))
                start += count
        return blocks

    def _block(self, k: int, label: Label, start: int, points: Floats) -> Block:
        is_polygons = self._netcdf.array(f"ebepecnt{k}") is not None
        if is_polygons:
            raise self._unsupported(label, "polygons or polyhedra")
        count = self._netcdf.length(f"num_el_in_blk{k}")
        width = self._netcdf.length(f"num_nod_per_el{k}")
        all_nodes = self._numbers(f"connect{k}", (count, width), len(points))

        element_type = _text(self._netcdf.text(f"connect{k}", "elem_type")).upper()
        layout = kind_and_width(element_type, width)
        if layout is None:
            raise self._unsupported(label, f"{element_type[:40]!r} elements of {width} nodes")
        kind, kept = layout
        nodes = in_vtk_order(kind, all_nodes[:, :kept], points)
        volume = self._sphere_volumes(k, count) if kind == "vertex" else None
        return Block(label, element_type, kind, nodes, all_nodes, start, volume)

    def _unsupported(self, label: Label, what: str) -> InputError:
        return InputError(
            f"{self._path}: block {label.name!r} holds {what}, which are not supported; use linear "
            "or quadratic tetrahedra, hexahedra, wedges, pyramids, triangles or quadrilaterals"
        )

    def _sphere_volumes(self, k: int, count: int) -> Floats | None:
        """The attribute named volume; or the second, as in Peridigm; or its results' Volume."""
        width = self._netcdf.length(f"num_att_in_blk{k}")
        names = [name.lower() for name in self._names(f"attrib_name{k}")][:width]
        column = names.index("volume") if "volume" in names else 1
        if column < width:
            return self._reals(f"attrib{k}", (count, width))[:, column]

        results = [name.lower() for name in self._names("name_elem_var")]
        if "volume" not in results:
            return None
        variable = f"vals_elem_var{results.index('volume') + 1}eb{k}"
        return None if self._netcdf.array(variable) is None else self._reals(variable, (count,))

    def _side_set(self, k: int, count: int) -> SideSet:
        elements = self._members(f"elem_ss{k}", f"num_side_ss{k}", count)
        sides = self._members(f"side_ss{k}", f"num_side_ss{k}", 6)
        return SideSet(elements, sides + 1)

    def _labels(self, prefix: str, dimension: str, word: str) -> Iterator[tuple[int, Label]]:
        """Each block's or set's place from 1, and its label."""
        count = self._netcdf.length(dimension)
        if not count:
            return
        ids = self._checked(f"{prefix}_prop1", (count,), "iu").tolist()
        names = self._names(f"{prefix}_names")
        names += [""] * (count - len(names))
        labels = [Label(name, f"{word}_{each}") for name, each in zip(names, ids, strict=False)]
        if len(set(labels)) < count:
            raise InputError(f"{self._path}: {prefix}_prop1 holds one ID twice; renumber them")
        yield from enumerate(labels, start=1)

    def _names(self, variable: str) -> list[str]:
        letters = self._netcdf.array(variable)
        if letters is None:
            return []
        if letters.dtype.kind != "S" or letters.ndim != 2:
            raise damaged(self._path, f"{variable} is not a list of names")
        return [_text(row.tobytes()) for row in letters]

    def _members(self, variable: str, dimension: str, highest: int) -> Ints:
        """A set's entries, from 0. An empty set has no array."""
        count = self._netcdf.length(dimension)
        if not count and self._netcdf.array(variable) is None:
            return np.empty(0, int)
        return self._numbers(variable, (count,), highest)

    def _numbers(self, variable: str, shape: tuple[int, ...], highest: int) -> Ints:
        """Numbers from 1 to `highest`, as numbers from 0."""
        numbers = self._checked(variable, shape, "iu").astype(np.int64)
        wrong = (numbers < 1) | (numbers > highest)
        if wrong.any():
            raise damaged(
                self._path, f"{variable} holds {numbers[wrong][0]}, not one of 1 to {highest}"
            )
        return numbers - 1

    def _reals(self, variable: str, shape: tuple[int, ...]) -> Floats:
        stored = self._checked(variable, shape, "fiu")
        with np.errstate(all="ignore"):
            values = stored.astype(float)
            if not (np.abs(values) < 1e36).all():  # netCDF fills what is unwritten with 9.97e36
                raise damaged(self._path, f"{variable} holds a value that is missing or not finite")
            return as_drawn(values) if stored.dtype.itemsize == 4 else values

    def _checked(self, variable: str, shape: tuple[int, ...], kinds: str) -> Array:
        array = self._netcdf.array(variable)
        if array is None:
            raise damaged(self._path, f"{variable} is missing")
        if array.shape != shape or array.dtype.kind not in kinds:
            raise damaged(self._path, f"{variable} is not the {shape} numbers that it should be")
        return array


def _text(raw: bytes) -> str:
    """A name ends at its first zero byte, and Fortran pads it with blanks."""
    raw = raw.partition(b"\0")[0].strip()
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
