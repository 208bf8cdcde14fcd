"""The YAML that gives Peridigm or PeriLab the exported particles and their conditions."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import format_point, warn
from ...report.result_data import ResultData
from ...runtime.arrays import Floats, Ints
from .value_groups import Group, grouped, relative_error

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

_MOST_LISTED = 10_000  # particle numbers in a deck; with more, its long lists go into files
_SHORT_LIST = 50
_NOTABLE_ERROR = 1e-3


class _Prescribed(NamedTuple):
    """One kind of condition, as `groups` that miss its values by a relative `error`."""

    kind: str
    groups: list[Group]
    error: float


def deck_axes(dialect: str, dimension: int) -> str:
    """Peridigm is always 3D, and PeriLab 2D or 3D."""
    return "xyz" if dialect == "peridigm" else "xyz"[: max(dimension, 2)]


class InputDeck:
    """A deck with conditions on the `loaded` and the `held` particles.

    `add_set_file` plans a node-set file, from a label and its particles, and gives its path.
    """

    def __init__(
        self,
        result: ResultData,
        dialect: str,
        loaded: Ints,
        held: Ints,
        set_files: list[Path],
        add_set_file: Callable[[str, Ints], Path],
    ) -> None:
        self._result = result
        self._dialect = dialect
        self._node_sets = [self._file_name(path) for path in set_files]
        self._conditions: list[str] = []

        held_kind = "displacement" if result.has_displacement else "temperature"
        self._prescribed = [_prescribed(result, held_kind, held, result.u)]
        if result.has_displacement:
            self._prescribed.append(_prescribed(result, "load", loaded, result.layer_load))
        self._total_load = result.volume[loaded] @ result.layer_load[loaded]

        self._add_groups(add_set_file)
        spare_axes = deck_axes(dialect, result.dimension)[result.dimension :]
        if result.has_displacement and spare_axes:  # the body has no stiffness along them
            everything = add_set_file("all", np.arange(len(result.position)))
            self._node_sets.append(self._file_name(everything))
            for axis in spare_axes:
                self._add_condition("displacement", axis, "0.0")

    def text(self, mesh: Path) -> Iterator[str]:
        yield from (f"# {line}\n" for line in self._comments())
        yield "Peridigm:\n" if self._dialect == "peridigm" else "PeriLab:\n"
        yield "  Discretization:\n"
        yield "    Type: Text File\n"
        yield f"    Input Mesh File: {_quoted(mesh.name)}\n"

        if self._dialect == "peridigm":
            yield "  Boundary Conditions:\n"
            yield from self._listed_sets(indent=4)
        else:
            yield "    Node Sets:\n"
            yield from self._listed_sets(indent=6)
            if self._conditions:
                yield "  Boundary Conditions:\n"
        yield from self._conditions

    def warn_of_losses(self, path: Path) -> None:
        for omission in _omissions(self._result):
            warn(f"{path}: {omission}")
        for prescribed in self._prescribed:
            if prescribed.error > _NOTABLE_ERROR:
                table = "loads" if prescribed.kind == "load" else "held"
                warn(f"{path}: {_describe(prescribed)}; *_{table}.csv has each particle's own")

    def _add_groups(self, add_set_file: Callable[[str, Ints], Path]) -> None:
        groups = [(each.kind, group) for each in self._prescribed for group in each.groups]
        is_long = sum(len(group.rows) for _, group in groups) > _MOST_LISTED

        for number, (kind, group) in enumerate(groups, start=1):
            if is_long and len(group.rows) > _SHORT_LIST:
                path = add_set_file(f"group_{number}", group.rows)
                self._node_sets.append(self._file_name(path))
            else:
                self._node_sets.append(" ".join(map(str, group.rows + 1)))

            for axis, constant, slope in zip("xyz", group.constant, group.slope.T, strict=False):
                self._add_condition(kind, axis, _formula(float(constant), slope))

    def _add_condition(self, kind: str, axis: str, value: str) -> None:
        """On the node set that was added last."""
        entries = [*_CONDITIONS[self._dialect][kind], f"Node Set: Node Set {len(self._node_sets)}"]
        if self._result.has_displacement:
            entries.append(f'Coordinate: "{axis}"')
        entries.append(f'Value: "{value}"')

        heading = f"    {kind.title()} {len(self._conditions) + 1}:\n"
        self._conditions.append(heading + "".join(f"      {entry}\n" for entry in entries))

    def _file_name(self, path: Path) -> str:
        """Peridigm would take a name that begins with a number for a list of particles."""
        is_like_a_list = self._dialect == "peridigm" and re.match(r"[-+]?[0-9]", path.name)
        return f"./{path.name}" if is_like_a_list else path.name

    def _comments(self) -> Iterator[str]:
        result = self._result
        yield f"Merge into your input deck. The layers suit a horizon of {result.horizon:g}."
        if not result.has_displacement:
            yield "The layer loads are not in this file: add those in *_loads.csv as a heat source."
        elif "balance_surface" in result.report:
            surface = format_point(result.report["balance_surface"])
            yield f"The loads total {format_point(self._total_load)}; the surface's, {surface}."
            yield "They include the layer's body force, and make up for its truncated horizons."
        yield from (f"Note: {omission}." for omission in _omissions(result))
        yield from (f"Fitted: {_describe(each)}." for each in self._prescribed if each.error)

    def _listed_sets(self, indent: int) -> Iterator[str]:
        for number, text in enumerate(self._node_sets, start=1):
            yield f"{' ' * indent}Node Set {number}: {_quoted(text)}\n"


def _omissions(result: ResultData) -> Iterator[str]:
    """What the case had and the deck lacks, so that the other code would solve another problem."""
    if result.damage is not None and result.damage.any():
        yield "the deck has no cracks, given or grown; cut their bonds with bond filters"
    if "critical_stretch" in result.report:
        yield (
            "the deck has no damage model; add one for a fracture energy of "
            f"{result.report['fracture_energy']:g}"
        )
    if result.has_displacement and result.steps is not None:
        yield (
            f"the deck has only the loads and values of t = {result.steps.time[-1]:g}, not their "
            "course in time; multiply them by a function of t"
        )


def _prescribed(result: ResultData, kind: str, members: Ints, values: Floats) -> _Prescribed:
    if not len(members):
        return _Prescribed(kind, [], 0.0)

    samples = (
        result.position[members],
        result.volume[members],
        values[members].reshape(len(members), -1),
    )
    groups = grouped(*samples)
    needed = [
        group._replace(rows=members[group.rows])
        for group in groups
        if kind != "load" or group.constant.any() or group.slope.any()
    ]
    return _Prescribed(kind, needed, relative_error(groups, *samples))


def _describe(prescribed: _Prescribed) -> str:
    count = sum(len(group.rows) for group in prescribed.groups)
    return (
        f"the {prescribed.kind}s of {count:,} particles are {len(prescribed.groups)} linear "
        f"functions, which keep their total and moment and miss by {100 * prescribed.error:.2g}% "
        "(root mean square)"
    )


def _formula(constant: float, slope: Floats) -> str:
    """Such as 1.5 - 2e-05*x, which both programs read."""
    terms = [
        f" {'-' if factor < 0 else '+'} {abs(factor)!r}*{axis}"
        for axis, factor in zip("xyz", slope.tolist(), strict=False)
        if factor
    ]
    return repr(constant) + "".join(terms)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a YAML string too
