"""Particles, node sets and converted boundary data as input for Peridigm and PeriLab."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import unknown_name
from ...runtime.arrays import Floats, Ints
from ..atomic import atomic_path, check_output

if TYPE_CHECKING:
    from ...report.result_data import ResultData


_REGIONS = ("interior", "neumann_layer", "dirichlet_layer")
_ROWS_AT_ONCE = 20_000
_CONDITIONS = {
    "peridigm": {
        "load": ["Type: Body Force"],
        "displacement": ["Type: Prescribed Displacement"],
        "temperature": ["Type: Prescribed Temperature"],
    },
    "perilab": {
        "load": ["Type: Dirichlet", "Variable: Force Densities"],
        "displacement": ["Type: Dirichlet", "Variable: Displacements"],
        "temperature": ["Type: Dirichlet", "Variable: Temperature"],
    },
}


def write_particle_text(
    result: "ResultData", path: str | os.PathLike[str], dialect: str
) -> list[Path]:
    """Write the particles to `path`, and beside it the sets, loads and held values."""
    if dialect not in _CONDITIONS:
        raise unknown_name("format", "format", dialect, _CONDITIONS)
    path = Path(path)
    regions = {name: np.flatnonzero(result.region == k) for k, name in enumerate(_REGIONS)}
    loaded, held = regions["neumann_layer"], regions["dirichlet_layer"]
    files: dict[Path, Iterable[str]] = {path: _particles(result, dialect)}

    def add(label: str, suffix: str, text: Iterable[str]) -> Path:
        label = re.sub(r"[^A-Za-z0-9-]+", "_", label)[:80]
        while (name := f"{path.stem}_{label}{suffix}").lower() in {f.name.lower() for f in files}:
            label += "_"
        files[path.with_name(name)] = text
        return path.with_name(name)

    add("loads", ".csv", _values(result, loaded, result.layer_load, "load"))
    add("held", ".csv", _values(result, held, result.u, "value"))
    header = "header: global_id\n" if dialect == "perilab" else ""
    sets = [
        add(name, ".txt", _rows(header, "%d", np.reshape(members, (-1, 1)) + 1))
        for name, members in [*regions.items(), *result.sets.items()]
        if len(members)
    ]
    add("conditions", ".yaml", _deck(result, dialect, path, sets, loaded, held))
    for file in files:
        check_output(file)
    with ExitStack() as stack:  # no file is replaced until all are written
        for file, text in files.items():
            temporary = stack.enter_context(atomic_path(file))
            with temporary.open("w", encoding="utf-8", newline="") as stream:
                stream.writelines(text)
    return list(files)


def _rows(header: str, row: str, table: Floats) -> Iterator[str]:
    yield header
    for start in range(0, len(table), _ROWS_AT_ONCE):
        block = table[start : start + _ROWS_AT_ONCE]
        yield f"{row}\n" * len(block) % tuple(block.ravel().tolist())


def _particles(result: "ResultData", dialect: str) -> Iterator[str]:
    count, dimension = result.position.shape
    axes = "xyz"[: 3 if dialect == "peridigm" else max(dimension, 2)]
    block = np.ones(count)
    for name, members in result.sets.items():
        if numbered := re.fullmatch(r"block_([0-9]{1,9})", name):
            block[members] = int(numbered[1])
    position = np.pad(result.position, [(0, 0), (0, len(axes) - dimension)])
    header = f"{'#' if dialect == 'peridigm' else 'header:'} {' '.join(axes)} block_id volume\n"
    row = "%r " * len(axes) + "%d %r"
    return _rows(header, row, np.column_stack([position, block, result.volume]))


def _values(result: "ResultData", members: Ints, values: Floats, name: str) -> Iterator[str]:
    axes = "xyz"[: result.position.shape[1]]
    names = [*axes, *([name] if values.ndim == 1 else [f"{name}_{axis}" for axis in axes])]
    table = np.column_stack([members + 1, result.position[members], values[members]])
    return _rows(f"global_id,{','.join(names)}\n", "%d" + ",%r" * len(names), table)


def _deck(
    result: "ResultData", dialect: str, path: Path, files: list[Path], loaded: Ints, held: Ints
) -> Iterator[str]:
    """Both codes take one value per node set, so particles are grouped by their values."""
    elastic = result.has_displacement
    sets = {f"Node Set {k}": file.name for k, file in enumerate(files, start=1)}
    conditions: list[str] = []
    kinds = [("displacement" if elastic else "temperature", held, result.u)]
    for kind, members, values in kinds + [("load", loaded, result.layer_load)] * elastic:
        for value, group in _groups(members, values):
            if kind == "load" and not any(value):
                continue
            name = f"Node Set {len(sets) + 1}"
            sets[name] = " ".join(map(str, group + 1))
            for axis, component in zip("xyz", value, strict=False):
                entries = [*_CONDITIONS[dialect][kind], f"Node Set: {name}"]
                entries += [f'Coordinate: "{axis}"'] * elastic + [f'Value: "{component!r}"']
                conditions.append(f"    {kind.title()} {len(conditions) + 1}:\n")
                conditions[-1] += "".join(f"      {entry}\n" for entry in entries)
    yield f"# Merge into your input deck. The layers suit a horizon of {result.horizon:g}.\n"
    if not elastic:
        yield "# The layer loads are not in this file: add those in *_loads.csv as a heat source.\n"
    yield f"{'Peridigm' if dialect == 'peridigm' else 'PeriLab'}:\n  Discretization:\n"
    yield f"    Type: Text File\n    Input Mesh File: {json.dumps(path.name, ensure_ascii=False)}\n"
    yield "  Boundary Conditions:\n" if dialect == "peridigm" else "    Node Sets:\n"
    indent = " " * (4 if dialect == "peridigm" else 6)
    for name, text in sets.items():
        yield f"{indent}{name}: {json.dumps(text, ensure_ascii=False)}\n"
    if dialect == "perilab" and conditions:
        yield "  Boundary Conditions:\n"
    yield from conditions


def _groups(members: Ints, values: Floats) -> Iterable[tuple[list[float], Ints]]:
    """Each value and the members that have it, to 1e-12 of the largest."""
    if not len(members):
        return []
    rows = values[members].reshape(len(members), -1)
    rounded = np.round(rows / (np.abs(rows).max() or 1.0), 12) + 0.0
    _, first, group = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(group.reshape(-1), kind="stable")
    parts = np.split(members[order], np.cumsum(np.bincount(group.reshape(-1)))[:-1])
    return zip(np.where(rounded[first] == 0, 0.0, rows[first]).tolist(), parts, strict=True)
