"""Data from files: tables of measurements, and other solvers' results."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError, unknown_name
from ...fields.field import Data
from ...fields.samples import distinct
from ...fields.table import Table
from .columns import COUNTERS, Columns
from .spelling import name_and_unit

_MESHES = (".vtu", ".vtk", ".xdmf", ".xmf", ".msh")


def read_field(path: str | os.PathLike[str], column: str | Sequence[str] | None = None) -> Data:
    """The data in a text table, or the point data in a VTU, VTK, XDMF or Gmsh file.

    `column` picks among several columns or arrays; a list gives the components of a vector.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"file: expected a file name, got {path!r:.60}")
    wanted = [column] if isinstance(column, str) else column
    if wanted is not None and not (
        isinstance(wanted, list | tuple) and wanted and all(isinstance(n, str) for n in wanted)
    ):
        raise InputError(f"column: expected a name or a list of names, got {column!r}")
    read = _read_mesh_field if Path(path).suffix.lower() in _MESHES else _read_table
    return read(Path(path), list(wanted or ()))


def _read_table(path: Path, wanted: list[str]) -> Table:
    table = Columns(path)
    if not table.headings:
        if wanted or not 2 <= table.width <= 4:
            raise InputError(
                f"{path}: has {table.width} column(s) and no header; add a first row that names "
                "them, such as `x, y, flux`"
            )
        *points, values = (table.numbers(k) for k in range(table.width))
        return Table(np.column_stack(points), values, name=str(path))
    chosen = [_match(path, name, table.headings) for name in wanted]
    axes = {axis: k for axis in "xyz" if (k := table.find(axis)) is not None}
    coordinates = np.array([table.numbers(k) for k in axes.values()]).reshape(-1, len(table)).T
    others = [
        k
        for k, name in enumerate(table.names)
        if name not in (*"xyz", *COUNTERS) and table.has_numbers(k)
    ]
    clock = _time_column(table, chosen, others, len(distinct(coordinates)[0]) < len(table))
    if not axes and clock is None:
        raise InputError(
            f"{path}: no column is a coordinate or the time; head them x, y, z or time "
            f"(found: {', '.join(table.headings)})"
        )
    chosen = chosen or [k for k in others if k != clock]
    if not wanted and len(chosen) != 1:
        raise _no_single_choice(path, "column", [table.headings[k] for k in chosen], table.headings)
    values = np.column_stack([table.numbers(k) for k in chosen])
    time = None if clock is None else table.numbers(clock)
    table.mention_units([*axes.values(), *([] if clock is None else [clock]), *chosen])
    return Table(coordinates, values, time, axes="".join(axes), name=str(path))


def _time_column(table: Columns, chosen: list[int], others: list[int], repeats: bool) -> int | None:
    """`time`, or else `t`, which may also be a temperature. `repeats`: some point has two rows."""
    if (clock := table.find("time")) is not None:
        return clock
    candidates = [k for k in others if table.names[k] == "t" and k not in chosen]
    for k in sorted(candidates, key=lambda k: not table.headings[k].startswith("t")):
        unit = name_and_unit(table.headings[k])[1].lower().lstrip("°º ")
        if unit in ("k", "c", "f", "degc", "degf", "deg c", "deg f"):
            continue
        if len(others) > 1 and (repeats or table.headings[k].startswith("t")):
            return k
    return None


def _match(path: Path, name: str, headings: list[str]) -> int:
    """The heading that is `name`, or else is so without its unit, or else in any case."""
    for spell in (
        str.strip,
        lambda text: text.split("[")[0].split("(")[0].strip(),
        lambda text: name_and_unit(text)[0],
    ):
        found = [k for k, heading in enumerate(headings) if spell(heading) == spell(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path}: {len(found)} columns are called {name!r}; rename them")
    raise unknown_name(str(path), "column", name, filter(None, headings))


def _no_single_choice(path: Path, kind: str, choices: list[str], found: list[str]) -> InputError:
    if not choices:
        return InputError(
            f"{path}: has no {kind} of values (found: {', '.join(found) or 'nothing'}); add one"
        )
    return InputError(
        f"{path}: has several {kind}s of values: {', '.join(choices)}; pick one with "
        f'column = "{choices[0]}", or list the components of a vector'
    )


def _read_mesh_field(path: Path, wanted: list[str]) -> Data:
    from ...fields.mesh_field import MeshField
    from ..meshes.body_file import read_mesh

    mesh = read_mesh(path)
    points = np.asarray(mesh.points, dtype=float)
    arrays = {
        name: np.asarray(values, dtype=float).reshape(len(points), -1)
        for name, values in mesh.point_data.items()
        if not name.startswith(("gmsh:", "vtk")) and len(values) == len(points) > 0
    }
    on_cells = [name for name in wanted or mesh.cell_data if name in mesh.cell_data]
    if on_cells and (not arrays or (wanted and on_cells[0] not in arrays)):
        raise InputError(
            f"{path}: {on_cells[0]!r} is cell data; save it as point data (in ParaView: Cell Data "
            "to Point Data)"
        )
    if not arrays or (not wanted and len(arrays) > 1):
        raise _no_single_choice(path, "point array", list(arrays), [])
    wanted = wanted or list(arrays)
    for name, values in list(arrays.items()):
        for k, axis in enumerate("xyz"[: values.shape[1]] if 1 < values.shape[1] <= 3 else ""):
            arrays.setdefault(f"{name}_{axis}", values[:, [k]])
    names = list(arrays)
    values = np.hstack([arrays[names[_match(path, name, names)]] for name in wanted])
    finite = np.isfinite(np.hstack([points, values])).all(axis=1)
    if not finite.all():
        raise InputError(f"{path}: node {finite.argmin() + 1} is not finite; export it again")
    cells = [(b.type, b.data) for b in mesh.cells if len(b) and isinstance(b.data, np.ndarray)]
    if any(nodes.min() < 0 or nodes.max() >= len(points) for _, nodes in cells):
        raise InputError(f"{path}: a cell uses a node that the file lacks; export it again")
    return MeshField(points, cells, values, str(path))
