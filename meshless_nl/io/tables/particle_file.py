"""The user's particles from Peridigm, PeriLab, CSV, NPZ and HDF5 files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...errors import InputError, warn
from ...particles.cloud import Cloud, check_particles
from ...runtime.arrays import Floats, Ints
from ..text import check_input
from .columns import COUNTERS, Columns
from .node_sets import read_node_set

MAX_ARRAY_BYTES = 2 * 10**9
_PERIDIGM = ("x", "y", "z", "block", "volume")
_Contents = tuple[Any, Any, dict[str, Any]]


def read_particles(
    path: str | os.PathLike[str], sets: Mapping[str, str | os.PathLike[str]] | None = None
) -> Cloud:
    """The particles in a file, in its order. `sets` names files of 1-based particle numbers.

    Block numbers become the sets `block_1`, `block_2`, ... A constant z means 2D.
    """
    check_input(path)
    if not isinstance(sets, Mapping | None):
        raise InputError('particles.sets: expected names with files, as in {"left": "left.txt"}')
    path = Path(path)
    read = {".npz": _read_npz, ".h5": _read_hdf5, ".hdf5": _read_hdf5}.get(path.suffix.lower())
    position, volume, own = (read or _read_text)(path)
    try:
        cloud = Cloud(position, volume, own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    cloud.position = _without_flat_axes(path, cloud.position)
    for name, file in (sets or {}).items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"particles.sets: a set's name must be text, got {name!r}")
        if name in cloud.sets:
            raise InputError(f"particles.sets: {path} has a set {name!r} already; rename yours")
        cloud.sets[name] = read_node_set(file, len(cloud.volume))
    return cloud


def _without_flat_axes(path: Path, position: Floats) -> Floats:
    extent = np.ptp(position, axis=0)
    spread = extent > 1e-9 * extent.max()
    if not spread.any():
        raise InputError(f"{path}: holds a single particle; check that it was saved in full")
    dimension = int(np.flatnonzero(spread)[-1]) + 1
    if not spread[:dimension].all():
        raise InputError(
            f"{path}: all particles have the same {'xyz'[spread.argmin()]}; a plane of particles "
            "must lie along x and y, and a line along x: swap the columns"
        )
    if (np.abs(position[0, dimension:]) > 1e-9 * extent.max()).any():
        warn(
            f"{path}: all particles have the same {' and '.join('xyz'[dimension : len(extent)])}, "
            f"so they are read as {dimension}D, and their volumes as "
            f"{'areas' if dimension == 2 else 'lengths'}"
        )
    return np.ascontiguousarray(position[:, :dimension])


def _read_text(path: Path) -> _Contents:
    table = Columns(path)
    named = set(table.names) & set(_PERIDIGM)
    is_title = len(named) < 2 or (table.header_is_comment and "volume" not in named)
    if table.width == len(_PERIDIGM) and is_title:
        table.headings, table.names = list(_PERIDIGM), list(_PERIDIGM)
    if not table.names:
        raise InputError(
            f"{path}, {table.line(0)}: {table.width} column(s) and no header. Peridigm's files "
            "have 5 (x y z block volume); for others, add a first row such as `x y volume`"
        )
    found = {name: k for name in _PERIDIGM if (k := table.find(name)) is not None}
    for name in ("x", "volume", *(["y"] if "z" in found else [])):
        if name not in found:
            raise InputError(
                f"{path}: has no column {name!r} (found: {', '.join(table.headings)}); "
                "head the columns x, y, z, volume"
            )
    position = np.column_stack([table.numbers(found[axis]) for axis in "xyz" if axis in found])
    volume = table.numbers(found["volume"])
    if not table.ends_in_newline and found["volume"] == table.width - 1:
        _refuse_cut_volume(table, volume)
    check_particles(position, volume, str(path), table.line)
    table.mention_units(list(found.values()))
    unused = [
        heading
        for k, heading in enumerate(table.headings)
        if k not in found.values() and heading and not _counts_rows(table, k)
    ]
    if unused:
        warn(f"{path}: these columns are not used: {', '.join(unused)}")
    if "block" not in found:
        return position, volume, {}
    block = table.numbers(found["block"])
    for row in np.flatnonzero((block != np.floor(block)) | (block < 0))[:1]:
        raise InputError(
            f"{path}, {table.line(row)}: the block number {block[row]:g} is not a whole number, "
            "0 or more; check the order of the columns (Peridigm: x y z block volume)"
        )
    return position, volume, _blocks(block)


def _counts_rows(table: Columns, column: int) -> bool:
    if table.names[column] not in COUNTERS:
        return False
    try:
        return np.array_equal(table.numbers(column), np.arange(1, len(table) + 1))
    except InputError:
        return False


def _refuse_cut_volume(table: Columns, volume: Floats) -> None:
    """A file cut within its last number, as 1e-12 to 1e-1, still parses."""
    if len(volume) < 5:
        return
    low, high = volume[:-1].min(), volume[:-1].max()
    slack = 1 + 1e-9 if low == high else 10
    if not low / slack <= volume[-1] <= high * slack:
        raise InputError(
            f"{table.path}, {table.line(-1)}: the file seems truncated within the volume "
            f"{volume[-1]:g}; save it again or, if that is right, end the line with a line break"
        )


def _blocks(block: Floats) -> dict[str, Ints]:
    order = np.argsort(block, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
    return {f"block_{int(block[members[0]])}": members for members in groups}


def _read_npz(path: Path) -> _Contents:
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(entry.file_size for entry in archive.infolist()))
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
    except InputError:
        raise
    except (
        ValueError,
        OSError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: not a complete NPZ file of plain arrays ({error}); save it with "
            "numpy.savez(file, position=..., volume=...)"
        ) from None
    found = ", ".join(arrays) or "nothing"
    position = _take(arrays, "position", "positions", "points", "coordinates")
    axes = [arrays.pop(axis) for axis in "xyz" if position is None and axis in arrays]
    if axes and len({np.shape(axis) for axis in axes}) == 1:
        position = np.column_stack([np.ravel(axis) for axis in axes])
    volume = _take(arrays, "volume", "volumes")
    if position is None or volume is None:
        raise InputError(f"{path}: needs the arrays position (N, d) and volume (N,); found {found}")
    sets = {name[5:]: arrays.pop(name) for name in list(arrays) if name.startswith("sets/")}
    if arrays:
        warn(f"{path}: these arrays are not used: {', '.join(arrays)}; name a set sets/NAME")
    return position, volume, sets


def _take(arrays: dict[str, Any], *names: str) -> Any:
    return next((arrays.pop(name) for name in names if name in arrays), None)


def _read_hdf5(path: Path) -> _Contents:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            position, volume = file["particles/position"], file["particles/volume"]
            sets = dict(file.get("particles/sets", {}))
            _check_size(path, sum(array.nbytes for array in (position, volume, *sets.values())))
            members = {unquote(name): array[()] for name, array in sets.items() if array.size}
            return position[()], volume[()], members
    except (OSError, KeyError, AttributeError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: not a complete HDF5 file with /particles/position and /particles/volume "
            f"({error}); give a result file, or save it again"
        ) from None


def _check_size(path: Path, size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path}: its arrays exceed the limit of {MAX_ARRAY_BYTES / 1e9:g} GB; thin them out"
        )
