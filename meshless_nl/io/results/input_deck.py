"""The YAML that gives Peridigm or PeriLab the exported particles and their conditions."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...report.result_data import ResultData
from ...runtime.arrays import Floats, Ints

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
DIALECTS = tuple(_CONDITIONS)

_DIGITS = 12  # values that agree to this many digits of the largest differ only by rounding


def input_deck(
    result: ResultData, dialect: str, mesh: Path, set_files: list[Path], loaded: Ints, held: Ints
) -> Iterator[str]:
    """The deck's text, with conditions on the `loaded` and the `held` particles.

    Both programs take one value per node set, so each distinct value gets a set of its own.
    """
    node_sets = {f"Node Set {number}": file.name for number, file in enumerate(set_files, start=1)}
    conditions: list[str] = []
    for kind, value, members in _prescribed(result, loaded, held):
        node_set = f"Node Set {len(node_sets) + 1}"
        node_sets[node_set] = " ".join(map(str, members + 1))

        for axis, component in zip("xyz", value, strict=False):
            entries = [*_CONDITIONS[dialect][kind], f"Node Set: {node_set}"]
            if result.has_displacement:
                entries.append(f'Coordinate: "{axis}"')
            entries.append(f'Value: "{component!r}"')

            heading = f"    {kind.title()} {len(conditions) + 1}:\n"
            conditions.append(heading + "".join(f"      {entry}\n" for entry in entries))

    yield f"# Merge into your input deck. The layers suit a horizon of {result.horizon:g}.\n"
    if not result.has_displacement:
        yield "# The layer loads are not in this file: add those in *_loads.csv as a heat source.\n"

    yield "Peridigm:\n" if dialect == "peridigm" else "PeriLab:\n"
    yield "  Discretization:\n"
    yield "    Type: Text File\n"
    yield f"    Input Mesh File: {_quoted(mesh.name)}\n"

    if dialect == "peridigm":
        yield "  Boundary Conditions:\n"
        yield from _listed(node_sets, indent=4)
    else:
        yield "    Node Sets:\n"
        yield from _listed(node_sets, indent=6)
        if conditions:
            yield "  Boundary Conditions:\n"
    yield from conditions


def _prescribed(
    result: ResultData, loaded: Ints, held: Ints
) -> Iterator[tuple[str, list[float], Ints]]:
    """Each condition's kind, its value's components, and the particles that have that value."""
    held_kind = "displacement" if result.has_displacement else "temperature"
    for value, members in _grouped_by_value(held, result.u):
        yield held_kind, value, members

    if result.has_displacement:
        for value, members in _grouped_by_value(loaded, result.layer_load):
            if any(value):
                yield "load", value, members


def _grouped_by_value(members: Ints, values: Floats) -> Iterable[tuple[list[float], Ints]]:
    """Each distinct value among the `members`, and those that have it."""
    if not len(members):
        return []

    rows = values[members].reshape(len(members), -1)
    scale = np.abs(rows).max() or 1.0
    rounded = np.round(rows / scale, _DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
    _, first, group = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    group = group.reshape(-1)
    distinct = np.where(rounded[first] == 0, 0.0, rows[first])

    order = np.argsort(group, kind="stable")
    group_ends = np.cumsum(np.bincount(group))
    groups = np.split(members[order], group_ends[:-1])
    return zip(distinct.tolist(), groups, strict=True)


def _listed(node_sets: dict[str, str], indent: int) -> Iterator[str]:
    for name, text in node_sets.items():
        yield f"{' ' * indent}{name}: {_quoted(text)}\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a YAML string too
